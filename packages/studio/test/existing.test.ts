import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { ROOT, temporaryFolder } from '../../../test/support/processes.js';
import { usePostgres } from '../../postgres/test/support.js';
import { startStudio, useProject } from './support.js';

const LEGACY = join(ROOT, 'packages/postgres/test/legacy');
const postgres = usePostgres();
const project = useProject('module', join(LEGACY, 'models.ts'));

async function withTables(file) {
  const { namespace, sql } = postgres.place();
  await sql(`CREATE SCHEMA ${namespace}; ${readFileSync(join(LEGACY, file), 'utf8')}`);
  return { namespace, sql, args: [postgres.url, '--namespace', namespace] };
}

const soon = (check) => vi.waitFor(check, { timeout: 30_000, interval: 100 });

test('without models, it shows tables, views and references, notices changes, and leaves nothing behind', async () => {
  const { namespace, sql, args } = await withTables('shop.sql');
  const before = await postgres.structureOf(namespace);
  const studio = await startStudio(temporaryFolder(), args);
  const news = await studio.news();
  const tables = () => news.findLast(({ status }) => status).status.tables;
  await soon(() =>
    expect(news.filter(({ changed }) => changed?.includes('customer')).length).toBeGreaterThan(1),
  );
  expect(tables().find(({ name }) => name === 'invoiceLine').fields[2].references).toMatchObject({
    table: 'invoice',
    onDelete: 'cascade',
  });
  for (const { name: table } of tables()) await studio.call('rows', { table });
  expect(await studio.call('count', { table: 'invoiceCount' })).toBe(2);
  expect(JSON.stringify(await studio.call('row', { table: 'customer', id: '1' }))).toContain(
    'Ada@example.com',
  );
  expect(await postgres.structureOf(namespace)).toEqual(before);
  await sql('CREATE TABLE later (id int PRIMARY KEY)');
  await soon(() => expect(tables().map(({ name }) => name)).toContain('later'));
});

test('with models, it adds, edits and deletes, and counts a partitioned table under its model', async () => {
  const { namespace, sql, args } = await withTables('tables.sql');
  await postgres.connect({ namespace }, project.generated.schema);
  await sql('CREATE TABLE users (id bigint REFERENCES app_user ON DELETE CASCADE)');
  const studio = await project.studio(...args, '--write');
  const { id } = await studio.add('users', { email: { text: 'ada@example.com' }, name: { text: 'Ada' } });
  const address = { table: 'users', id };
  await (await studio.form(address))({ name: { text: 'Lady' } });
  expect(await sql('SELECT initial, secret FROM app_user')).toEqual([{ initial: 'L', secret: 'kept' }]);
  await sql(
    "INSERT INTO purchase (placed, user_id, total) VALUES ('2020-01-01', 1, 1), (now(), 1, 2); INSERT INTO users VALUES (1)",
  );
  const remove = await studio.dialog(address);
  const { unlisted } = await remove().catch((failure) => failure);
  expect(unlisted).toMatchObject([{ table: `${namespace}.users`, count: 1 }]);
  expect((await remove({ unlisted })).sentences).toContain('Deleted 2 rows of purchases.');

  await sql('ALTER TABLE sample DROP small');
  const news = await (await project.studio(...args, '--write')).news();
  await soon(() =>
    expect(news[0].status).toMatchObject({
      canWrite: false,
      whyReadOnly: expect.stringContaining('has no column small'),
    }),
  );
});
