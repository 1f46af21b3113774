import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CLI, node } from '../../../test/support/processes.js';
import { project } from '../../codegen/test/support.js';
import { usePostgres } from '../../postgres/test/support.js';

const postgres = usePostgres();

const userModel = (table, fields) => `import { randomUUID } from 'node:crypto';
import { Field, Indexed, PrimaryKey, Table } from '@rowdex/runtime';
@Table({ name: 'users', ${table} })
export class User { @PrimaryKey({ generate: 'increment' }) id!: number; ${fields} }`;

/** A project, and its command, which must never show the password. */
function inProject(namespace) {
  const { cwd: root, write } = project({ 'src/user.ts': userModel('', '@Indexed() name!: string;') });
  async function rowdex(command, ...args) {
    const place = command === 'generate' ? [] : [postgres.url, '--namespace', namespace];
    const ended = await node([CLI, command, ...place, ...args], { cwd: root }).ended;
    expect(ended.stdout + ended.stderr).not.toContain(new URL(postgres.url).password);
    return ended;
  }
  const remodel = (table, fields) => [write('src/user.ts', userModel(table, fields)), rowdex('generate')][1];
  return { root, write, rowdex, remodel };
}

test('import, info, query and export take a URL', async () => {
  const { root, write, rowdex } = inProject('data');
  expect(await rowdex('info')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no Rowdex tables'),
  });
  await rowdex('generate');
  write('users.csv', ['name', ...Array.from({ length: 1500 }, (_, i) => `n${i}`)].join('\n'));
  write('again.csv', 'name\nnew\nn7\n');
  expect(await rowdex('import', 'users', 'users.csv')).toMatchObject({
    code: 0,
    stderr: 'Imported 1,500 rows into users.\n',
  });
  expect(await rowdex('import', 'users', 'again.csv')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/again.csv:3|line 3/),
  });
  expect((await rowdex('info')).stdout).toMatch(/^postgres:\/\/127.0.0.1:\d+\/postgres\n\nusers: 1,500 rows/);
  expect(
    (await rowdex('query', 'users', "name like 'n14%'", '--order-by', 'id desc', '--limit', '1')).stdout,
  ).toBe('{"id":1500,"name":"n1499"}\n');
  expect((await rowdex('export', 'users', '--out', 'out.json')).code).toBe(0);
  expect(JSON.parse(readFileSync(join(root, 'out.json'), 'utf8'))).toHaveLength(1500);
});

test('migrate shows and applies a change, runs written migrations, and names the flag for what it would discard', async () => {
  const { write, rowdex, remodel } = inProject('migrated');
  await rowdex('generate');
  expect(await rowdex('migrate')).toMatchObject({ code: 0, stderr: 'Migrated.\n' });
  await postgres.sql("INSERT INTO migrated.users (name) VALUES ('Ada')");

  const renamed = "@Indexed() @Field({ renamedFrom: 'name' }) title!: string;";
  await remodel('', `${renamed} plan = 'free'; token: string = randomUUID(); added = new Date();`);
  const { stdout } = await rowdex('migrate', '--dry-run');
  for (const text of [
    'RENAME "name" TO "title"',
    `NOT NULL DEFAULT 'free'`,
    'DEFAULT gen_random_uuid()',
    'DEFAULT now()',
  ])
    expect(stdout).toContain(text);
  expect((await rowdex('migrate')).stdout).toBe(stdout);

  await remodel('', `${renamed} plan = 'free'; token: string = randomUUID();`);
  expect(await rowdex('migrate')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--drop-field users.added'),
  });
  await remodel('version: 2', `${renamed} plan = 'free'; token: string = randomUUID();`);
  write(
    'steps.ts',
    "export const migrations = { users: { 2: ({ added: _, ...old }) => ({ ...old, plan: 'paid' }) } };",
  );
  expect((await rowdex('migrate', '--migrations', 'steps.ts')).code).toBe(0);
  expect(await postgres.sql('TABLE migrated.users')).toEqual([
    { id: '1', title: 'Ada', plan: 'paid', token: expect.stringMatching(/^[\da-f-]{36}$/) },
  ]);
});

test('migrate installs and removes the feed of a table that is not managed', async () => {
  const { root, rowdex, remodel } = inProject('legacy');
  await postgres.sql(
    'CREATE SCHEMA legacy; CREATE TABLE legacy.users (id serial PRIMARY KEY, name text NOT NULL)',
  );
  await remodel('managed: false', 'name!: string;');
  const triggers = async () =>
    (await postgres.sql("SELECT FROM pg_trigger WHERE tgrelid = 'legacy.users'::regclass")).length;
  for (const [flag, statement, before, after] of [
    ['--install-feed', 'CREATE TRIGGER', 0, 2],
    ['--remove-feed', 'DROP SCHEMA "rowdex:legacy"', 2, 0],
  ]) {
    const { stdout } = await rowdex('migrate', flag, '--dry-run');
    expect([stdout, await triggers()]).toEqual([expect.stringContaining(statement), before]);
    expect(await rowdex('migrate', flag)).toMatchObject({ code: 0, stdout });
    expect(await triggers()).toBe(after);
  }
  const { url } = await postgres.role();
  const refused = await node([CLI, 'migrate', url, '--namespace', 'legacy', '--install-feed'], { cwd: root })
    .ended;
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("takes the tables' owner") });
  expect(await rowdex('migrate', '--install-feed', '--remove-feed')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('cannot be used with'),
  });
});

test('backup takes a URL, and its file fills a folder or another namespace', async () => {
  const { root, write, rowdex } = inProject('backed_up');
  await rowdex('generate');
  write('users.csv', 'name\nAda\n');
  await rowdex('import', 'users', 'users.csv');
  expect(await rowdex('backup', 'all.rdx')).toMatchObject({
    code: 0,
    stderr: 'Backed up 1 row in 1 table to all.rdx.\n',
  });
  const local = (...args) => node([CLI, ...args], { cwd: root }).ended;
  await local('restore', 'data', 'all.rdx');
  expect((await local('query', 'data', 'users')).stdout).toBe('{"id":1,"name":"Ada"}\n');
  await local('copy', 'all.rdx', postgres.url, '--namespace', 'restored');
  expect(await postgres.sql('TABLE restored.users')).toEqual([{ id: '1', name: 'Ada' }]);
});
