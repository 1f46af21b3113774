import { chmodSync, existsSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { openDatabase } from '@rowdex/runtime';
import { schemaFrom } from '@rowdex/runtime/tools';
import { expect, test } from 'vitest';
import { CLI, node, temporaryFolder } from '../../../test/support/processes.js';
import { fill, startStudio, useProject } from './support.js';

const project = useProject();
const PATIENT = { timeout: 20_000 };
const statusOf = (heard) => heard.findLast(({ status }) => status)?.status;
const notes = (...fields) =>
  schemaFrom([
    {
      name: 'notes',
      fields: [{ name: 'id', type: 'number' }, ...fields],
      primaryKey: { fields: ['id'] },
      indexes: [],
    },
  ]);

function ask(url, options = {}) {
  return new Promise((resolve, reject) =>
    request(url, options, (response) => resolve(response.destroy()))
      .on('error', reject)
      .end(),
  );
}

test('only its own page, with the token, gets an answer', async () => {
  const { url } = await project.studio((await project.folder()).path);
  const { origin, hostname, port, pathname } = new URL(url);
  expect([hostname, pathname.length > 20]).toEqual(['127.0.0.1', true]);
  for (const route of ['', 'main.js', 'news', 'export', 'rows']) {
    const method = route === 'rows' ? 'POST' : 'GET';
    for (const [address, headers] of [
      [`${origin}/${route}`, {}],
      [`${origin}${pathname.slice(0, -2)}/${route}`, {}],
      [url + route, { host: `example.com:${port}` }],
      [url + route, { host: `localhost.example.com:${port}` }],
      [url + route, { origin: 'https://example.com' }],
      [url + route, { origin: 'http://127.0.0.1:1' }],
      [url + route, { origin: 'null' }],
    ])
      expect(
        (await ask(address, { method, headers })).statusCode,
        `${address} ${JSON.stringify(headers)}`,
      ).toBe(403);
  }
  const { statusCode, headers } = await ask(url, {
    headers: { host: 'localhost:9000', origin: 'http://localhost:9000' },
  });
  expect(statusCode).toBe(200);
  expect(headers['content-security-policy']).toMatch(/^default-src 'none';/);
  expect(headers['content-security-policy']).not.toMatch(/unsafe|\*|http|data:/);
  expect((await ask(url.slice(0, -1))).headers.location).toBe(pathname);
  expect((await ask(`${url}..%2findex.js`)).statusCode).toBe(404);
  expect((await ask(`${url}rows`, { method: 'POST' })).statusCode).toBe(400);
});

test.runIf(process.platform === 'linux')('the browser is started on an address that works once', async () => {
  const folder = temporaryFolder();
  const [browser, heard] = [join(folder, 'browser'), join(folder, 'heard')];
  writeFileSync(browser, `#!/bin/sh\necho "$1" > ${heard}.tmp; mv ${heard}.tmp ${heard}\n`);
  chmodSync(browser, 0o755);
  const env = { PATH: process.env.PATH, BROWSER: browser };
  const [url] = await node([CLI, 'studio', (await project.folder()).path], { env }).printed(/http:\S+(?=\n)/);
  await expect.poll(() => existsSync(heard), PATIENT).toBe(true);
  const opened = readFileSync(heard, 'utf8').trim();
  expect(opened).not.toBe(url);
  expect((await ask(opened)).headers.location).toBe(new URL(url).pathname);
  expect((await ask(opened)).statusCode).toBe(403);
});

test('it names what stops it from starting', async () => {
  const { path } = await project.folder();
  const { port } = new URL((await project.studio(path)).url);
  const empty = temporaryFolder();
  for (const [args, code, message] of [
    [[path, '--port', port], 1, `Port ${port} is in use`],
    [[path, '--port', '70000'], 2, 'at most 65535'],
    [[path, '--write'], 1, 'There is no generated index'],
    [[join(empty, 'none')], 1, 'none'],
  ])
    expect(await node([CLI, 'studio', '--no-open', ...args], { cwd: empty }).ended).toMatchObject({
      code,
      stdout: '',
      stderr: expect.stringContaining(message),
    });
  expect(readdirSync(empty)).toEqual([]);
});

test('--write says why it cannot: beside a writer, on a backup, and with other models, which it never migrates to', async () => {
  const { db, path } = await project.folder();
  await fill(db);
  const [backup, other] = ['backup', 'other'].map((name) => join(temporaryFolder(), name));
  await db.backup(backup);
  await (await openDatabase(notes(), { path: other })).close();
  const contents = () => readdirSync(other).map((name) => [name, readFileSync(join(other, name))]);
  const before = contents();
  for (const [place, reason, table, count] of [
    [path, `is open for writing in process ${process.pid}, and a folder has one writer`, 'authors', 3],
    [backup, 'A backup cannot be changed', 'authors', 3],
    [other, 'differ from what is stored', 'notes', 0],
  ]) {
    const { call, output, kill } = await project.studio(place, '--write');
    await expect.poll(() => output.stderr).toContain(reason);
    expect(await call('count', { table })).toBe(count);
    await expect(call('add', { table, inputs: [] })).rejects.toEqual({
      message: expect.stringContaining(reason),
    });
    expect(await kill('SIGINT')).toMatchObject({ code: 0 });
  }
  expect(contents()).toEqual(before);
});

test('a write is on disk when it is answered', async () => {
  const { db, path } = await project.folder();
  await db.close();
  const { call, kill } = await project.studio(path, '--write');
  await call('add', { table: 'things', inputs: [['id', { text: '7' }]] });
  await kill('SIGKILL');
  await using reopened = await project.generated.openDatabase({ path });
  expect(reopened.things.keys()).toEqual([7]);
});

test('it follows a writer that comes back with new models, and a folder that goes and returns', async () => {
  const path = join(temporaryFolder(), 'data');
  await (await openDatabase(notes(), { path })).close();
  const { news, call } = await startStudio(temporaryFolder(), [path]);
  const heard = await news();
  const db = await openDatabase(notes({ name: 'text', type: 'string', optional: true }), { path });
  db.notes.insert({ id: 1, text: `${'x'.repeat(159)}😀${'y'.repeat(200_000)}` });
  await db.close();
  await expect.poll(() => statusOf(heard)?.tables[0].fields.length, PATIENT).toBe(2);
  await expect
    .poll(async () => (await call('rows', { table: 'notes' }))[0]?.cells[1].text, PATIENT)
    .toBe(`${'x'.repeat(159)}😀…`);
  expect((await call('row', { table: 'notes', id: '1' })).fields[1].value.omitted).toBe(100_161);

  renameSync(path, `${path}-away`);
  await expect.poll(() => statusOf(heard).problem, PATIENT).toContain(path);
  expect(await call('count', { table: 'notes' })).toBe(1);
  renameSync(`${path}-away`, path);
  await expect.poll(() => statusOf(heard).problem, PATIENT).toBe(undefined);
});

test('a studio that began read-only does not take the folder once the models fit', async () => {
  const path = join(temporaryFolder(), 'data');
  await (await openDatabase(notes(), { path })).close();
  const { news } = await project.studio(path, '--write');
  await (await project.generated.openDatabase({ path, dropTables: ['notes'] })).close();
  const heard = await news();
  await expect.poll(() => statusOf(heard)?.whyReadOnly, PATIENT).toContain('Start the studio again');
  await (await project.generated.openDatabase({ path })).close();
});
