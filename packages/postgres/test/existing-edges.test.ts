// Tables that another application has made, with what Rowdex's own never have.

import { openDatabase, scoped } from '@rowdex/runtime';
import { describe, expect, test } from 'vitest';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { arrayOf, index, unique, usePostgres } from './support.js';

const postgres = usePostgres();

async function over(definitions, fields, rest = {}) {
  const { namespace, sql, connect } = postgres.place();
  await sql(`CREATE SCHEMA ${namespace}; ${definitions}`);
  const table = things(fields, { managed: false, ...rest });
  const db = await connect(table);
  return { namespace, sql, schema: schemaOf(table), db, things: db.things };
}

const refusalOf = (call) =>
  call.then(
    () => 'accepted',
    ({ code, message }) => `${code}: ${message}`,
  );

describe('values', () => {
  test.each([
    ['interval year', 'P1Y2M', 'P2Y'],
    ['interval day', 'P1DT2H', 'P1M3D'],
    ['interval hour to minute', 'PT1M30S', 'P1DT1M'],
    ['interval second(1)', 'PT0.25S', 'PT-0.5S'],
    ['interval', 'P0.1Y', 'P-1Y-2M3DT4H5M6.000007S'],
    ['char(4)', 'a ', ' a'],
    ['name', 'é'.repeat(32), 'e'.repeat(63)],
    ['time', '10:00+02', '24:00:00'],
    ['time', '2020-01-01 10:00', '10:00:00.5'],
    ['timetz', '10:00', '10:00:00+05:45'],
  ])('%s refuses %s, which it would change', async (type, changed, kept) => {
    const { things } = await over(`CREATE TABLE things (id int PRIMARY KEY, v ${type})`, { v: 'string' });
    expect(await refusalOf(things.insert({ id: 1, v: changed }))).toMatch(/^INVALID_VALUE: things.v /);
    expect(await things.insert({ id: 1, v: kept })).toEqual({ id: 1, v: kept });
    expect(await things.count({ v: kept })).toBe(1);
  });

  test('that are infinite keep their sign when a row is written back', async () => {
    const { things, sql } = await over(
      "CREATE TABLE things (id int PRIMARY KEY, v date); INSERT INTO things VALUES (1, '-infinity')",
      { v: 'date' },
    );
    const { v } = await things.get(1);
    await things.update(1, { v });
    await things.updateFirst({}, { v });
    await things.upsert({ id: 1, v });
    expect(await sql('SELECT v::text FROM things')).toEqual([{ v: '-infinity' }]);
  });

  test('that are given for a generated field never count as left out', async () => {
    const { things } = await over(
      'CREATE TABLE things (id int PRIMARY KEY, at timestamptz DEFAULT now(), n float8 DEFAULT 0)',
      { at: { type: 'date', generated: true }, n: { type: 'number', generated: true } },
    );
    const n = -1.2345 * 2 ** 80;
    expect(await refusalOf(things.insert({ id: 1, at: new Date(-8.64e15) }))).toMatch(
      /^INVALID_VALUE.*4713 BC/,
    );
    expect(await things.insert({ id: 1, n })).toMatchObject({ n });
  });

  test.each([
    ['jsonb', 'string', ['b', 'B', 'a']],
    ['json', 'number', [10, 9, 0.5]],
    ['varchar(3)[]', 'string', ['b', 'B', 'a']],
    ['positive[]', 'number', [10, 9, 1]],
    ['shorts', 'string', ['b', 'B', 'a']],
  ])('in a list in %s are grouped and found as in memory', async (type, item, [a, b, c]) => {
    const { things, schema } = await over(
      `CREATE DOMAIN positive AS int CHECK (VALUE > 0); CREATE DOMAIN shorts AS varchar(3)[]; CREATE TABLE things (id int PRIMARY KEY, v ${type})`,
      { v: { type: arrayOf(item), nullable: true } },
      { indexes: [index('v')] },
    );
    const answers = async (side) => [
      await side.insertMany([[a, b, a], [], null, [c, b]].map((v, id) => ({ id, v }))),
      await side.aggregate({ groupBy: ['v'] }),
      await side.findMany({ where: { v: { has: b } } }),
      await side.indexes.v.findAll(c),
      await side.indexes.v.range(b, a),
    ];
    expect(await answers(things)).toEqual(await answers((await openDatabase(schema)).things));
  });
});

const MOOD = { type: { kind: 'enum', values: ['a', 'b'] } };
const [TEXT, FOLDED] = [{ type: 'string' }, { type: 'string', caseInsensitive: true }];

test.each([
  ['int', 'bigint', { type: 'number' }, 1],
  ['timestamptz', 'timestamp', { type: 'date' }, new Date(5)],
  ['date', 'timestamptz', { type: 'date' }, new Date(0)],
  ['text COLLATE "C"', 'varchar COLLATE "en-x-icu"', TEXT, 'a'],
  ['char(4)', 'text', TEXT, 'a'],
  ['inet', 'text COLLATE "en-x-icu"', TEXT, '::1'],
  ['uuid', 'text', TEXT, '00000000-0000-4000-8000-000000000000'],
  ['mood', 'text', MOOD, 'a'],
  ['mood', 'mood', MOOD, 'a'],
  ['public.citext', 'public.citext', FOLDED, 'A'],
  ['public.citext', 'text', FOLDED, 'A'],
])('relations lead from %s to %s and back', async (key, foreign, field, value) => {
  const { namespace, sql, connect } = postgres.place();
  await sql(`CREATE SCHEMA ${namespace}; CREATE EXTENSION IF NOT EXISTS citext SCHEMA public; CREATE TYPE mood AS ENUM ('a', 'b');
    CREATE TABLE owners (id ${key} PRIMARY KEY, n int); CREATE TABLE things (id int PRIMARY KEY, "ownerId" ${foreign})`);
  const owners = things({ id: field, n: 'number' }, { name: 'owners', managed: false });
  const owned = things(
    { ownerId: { ...field, references: { table: 'owners', onDelete: 'cascade' } } },
    { managed: false, parents: [owners], indexes: [index('ownerId')] },
  );
  const tables = [
    { ...owners, relations: { things: { from: 'things', field: 'ownerId' } }, undecorated: true },
    { ...owned, relations: { owner: { field: 'ownerId' } }, undecorated: true },
  ];
  const answers = async (db) => [
    await db.owners.insert({ id: value, n: 1 }),
    await db.things.insert({ id: 1, ownerId: value }),
    await db.owners.findMany({ include: { things: true, _count: { things: true } } }),
    await db.things.findMany({ include: { owner: true }, orderBy: { owner: { n: 'asc' } } }),
    await db.things.count({ owner: { is: { n: 1 } } }),
    await db.owners.count({ things: { some: {} } }),
    await db.things.aggregate({ groupBy: ['owner.n'] }),
  ];
  const url = `${postgres.url}?options=${encodeURIComponent('-c TimeZone=Asia/Tokyo')}`;
  expect(await answers(await connect(tables, { url }))).toEqual(
    await answers(await openDatabase(schemaOf(...tables))),
  );
});

const TWINS = [
  [
    'times within a millisecond',
    "CREATE TABLE things (id timestamptz PRIMARY KEY, v int); INSERT INTO things VALUES ('1970-01-01 00:00:00.0011Z', 1), ('2000-01-01Z', 3)",
    "INSERT INTO things VALUES ('1970-01-01 00:00:00.0012Z', 2)",
    { type: 'date' },
    [new Date(1), new Date('2000-01-01')],
  ],
  [
    'texts that differ in case',
    "CREATE TABLE things (id text PRIMARY KEY, v int); INSERT INTO things VALUES ('a', 1), ('b', 3)",
    "INSERT INTO things VALUES ('A', 2)",
    { type: 'string', caseInsensitive: true },
    ['a', 'b'],
  ],
  [
    'a table and its heir',
    'CREATE TABLE things (id int PRIMARY KEY, v int); CREATE TABLE heir () INHERITS (things); INSERT INTO things VALUES (1, 1), (2, 3)',
    'INSERT INTO heir VALUES (1, 2)',
    { type: 'number' },
    [1, 2],
  ],
];
const SHARED = /^SCHEMA_MISMATCH: Several rows of things have the same /;

describe('two rows with one key', () => {
  test.each(TWINS)('of %s are neither hidden nor lost', async (_, table, twin, id, [key, other]) => {
    const { db, things, sql } = await over(`${table}; ${twin}`, { id, v: 'number' });
    const calls = [
      () => things.get(key),
      () => things.getMany([key, other]),
      () => things.page({ limit: 1 }),
      () => things.delete(key),
      () => things.deleteMany([key, other]),
      () => things.take(key),
      () => things.update(key, { v: 9 }),
      () => things.upsert({ id: key, v: 9 }),
      () => things.updateWhere({ v: 1 }, { v: 9 }),
      () => things.deleteWhere(({ v }) => v === 1),
      () => things.replaceAll([{ id: key, v: 9 }]),
    ];
    for (const call of calls) expect(await refusalOf(call()), String(call)).toMatch(SHARED);
    const within = scoped(db, { things: { where: { v: { gt: 0 } } } }).things;
    expect(await refusalOf(within.get(key))).toMatch(/^SCHEMA_MISMATCH/);
    expect((await things.all()).map(({ v }) => v).sort()).toEqual([1, 2, 3]);
    await things.updateFirst({ where: { v: 2 } }, { v: 4 });
    expect([await things.deleteWhere({ v: 4 }), await things.delete(other)]).toEqual([1, true]);
    expect(await sql('SELECT v FROM things')).toEqual([{ v: 1 }]);
  });

  test('of a unique index are neither hidden nor lost', async () => {
    const { things } = await over(
      "CREATE TABLE things (id int PRIMARY KEY, v text UNIQUE); INSERT INTO things VALUES (1, 'a'), (2, 'A')",
      { v: { type: 'string', caseInsensitive: true } },
      { indexes: [unique('v')] },
    );
    expect(await refusalOf(things.indexes.v.findOne('a'))).toMatch(SHARED);
    expect(await refusalOf(things.indexes.v.delete('a'))).toMatch(SHARED);
    expect(await things.count()).toBe(2);
  });

  test('keep a replica from showing their table, for as long as they last', async () => {
    const [, table, twin, id] = TWINS[0];
    const { namespace, sql, schema } = await over(table, { id, v: 'number' });
    const errors = [];
    const open = () =>
      postgres.replica({ namespace, installFeed: true, onError: (error) => errors.push(error.code) }, schema);
    const replicas = [await open()];
    const shownAfter = async (text) => {
      await sql(text);
      for (const replica of replicas) await replica.sync();
      return replicas.map((replica) => replica.things.all().map(({ v }) => v));
    };
    expect(await refusalOf(shownAfter(twin))).toMatch(SHARED);
    replicas.push(await open());
    expect(() => replicas[1].things.all()).toThrow('Several rows');
    expect(await shownAfter('DELETE FROM things WHERE v = 1')).toEqual([
      [2, 3],
      [2, 3],
    ]);
    expect(errors).toEqual(['SCHEMA_MISMATCH', 'SCHEMA_MISMATCH']);
    await sql(twin.replace('12Z', '13Z').replace(', 2)', ', 5)'));
    expect(await shownAfter('DELETE FROM things WHERE v = 5')).toEqual([
      [2, 3],
      [2, 3],
    ]);
  });
});

test.each([
  [
    'in a partition',
    '(id, k)) PARTITION BY HASH (k); CREATE TABLE part PARTITION OF things FOR VALUES WITH (MODULUS 1, REMAINDER 0)',
  ],
  ['with its columns in another order', '(k, id))'],
])('an insert that loses its key %s knows which', async (_, rest) => {
  const { things } = await over(
    `CREATE TABLE things (id int, k int, PRIMARY KEY ${rest}`,
    { k: 'number' },
    { primaryKey: { fields: ['id', 'k'] } },
  );
  for (let id = 0; id < 5; id++) {
    const added = await Promise.all([1, 2, 3, 4].map(() => things.insertIfAbsent({ id, k: 1 })));
    expect(added.filter(Boolean)).toHaveLength(1);
  }
  await expect(things.insert({ id: 0, k: 1 })).rejects.toMatchObject({
    code: 'DUPLICATE_KEY',
    table: 'things',
    field: expect.any(String),
  });
});

test('a role needs rights only to the columns that it uses', async () => {
  const { namespace, sql, schema } = await over(
    'CREATE TABLE things (id int PRIMARY KEY, a int, b int, secret int); INSERT INTO things VALUES (1, 1, 1), (2, 1, 2)',
    { a: 'number', b: 'number' },
  );
  const { name, url } = await postgres.role();
  await sql(
    `GRANT USAGE ON SCHEMA ${namespace} TO ${name}; GRANT SELECT (id, a, b), UPDATE (a), DELETE ON things TO ${name}`,
  );
  const { things } = await postgres.connect({ namespace, url }, schema);
  const first = { id: 1, a: 1, b: 1 };
  expect([
    await things.findMany({ distinct: ['a'] }),
    await things.upsert(first),
    await things.updateWhere({ a: 1 }, { a: 1 }),
    await things.deleteWhere(({ b }) => b === 2),
  ]).toEqual([[first], first, 2, 1]);
});

test('a trigger on one partition that stops a write is named, and undone with it', async () => {
  const { things, sql } = await over(
    `CREATE TABLE things (id int PRIMARY KEY, v int) PARTITION BY RANGE (id); CREATE TABLE log (id int);
    CREATE TABLE low PARTITION OF things FOR VALUES FROM (0) TO (10); CREATE TABLE high PARTITION OF things DEFAULT; INSERT INTO things VALUES (10, 0);
    CREATE FUNCTION skip() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS 'BEGIN INSERT INTO log VALUES (NEW.id); RETURN NULL; END';
    CREATE TRIGGER skip BEFORE INSERT OR UPDATE ON high FOR EACH ROW EXECUTE FUNCTION skip()`,
    { v: 'number' },
  );
  for (const call of [
    () => things.insert({ id: 11, v: 1 }),
    () => things.insertMany([1, 12].map((id) => ({ id, v: 1 }))),
    () => things.update(10, { v: 1 }),
    () => things.updateFirst({}, { v: 1 }),
  ])
    expect(await refusalOf(call()), String(call)).toMatch(/^PERMISSION_DENIED.*the trigger skip stopped it/);
  expect([await sql('TABLE log'), await things.all()]).toEqual([[], [{ id: 10, v: 0 }]]);
});

test.each([
  ['CREATE RULE r AS ON INSERT TO things DO INSTEAD NOTHING', 'A rule takes the place of the write'],
  ['ALTER TABLE things RENAME v TO w', 'Mend the model, and connect again.'],
  ['DROP TABLE things', 'Mend the model, and connect again.'],
])('after %s, an error says what to do', async (change, remedy) => {
  const { things, sql } = await over('CREATE TABLE things (id int PRIMARY KEY, v int)', { v: 'number' });
  await sql(change);
  const refusal = await refusalOf(things.insert({ id: 1, v: 1 }));
  expect(refusal).toContain(remedy);
  expect(refusal).not.toContain('migration');
});
