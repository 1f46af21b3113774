import { cpSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { openDatabase } from '@rowdex/runtime';
import { schemaFrom } from '@rowdex/runtime/tools';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { node, ROOT } from './support/processes.js';
import { JOB_OUTPUT, run, Scratch } from './support/scratch.js';

const tool = (path) => join(ROOT, 'node_modules', path);
const TSC = tool('typescript/bin/tsc');

function expectCleanPackage(tarball) {
  expect(run(ROOT, process.execPath, tool('.bin/publint'), 'run', tarball, '--strict')).not.toMatch(
    /Warnings|Errors/,
  );
  expect(run(ROOT, process.execPath, tool('.bin/attw'), tarball, '--no-definitely-typed')).toMatch(
    /No problems found|does not contain types/,
  );
}

/** The installed command serves the studio's page, with the licences of what is bundled in it. */
async function expectStudio({ root }, studioFolder) {
  const path = join(root, 'studio-data');
  const table = {
    name: 'notes',
    fields: [{ name: 'id', type: 'number' }],
    primaryKey: { fields: ['id'] },
    indexes: [],
  };
  await (await openDatabase(schemaFrom([table]), { path })).close();
  const [url] = await node([join(root, 'node_modules/.bin/rowdex'), 'studio', path, '--no-open']).printed(
    /http:\S+(?=\n)/,
  );
  expect(await (await fetch(`${url}main.js`)).text()).toContain('regular-table');
  expect(readFileSync(join(studioFolder, 'dist/THIRD-PARTY-LICENSES.txt'), 'utf8')).toContain('# preact');
}

describe('from the tarballs', () => {
  const scratch = new Scratch();
  let tarballs;
  beforeAll(() => {
    tarballs = scratch.pack();
    scratch.install(...Object.values(tarballs), '@types/node@20');
  });
  afterAll(() => scratch.remove());

  test('ES modules with standard decorators compile, and run without the sources or a compiler', () => {
    const app = scratch.app({});
    app.node(TSC);
    const server = new Scratch();
    onTestFinished(() => server.remove());
    server.install(tarballs.runtime);
    server.write('dist/package.json', { type: 'module' });
    cpSync(join(app.cwd, 'dist'), join(server.root, 'dist'), { recursive: true });
    expect(readdirSync(server.module('')).filter((name) => /ts-morph|typescript/.test(name))).toEqual([]);
    expect(
      run(server.root, process.execPath, '--disallow-code-generation-from-strings', 'dist/main.js'),
    ).toBe(JOB_OUTPUT);
  });

  test('CommonJS with experimental decorators and assigned fields runs, on either build of the runtime', () => {
    const app = scratch.app({
      commonjs: true,
      experimental: true,
      options: { useDefineForClassFields: false, emitDecoratorMetadata: true },
    });
    app.node(TSC);
    expect(app.node('dist/main.js')).toBe(JOB_OUTPUT);
    expect(app.node('--no-experimental-require-module', 'dist/main.js')).toBe(JOB_OUTPUT);
  });

  test('import and require share one copy of the runtime', () => {
    const script =
      "import('@rowdex/runtime').then((imported) => console.log(imported.RowdexError === require('@rowdex/runtime').RowdexError))";
    expect(run(scratch.root, process.execPath, '-e', script)).toBe('true');
  });

  test('tsx runs the sources, and a minified bundle runs anywhere', () => {
    const app = scratch.app({});
    expect(app.node(tool('tsx/dist/cli.mjs'), 'src/main.ts')).toBe(JOB_OUTPUT);
    const elsewhere = new Scratch();
    onTestFinished(() => elsewhere.remove());
    app.run(
      tool('.bin/esbuild'),
      'src/main.ts',
      '--bundle',
      '--minify',
      '--platform=node',
      '--target=node20',
      `--outfile=${join(elsewhere.root, 'main.js')}`,
    );
    expect(run(elsewhere.root, process.execPath, 'main.js')).toBe(JOB_OUTPUT);
  });

  test('the Vite plugin generates before a test run', () => {
    const app = scratch.app({});
    rmSync(join(app.cwd, 'src/generated'), { recursive: true });
    app.write(
      'vitest.config.js',
      "import { rowdex } from '@rowdex/codegen/vite'; export default { plugins: [rowdex()], test: { globals: true } };",
    );
    app.write(
      'job.test.ts',
      `import { job } from './src/job.js'; test('job', async () => expect(await job()).toBe('${JOB_OUTPUT}'));`,
    );
    expect(app.node(tool('vitest/vitest.mjs'), 'run')).toContain('1 passed');
  });

  test('the command loads the studio', () => expectStudio(scratch, scratch.module('@rowdex/studio')));

  test('publint and arethetypeswrong find nothing', () => {
    for (const tarball of Object.values(tarballs)) expectCleanPackage(tarball);
  });
});

test('from a git URL, the package `rowdex` has the runtime, the command and the rest', {
  timeout: 300_000,
}, async () => {
  const [repository, scratch] = [new Scratch(), new Scratch()];
  onTestFinished(() => [repository, scratch].forEach((folder) => void folder.remove()));
  scratch.install(repository.commitCheckout(), '@types/node@20');
  // It refuses a lock file that lacks a package, even one for another platform.
  run(scratch.root, 'npm', 'ci', '--dry-run', '--ignore-scripts', '--prefer-offline');
  await expectStudio(scratch, scratch.module('rowdex/node_modules/@rowdex/studio'));

  for (const commonjs of [false, true]) {
    const app = scratch.app({ runtime: 'rowdex', commonjs });
    app.node(TSC);
    expect(app.node('dist/main.js')).toBe(JOB_OUTPUT);
  }
  expect(existsSync(join(scratch.module('rowdex'), 'node_modules/esbuild'))).toBe(false);
  const script =
    "Promise.all([import('rowdex/codegen'), import('rowdex/vite'), import('rowdex/postgres'), import('rowdex/transfer'), import('rowdex/next')]).then(([a, b, c, d, e]) => console.log(typeof a.watch, typeof b.rowdex, typeof c.connectDatabase, typeof d.importTable, typeof e.withRowdex))";
  expect(run(scratch.root, process.execPath, '-e', script)).toBe(
    'function function function function function',
  );
  const tarball = run(scratch.root, 'npm', 'pack', '--ignore-scripts', '--silent', scratch.module('rowdex'));
  expectCleanPackage(join(scratch.root, tarball));
});
