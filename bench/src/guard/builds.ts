// Gives a checkout the guard's code, beside repositories that its own generator has written.
import { execFileSync, execSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildSync } from 'esbuild';

export const ROOT = join(import.meta.dirname, '../../..');

/** A built checkout of a commit, which is kept for the next run. */
export function checkOut(commit: string): string {
  const folder = join(tmpdir(), `rowdex-guard-${commit}`);
  // Among the installed files, so that it goes when those are cleared away.
  const built = join(folder, 'node_modules/.built');
  if (existsSync(built)) return folder;
  console.error(`Building ${commit} in ${folder}`);
  rmSync(folder, { recursive: true, force: true });
  execFileSync('git', ['clone', '--quiet', '--shared', '--no-checkout', ROOT, folder]);
  execFileSync('git', ['checkout', '--quiet', '--detach', commit], { cwd: folder });
  execSync('npm run --silent build', { cwd: folder, stdio: ['ignore', 'ignore', 'inherit'] });
  writeFileSync(built, '');
  return folder;
}

/** Returns the path of the worker, which gets a database of those files in ../models. */
export function installGuard(checkout: string, worker: string, models: readonly string[]): string {
  // Under the checkout, so that it finds that one's packages.
  const home = join(checkout, 'bench/.guard');
  rmSync(home, { recursive: true, force: true });
  cpSync(join(ROOT, 'bench/dist'), join(home, 'dist'), {
    recursive: true,
    filter: (path) => !/[\\/]dist[\\/](generated|models)$/.test(path),
  });
  mkdirSync(join(home, 'src/models'), { recursive: true });
  for (const name of models) cpSync(join(ROOT, 'bench/src/models', name), join(home, 'src/models', name));
  writeFileSync(join(home, 'package.json'), '{ "type": "module" }');
  writeFileSync(
    join(home, 'tsconfig.json'),
    '{ "compilerOptions": { "module": "nodenext", "target": "es2022" }, "include": ["src"] }',
  );
  execFileSync(process.execPath, [join(checkout, 'packages/cli/bin/rowdex.js'), 'generate'], { cwd: home });
  buildSync({
    absWorkingDir: home,
    entryPoints: ['src/**/*.ts'],
    outdir: 'dist',
    format: 'esm',
    target: 'node20',
  });
  return join(home, 'dist/guard', worker);
}
