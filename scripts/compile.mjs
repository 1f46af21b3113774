// Compiles the package in the current folder. With --commonjs, to both module systems, and with --bundle too,
// the ES modules are joined into chunks.
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { sep } from 'node:path';
import { bundleRuntime } from './bundle-runtime.mjs';

function tsc(flags) {
  const { status } = spawnSync(`tsc ${flags}`, { shell: true, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

/**
 * The package.json of the CommonJS build hides the package's own `imports`. So there `#platform` becomes a path, which
 * bundlers swap by the `browser` field that this returns.
 */
function resolvePlatform() {
  if (!existsSync('src/platform')) return {};
  for (const file of readdirSync('dist/cjs', { recursive: true }).filter((name) => name.endsWith('.js'))) {
    const path = `dist/cjs/${file}`;
    const platform = `./${'../'.repeat(file.split(sep).length - 1)}platform/node.js`;
    writeFileSync(path, readFileSync(path, 'utf8').replace('require("#platform")', `require("${platform}")`));
  }
  return { browser: { './platform/node.js': './platform/browser.js' } };
}

rmSync('dist', { recursive: true, force: true });
if (process.argv.includes('--commonjs')) {
  const bundled = process.argv.includes('--bundle');
  tsc(`--outDir dist/esm --emitDeclarationOnly ${bundled}`);
  if (bundled) bundleRuntime();
  tsc('--outDir dist/cjs --module commonjs --moduleResolution bundler --verbatimModuleSyntax false');
  writeFileSync('dist/cjs/package.json', `${JSON.stringify({ type: 'commonjs', ...resolvePlatform() })}\n`);
} else {
  tsc('');
}
