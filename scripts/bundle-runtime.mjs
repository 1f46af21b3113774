// The runtime's ES modules as a few shared chunks, since Node takes longer to find a file than to compile it.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { buildSync } from 'esbuild';

/** What `exports` and `imports` in package.json point to. */
const ENTRIES = ['index', 'browser', 'for-engines', 'for-tools', 'platform/node', 'platform/browser'];

/**
 * What a program may use without the engine. A user's bundler drops a whole chunk more surely than a part of one, so these
 * are built as entries too, only to make chunks end there.
 */
const SEPARABLE = [
  'attempt',
  'errors',
  'query/parse-where',
  'requests/validators',
  'schema/decorators',
  'values/plain',
];

/** esbuild imports chunks for their effects, which have none, and bundlers warn of that. */
function withoutBareImports(code) {
  return code.replace(/^import "[./]+chunk-\w+\.js";\n/gm, '');
}

/** esbuild calls a class `_Name` if it mentions itself. Its `keepNames` would add a call to every closure. */
function withClassNames(code) {
  const names = [...code.matchAll(/^var (\w+) = class _\1\b/gm)].map((match) => match[1]);
  return names.reduce((text, name) => text.replace(new RegExp(`\\b_${name}\\b`, 'g'), name), code);
}

/** esbuild makes every name at the top a `var`, which V8 does not fold into compiled code. Capitals mark constants and classes. */
function withConstants(code) {
  return code.replace(/^var (?=\[?[A-Z])/gm, 'const ');
}

export function bundleRuntime() {
  const { outputFiles } = buildSync({
    entryPoints: [
      ...ENTRIES.map((name) => ({ in: `./src/${name}.ts`, out: name })),
      ...SEPARABLE.map((name) => ({ in: `./src/${name}.ts`, out: `${name}.unused` })),
    ],
    outdir: 'dist/esm',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'neutral',
    target: 'es2023',
    packages: 'external',
    external: ['#platform', '#reflect-metadata'],
    alias: { 'reflect-metadata': '#reflect-metadata' },
    write: false,
  });
  for (const { path, text } of outputFiles.filter(({ path }) => !path.endsWith('.unused.js'))) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, withConstants(withClassNames(withoutBareImports(text))));
  }
  // `import` makes Node scan all of a CommonJS file for its exports, and `require` does not. Bundlers get the first.
  writeFileSync('dist/esm/reflect-metadata.js', "import 'reflect-metadata';\n");
  writeFileSync('dist/esm/reflect-metadata.cjs', "require('reflect-metadata');\n");
}
