// Tables that another application has made.
import { readFileSync } from 'node:fs';
import { migrateDatabase } from '@rowdex/postgres';
import { openDatabase, scoped } from '@rowdex/runtime';
import { describe, expect, test } from 'vitest';
import { defineTable, schemaOf } from '../../runtime/test/support/dynamic-schema.js';
import { noteTable, schema } from './legacy/generated/index.js';
import { usePostgres } from './support.js';

const postgres = usePostgres();
const TABLES = readFileSync(new URL('legacy/tables.sql', import.meta.url), 'utf8');
const unmanaged = {
  tables: () => ({
    ...Object.fromEntries(Object.entries(schema.tables()).filter(([, table]) => table !== noteTable)),
  }),
};

async function legacy(options = {}, models = unmanaged) {
  const { namespace, sql } = postgres.place();
  await sql(`CREATE SCHEMA ${namespace}; ${TABLES}`);
  // No value may depend on the settings of a session.
  const url = `${postgres.url}?options=${encodeURIComponent('-c TimeZone=Asia/Tokyo -c DateStyle=German -c IntervalStyle=sql_standard')}`;
  return { namespace, sql, db: await postgres.connect({ namespace, url, ...options }, models) };
}

const refusalOf = (call) =>
  call.then(
    () => 'accepted',
    ({ code, message }) => `${code}: ${message}`,
  );
const at = (text) => new Date(`${text}Z`);
const ada = { email: 'Ada@example.org', name: 'Ada' };

describe('connecting', () => {
  test('makes nothing, and a role that may only read can ask', async () => {
    const statements = [];
    const { namespace, sql, db } = await legacy({ onStatement: ({ text }) => statements.push(text) });
    await db.users.insert(ada);
    await db.users.reindex();
    expect(statements.filter((text) => /\b(CREATE|ALTER|REINDEX)\b/.test(text))).toEqual([]);
    expect(await migrateDatabase(unmanaged, { url: postgres.url, namespace })).toMatchObject({
      changes: false,
    });
    const { name, url } = await postgres.role();
    await sql(
      `GRANT USAGE ON SCHEMA ${namespace} TO ${name}; GRANT SELECT ON ALL TABLES IN SCHEMA ${namespace} TO ${name}`,
    );
    const reader = await postgres.connect({ namespace, url }, unmanaged);
    expect(await reader.users.findMany({ select: ['name'], include: { purchases: true } })).toEqual([
      { name: 'Ada', purchases: [] },
    ]);
    expect(await refusalOf(reader.users.clear())).toMatch(/^PERMISSION_DENIED/);
  });

  test('puts managed tables beside them, in the same transactions', async () => {
    const { db } = await legacy({}, schema);
    const both = (text) =>
      db.transaction(async (tx) => [await tx.notes.insert({ text }), await tx.users.insert(ada)]);
    await both('first');
    expect(await both('second').catch(({ code, table, field }) => [code, table, field])).toEqual([
      'DUPLICATE_KEY',
      'users',
      'email',
    ]);
    expect(await db.notes.all()).toEqual([{ id: 1, text: 'first' }]);
  });

  test.each([
    ['DROP TABLE sample', 'There is no table or view sample'],
    ['ALTER TABLE app_user RENAME handle TO nick', 'app_user has no column handle, only user_id, email'],
    ['ALTER TABLE sample ALTER small TYPE text', 'small is number, and the column sample.small is text'],
    [
      'ALTER TABLE sample ALTER price TYPE numeric(6, 1)',
      'a decimal with a scale of 2, and the column sample.price is numeric(6,1)',
    ],
    ['ALTER TABLE sample DROP CONSTRAINT sample_pkey', 'sample has no unique index on id'],
    ['ALTER TABLE app_user DROP CONSTRAINT app_user_email_key', 'app_user has no unique index on email'],
  ])('names what does not fit after %s', async (change, cause) => {
    const { namespace, sql } = await legacy();
    await sql(change);
    const refusal = await refusalOf(postgres.connect({ namespace }, unmanaged));
    expect([refusal.split(':')[0], refusal]).toEqual(['SCHEMA_MISMATCH', expect.stringContaining(cause)]);
  });

  test('refuses a foreign key from a managed table', async () => {
    const fields = [{ name: 'id', type: 'number' }];
    const common = { primaryKey: { fields: ['id'] }, indexes: [] };
    const parent = defineTable({ name: 'sample', managed: false, fields, ...common });
    const child = defineTable(
      { name: 'own', fields: [{ ...fields[0], references: { table: 'sample' } }], ...common },
      { parents: [parent] },
    );
    expect(await refusalOf(legacy({}, schemaOf(parent, child)))).toContain(
      'own.id refers to sample, which is not managed',
    );
  });
});

describe('writes', () => {
  test('leave to the server what it fills in, in one statement', async () => {
    const statements = [];
    const { db, sql } = await legacy({ onStatement: ({ text }) => statements.push(text) });
    await sql("ALTER TABLE app_user ALTER created_at SET DEFAULT '2020-01-01 00:00:00.123456Z'");
    statements.length = 0;
    expect(await db.users.insert(ada)).toEqual({
      ...ada,
      id: 1,
      handle: null,
      createdAt: at('2020-01-01T00:00:00.123'),
      initial: 'A',
    });
    expect(statements).toHaveLength(1);
    const given = at('2021-01-01T00:00');
    const many = await db.users.insertMany(
      [1, 2, 3].map((n) => ({ email: `${n}`, name: 'B', ...(n === 2 && { createdAt: given }) })),
    );
    expect(many.map(({ id, email, createdAt }) => [id, email, createdAt.getUTCFullYear()])).toEqual([
      [2, '1', 2020],
      [3, '2', 2021],
      [4, '3', 2020],
    ]);
    expect(await refusalOf(db.users.insert({ id: 9, email: 'x', name: 'X' }))).toMatch(
      /^INVALID_VALUE.*the server fills it in/,
    );
  });

  test('update a row in one statement, and say so if it then does not fit', async () => {
    const statements = [];
    const { db, sql } = await legacy({ onStatement: ({ text }) => statements.push(text) });
    await sql("INSERT INTO sample (id, price) VALUES (1, 1), (2, 'NaN')");
    statements.length = 0;
    expect([(await db.sample.update(1, { small: 5 })).small, statements.length]).toEqual([5, 1]);
    expect(await refusalOf(db.sample.update(3, { small: 5 }))).toMatch(/^NOT_FOUND/);
    expect(await refusalOf(db.sample.update(2, { small: 5 }))).toMatch(
      /^SCHEMA_MISMATCH: The write is committed/,
    );
  });

  test('leave alone the columns and the digits that they do not change', async () => {
    const { db, sql } = await legacy();
    await sql(
      "INSERT INTO app_user (email, full_name, created_at, secret) SELECT n, 'A', '2020-01-01 00:00:00.123456Z', 'own' FROM generate_series(1, 3) n",
    );
    await db.users.update(1, {});
    await db.users.update(1, { name: 'Bo' });
    await db.users.update(1, { createdAt: at('2020-01-01T00:00:00.123') });
    expect(await db.users.upsertByEmail({ email: '2', name: 'Cy' })).toMatchObject({
      id: 2,
      initial: 'C',
      createdAt: at('2020-01-01T00:00:00.123'),
    });
    await db.users.upsertMany(
      (await db.users.all()).map((user) =>
        user.id === 3 ? { ...user, createdAt: at('2021-01-01T00:00') } : { ...user },
      ),
    );
    await db.users.replaceAll(await db.users.all());
    expect(
      await sql("SELECT to_char(created_at, 'US') AS us, secret, initial FROM app_user ORDER BY user_id"),
    ).toEqual([
      { us: '123456', secret: 'own', initial: 'B' },
      { us: '123456', secret: 'own', initial: 'C' },
      { us: '000000', secret: 'own', initial: 'A' },
    ]);
  });

  test('of every kind give back whole rows, to the caller and to hooks', async () => {
    const { db } = await legacy();
    const heard = [];
    db.users.beforeCommit((changes) => void heard.push(...changes.map(({ after }) => after?.id)));
    const rows = [
      await db.users.upsert(ada),
      await db.users.upsertByEmail({ email: 'b', name: 'B' }),
      ...(await db.users.insertMany(
        [
          { email: 'ADA@example.org', name: 'X' },
          { email: 'c', name: 'C' },
          { email: 'd', name: 'D' },
        ],
        { skipDuplicates: true },
      )),
    ];
    expect(await db.users.insertIfAbsent({ email: 'e', name: 'E' })).toBe(true);
    expect([rows, heard]).toEqual([(await db.users.all()).slice(0, 4), [1, 2, 3, 4, 5]]);
    expect(await db.users.updateFirst({ orderBy: { createdAt: 'asc' } }, { name: 'Zed' })).toMatchObject({
      id: 1,
      initial: 'Z',
    });
  });

  test('reach the partitions, by a key with microseconds, and a view only reads', async () => {
    const { db } = await legacy();
    await db.users.insert(ada);
    const [old, fresh] = await db.purchases.insertMany([
      { userId: 1, total: '1.50', placed: at('2020-05-05T10:00') },
      { userId: 1, total: '2' },
    ]);
    expect(await db.purchases.update([fresh.id, fresh.placed], { total: '3' })).toEqual({
      ...fresh,
      total: '3.00',
    });
    expect(await db.purchases.get([old.id, old.placed])).toEqual(old);
    expect(await db.spenders.all()).toEqual([{ userId: 1, spent: '4.50' }]);
    expect(await refusalOf(db.spenders.clear())).toMatch(/^READ_ONLY: spenders is a view/);
    const byYear = {
      groupBy: ['user.name', { field: 'placed', by: 'day', timeZone: 'Pacific/Kiritimati' }],
      sum: ['total'],
      limit: 1,
    };
    expect(await db.purchases.aggregate(byYear)).toMatchObject([
      { group: { 'user.name': 'Ada', placed: at('2020-05-05T10:00') }, sum: { total: '1.50' } },
    ]);
    expect(
      await db.purchases.insert({ userId: 7, total: '1' }).catch(({ code, field }) => [code, field]),
    ).toEqual(['REFERENCE_VIOLATION', 'userId']);
    await db.users.delete(1);
    expect(await db.purchases.count()).toBe(0);
  });

  test('in a scope are checked as the server has filled them in', async () => {
    const { db } = await legacy();
    const { users } = scoped(db, { users: { where: { NOT: { initial: 'A' } } } });
    expect(await refusalOf(users.insert(ada))).toMatch(/^PERMISSION_DENIED/);
    await users.insert({ email: 'b', name: 'B' });
    expect(await db.users.count()).toBe(1);
  });
});

const VALUES = {
  small: [-32768, 0, 7],
  big: [-(2n ** 63n), 1n, 2n ** 53n + 1n],
  single: [-1.5, 0.1, 16777216],
  double: [-1e308, 0.1, 1 / 3],
  amount: [-2.5, 1e-7, 1e21],
  price: ['-9999.99', '0.10', '12.00'],
  code: ['', 'a%', 'ab'],
  padded: ['a', 'ab', 'abcd'],
  uuid: ['0', '9', 'f'].map((digit) => `${digit.repeat(8)}-0000-4000-8000-000000000000`),
  mood: ['sad', 'fine', 'glad'],
  flag: [true, false],
  day: ['1960-02-29', '1970-01-01', '2024-03-31'].map((day) => at(`${day}T00:00`)),
  stamp: ['1969-12-31T23:59:59.999', '2024-03-31T01:30', '2024-03-31T01:30:00.001'].map(at),
  instant: ['1969-12-31T23:59:59.999', '2024-03-31T01:30', '2024-03-31T01:30:00.001'].map(at),
  coarse: ['1969-12-31T23:59:59', '2024-03-31T01:30'].map(at),
  time: ['00:00:00', '09:30:00.000001', '23:59:59'],
  span: ['PT0S', 'P1Y2M3DT4H5M6.5S', 'P-1DT-2H'],
  address: ['10.0.0.1', '10.0.0.0/8', '::1'],
  json: [{ $date: 'kept', b: [1, null] }, 'text', 0.1],
  place: [
    { city: 'Oslo', tags: [] },
    { city: 'Rome', tags: ['x'] },
  ],
  bytes: [new Uint8Array(), new Uint8Array([0, 255])],
  numbers: [[], [1, 2], [2]],
  words: [[], ['a', '"'], ['NULL']],
  moods: [[], ['sad', 'glad'], ['fine']],
  days: [[], [at('2024-03-31T00:00')]],
};

/** Ends of ranges that no row has, and that its column cannot hold. */
const BETWEEN = {
  small: [0.5, 1e9],
  big: [2n ** 70n],
  single: [0.100000001, 1e300],
  code: ['a\0', 'toolong'],
  uuid: ['9', 'g'],
  mood: ['g'],
  day: [at('1970-01-01T12:00')],
  coarse: [at('2024-03-31T01:30:00.400')],
};

function queriesOn(name, values) {
  const [first] = values;
  const where = (test) => ({ where: { [name]: test } });
  if (name === 'json') return [where({ eq: 'text' }), where(null)];
  if (name === 'place')
    return [
      { where: { 'place.city': { gt: 'P' } } },
      { where: { 'place.tags': { has: 'x' } } },
      { orderBy: { 'place.city': 'desc' } },
    ];
  if (name === 'bytes') return [where(null)];
  if (Array.isArray(first)) return [...values.flat().map((has) => where({ has })), where({ isEmpty: true })];
  const ends = [...values, ...(BETWEEN[name] ?? [])];
  const texts = typeof first === 'string' && name !== 'price' ? ['startsWith', 'contains', 'endsWith'] : [];
  return [
    ...(name === 'mood' ? values : ends).map(where),
    where({ in: values.slice(1) }),
    ...ends.flatMap((end) => ['gt', 'gte', 'lt', 'lte'].map((operator) => where({ [operator]: end }))),
    ...texts.flatMap((operator) => values.map((value) => where({ [operator]: value.slice(0, 2) }))),
    ...['asc', 'desc'].flatMap((direction) => [
      { orderBy: { [name]: direction } },
      { orderBy: { [name]: direction }, offset: 1, limit: 5 },
    ]),
    { distinct: [name] },
  ];
}

describe('values', () => {
  test('of every type come back as they were, and answer queries as in memory', async () => {
    const [{ db, sql }, memory] = [await legacy(), await openDatabase(unmanaged)];
    const rows = Array.from({ length: 12 }, (_, id) => ({
      id,
      ...Object.fromEntries(
        Object.entries(VALUES).map(([name, values], i) => [
          name,
          values[(id + i) % (values.length + 1)] ?? null,
        ]),
      ),
    }));
    expect([await db.sample.insert(rows[0]), ...(await db.sample.insertMany(rows.slice(1)))]).toEqual(
      memory.sample.insertMany(rows),
    );
    await sql(
      "UPDATE sample SET stamp = stamp + (20 - id) * interval '1 us', instant = instant + (20 - id) * interval '1 us'",
    );
    const pages = async ({ sample }, orderBy, after) => {
      const { rows, next } = await sample.page({ orderBy, limit: 2, after });
      return [...rows.map(({ id }) => id), ...(next ? await pages({ sample }, orderBy, next) : [])];
    };
    for (const [name, values] of Object.entries(VALUES)) {
      for (const query of queriesOn(name, values)) {
        const asked = { ...query, select: ['id', name] };
        expect([query, await db.sample.findMany(asked)]).toEqual([query, memory.sample.findMany(asked)]);
      }
      if (['json', 'place', 'bytes'].includes(name)) continue;
      const figures = Array.isArray(values[0]) ? {} : { min: [name], max: [name], countDistinct: [name] };
      const isNumeric = ['small', 'big', 'single', 'price'].includes(name);
      for (const report of [
        { groupBy: [name] },
        { groupBy: ['flag'], ...figures, sum: isNumeric ? [name] : [] },
      ])
        expect([report, await db.sample.aggregate(report)]).toEqual([
          report,
          memory.sample.aggregate(report),
        ]);
      for (const direction of Array.isArray(values[0]) ? [] : ['asc', 'desc'])
        expect(await pages(db, { [name]: direction }), name).toEqual(
          await pages(memory, { [name]: direction }),
        );
    }
    const { id, ...patch } = rows[1];
    expect(await db.sample.update(0, patch)).toEqual(memory.sample.update(0, patch));
  });

  test.each([
    ['small', 40_000],
    ['small', 1.5],
    ['big', 2n ** 63n],
    ['single', 1 / 3],
    ['code', 'abcde '],
    ['uuid', 'ABC'],
    ['day', at('2024-01-01T12:00')],
    ['coarse', at('2024-01-01T12:00:00.500')],
    ['time', '10:00:00.0000001'],
    ['span', '1 day'],
    ['json', { when: new Date() }],
    ['json', [1n]],
    ['place', { city: '\0', tags: [] }],
    ['numbers', [0.5]],
    ['words', ['too long a word']],
  ])('%s refuses %o, which it would change', async (name, value) => {
    const { db } = await legacy();
    await db.sample.insert({ id: 1 });
    for (const write of [
      db.sample.insert({ id: 2, [name]: value }),
      db.sample.update(1, { [name]: value }),
    ].map(refusalOf))
      expect(await write).toMatch(new RegExp(`^INVALID_VALUE: sample.${name} .*cannot hold`));
  });

  test.each([
    ['amount', '0.12345678901234567891'],
    ['price', "'NaN'"],
    ['json', `'{"n": 9007199254740993}'`],
    ['numbers', "'{{1},{2}}'"],
    ['numbers', "'{NULL}'"],
  ])('%s that holds %s is an error, and no other value', async (name, value) => {
    const { db, sql } = await legacy();
    await sql(`INSERT INTO sample (id, ${name}) VALUES (1, ${value})`);
    expect(await refusalOf(db.sample.get(1))).toMatch(
      new RegExp(`^SCHEMA_MISMATCH: The row of sample with id 1 .*sample.${name}`),
    );
  });
});

test('queries use the indexes that are there, under their own collation', async () => {
  const { db, sql } = await legacy();
  await sql(`INSERT INTO app_user (email, full_name, handle, created_at)
    SELECT n || '@Example.org', CASE n % 2 WHEN 0 THEN 'a' ELSE 'A' END || md5(n::text), 'H' || n, '2020-01-01Z'::timestamptz + n * interval '1.000001 s' FROM generate_series(1, 20000) n; ANALYZE app_user`);
  const { createdAt } = await db.users.get(500);
  const queries = [
    ['id', { where: { id: 5 } }],
    ['email', { where: { email: '5@EXAMPLE.org' } }],
    ['handle', { where: { handle: 'h5' } }],
    ['name', { orderBy: { name: 'asc' }, limit: 10 }],
    ['name', { where: { name: { between: ['a001', 'a002'] } } }],
    ['name', { where: { name: { startsWith: 'A00' } } }],
    ['createdAt', { where: { createdAt } }],
    ['createdAt', { orderBy: { createdAt: 'desc' }, limit: 10 }],
    ['createdAt', { where: { createdAt: { gt: createdAt } }, orderBy: { createdAt: 'asc' }, limit: 10 }],
  ];
  for (const [index, query] of queries) {
    const plan = await db.users.explain(query);
    expect([query, plan.index, plan.examined < 100, plan.returned > 0]).toEqual([query, index, true, true]);
  }
  expect(new Set((await db.users.prefixByName('A0')).map(({ name }) => name.slice(0, 2)))).toEqual(
    new Set(['A0']),
  );
  expect(
    new Set((await db.users.findMany({ orderBy: { name: 'asc' }, limit: 50 })).map(({ name }) => name[0])),
  ).toEqual(new Set('aA'));
});
