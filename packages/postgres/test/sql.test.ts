// The user's own SQL.
import { sql } from '@rowdex/postgres';
import { openAsyncDatabase, openDatabase, scoped } from '@rowdex/runtime';
import { reactive } from '@vue/reactivity';
import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { outcome, usePostgres } from './support.js';

const postgres = usePostgres();
const schema = schemaOf(things({ name: 'string' }));
const connect = (options = {}) => postgres.connect(options, schema);
/** For a statement that is a test's data. */
const run = (db, text) => sql(db)(Object.assign([text], { raw: [text] }));
const errorOf = (call) =>
  call.then(
    () => expect.unreachable(),
    (error) => error,
  );
const ids = async (db) => (await db.things.findMany()).map(({ id }) => id);

function poolOfOne(options = {}) {
  const pool = new pg.Pool({ connectionString: postgres.url, max: 1, ...options });
  onTestFinished(() => pool.end());
  return pool;
}

describe('values', () => {
  test('are parameters, and names are those of the namespace', async () => {
    const heard = [];
    const db = await connect({ onStatement: ({ text }) => heard.push(text), onCall() {} });
    const name = `'); drop table things; -- $1 \\`;
    heard.length = 0;
    expect(await sql(db)`insert into things (id, name) values (${1}, ${name})`).toEqual([]);
    expect(heard.slice(1)).toEqual(['insert into things (id, name) values ($1, $2)', 'COMMIT']);
    expect(await db.things.get(1)).toEqual({ id: 1, name });
    expect(await sql(reactive(db))`select count(*) as n from things where id = any(${[1, 2]})`).toEqual([
      { n: 1 },
    ]);
  });

  test("come back as they went, whatever the session and pg's parsers say", async () => {
    const options =
      '-c TimeZone=Europe/Amsterdam -c DateStyle=German -c IntervalStyle=sql_standard -c extra_float_digits=-5 -c bytea_output=escape';
    const db = await connect({
      pool: poolOfOne({ options, types: { getTypeParser: () => () => 'spoilt' } }),
      url: undefined,
    });
    await sql(db)`create type mood as enum ('sad', 'so, so')`;
    await sql(db)`create domain age as int`;
    const dates = [
      '2024-03-31T01:02:03.040Z',
      '1890-01-01T00:00Z',
      '0044-02-29T00:00Z',
      '-000400-02-29T12:00Z',
      8.64e15,
    ].map((each) => new Date(each));
    const cases = {
      text: ['', 'NULL', 'a "b" \\ {c}, \n😀', null],
      float8: [0.1 + 0.2, -0, 5e-324, Number.NaN, Number.NEGATIVE_INFINITY],
      float4: [0.1, 1.2345678],
      int8: [Number.MAX_SAFE_INTEGER, -1],
      numeric: ['12345678901234567890.10'],
      bool: [true, false],
      bytea: [new Uint8Array([0, 92, 255]), new Uint8Array()],
      timestamptz: dates,
      timestamp: dates,
      date: [new Date('2024-03-31')],
      interval: ['P1Y2DT-3H'],
      jsonb: [{ a: [1, null, { b: '"' }] }],
      mood: ['so, so'],
      age: [7],
    };
    const echo = async (value, type) => {
      const parts = ['select ', `::${type} as value`];
      return (await sql(db)(Object.assign(parts, { raw: parts }), value))[0].value;
    };
    for (const [type, values] of Object.entries(cases)) {
      for (const value of values) expect(await echo(value, type), type).toEqual(value);
      for (const list of [values, [values, values], []])
        expect(await db.transaction(() => echo(list, `${type}[]`)), type).toEqual(list);
    }
    expect(
      await sql(
        db,
      )`select ${2n ** 63n - 1n}::int8::text as big, '[0:1]={1,2}'::int[] as list, 1 as __proto__, '1969-12-31 23:59:59.9999'::timestamp as at`,
    ).toEqual([{ big: '9223372036854775807', list: [1, 2], ['__proto__']: 1, at: new Date(-1) }]);
  });

  test('that SQL cannot hold are refused', async () => {
    const db = await connect();
    const values = [
      undefined,
      [1, undefined],
      'a\0',
      '\ud800',
      new Date(Number.NaN),
      new Map(),
      { at: new Date() },
      { n: 1n },
      () => 1,
      Promise.resolve(),
    ];
    for (const value of values)
      expect(await errorOf(sql(db)`select ${1}, ${value}`)).toMatchObject({
        code: 'INVALID_VALUE',
        message: expect.stringContaining('for $2'),
      });
  });

  test('that JavaScript would lose are refused, and their statement is undone', async () => {
    const db = await connect();
    for (const [columns, code] of [
      ['9007199254740993 as x', 'LIMIT_EXCEEDED'],
      [`'[9007199254740993]'::jsonb as x`, 'LIMIT_EXCEEDED'],
      [`'infinity'::date as x`, 'LIMIT_EXCEEDED'],
      ['1 as x, 2 as x', 'INVALID_QUERY'],
    ]) {
      const error = await errorOf(run(db, `insert into things values (1, 'a') returning ${columns}`));
      expect(error).toMatchObject({ code, message: expect.stringContaining('"x"') });
    }
    expect(await ids(db)).toEqual([]);
  });
});

describe('transactions', () => {
  const insert = (db, id) => sql(db)`insert into things values (${id}, 'a')`;

  test('are joined, nested ones too, and outlast a statement that fails', async () => {
    const db = await connect();
    const undone = db.transaction(async (tx) => {
      await tx.things.insert({ id: 1, name: 'a' });
      await insert(db, 2);
      expect(await sql(tx)`select id from things order by id`).toEqual([{ id: 1 }, { id: 2 }]);
      throw 'undo';
    });
    expect(await errorOf(undone)).toBe('undo');
    await db.transaction(async (tx) => {
      await insert(tx, 3);
      await errorOf(tx.transaction(() => insert(tx, 4).then(() => Promise.reject('undo'))));
      const failing = [insert(tx, 3), sql(tx)`selec`, sql(tx)`select 1 where 'a' like '%${'a'}%'`];
      expect(await Promise.all(failing.map((call) => outcome(() => call)))).toEqual([
        'DUPLICATE_KEY',
        'INVALID_QUERY',
        'INVALID_QUERY',
      ]);
      void insert(tx, 5);
    });
    expect(await ids(db)).toEqual([3, 5]);
  });

  test("a hook's SQL is part of the write", async () => {
    const db = await connect();
    await sql(db)`create table audit (n int check (n < 2))`;
    db.things.beforeCommit((_, tx) => sql(tx)`insert into audit select count(*) from things`);
    await db.things.insert({ id: 1, name: 'a' });
    expect(await outcome(() => db.things.insert({ id: 2, name: 'b' }))).toBe('INVALID_VALUE');
    expect([await ids(db), await sql(db)`table audit`]).toEqual([[1], [{ n: 1 }]]);
  });

  test('one that loses to another runs again', async () => {
    const db = await connect();
    await insert(db, 1);
    const append = () =>
      db.transaction((tx) => sql(tx)`update things set name = name || 'b'`, { isolation: 'serializable' });
    await Promise.all([append(), append(), append()]);
    expect((await db.things.get(1)).name).toBe('abbb');
  });

  test('no statement ends one, or changes the connection', async () => {
    const pool = poolOfOne();
    const db = await connect({ pool, url: undefined });
    const state = `select pg_backend_pid(), current_setting('search_path') a, current_setting('IntervalStyle') b, current_setting('TimeZone') c, now() = statement_timestamp() d`;
    const before = (await pool.query(state)).rows;
    const refuse = async () => {
      for (const text of [
        'begin',
        ' ;COMMIT',
        '/* a /* -- */ */ -- /* \rEnd',
        'rollback to rowdex',
        'release rowdex',
        `prepare transaction 'a'`,
        'select 1; commit',
        'do $$ begin commit; end $$',
        `set timezone = 'Asia/Tokyo'`,
        'deallocate all',
        'copy things from stdin',
        'vacuum',
      ])
        expect(await outcome(() => run(db, text)), text).toBe('INVALID_QUERY');
    };
    await refuse();
    const undone = db.transaction(async () => {
      await insert(db, 1);
      await refuse();
      await sql(db)`set /* only here */ local timezone = 'Asia/Tokyo'`;
      expect(await sql(db)`show timezone`).toEqual([{ TimeZone: 'Asia/Tokyo' }]);
      throw 'undo';
    });
    expect([await errorOf(undone), await ids(db), (await pool.query(state)).rows]).toEqual([
      'undo',
      [],
      before,
    ]);
  });

  test('the later calls of one have the settings of the session', async () => {
    const db = await connect();
    await sql(
      db,
    )`create function stamp() returns trigger language plpgsql as $$ begin new.name = current_setting('search_path') || interval '1 day'; return new; end $$`;
    await sql(db)`create trigger stamp before insert on things for each row execute function stamp()`;
    await db.transaction(async (tx) => {
      await sql(tx)`select 1`;
      await tx.things.insert({ id: 1, name: '' });
    });
    expect((await db.things.get(1)).name).toBe('"$user", public1 day');
  });
});

test('errors speak of the statement', async () => {
  const db = await connect();
  await db.things.insert({ id: 1, name: 'a' });
  for (const [text, expected] of [
    [
      'select * from thing',
      { code: 'INVALID_QUERY', offset: 14, message: 'PostgreSQL: relation "thing" does not exist.' },
    ],
    ['select nme from things', { code: 'INVALID_QUERY', message: expect.stringMatching(/"things.name".$/) }],
    ['select (select generate_series(1, 2))', { code: 'INVALID_QUERY' }],
    ['insert into things (id) values (2)', { code: 'INVALID_VALUE', table: 'things', field: 'name' }],
    [
      `insert into things values (1, 'b')`,
      { code: 'DUPLICATE_KEY', table: 'things', cause: { code: '23505' } },
    ],
  ])
    expect(await errorOf(run(db, text))).toMatchObject(expected);
  expect((await errorOf(sql(db)`select '${1}'`)).message).toContain('cannot stand in quotes');
  expect((await errorOf(sql(db)`select '\1'`)).message).toContain('backslash');
  for (const text of ['select 1', ['select 1']])
    expect((await errorOf(sql(db)(text))).message).toContain('is a tag');
});

test('queryTimeout ends a statement, and close waits for one', async () => {
  const hasty = await connect({ queryTimeout: 1500 });
  const slow = outcome(() => sql(hasty)`select pg_sleep(60)`);
  const db = await connect();
  const underWay = sql(db)`select 1 as n from pg_sleep(0.05)`;
  await db.close();
  expect([await underWay, await outcome(() => sql(db)`select 1`), await slow]).toEqual([
    [{ n: 1 }],
    'CLOSED',
    'IO',
  ]);
  await vi.waitFor(
    async () =>
      expect(await sql(hasty)`select from pg_stat_activity where wait_event = 'PgSleep'`).toEqual([]),
    5000,
  );
});

test('a replica shows what its primary has written, even in a SELECT', async () => {
  const replica = await postgres.replica({}, schema);
  await sql(
    replica.primary,
  )`with added as (insert into things values (1, 'a') returning id) select * from added`;
  expect(replica.things.get(1)).toEqual({ id: 1, name: 'a' });
  await replica.primary.transaction((tx) => sql(tx)`delete from things`);
  expect(replica.things.count()).toBe(0);
  expect(() => sql(replica)).toThrow('its primary');
});

test('a scope and a database in memory are refused', async () => {
  const mine = scoped(await connect(), { things: { where: { name: 'a' } } });
  expect(() => sql(mine)).toThrow('outside the scope');
  await mine.transaction((tx) => expect(() => sql(tx)).toThrow('outside the scope'));
  let inHook;
  mine.things.beforeCommit((_, tx) => {
    inHook = tx;
  });
  await mine.things.insert({ id: 1, name: 'a' });
  expect(() => sql(inHook)).toThrow('outside the scope');
  for (const db of [await openDatabase(schema), await openAsyncDatabase(schema), undefined])
    expect(() => sql(db)).toThrow('in memory or in a folder');
});
