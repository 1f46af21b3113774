import { spawn, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { model, project } from '../../codegen/test/support.js';

const BIN = join(import.meta.dirname, '../bin/rowdex.js');
const rowdex = ({ cwd }, ...args) => spawnSync(process.execPath, [BIN, ...args], { cwd, encoding: 'utf8' });

test('generate says what it wrote, and --check fails on stale output without writing', () => {
  const app = project({ 'src/user.ts': model('User') });
  expect(rowdex(app, 'generate', '--check')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('out of date  src/generated/index.ts'),
  });
  expect(rowdex(app, 'generate')).toMatchObject({
    status: 0,
    stdout:
      'wrote    src/generated/user.repository.ts\nwrote    src/generated/index.ts\n1 model; src/generated is up to date.\n',
  });
  expect(rowdex(app, 'generate', '--check')).toMatchObject({ status: 0, stderr: '' });
});

test('--project names the tsconfig whose files and settings count', () => {
  const app = project({
    'src/user.ts': model('User'),
    'lib/item.ts': model('Item'),
    'tsconfig.lib.json': { compilerOptions: { module: 'preserve' }, include: ['lib'] },
  });
  expect(rowdex(app, 'generate', '--project', 'tsconfig.lib.json', '--out', 'lib/generated').status).toBe(0);
  expect(app.list('lib/generated')).toEqual(['index.ts', 'item.repository.ts']);
});

test('faults in models exit with 1, and without a stack trace', () => {
  const { status, stdout, stderr } = rowdex(
    project({ 'src/user.ts': model('User', 'a!: any; b!: symbol;') }),
    'generate',
  );
  expect([status, stdout]).toEqual([1, '']);
  expect(stderr).toMatch(/^src\/user.ts:5:3 - error: .*2 errors\. Nothing was written\.\n$/s);
  expect(stderr).not.toMatch(/^\s+at /m);
});

test.each([
  [[], 'Usage'],
  [['generat'], 'Did you mean generate'],
  [['generate', '--outt'], 'Did you mean --out'],
  [['generate', '--watch', '--check'], 'cannot be used with'],
])('the wrong call %j exits with 2', (args, text) => {
  expect(rowdex({ cwd: '.' }, ...args)).toMatchObject({ status: 2, stderr: expect.stringContaining(text) });
});

test('--help loads neither the compiler nor the engine', () => {
  const probe =
    'data:text/javascript,import m from "node:module"; process.on("exit", () => console.log(Object.keys(m._cache).join()))';
  const loaded = (...args) =>
    spawnSync(process.execPath, ['--import', probe, BIN, ...args], { cwd: project({}).cwd, encoding: 'utf8' })
      .stdout;
  expect(loaded('generate', '--help')).toContain('Examples:');
  expect(loaded('generate', '--help')).not.toContain('ts-morph');
  expect(loaded('--help')).not.toContain('reflect-metadata');
  expect(loaded('generate')).toContain('ts-morph');
});

test('--watch keeps running', async () => {
  const app = project({ 'src/user.ts': model('User') });
  const child = spawn(process.execPath, [BIN, 'generate', '--watch'], { cwd: app.cwd });
  onTestFinished(() => child.kill());
  let output = '';
  child.stdout.on('data', (text) => {
    output += text;
  });
  await vi.waitFor(() => expect(output).toContain('Watching'), 20_000);
  app.write('src/post.ts', model('Post'));
  await vi.waitFor(() => expect(output).toContain('2 models'), 20_000);
});
