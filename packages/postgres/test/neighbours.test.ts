// Living beside other people's SQL, roles and pools.
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { things } from '../../runtime/test/support/dynamic-schema.js';
import { ids, user, users } from '../../runtime/test/support/helpers.js';
import { findMany } from '../../runtime/test/support/naive.js';
import { arrayOf, COUNTED, defaulted, index, optional, outcome, unique, usePostgres } from './support.js';

const postgres = usePostgres();

async function placed(table, options = {}) {
  const place = postgres.place();
  return { ...place, db: await place.connect(table, options) };
}

describe('rows that SQL writes', () => {
  test('keep their keys from generated ones, and get a key and the defaults if they bring none', async () => {
    const db = await postgres.connect({ namespace: 'written' });
    const sql = (text) => postgres.sql(`SET search_path = written; ${text}`);
    await sql("INSERT INTO specimens (id, text) VALUES (1, 'given'), (5, 'given')");
    expect((await db.specimens.upsert({ text: 'ours' })).id).toBe(6);
    await sql("INSERT INTO specimens (id) VALUES (7); INSERT INTO specimens (text) VALUES ('none')");
    await sql('UPDATE specimens SET id = 9 WHERE id = 7');
    await db.specimens.upsertMany([{}, {}]);
    expect((await db.specimens.all()).map(({ id, text }) => `${id} ${text}`).slice(0, 5)).toEqual([
      '1 given',
      '5 given',
      '6 ours',
      '8 none',
      '9 undefined',
    ]);
    expect(await db.specimens.count()).toBe(7);

    await sql(
      `INSERT INTO accounts DEFAULT VALUES; INSERT INTO transfers ("from", "to", amount) VALUES ('a', 'b', 1)`,
    );
    expect(await db.accounts.all()).toEqual([{ id: expect.stringMatching(/^[\da-f-]{36}$/), balance: 0 }]);
    expect(Math.abs((await db.transfers.get(1)).at - Date.now())).toBeLessThan(60_000);
    expect(await sql('SELECT pg_typeof(id)::text AS type FROM transfers')).toEqual([{ type: 'bigint' }]);
  });

  test('get a default that only the model can compute once, by whatever read comes first', async () => {
    let count = 0;
    const { db, sql } = await placed(things({ n: defaulted('number') }, { defaults: { n: () => --count } }));
    const reads = [
      (id) => db.things.get(id),
      (id) => db.things.findFirst({ orderBy: { n: 'desc' } }).then(() => db.things.get(id)),
      (id) =>
        db.things
          .iterate({ where: { id }, select: ['id', 'n'] })
          .next()
          .then(({ value }) => value),
      (id) => db.things.findFirst({ where: (row) => row.id === id }),
      (id) => db.transaction(() => db.things.update(id, {})),
    ];
    for (const [id, read] of reads.entries()) {
      await sql(`INSERT INTO things VALUES (${id})`);
      const rows = await Promise.all([read(id), read(id)]);
      expect(rows).toEqual(Array(2).fill((await sql(`SELECT * FROM things WHERE id = ${id}`))[0]));
    }
    await sql('INSERT INTO things VALUES (9)');
    expect((await db.things.findFirst({ orderBy: { n: 'desc' } })).id).toBe(0);
  });

  test('with microseconds come once each in pages, and are found by their date', async () => {
    const { db, sql } = await placed(things({ at: 'date' }, { indexes: [index('at')] }));
    await sql(
      "INSERT INTO things SELECT n, '2025-01-01'::timestamptz - n * interval '170 microseconds' FROM generate_series(1, 40) n",
    );
    for (const at of ['asc', 'desc']) {
      const paged = [];
      for (let page = { next: undefined }; !page.rows || page.next; paged.push(...page.rows))
        page = await db.things.page({ orderBy: { at }, limit: 3, after: page.next });
      expect(paged).toEqual(findMany(await db.things.all(), { orderBy: [{ at }] }));
    }
    for (const row of await db.things.all())
      expect(await db.things.findMany({ where: { at: row.at } })).toContainEqual(row);
  });

  test.each([
    [{ kind: 'enum', values: ['a'] }, "'b'"],
    ['bigint', '1.5'],
    ['date', "'290000-01-01'"],
    [arrayOf('date'), "'{NULL}'"],
    [{ kind: 'object', fields: { a: 'number' } }, `'{"a": "x"}'`],
    ['unknown', `'{"$bigint": "x"}'`],
  ])('with a value outside the type %j are an error that names table, key and field', async (type, value) => {
    const { db, sql } = await placed(things({ value: { type } }));
    await sql(`INSERT INTO things VALUES (77, ${value})`);
    for (const read of [() => db.things.get(77), () => db.things.findMany({ select: ['value'] })])
      await expect(read()).rejects.toMatchObject({
        code: 'SCHEMA_MISMATCH',
        table: 'things',
        field: 'value',
        message: expect.stringContaining('with id 77'),
      });
    expect([await db.things.keys(), await db.things.delete(77)]).toEqual([[77], true]);
  });
});

test('a generated key is whole, and any number may be compared with it', async () => {
  const { db } = await placed(things({}, COUNTED));
  await db.things.insertMany([{}, {}, {}]);
  for (const id of [1.5, 1e19, Number.POSITIVE_INFINITY]) {
    expect([await outcome(() => db.things.insert({ id })), await db.things.get(id)]).toEqual([
      'INVALID_VALUE',
      undefined,
    ]);
    for (const where of ['lt', 'lte', 'gt', 'gte', 'ne'].flatMap((op) => [
      { id: { [op]: id } },
      { id: { [op]: -id } },
    ]))
      expect(await db.things.findMany({ where })).toEqual(findMany(await db.things.all(), { where }));
  }
  expect([(await db.things.next(1.5)).id, await db.things.aggregate({ sum: ['id'] })]).toMatchObject([
    2,
    [{ sum: { id: 6 } }],
  ]);
});

test('ON CONFLICT works on a unique field, and a table with a unique array can be published', async () => {
  const { db, sql, namespace } = await placed(
    things({ code: 'string', list: arrayOf('string') }, { indexes: [unique('code'), unique('list')] }),
  );
  await sql(`CREATE PUBLICATION ${namespace} FOR ALL TABLES`);
  onTestFinished(() => sql(`DROP PUBLICATION ${namespace}`));
  await db.things.subscribe(() => {});
  await db.things.insertMany([1, 2].map((id) => ({ id, code: `${id}`, list: [`${id}`] })));
  await sql("INSERT INTO things VALUES (9, '1', '{}') ON CONFLICT (code) DO UPDATE SET list = '{new}'");
  await db.things.updateWhere({ id: { gt: 0 } }, ({ id }) => ({
    code: `${id - 1}`,
    list: [id === 1 ? 'newer' : 'new'],
  }));
  expect(await db.things.all()).toEqual([
    { id: 1, code: '0', list: ['newer'] },
    { id: 2, code: '1', list: ['new'] },
  ]);
});

test("a failed CHECK, a trigger's refusal and a denied permission each have their code", async () => {
  const table = things({ n: 'number', secret: 'string' });
  const [{ db, sql, connect, namespace }, role] = [await placed(table), await postgres.role()];
  await db.things.insert({ id: 1, n: 1, secret: 'unseen' });
  await sql(`ALTER TABLE things ADD CHECK (n > 0); GRANT USAGE ON SCHEMA ${namespace} TO ${role.name};
    GRANT SELECT (id, n), UPDATE (n) ON things TO ${role.name};
    CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'Closed today'; END $$;
    CREATE TRIGGER refuse BEFORE DELETE ON things EXECUTE FUNCTION refuse()`);
  const failed = await db.things.update(1, { n: 0 }).catch((error) => error);
  expect([failed.code, failed.table, failed.message.includes('unseen')]).toEqual([
    'INVALID_VALUE',
    'things',
    false,
  ]);
  await expect(db.things.delete(1)).rejects.toMatchObject({
    code: 'INVALID_VALUE',
    message: expect.stringContaining('Closed today'),
  });
  const limited = await connect(table, { url: role.url });
  expect(await outcome(() => limited.things.get(1))).toBe('PERMISSION_DENIED');
  expect(await limited.things.page({ select: ['n'], limit: 1 })).toEqual({
    rows: [{ n: 1 }],
    next: undefined,
  });
});

test.each([
  ['a role that may only read', (name) => `GRANT SELECT ON things TO ${name}`],
  [
    'read-only sessions',
    (name) => `GRANT ALL ON things TO ${name}; ALTER ROLE ${name} SET default_transaction_read_only = on`,
  ],
])('with %s, an expiring table is quiet, and can be listened to', async (_, grant) => {
  const table = things({ until: { type: 'date', expires: true } });
  const [place, role, errors, texts, heard] = [postgres.place(), await postgres.role(), [], [], []];
  await place.migrate(table);
  await place.sql(
    `GRANT USAGE ON SCHEMA ${place.namespace} TO ${role.name}; ${grant(role.name)}; INSERT INTO things VALUES (1, '2000-01-01')`,
  );
  const db = await place.connect(table, {
    url: role.url,
    onError: (error) => errors.push(error),
    onStatement: ({ text }) => texts.push(text),
  });
  await db.things.subscribe(([{ after }]) => heard.push(after.id));
  await place.sql("INSERT INTO things VALUES (2, '3000-01-01')");
  await sleep(1300);
  expect([
    await db.things.keys(),
    heard,
    errors,
    texts.filter((text) => text.startsWith('DELETE')).length,
  ]).toEqual([[2], [2], [], 1]);
});

test("every connection is set up by the hook of the user's pool", async () => {
  const table = things({});
  const [{ db: owner, sql, connect, namespace }, role] = [await placed(table), await postgres.role()];
  await owner.things.insertMany([{ id: 1 }, { id: 2 }]);
  await sql(`GRANT USAGE ON SCHEMA ${namespace} TO ${role.name}; GRANT ALL ON things TO ${role.name};
    ALTER TABLE things ENABLE ROW LEVEL SECURITY; CREATE POLICY few ON things USING (id = current_setting('app.id')::int)`);
  const pool = new pg.Pool({ connectionString: postgres.url });
  pool.on('connect', (client) => client.query(`SET ROLE ${role.name}; SET app.id = 2`));
  const db = await connect(table, { url: undefined, pool });
  const [looped, heard] = [[], []];
  for await (const row of db.things) looped.push(row);
  await db.things.subscribe((changes) => heard.push(...changes.map(({ before }) => before)));
  await owner.things.clear();
  await vi.waitFor(() => expect([ids(looped), ids(heard)]).toEqual([[2], [2]]));
  await db.close();
  await pool.end();
});

test('when queryTimeout runs out, the server stops too', async () => {
  const { db, namespace } = await placed(things({}), { queryTimeout: 500 });
  const blocker = await postgres.session();
  await blocker.query(`BEGIN; LOCK ${namespace}.things`);
  expect(await outcome(() => db.things.insert({ id: 1 }))).toBe('IO');
  await vi.waitFor(async () =>
    expect(await postgres.sql('SELECT FROM pg_locks WHERE NOT granted')).toEqual([]),
  );
  await blocker.query('COMMIT');
  expect(await db.things.count()).toBe(0);
});

test('onStatement hears texts and durations, and no value; select fetches only its columns', async () => {
  const [reports, errors] = [[], []];
  const onStatement = (report) =>
    reports.push(report) && report.text.startsWith('SELECT count(*) FROM "') && JSON.parse('{');
  const db = await postgres.connect({ onStatement, onError: (error) => errors.push(error.name) });
  reports.length = 0;
  await db.users.insert(user(1, { name: 'Secret' }));
  expect([
    await db.users.findMany({ where: { name: 'Secret' }, select: ['id'] }),
    await db.users.count(),
  ]).toEqual([[{ id: 1 }], 1]);
  expect([
    JSON.stringify(reports).includes('Secret'),
    reports.every(({ duration }) => duration > 0),
    errors,
  ]).toEqual([false, true, ['SyntaxError']]);
  expect(
    reports
      .find(({ text }) => text.includes('"name" ='))
      .text.split(' FROM ')[0]
      .match(/ AS /g),
  ).toHaveLength(1);
  await db.links.insert({ name: 'a', url: new URL('https://example.com') });
  await db.goals.insertMany(['b', 'a'].map((name) => ({ match: 1, name })));
  const { next } = await db.goals.page({ select: ['name'], limit: 1 });
  expect([
    await db.links.findMany({ select: ['url'] }),
    (await db.goals.page({ select: ['name'], limit: 1, after: next })).rows,
  ]).toEqual([[{ url: new URL('https://example.com') }], [{ name: 'a' }]]);
});

test('a deep page by an optional, a low-cardinality or a compound index reads few rows', async () => {
  const fields = {
    state: 'string',
    open: 'boolean',
    due: optional('number'),
    rank: 'number',
    code: optional('string'),
  };
  const indexes = [
    index('state'),
    index('open'),
    index('due'),
    index('state', 'rank'),
    index('rank', 'due'),
    unique('code'),
  ];
  const { db, sql } = await placed(things(fields, { indexes }));
  await sql(`INSERT INTO things SELECT n, chr(97 + n / 10000), n % 2 = 0, nullif(n % 3, 0) * n, n % 4, CASE WHEN n % 2 = 0 THEN n END
    FROM generate_series(0, 29999) n; ANALYZE things`);
  const rows = await db.things.all();
  const orders = [['state'], ['open'], ['due'], ['code'], ['state', 'rank']];
  for (const [names, direction] of orders.flatMap((each) => [
    [each, 'asc'],
    [each, 'desc'],
  ])) {
    const orderBy = names.map((name) => ({ [name]: direction }));
    const expected = ids(findMany(rows, { orderBy }));
    for (const offset of [0, 5000, 9970, 14_970, 25_000]) {
      const after =
        offset === 0 ? undefined : (await db.things.page({ orderBy, offset: offset - 1, limit: 1 })).next;
      const query = { orderBy, after, limit: 50 };
      expect(ids((await db.things.page(query)).rows)).toEqual(expected.slice(offset, offset + 50));
      expect((await db.things.explain(query)).examined, JSON.stringify([orderBy, offset])).toBeLessThan(500);
    }
  }
});

test('the greatest of an indexed string comes from the index', async () => {
  const texts = [];
  const db = await postgres.connect({ onStatement: ({ text }) => texts.push(text) });
  await db.users.insertMany(users(5000));
  await postgres.sql('ANALYZE');
  expect((await db.users.aggregate({ max: ['phone'] }))[0].max.phone).toBe(user(5000).phone);
  const plan = JSON.stringify(await postgres.sql(`EXPLAIN ${texts.at(-1)}`));
  expect([plan.includes('users:phone:order'), plan.includes('Sort')]).toEqual([true, false]);
});

test('a descending order by two optional fields has the rows that lack both', async () => {
  const table = things({ a: optional('number'), b: optional('number') }, { indexes: [index('a', 'b')] });
  const db = await postgres.place().connect(table);
  await db.things.insertMany([{ id: 1 }, { id: 2, b: 1 }, { id: 3, a: 1 }, { id: 4, a: 1, b: 1 }]);
  const rows = await db.things.findMany({ orderBy: [{ a: 'desc' }, { b: 'desc' }], limit: 10 });
  expect(rows.map(({ id }) => id)).toEqual([1, 2, 3, 4]);
});
