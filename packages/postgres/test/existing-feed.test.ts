// Replicas and listeners of tables that another application has made.
import { readFileSync } from 'node:fs';
import { migrateDatabase } from '@rowdex/postgres';
import { describe, expect, test, vi } from 'vitest';
import { hasBackupTools } from '../../../scripts/postgres-server.mjs';
import { noteTable, schema } from './legacy/generated/index.js';
import { usePostgres } from './support.js';

const postgres = usePostgres();
const TABLES = readFileSync(new URL('legacy/tables.sql', import.meta.url), 'utf8');
const unmanaged = {
  tables: () =>
    Object.fromEntries(Object.entries(schema.tables()).filter(([, table]) => table !== noteTable)),
};
const ROWS = `INSERT INTO app_user (email, full_name, handle) VALUES ('ada@example.org', 'Ada', 'ada'), ('bo@example.org', 'Bo', NULL);
  INSERT INTO purchase (placed, user_id, total) VALUES ('2020-01-01', 1, 5), ('2025-01-01', 2, 7);
  INSERT INTO sample (id, small, single, mood, moods) VALUES (1, 1, 0.5, 'sad', '{sad}')`;
const WRITES = `INSERT INTO app_user (email, full_name) VALUES (gen_random_uuid()::text, 'New');
  UPDATE app_user SET full_name = full_name || '!'; UPDATE purchase SET total = total + 1; UPDATE sample SET code = 'x'`;
const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 10 });

async function legacy() {
  const { namespace, sql } = postgres.place();
  await sql(`CREATE SCHEMA ${namespace}; ${TABLES}; ${ROWS}`);
  const errors = [];
  const optionsOf = (options) => ({ namespace, onError: (error) => errors.push(error), ...options });
  return {
    namespace,
    sql,
    errors,
    annex: `"rowdex:${namespace}"`,
    connect: (options = {}, models = unmanaged) => postgres.connect(optionsOf(options), models),
    replica: (options = {}, models = unmanaged) =>
      postgres.replica(optionsOf({ installFeed: true, ...options }), models),
    migrate: (options, models = unmanaged) =>
      migrateDatabase(models, { url: postgres.url, namespace, ...options }),
    async reader(tables = `ALL TABLES IN SCHEMA ${namespace}`, rights = 'SELECT') {
      const role = await postgres.role();
      await sql(
        `GRANT USAGE ON SCHEMA ${namespace} TO ${role.name}; GRANT ${rights} ON ${tables} TO ${role.name}`,
      );
      return role;
    },
  };
}

async function expectCurrent(replica, tables = ['users', 'purchases', 'sample']) {
  await replica.sync();
  for (const table of tables) expect(replica[table].all()).toEqual(await replica.primary[table].all());
}

const mismatch = (text) =>
  expect.objectContaining({ code: 'SCHEMA_MISMATCH', message: expect.stringContaining(text) });

describe('following', () => {
  test('gives the values of a SELECT, whatever the settings of the writer and the reader', async () => {
    const { sql, replica: open, errors } = await legacy();
    const options = encodeURIComponent(
      '-c TimeZone=Asia/Tokyo -c DateStyle=German -c IntervalStyle=sql_standard',
    );
    const replica = await open({ url: `${postgres.url}?options=${options}` });
    await sql(String.raw`SET DateStyle = 'SQL, MDY'; SET IntervalStyle = sql_standard; SET extra_float_digits = -10;
      SET bytea_output = escape; SET TimeZone = 'Asia/Kolkata';
      INSERT INTO sample VALUES (2, -32768, 9223372036854775807, 0.1234567, 0.1::float8 + 0.2, 1e-7, 12.5, 'a,"\', 'ab', gen_random_uuid(), 'glad', true,
        '2024-03-04', '2024-03-04 05:06:07.999999', '1850-03-04 05:06:07.000999+00', now(), '01:02:03.000004', '-1 year -2 days +03:00:00.000001',
        '10.0.0.1', '{"b": "\u0000\ud800(\"", "a": [1.50, null]}', '{"city": "Oslo", "tags": ["(", ""]}', '\x00ff5c22', '[0:1]={1,2}',
        ARRAY['NULL', '', 'a "b\'], '{sad,glad}', '{"0044-03-15 BC",2024-02-01}');
      INSERT INTO sample (id, single, double, code, padded, stamp, span, json, bytes, numbers) VALUES
        (3, 'NaN', '-0', '', '', 'infinity', '-1 day -1 hour', 'null', '', '{}'), (4, '-Infinity', 5e-324, '"', ' ', '1969-12-31 23:59:59.9995', '0', '""', NULL, NULL);
      INSERT INTO sample (id) VALUES (5); ${WRITES.replace(/; UPDATE sample.*/, '')}`);
    await expectCurrent(replica);
    expect(replica.sample.count()).toBe(5);
    expect(replica.sample.get(2)).toMatchObject({
      big: 2n ** 63n - 1n,
      double: 0.1 + 0.2,
      span: 'P-1Y-2DT3H0.000001S',
    });
    await sql('INSERT INTO sample (id) SELECT generate_series(10, 1500); DELETE FROM sample WHERE id = 2');
    await expectCurrent(replica);
    expect(errors).toEqual([]);
  });

  test('tells listeners of whole commits, with cascades and rows that move between partitions', async () => {
    const { sql, connect, errors } = await legacy();
    const db = await connect({ installFeed: true });
    const [heard, names, totals] = [[], [], []];
    await db.subscribe((changes) => heard.push(changes.map(({ table, type }) => `${type} ${table}`)));
    await db.users.watch({ select: ['name'] }, (rows) => names.push(rows.map(({ name }) => name)));
    await db.purchases.watchAggregate({}, ([{ count }]) => totals.push(count));
    await sql("UPDATE app_user SET secret = 'no field holds this'");
    await sql("UPDATE purchase SET placed = '2026-01-01' WHERE id = 1");
    await sql('DELETE FROM app_user WHERE user_id = 2');
    await eventually(() => expect([names.at(-1), totals.at(-1), heard.length]).toEqual([['Ada'], 1, 2]));
    expect(heard).toEqual([
      ['delete purchases', 'insert purchases'],
      ['delete users', 'delete purchases'],
    ]);
    expect(errors).toEqual([]);
  });

  test('waits for a transaction that wrote to a partition before anybody listened', async () => {
    const { namespace, migrate, replica } = await legacy();
    await migrate({ installFeed: true });
    const writer = await postgres.session();
    await writer.query(`BEGIN; UPDATE ${namespace}.purchase_old SET total = 9`);
    await expect(replica({ queryTimeout: 1000 })).rejects.toMatchObject({ code: 'TIMEOUT' });
  });

  test('leaves out a row that does not fit, and keeps one whose parent is missing', async () => {
    const { sql, replica: open, errors } = await legacy();
    const replica = await open();
    await sql(`UPDATE sample SET amount = 0.12345678901234567890123;
      SET session_replication_role = replica; DELETE FROM app_user WHERE user_id = 1; INSERT INTO purchase (user_id, total) VALUES (99, 1)`);
    await expectCurrent(replica, ['users', 'purchases']);
    const query = { include: { user: true } };
    expect(replica.purchases.findMany(query)).toEqual(await replica.primary.purchases.findMany(query));
    expect([replica.purchases.count(), replica.sample.count(), errors]).toEqual([
      3,
      0,
      [mismatch('leaves out a row')],
    ]);
    await sql('UPDATE sample SET amount = 1');
    await expectCurrent(replica);
  });

  test('says what to do without a feed, and about views', async () => {
    const { connect, replica: open } = await legacy();
    const db = await connect();
    await expect(open({ installFeed: false })).rejects.toEqual(mismatch('rowdex migrate --install-feed'));
    await expect(db.users.subscribe(() => {})).rejects.toEqual(mismatch('installFeed: true'));
    await open({ tables: ['users'] });
    await db.users.subscribe(() => {});
    await expect(db.sample.subscribe(() => {})).rejects.toEqual(mismatch('installFeed: true'));
    await expect(db.spenders.subscribe(() => {})).rejects.toEqual(mismatch('it is a view'));
    await expect(open({ tables: ['spenders'] })).rejects.toEqual(mismatch('it is a view'));
    const replica = await open();
    expect(() => replica.spenders.all()).toThrow('it is a view');
    expect(await replica.primary.spenders.count()).toBe(2);
  });

  test('shows a role that may only read what its rights and policies allow', async () => {
    const { sql, migrate, replica: open, reader, annex } = await legacy();
    await migrate({ installFeed: true });
    const { url } = await reader('app_user, purchase');
    await sql(
      "ALTER TABLE app_user ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON app_user USING (secret = 'kept')",
    );
    await open();
    const replica = await open({ url, tables: ['users', 'purchases'] });
    await sql(`UPDATE app_user SET secret = 'hidden' WHERE user_id = 1; ${WRITES}`);
    await expectCurrent(replica, ['users', 'purchases']);
    expect(replica.users.all().map(({ name }) => name)).toEqual(['Bo!', 'New!']);
    expect(JSON.stringify(await sql(`TABLE ${annex}."rowdex:feed"`, url))).not.toMatch(/hidden|moods/);
    await expect(sql(`TABLE ${annex}."rowdex:changes"`, url)).rejects.toThrow('permission denied');
  });
});

describe("the owner's migrations", () => {
  test('that do not concern the models cause no gap', async () => {
    const { namespace, sql, replica: open, errors } = await legacy();
    const replica = await open();
    const early = await postgres.session();
    await early.query(`SET search_path = ${namespace}; BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1`);
    await sql('ALTER TABLE app_user DROP secret, ADD first int');
    await early.query("INSERT INTO app_user (email, full_name) VALUES ('early', 'Early'); COMMIT");
    for (const change of [
      "ALTER TABLE app_user ADD extra text DEFAULT 'x'; ALTER TABLE purchase ADD note text",
      'ALTER TABLE app_user RENAME extra TO more; ALTER TABLE purchase DROP note',
      'ALTER TABLE app_user ALTER handle SET DEFAULT NULL; CREATE UNIQUE INDEX ON sample (small)',
      "ALTER TYPE mood ADD VALUE 'odd'; ALTER TABLE sample ALTER price TYPE numeric(12, 2)",
    ]) {
      await sql(`${WRITES}; COMMIT; ${change}; ${WRITES}`);
      await expectCurrent(replica);
    }
    expect(errors).toEqual([]);
  });

  test('that change rows unseen make the replica load afresh', async () => {
    const { sql, replica: open, connect } = await legacy();
    const replica = await open();
    const counts = [];
    await (await connect()).purchases.watchAggregate({}, ([{ count }]) => counts.push(count));
    for (const change of [
      'ALTER TABLE sample ALTER small TYPE smallint USING small + 1',
      'ALTER TABLE sample ALTER small TYPE bigint USING small + 1',
      "ALTER TABLE app_user DISABLE TRIGGER USER; UPDATE app_user SET handle = 'u' || user_id; ALTER TABLE app_user ENABLE TRIGGER USER",
      'ALTER TABLE app_user DROP handle; ALTER TABLE app_user ADD handle text UNIQUE',
      "ALTER TYPE mood RENAME VALUE 'sad' TO 'was'; ALTER TYPE mood RENAME VALUE 'glad' TO 'sad'; ALTER TYPE mood RENAME VALUE 'was' TO 'glad'",
      'ALTER TABLE sample RENAME code TO away; UPDATE sample SET small = 7; ALTER TABLE sample RENAME away TO code',
      'ALTER TABLE purchase DETACH PARTITION purchase_old',
      `CREATE TABLE later (total numeric(10, 2) NOT NULL, user_id bigint NOT NULL, placed timestamp NOT NULL, id int NOT NULL);
        INSERT INTO later VALUES (3, 1, '2001-01-01', 50), (4, 1, '2001-01-01', 51); ALTER TABLE purchase ATTACH PARTITION later FOR VALUES FROM ('2000-01-01') TO ('2002-01-01')`,
      'TRUNCATE purchase_new',
      'DROP TABLE later',
      'TRUNCATE sample',
    ]) {
      await sql(change);
      await expectCurrent(replica);
      await eventually(() => expect(counts.at(-1)).toBe(replica.purchases.count()));
      await sql(WRITES);
      await expectCurrent(replica);
    }
  });

  test.each([
    ['ALTER TABLE sample RENAME small TO tiny', 'has no column small'],
    ['ALTER TABLE sample DROP small', 'has no column small'],
    ['ALTER TABLE sample ALTER small TYPE text', 'is text'],
    ['ALTER TABLE sample ALTER single TYPE float8', 'Connect again'],
    ['ALTER TABLE sample DROP CONSTRAINT sample_pkey', 'no unique index'],
    ['ALTER TABLE sample DISABLE TRIGGER ALL', 'missing or disabled'],
    ['CREATE TABLE heir () INHERITS (sample)', 'inherit'],
    ['DROP TABLE sample; CREATE TABLE sample (code text)', 'has no column id'],
    ['ALTER TABLE sample RENAME TO old; CREATE TABLE sample (LIKE old INCLUDING ALL)', '--install-feed'],
  ])('%s says SCHEMA_MISMATCH for that table alone', async (change, problem) => {
    const { sql, replica: open, connect, errors } = await legacy();
    const replica = await open();
    const lost = [];
    await (await connect({ onError: (error) => lost.push(error) })).sample.subscribe(() => {});
    await sql(`${change}; ${WRITES}`);
    await expectCurrent(replica, ['users', 'purchases']);
    expect(() => replica.sample.all()).toThrow(mismatch(problem));
    await eventually(() => {
      for (const each of [errors, lost]) expect(each).toContainEqual(mismatch(problem));
    });
  });

  test('installing again brings back a table that was swapped for another', async () => {
    const { sql, replica: open, migrate } = await legacy();
    const replica = await open();
    await sql(
      'ALTER TABLE sample RENAME TO old; CREATE TABLE sample (LIKE old INCLUDING ALL); INSERT INTO sample VALUES (8)',
    );
    await replica.sync();
    await migrate({ installFeed: true });
    await expectCurrent(replica);
    await sql(`DELETE FROM old; ${WRITES}`);
    await expectCurrent(replica);
    expect(await sql("SELECT tgname FROM pg_trigger WHERE tgrelid = 'old'::regclass")).toEqual([]);
  });

  test('need no superuser, and writers need no new right', async () => {
    const { namespace, sql, replica: open, reader, annex } = await legacy();
    const replica = await open();
    const writer = await reader(undefined, 'ALL');
    await sql(`GRANT CREATE ON SCHEMA ${namespace} TO ${writer.name}; ALTER TABLE purchase OWNER TO ${writer.name};
      ALTER TABLE purchase_new OWNER TO ${writer.name}; REVOKE ALL ON SCHEMA ${annex} FROM PUBLIC; REVOKE ALL ON ALL SEQUENCES IN SCHEMA ${annex} FROM PUBLIC`);
    await sql(
      `CREATE TABLE next PARTITION OF purchase FOR VALUES FROM ('2040-01-01') TO (MAXVALUE)`,
      writer.url,
    );
    await replica.sync();
    await sql(`INSERT INTO next (placed, user_id, total) VALUES ('2041-01-01', 1, 1); ${WRITES}`, writer.url);
    await expectCurrent(replica);
  });
});

describe('the feed', () => {
  test.each([
    'DROP SCHEMA $ CASCADE',
    'DROP TABLE $."rowdex:changes" CASCADE',
    'ALTER TABLE $."rowdex:changes" DROP after CASCADE',
    'ALTER TABLE $."rowdex:changes" RENAME TO other',
    'DROP FUNCTION $."rowdex:image" CASCADE',
  ])('fails no write after %s, and can be installed again', async (damage) => {
    const { sql, replica: open, migrate, annex } = await legacy();
    await sql('ALTER TABLE app_user ENABLE ROW LEVEL SECURITY');
    const replica = await open();
    await sql(`${damage.replace('$', annex)}; ${WRITES}`);
    await replica.sync();
    expect(() => replica.users.all()).toThrow(mismatch('--install-feed'));
    await migrate({ installFeed: true });
    await expectCurrent(replica);
  });

  test('is installed once by several instances, without holding up the owner behind a long transaction', async () => {
    const { namespace, sql, replica, migrate } = await legacy();
    const long = await postgres.session();
    await long.query(`BEGIN; UPDATE ${namespace}.app_user SET handle = 'long' WHERE user_id = 1`);
    const opening = Promise.all([replica(), replica(), replica()]);
    const waiting = `SELECT FROM pg_locks WHERE relation = '${namespace}.app_user'::regclass AND NOT granted`;
    await eventually(async () => expect(await sql(waiting)).toHaveLength(1));
    await sql("UPDATE app_user SET handle = 'short' WHERE user_id = 2");
    await long.query('COMMIT');
    for (const each of await opening) await expectCurrent(each);
    expect(await migrate({ installFeed: true })).toEqual({ changes: false, sql: '' });
    await expect(migrate({ installFeed: true, removeFeed: true })).rejects.toMatchObject({
      code: 'INVALID_OPTION',
    });
  });

  test("belongs to the tables' owner, and runs no code of another role's", async () => {
    const { namespace, sql, migrate, replica: open, annex } = await legacy();
    const [owner, other] = [await postgres.role(), await postgres.role()];
    for (const table of ['app_user', 'purchase', 'purchase_old', 'purchase_new', 'sample'])
      await sql(`ALTER TABLE ${table} OWNER TO ${owner.name}`);
    await sql(`GRANT ALL ON SCHEMA ${namespace} TO ${owner.name}, ${other.name}`);
    await expect(migrate({ installFeed: true, url: other.url })).rejects.toMatchObject({
      code: 'PERMISSION_DENIED',
    });
    const replica = await open();
    await sql(WRITES, owner.url);
    await expectCurrent(replica);
    const owners = `SELECT proowner::regrole::text AS name FROM pg_proc WHERE pronamespace = '${annex}'::regnamespace GROUP BY 1`;
    expect(await sql(owners)).toEqual([{ name: owner.name }]);
    const rows = await sql(
      `CREATE TYPE own AS ENUM ('a'); CREATE TABLE mine (value own); ALTER TABLE mine ENABLE ROW LEVEL SECURITY;
      CREATE FUNCTION shown(own) RETURNS json LANGUAGE plpgsql AS $$ BEGIN RAISE 'ran as %', current_user; END $$;
      CREATE CAST (own AS json) WITH FUNCTION shown;
      CREATE TRIGGER borrowed AFTER INSERT ON mine FOR EACH ROW EXECUTE FUNCTION ${annex}."rowdex:record row"('${annex}."rowdex:gate:sample"');
      INSERT INTO mine VALUES ('a') RETURNING value`,
      other.url,
    );
    expect(rows).toEqual([{ value: 'a' }]);
    expect(await migrate({ removeFeed: true, url: owner.url })).toMatchObject({ changes: true });
  });

  test('brings a commit to managed and other tables whole, also when the managed ones come later', async () => {
    const { sql, replica: open, migrate } = await legacy();
    const earlier = await open();
    const replica = await open({ installFeed: false }, schema);
    const heard = [];
    replica.subscribe((changes) => heard.push(changes.map(({ table }) => table).sort()));
    await sql("INSERT INTO notes (text) VALUES ('one'); UPDATE sample SET small = 2");
    for (const each of [earlier, replica]) await expectCurrent(each);
    expect(heard).toEqual([['notes', 'sample']]);
    await migrate({ removeFeed: true }, schema);
    await sql(`INSERT INTO notes (text) VALUES ('two'); ${WRITES}`);
    await expectCurrent(replica, ['notes']);
    await earlier.sync();
    for (const each of [earlier, replica])
      expect(() => each.sample.all()).toThrow(mismatch('--install-feed'));
    await migrate({ installFeed: true }, schema);
    for (const each of [replica, await open({ installFeed: false })]) await expectCurrent(each);
  });

  test.runIf(hasBackupTools()).each([
    ['alone', unmanaged],
    ['beside managed tables', schema],
  ])('%s leaves no trace, and comes back from a dump', async (_, models) => {
    const database = `dumped_${Object.keys(models.tables()).length}`;
    const [url, copy] = [database, `${database}_copy`].map((name) => new URL(name, postgres.url).href);
    for (const name of [database, `${database}_copy`]) await postgres.sql(`CREATE DATABASE ${name}`);
    await postgres.sql(`${TABLES}; ${ROWS}`, url);
    const migrate = (options) => migrateDatabase(models, { url, ...options });
    await migrate({});
    const before = await postgres.schemaDump(url);
    const { sql: script } = await migrate({ installFeed: true, dryRun: true });
    expect(await postgres.schemaDump(url)).toBe(before);
    expect(await migrate({ installFeed: true })).toEqual({ changes: true, sql: script });
    const replica = await postgres.replica({ url, namespace: 'public' }, models);
    await postgres.sql(WRITES, url);
    await postgres.restore(await postgres.dump(url), '-d', copy);
    const restored = await postgres.replica({ url: copy, namespace: 'public' }, models);
    await postgres.sql(WRITES, copy);
    await expectCurrent(restored);
    await replica.close();
    await postgres.sql('ALTER TABLE sample RENAME TO renamed', url);
    const removal = await migrate({ removeFeed: true, dryRun: true });
    expect(await migrate({ removeFeed: true })).toEqual(removal);
    await postgres.sql('ALTER TABLE renamed RENAME TO sample', url);
    expect(await postgres.schemaDump(url)).toBe(before);
    expect(await migrate({ removeFeed: true })).toMatchObject({ changes: false });
  });
});
