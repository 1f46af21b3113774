import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { copyDatabase, readSchema } from '@rowdex/postgres';
import { isDatabase, openDatabase, readSchema as readStored } from '@rowdex/runtime';
import { expect, onTestFinished, test } from 'vitest';
import { temporaryFolder } from '../../../test/support/processes.js';
import { things } from '../../runtime/test/support/dynamic-schema.js';
import { arrayOf, outcome, unique, usePostgres } from './support.js';

const postgres = usePostgres();
const SHOP = readFileSync(join(import.meta.dirname, 'legacy/shop.sql'), 'utf8');

async function withTables(tables) {
  const place = postgres.place();
  const { namespace } = place;
  await place.sql(`CREATE SCHEMA ${namespace}; ${tables}`);
  const [path, omitted] = [join(temporaryFolder(), 'data'), []];
  const onOmission = ({ message }) => omitted.push(message);
  return {
    ...place,
    path,
    omitted,
    described: async (options = {}) =>
      Object.fromEntries(
        Object.entries(
          (await readSchema({ url: postgres.url, namespace, onOmission, ...options })).tables(),
        ).map(([name, { description }]) => [name, description]),
      ),
    copy: (options = {}, url = postgres.url) =>
      copyDatabase(url, path, { namespace, onOmission, ...options }),
    async open() {
      const db = await openDatabase(await readStored(path), { path });
      onTestFinished(() => db.close());
      return db;
    },
  };
}

test("beside Rowdex's own tables, the others are taken only when asked for", async () => {
  const { described, connect, sql, copy, omitted } = await withTables('');
  expect(await outcome(described)).toBe('NOT_A_DATABASE');
  await sql('CREATE TABLE log (what text)');
  await expect(described()).rejects.toMatchObject({
    code: 'NOT_A_DATABASE',
    message: expect.stringContaining('key'),
  });
  await sql('DROP TABLE log; CREATE TABLE "Items" (id int PRIMARY KEY)');
  expect(Object.keys(await described())).toEqual(['items']);
  await connect(things({ slots: arrayOf('number') }, { name: 'items', indexes: [unique('slots')] }));
  expect(await described()).toEqual({ items: expect.not.objectContaining({ managed: false }) });
  expect(await described({ unmanaged: true })).toMatchObject({ items: {}, items2: { sqlName: 'Items' } });
  expect([await copy(), omitted]).toEqual([{ items: 0 }, [expect.stringContaining('Left out Items')]]);
});

test('a copy has every row, and counts on where the sequences stand', async () => {
  const { copy, open, path } = await withTables(SHOP);
  expect(await copy()).toMatchObject({
    category: 3,
    customer: 2,
    invoice: 3,
    invoiceCount: 2,
    lineDetail: 1,
  });
  await expect(copyDatabase(path, postgres.url, { namespace: 'back' })).rejects.toThrow('is not managed');
  const db = await open();
  expect(db.product.findMany()).toMatchObject([
    { barcode: 9007199254740993n, weight: '0.33333333333333333333' },
  ]);
  expect(
    db.customer.insert({
      email: 'a',
      fullName: 'A',
      tier: 'gold',
      tags: [],
      createdAt: new Date(),
      handle: null,
      country: null,
      referrerId: null,
      deletedAt: null,
      initial: null,
    }).id,
  ).toBe(4);
});

test('a copy says what it cannot hold', async () => {
  const role = await postgres.role();
  const { copy, omitted, sql, namespace } = await withTables(`
    CREATE TABLE event (id serial PRIMARY KEY, at timestamp, seen timestamptz[], body jsonb, marks int[], kind int);
    INSERT INTO event VALUES (1, '2024-01-01 00:00:00.0001', '{2024-01-01 00:00:00.0001}', 'null', '[0:0]={1}'), (2, '2024-01-01', '{}', '1', '{}');
    CREATE VIEW twice AS SELECT a.id FROM event a JOIN event b ON true;
    CREATE MATERIALIZED VIEW unfilled AS SELECT kind FROM event GROUP BY kind WITH NO DATA`);
  await sql(
    `GRANT USAGE ON SCHEMA ${namespace} TO ${role.name}; GRANT SELECT ON ALL TABLES IN SCHEMA ${namespace} TO ${role.name}`,
  );
  expect(await copy({}, role.url)).toEqual({ event: 2, twice: 0, unfilled: 0 });
  expect(omitted).toEqual(
    [
      '1 row, event.at has lost its microseconds',
      '1 row, event.seen has lost',
      "1 row, event.body holds JSON's null",
      '1 row, event.marks has lost',
      'the counter of event',
      'Rows of twice have the same id',
      'has not been populated',
    ].map((text) => expect.stringContaining(text)),
  );
});

test.each([
  [
    'microseconds',
    "CREATE TABLE t (at timestamp PRIMARY KEY); INSERT INTO t VALUES ('2024-01-01'), ('2024-01-01 00:00:00.0001')",
  ],
  ['t.n', 'CREATE TABLE t (id int PRIMARY KEY, n numeric); INSERT INTO t VALUES (1, 1e-30)'],
  [
    't.up',
    'CREATE TABLE t (id int PRIMARY KEY, up int REFERENCES t); ALTER TABLE t DISABLE TRIGGER ALL; INSERT INTO t VALUES (1, 2)',
  ],
])('a copy that would be wrong is refused: %s', async (cause, tables) => {
  const { copy, path } = await withTables(tables);
  await expect(copy()).rejects.toThrow(cause);
  expect(await isDatabase(path)).toBe(false);
});

test("a view's key comes from its unique index, its groups, or the table whose rows it shows", async () => {
  const { described } = await withTables(`
    CREATE TABLE a (id int PRIMARY KEY, name text); CREATE TABLE b (id int PRIMARY KEY, a_id int REFERENCES a, at date);
    CREATE VIEW plain AS SELECT name, id AS number FROM a WHERE id IN (SELECT a_id FROM b GROUP BY a_id);
    CREATE VIEW by_key AS SELECT a.name, a.id, count(*) FROM a LEFT JOIN b ON a_id = a.id GROUP BY a.name, a.id HAVING count(*) > 1;
    CREATE VIEW by_month AS SELECT date_trunc('month', at) AS month, a_id, count(*) FROM b GROUP BY 1, 2 ORDER BY 1;
    CREATE MATERIALIZED VIEW indexed AS SELECT 1 AS n; CREATE UNIQUE INDEX ON indexed (n);
    CREATE VIEW repeating AS SELECT a.id, b.at FROM a JOIN b ON a_id = a.id;
    CREATE VIEW padded AS SELECT b.id FROM a LEFT JOIN b ON a_id = a.id;
    CREATE VIEW paired AS SELECT a.id FROM a, b;
    CREATE VIEW joined AS SELECT id FROM a UNION ALL SELECT id FROM b;
    CREATE VIEW rolled AS SELECT a_id, count(*) FROM b GROUP BY ROLLUP (a_id)`);
  expect(
    Object.values(await described()).map(({ name, primaryKey }) => `${name} ${primaryKey.fields}`),
  ).toEqual(['a id', 'b id', 'byKey id', 'byMonth month,aId', 'indexed n', 'plain number']);
});

test('a field ignores case only where no unique index or key needs it', async () => {
  const { described, omitted } =
    await withTables(`CREATE SCHEMA elsewhere; CREATE TABLE elsewhere.team (id int PRIMARY KEY);
    CREATE TABLE t (id text PRIMARY KEY, team int REFERENCES elsewhere.team, exact text UNIQUE, twice text UNIQUE, part text);
    CREATE INDEX ON t (lower(id)); CREATE INDEX ON t (lower(exact)); CREATE UNIQUE INDEX ON t (lower(twice)); CREATE UNIQUE INDEX ON t (team, lower(part))`);
  const { t } = await described();
  expect(t.fields.flatMap(({ name, caseInsensitive }) => (caseInsensitive ? name : []))).toEqual([
    'twice',
    'part',
  ]);
  expect(omitted).toEqual([expect.stringContaining('team is in the namespace elsewhere')]);
});
