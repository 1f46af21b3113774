// Compiles the package in the current folder. With --commonjs, to both module systems.
import { spawnSync } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';

function tsc(flags) {
  const { status } = spawnSync(`tsc ${flags}`, { shell: true, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

rmSync('dist', { recursive: true, force: true });
if (process.argv.includes('--commonjs')) {
  tsc('--outDir dist/esm');
  tsc('--outDir dist/cjs --module commonjs --moduleResolution bundler --verbatimModuleSyntax false');
  // This file hides the package's own from the modules beside it.
  const { imports, sideEffects } = JSON.parse(
    readFileSync('package.json', 'utf8').replaceAll('./dist/esm/', './'),
  );
  writeFileSync(
    'dist/cjs/package.json',
    `${JSON.stringify({ type: 'commonjs', imports, sideEffects }, null, 2)}\n`,
  );
} else {
  tsc('');
}
