import { renameSync, rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { watch } from '@rowdex/codegen';
import { expect, onTestFinished, test, vi } from 'vitest';
import { node, ROOT } from '../../../test/support/processes.js';
import { model, project } from './support.js';

const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 10 });

async function watched(files, options = {}) {
  const app = project(files);
  const [results, errors] = [[], []];
  const watcher = await watch({
    cwd: app.cwd,
    ...options,
    onResult: (result) => results.push(result),
    onError: (error) => errors.push(error.message),
  });
  onTestFinished(() => watcher.close());
  const shows = (text, name = 'a') =>
    eventually(() => expect(app.read(`src/generated/${name}.repository.ts`)).toContain(text));
  return { ...app, results, errors, watcher, shows };
}

test('follows a model, and a type that it imports from outside the project', async () => {
  const source = (body) =>
    model('A', `kind!: Kind; ${body}`, "import type { Kind } from '../shared/kind.js';");
  const app = await watched({ 'src/a.ts': source(''), 'shared/kind.ts': "export type Kind = 'one';" });
  app.write('src/a.ts', source('@Indexed() name!: string;'));
  await app.shows('findByName');
  app.write('shared/kind.ts', "export type Kind = 'two';");
  await app.shows("values: ['two']");
  expect(app.errors).toEqual([]);
});

test('follows new, renamed and deleted files, in new folders too', async () => {
  const app = await watched({ 'src/a.ts': model('A') });
  app.write('src/new/folder/b.ts', model('B'));
  await app.shows('../new/folder/b.js', 'b');
  renameSync(app.path('src/new'), app.path('src/moved'));
  await app.shows('../moved/folder/b.js', 'b');
  rmSync(app.path('src/moved'), { recursive: true });
  await eventually(() => expect(app.list()).toEqual(['a.repository.ts', 'index.ts']));
});

test('follows the tsconfig, the one that it extends, and package.json', async () => {
  const app = await watched({
    'tsconfig.json': { extends: './config/base.json', include: ['src'] },
    'config/base.json': {},
    'src/a.ts': model('A'),
    'lib/b.ts': model('B'),
  });
  app.write('config/base.json', { compilerOptions: { module: 'preserve' } });
  await app.shows("from '../a';");
  app.write('tsconfig.json', { include: ['src', 'lib'] });
  await app.shows('class BRepository', 'b');
  app.write('package.json', { rowdex: { out: 'db' } });
  await eventually(() => expect(app.list('db')).toHaveLength(3));
});

test("follows editors' atomic saves, again and again, and quick ones to their end", async () => {
  const app = await watched({ 'src/a.ts': model('A'), 'src/b.ts': model('B') });
  for (const name of ['one', 'two']) {
    app.write('src/.a.ts.swap', model('A', `${name} = 1;`));
    renameSync(app.path('src/.a.ts.swap'), app.path('src/a.ts'));
    await app.shows(`row.${name}`);
  }
  renameSync(app.path('src/a.ts'), app.path('src/a.ts~'));
  await sleep(20);
  for (let i = 0; i < 10; i++) {
    app.write('src/a.ts', model('A', `quick${i} = 1;`));
    await sleep(12);
  }
  await app.shows('row.quick9');
  expect([app.errors, app.results.flatMap(({ removed }) => removed)]).toEqual([[], []]);
});

test('keeps the last good output through errors, and then catches up', async () => {
  const app = await watched({ 'src/a.ts': model('A') });
  const good = app.read('src/generated/a.repository.ts');
  app.write('src/a.ts', model('A', 'broken!: {'));
  await eventually(() => expect(app.errors).toEqual([expect.stringContaining('src/a.ts:')]));
  app.write('src/a.ts', model('A'));
  await eventually(() => expect(app.results).toHaveLength(2));
  app.write('src/a.ts', model('A', 'late!: Late;', "import type { Late } from './late.js';"));
  await eventually(() => expect(app.errors[1]).toContain('cannot be resolved'));
  expect(app.read('src/generated/a.repository.ts')).toBe(good);
  app.write('src/late.ts', 'export type Late = bigint;');
  await app.shows("name: 'late', type: 'bigint'");
});

test('starts without a model, and waits for one', async () => {
  const app = await watched({ 'src/empty.ts': '' });
  expect(app.errors).toEqual([expect.stringContaining('No model was found')]);
  app.write('src/a.ts', model('A'));
  await app.shows('class ARepository');
});

test('runs once for a change though the output lies in the watched folder, restores that output, and stops when closed', async () => {
  const app = await watched({ 'src/a.ts': model('A') });
  app.write('src/a.ts', model('A', 'name = "";'));
  await app.shows('row.name');
  await sleep(400);
  expect(app.results).toHaveLength(2);
  rmSync(app.path('src/generated'), { recursive: true });
  await app.shows('row.name');
  await app.watcher.close();
  app.write('src/a.ts', model('A', 'other = "";'));
  await sleep(200);
  expect(app.read('src/generated/a.repository.ts')).not.toContain('other');
});

test("a script that only resolves Vite's configuration generates, and ends", async () => {
  const app = project({ 'src/a.ts': model('A') });
  const script = `import { resolveConfig } from 'vite'; import { rowdex } from '@rowdex/codegen/vite';
    await resolveConfig({ root: process.argv[1], configFile: false, plugins: [rowdex()] }, 'serve');`;
  const { code, stderr } = await node(['--input-type=module', '-e', script, app.cwd], { cwd: ROOT }).ended;
  expect([code, stderr, app.list()]).toEqual([0, '', ['a.repository.ts', 'index.ts']]);
});
