// Runs the suites of windows.config.ts in Node for Windows, under Wine.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, mkdirSync, openSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { ROOT } from '../support/processes.js';
import { ENVIRONMENT, run, Scratch } from '../support/scratch.js';

/** Debian's is not on the PATH. */
const WINE = existsSync('/usr/lib/wine/wine64') ? '/usr/lib/wine/wine64' : 'wine';
const MINUTES = 60_000;

const scratch = new Scratch();
const [checkout, nodeFolder] = [join(scratch.root, 'checkout'), join(scratch.root, 'node')];
const env = { ...ENVIRONMENT, WINEPREFIX: join(scratch.root, 'wine'), WINEDEBUG: '-all', ROWDEX_WINE: '1' };
const onDriveZ = (path) => `Z:${path.replaceAll('/', '\\')}`;
const configure = (...args) => execFileSync(WINE, args, { env, stdio: 'ignore' });

beforeAll(() => {
  const from = ['--platform', 'win-64', '--no-deps', '--override-channels', '-c', 'conda-forge'];
  run(scratch.root, 'micromamba', 'create', '-y', '-p', nodeFolder, ...from, 'nodejs=20');
  mkdirSync(checkout);
  run(
    ROOT,
    'sh',
    '-c',
    'tar -c --exclude=./.git --exclude=./bench --exclude=.turbo . | tar -x -C "$0"',
    checkout,
  );

  // Programs in Go and Rust need a library that Wine 8 lacks, so their makers' portable builds take their places.
  const versionOf = (name) =>
    JSON.parse(readFileSync(join(ROOT, 'node_modules', name, 'package.json'), 'utf8')).version;
  const swapped = {
    esbuild: `npm:esbuild-wasm@${versionOf('esbuild')}`,
    rollup: 'npm:@rollup/wasm-node@4',
    typescript: '5.9',
    '@msgpackr-extract/msgpackr-extract-win32-x64': versionOf('msgpackr-extract'),
  };
  scratch.install('--force', '--ignore-scripts', ...Object.entries(swapped).map((entry) => entry.join('@')));
  for (const name of Object.keys(swapped)) {
    rmSync(join(checkout, 'node_modules', name), { recursive: true, force: true });
    renameSync(scratch.module(name), join(checkout, 'node_modules', name));
  }

  configure('winecfg', '-v', 'win10');
  // See support/links.ts.
  mkdirSync(join(checkout, 'temp'));
  configure('reg', 'add', 'HKCU\\Environment', '/v', 'TEMP', '/d', onDriveZ(join(checkout, 'temp')), '/f');
}, 10 * MINUTES);

afterAll(() => {
  spawnSync(WINE, ['wineboot', '--kill'], { env, stdio: 'ignore' });
  if (!process.env.ROWDEX_KEEP_SCRATCH) scratch.remove();
});

test.each([
  ['storage, the lock and followers', ['runtime/test/', 'crashes']],
  ['the generator', ['codegen/test/']],
  ['the command', ['cli/test/']],
])(
  '%s, on Windows',
  async (_, suites) => {
    // Node for Windows cannot write to a Unix pipe.
    const log = join(scratch.root, 'output.txt');
    const output = openSync(log, 'w');
    const args = ['node_modules/vitest/vitest.mjs', 'run', '--config', 'test/windows.config.ts', ...suites];
    const child = spawn(WINE, [join(nodeFolder, 'node.exe'), ...args], {
      cwd: checkout,
      env: { ...env, WINEPATH: onDriveZ(nodeFolder) },
      stdio: ['ignore', output, output],
    });
    const [code] = await once(child, 'exit').finally(() => closeSync(output));
    const printed = readFileSync(log, 'utf8');
    expect(code, printed).toBe(0);
    expect(printed).toMatch(/RUN .* Z:.*Tests +\d+ passed/s);
  },
  30 * MINUTES,
);
