// The change feed: who hears what, and what it costs and keeps.
import { spawnSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { arrayOf, index, optional, outcome, unique, usePostgres } from './support.js';

const postgres = usePostgres();
const TABLE = things({ owner: 'string', extra: optional('unknown') });
const eventually = (check) => vi.waitFor(check, 10_000);
const brief = ({ type, before, after }) => `${type} ${(after ?? before).id}`;

async function listening(options = {}, table = TABLE, place = postgres.place()) {
  const [commits, errors] = [[], []];
  const url = `${options.url ?? postgres.url}?application_name=${place.namespace}`;
  const db = await place.connect(table, { onError: (error) => errors.push(error), ...options, url });
  const stop = await db.things.subscribe((changes) => commits.push(changes));
  const cut = () =>
    postgres.sql(
      `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = '${place.namespace}'`,
    );
  const heard = () => commits.map((changes) => changes.map(brief).join());
  const kept = async () => (await place.sql('SELECT FROM "rowdex:changes"')).length;
  return { ...place, db, commits, heard, errors, stop, cut, kept };
}

async function withRole(grants) {
  const [place, role] = [postgres.place(), await postgres.role()];
  await place.migrate(TABLE);
  await place.sql(
    `GRANT USAGE ON SCHEMA ${place.namespace} TO ${role.name}; ${grants(role.name, place.namespace)}`,
  );
  return { place, role };
}

describe('privacy', () => {
  test('a role with no rights learns no row, and forges none', async () => {
    const { place, role } = await withRole(() => '');
    const { db, heard, sql, namespace } = await listening({}, TABLE, place);
    const [stranger, payloads] = [await postgres.session(role.url), []];
    stranger.on('notification', ({ payload }) => payloads.push(payload));
    await stranger.query(`LISTEN "rowdex:bell:${namespace}"; NOTIFY "rowdex:bell:${namespace}", 'commit 1'`);
    await db.things.insert({ id: 1, owner: 'secret' });
    await eventually(() => expect([heard(), payloads]).toEqual([['insert 1'], ['commit 1', '']]));
    expect(await sql('TABLE "rowdex:feed"', role.url)).toEqual([]);
    for (const text of [
      'TABLE "rowdex:changes"',
      `SELECT "rowdex:listen"(gen_random_uuid(), ARRAY['"things::epoch 1"'::regclass::oid], NULL, '{}')`,
      'CREATE TEMP TABLE mine (id float8); CREATE TRIGGER t AFTER INSERT ON mine FOR EACH ROW EXECUTE FUNCTION "things::record"()',
    ])
      expect(await outcome(() => sql(text, role.url))).toBe('42501');
    const refused = await place.connect(TABLE, { url: role.url });
    expect(await outcome(() => refused.things.subscribe(() => {}))).toBe('PERMISSION_DENIED');
  });

  test('a grant on all tables gives no way into the changes', async () => {
    const { place, role } = await withRole(
      (name, namespace) =>
        `GRANT ALL ON ALL TABLES IN SCHEMA ${namespace} TO ${name}; REVOKE ALL ON things FROM ${name}`,
    );
    const { db, sql, kept } = await listening({}, TABLE, place);
    await db.things.insert({ id: 1, owner: 'secret' });
    expect([
      await outcome(() => sql('TABLE "rowdex:changes"', role.url)),
      await sql('TABLE "rowdex:feed"', role.url),
      await kept(),
    ]).toEqual(['42501', [], 1]);
    const forge = (name) =>
      outcome(() =>
        sql(`INSERT INTO "rowdex:${name}" (relation, epoch) VALUES ('things'::regclass, 1)`, role.url),
      );
    expect([await forge('changes'), await forge('feed')]).toEqual(['42501', '55000']);
  });

  test('a role that may write every table gets at no record once one has row security, nor does one that may read all data', async () => {
    const { place, role } = await withRole(
      (name, namespace) => `GRANT ALL ON ALL TABLES IN SCHEMA ${namespace} TO ${name}`,
    );
    const backup = await postgres.role();
    await place.sql(`GRANT pg_read_all_data TO ${backup.name}; ALTER TABLE things ENABLE ROW LEVEL SECURITY`);
    const { db, sql, kept } = await listening({}, TABLE, place);
    await db.things.insert({ id: 1, owner: 'secret' });
    const read = ({ url }) =>
      Promise.all(['changes', 'feed'].map((name) => sql(`TABLE "rowdex:${name}"`, url)));
    expect([await read(role), await read(backup), await kept()]).toEqual([[[], []], [[], []], 1]);
  });

  test('while a dump keeps row security from the changes, the rights on them go instead', async () => {
    const { place, role } = await withRole(
      (name, namespace) =>
        `GRANT ALL ON ALL TABLES IN SCHEMA ${namespace} TO ${name}; ALTER TABLE things ENABLE ROW LEVEL SECURITY`,
    );
    const dump = await postgres.session();
    await dump.query(`BEGIN; LOCK ${place.namespace}."rowdex:changes" IN ACCESS SHARE MODE`);
    const { sql } = await listening({}, TABLE, place);
    expect(await outcome(() => sql('TABLE "rowdex:changes"', role.url))).toBe('42501');
  });

  test('rights on the changes go with those on a table, at the next renewal', async () => {
    const { place, role } = await withRole(
      (name, namespace) => `GRANT SELECT, INSERT ON ALL TABLES IN SCHEMA ${namespace} TO ${name}`,
    );
    const rights = async () => {
      await listening({}, TABLE, place);
      const rows = await place.sql(`SELECT privilege_type FROM pg_class, aclexplode(relacl)
        WHERE oid = '"rowdex:changes"'::regclass AND grantee = '${role.name}'::regrole`);
      return rows.map((row) => row.privilege_type);
    };
    expect(await rights()).toEqual(['SELECT']);
    await place.sql(`REVOKE SELECT ON things FROM ${role.name}`);
    expect(await rights()).toEqual([]);
  });

  test('a role that may do anything to every table keeps only the right to read the changes', async () => {
    const { place, role } = await withRole(
      (name, namespace) => `GRANT ALL ON ALL TABLES IN SCHEMA ${namespace} TO ${name}`,
    );
    const { sql } = await listening({}, TABLE, place);
    expect(
      await sql(`SELECT DISTINCT privilege_type FROM pg_class, aclexplode(relacl)
        WHERE relname IN ('rowdex:changes', 'rowdex:listeners') AND grantee = '${role.name}'::regrole`),
    ).toEqual([{ privilege_type: 'SELECT' }]);
  });

  test.each([
    [(name) => `REVOKE SELECT ON things FROM ${name}`, '42501'],
    [() => 'ALTER TABLE things ENABLE ROW LEVEL SECURITY', []],
  ])('the next read shuts out a role that has lost sight of a table (%#)', async (hide, result) => {
    const { place, role } = await withRole(() => '');
    const { sql, namespace } = place;
    const replica = await postgres.replica({ namespace }, schemaOf(TABLE));
    await replica.primary.things.insert({ id: 1, owner: 'secret' });
    await sql(`GRANT SELECT ON ALL TABLES IN SCHEMA ${namespace} TO ${role.name}; ${hide(role.name)}`);
    await replica.sync();
    expect(await outcome(() => sql('TABLE "rowdex:changes"', role.url))).toEqual(result);
  });

  test('row security that the owner has given the changes stays, and leaves no moment after a grant', async () => {
    const { place, role } = await withRole(() => 'ALTER TABLE "rowdex:changes" ENABLE ROW LEVEL SECURITY');
    const { db, sql, heard, namespace } = await listening({}, TABLE, place);
    await db.things.insert({ id: 1, owner: 'secret' });
    expect(
      await sql(`GRANT SELECT ON ALL TABLES IN SCHEMA ${namespace} TO ${role.name};
        SET ROLE ${role.name}; TABLE "rowdex:changes"`),
    ).toEqual([]);
    await eventually(() => expect(heard()).toEqual(['insert 1']));
  });

  test('a table that a role may not listen to disturbs no listener of another', async () => {
    const [place, role, tables] = [
      postgres.place(),
      await postgres.role(),
      [TABLE, things({}, { name: 'others' })],
    ];
    await place.migrate(tables);
    await place.sql(
      `GRANT USAGE ON SCHEMA ${place.namespace} TO ${role.name}; GRANT SELECT ON things TO ${role.name}`,
    );
    const { db, heard, errors, sql } = await listening({ url: role.url }, tables, place);
    for (let i = 0; i < 4; i++)
      expect(await outcome(() => db.others.subscribe(() => {}))).toBe('PERMISSION_DENIED');
    await sql("INSERT INTO things VALUES (1, 'a')");
    await eventually(() => expect([heard(), errors]).toEqual([['insert 1'], []]));
  });

  test('row security binds a listener, to whom a row comes and goes as it may see it', async () => {
    const { place, role } = await withRole(
      (
        name,
      ) => `GRANT SELECT ON things TO ${name}; ALTER TABLE things ADD hidden boolean NOT NULL DEFAULT false, ENABLE ROW LEVEL SECURITY;
        CREATE TABLE friends (name text); INSERT INTO friends VALUES ('friend'); GRANT SELECT ON friends TO ${name};
        CREATE POLICY own ON things TO ${name} USING (owner = current_user OR EXISTS (SELECT FROM friends WHERE name = things.owner));
        CREATE POLICY others ON things TO rowdex USING (true); CREATE POLICY updates ON things FOR UPDATE USING (true);
        CREATE POLICY shown ON things AS RESTRICTIVE USING (NOT hidden)`,
    );
    const [{ heard, commits, errors, sql }, all] = [
      await listening({ url: role.url }, TABLE, place),
      await listening({}, TABLE, place),
    ];
    const extra = { text: '\0\ud800\\u0000' };
    await all.db.things.insertMany(
      [role.name, 'stranger', 'friend'].map((owner, i) => ({ id: i + 1, owner, extra })),
    );
    await all.db.things.update(2, { extra: 1 });
    await all.db.things.update(2, { owner: role.name });
    await sql('UPDATE things SET hidden = true WHERE id = 1');
    await sql('TRUNCATE things');
    await eventually(() =>
      expect(heard()).toEqual(['insert 1,insert 3', 'insert 2', 'delete 1', 'delete 3,delete 2']),
    );
    expect([commits[0][0].after.extra, errors]).toEqual([extra, []]);
  });
});

describe('commits', () => {
  test('are whole, and one that began first and ends last is not lost', async () => {
    const { db, heard, namespace } = await listening();
    const slow = await postgres.session();
    await slow.query(`BEGIN; INSERT INTO ${namespace}.things VALUES (1, 'a')`);
    await db.things.insert({ id: 2, owner: 'b' });
    await eventually(() => expect(heard()).toEqual(['insert 2']));
    await slow.query(`DELETE FROM ${namespace}.things WHERE id = 2; COMMIT`);
    await eventually(() => expect(heard()).toEqual(['insert 2', 'insert 1,delete 2']));
  });

  test('of many rows are whole too, and so is TRUNCATE', async () => {
    const { commits, sql } = await listening();
    await sql("INSERT INTO things SELECT n, 'a' FROM generate_series(1, 2500) n");
    await sql('TRUNCATE things');
    await eventually(() =>
      expect(commits.map((changes) => [changes.length, changes[0].type])).toEqual([
        [2500, 'insert'],
        [2500, 'delete'],
      ]),
    );
  });

  test('that are under way when the first listener comes are waited for, and hold up nobody', async () => {
    const place = postgres.place();
    const [db, slow] = [await place.connect(TABLE), await postgres.session()];
    await slow.query(`BEGIN; INSERT INTO ${place.namespace}.things VALUES (1, 'a')`);
    let listener;
    const coming = listening({}, TABLE, place).then((made) => {
      listener = made;
    });
    await eventually(async () => expect(await place.sql('TABLE "rowdex:listeners"')).toHaveLength(1));
    await db.things.insert({ id: 2, owner: 'b' });
    await slow.query(`INSERT INTO ${place.namespace}.things VALUES (3, 'a')`);
    expect(listener).toBeUndefined();
    await slow.query('COMMIT').then(() => coming);
    await db.things.delete(1);
    await eventually(() => expect(listener.heard()).toEqual(['delete 1']));
  });

  test('show a key that SQL has changed as a delete and an insert, and a value that does not fit as an error', async () => {
    const { db, heard, errors, sql } = await listening(
      {},
      things({ owner: { kind: 'enum', values: ['a'] } }),
    );
    await db.things.insert({ id: 1, owner: 'a' });
    await sql('UPDATE things SET id = 2');
    await sql("INSERT INTO things VALUES (3, 'x'), (4, 'a')");
    await eventually(() => expect(heard()).toEqual(['insert 1', 'delete 1,insert 2', 'insert 4']));
    expect(errors).toMatchObject([{ code: 'SCHEMA_MISMATCH', field: 'owner' }]);
  });

  test('show a change before what a trigger makes of it', async () => {
    const { heard, sql, namespace } = await listening();
    await sql(`CREATE FUNCTION mark() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN UPDATE ${namespace}.things SET owner = 'marked' WHERE id = NEW.id; RETURN NULL; END $$;
      CREATE TRIGGER audit AFTER INSERT ON things FOR EACH ROW EXECUTE FUNCTION mark()`);
    await sql("INSERT INTO things VALUES (1, 'a')");
    await eventually(() => expect(heard()).toEqual(['insert 1,update 1']));
  });

  test('that truncate rows which their snapshot hides are reported', async () => {
    const { errors, sql, namespace } = await listening();
    const session = await postgres.session();
    await session.query('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
    await sql("INSERT INTO things VALUES (1, 'a')");
    await session.query(`TRUNCATE ${namespace}.things; COMMIT`);
    await eventually(() => expect(errors[0].message).toContain('may have missed some deletes'));
  });

  test('that take longer to read than statement_timeout still come', async () => {
    const { place, role } = await withRole(
      (name) => `GRANT SELECT ON things TO ${name}; ALTER TABLE things ENABLE ROW LEVEL SECURITY;
        ALTER ROLE ${name} SET statement_timeout = 300; CREATE POLICY slow ON things USING (pg_sleep(0.1)::text = '')`,
    );
    const { heard, sql } = await listening({ url: role.url }, TABLE, place);
    await sql("INSERT INTO things SELECT n, 'a' FROM generate_series(1, 4) n");
    await eventually(() => expect(heard()).toEqual(['insert 1,insert 2,insert 3,insert 4']));
  });

  test("are read at 'read committed', whatever the role's default is", async () => {
    const { place, role } = await withRole(
      (name) => `GRANT SELECT ON things TO ${name}; ALTER TABLE things ENABLE ROW LEVEL SECURITY;
        ALTER ROLE ${name} SET default_transaction_isolation = serializable;
        CREATE POLICY level ON things USING (id = 2 OR current_setting('transaction_isolation') = 'read committed')`,
    );
    const { heard, sql } = await listening({ url: role.url }, TABLE, place);
    await sql("INSERT INTO things VALUES (1, 'a'), (2, 'a')");
    await eventually(() => expect(heard()).toHaveLength(1));
    expect(heard()).toEqual(['insert 1,insert 2']);
  });

  test('that the server keeps refusing are given up and reported, and later ones come', async () => {
    const { place, role } = await withRole(
      (name) => `GRANT SELECT ON things TO ${name}; ALTER TABLE things ENABLE ROW LEVEL SECURITY;
        CREATE POLICY odd ON things USING (1 / id > 0)`,
    );
    const { heard, errors, sql } = await listening({ url: role.url }, TABLE, place);
    await sql("INSERT INTO things VALUES (0, 'a')");
    await eventually(() => expect(errors.at(-1).message).toMatch(/division by zero.*may have missed/));
    await sql("INSERT INTO things VALUES (1, 'a')");
    await eventually(() => expect(heard()).toEqual(['insert 1']));
  });

  test('that swap unique keys show no value in between', async () => {
    const fields = { owner: 'string', at: 'date', n: optional('number'), list: arrayOf('number') };
    const table = things(fields, {
      indexes: [unique('owner'), unique('at'), unique('n'), unique('list'), index('id', 'n')],
    });
    const { db, commits } = await listening({}, table);
    const rows = (turn) =>
      [0, 1, 2]
        .map((id) => [id, (id + turn) % 3])
        .map(([id, n]) => ({ id, owner: `${n}`, at: new Date(n), n, list: [n] }));
    await db.things.insertMany(rows(0));
    await db.things.replaceAll(rows(1));
    await eventually(() => expect(commits).toHaveLength(2));
    const byId = commits[1].toSorted((a, b) => a.after.id - b.after.id);
    expect([byId.map(({ before }) => before), byId.map(({ after }) => after), await db.things.all()]).toEqual(
      [rows(0), rows(1), rows(1)],
    );
  });

  test('of racing writers come once each, in an order that replays to the same rows', async () => {
    const { db, commits, cut, namespace } = await listening();
    await db.things.insertMany([0, 1, 2].map((id) => ({ id, owner: '', extra: 0 })));
    const writers = [0, 1, 2].map(async (n) => {
      const client = await postgres.session();
      for (let i = 0; i < 60; i++) {
        const add = (id) =>
          `UPDATE ${namespace}.things SET extra = to_json(extra::text::int + 1) WHERE id = ${id};`;
        await client.query(`BEGIN; ${add((n + i) % 2)} SELECT pg_sleep(${(i % 3) / 1000}); ${add(2)} COMMIT`);
        if (n === 0 && i % 25 === 24) await cut();
      }
    });
    await Promise.all(writers);
    await eventually(() => expect(commits).toHaveLength(181));
    const values = [0, 0, 0];
    for (const changes of commits.slice(1)) {
      expect(changes.map(({ before }) => before.extra)).toEqual(
        changes.map(({ after }) => values[after.id]++),
      );
      expect(changes).toHaveLength(2);
    }
  });
});

describe('after a lost connection', () => {
  test('and a crash of the server, a listener resumes without a gap', async () => {
    const { heard, errors, sql } = await listening();
    await postgres.stop();
    await postgres.start();
    await sql("INSERT INTO things VALUES (1, 'a')");
    await eventually(() => expect(heard()).toEqual(['insert 1']));
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('will catch up')]);
  });

  test('and a crash that gives out transaction ids again, it misses nothing', async () => {
    const { heard, sql, namespace } = await listening();
    const session = await postgres.session();
    for (let i = 0; i < 5; i++)
      await session.query(`BEGIN; INSERT INTO ${namespace}.things VALUES (0, 'a'); ROLLBACK`);
    // The listener sees the rollbacks end, and the server has no time to write them down.
    await sleep(100);
    await postgres.stop();
    await postgres.start();
    for (let id = 0; id < 10; id++) await sql(`INSERT INTO things VALUES (${id}, 'a')`);
    await eventually(() => expect(heard()).toHaveLength(10));
  });

  test('in the middle of a long read, no commit comes twice', async () => {
    const { db, commits, errors, sql, namespace } = await listening();
    const blocker = await postgres.session();
    const kill = `SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE application_name = '${namespace}' AND query ~ 'FETCH'`;
    const script = `const client = new (require('pg').Client)(process.argv[1]);
      client.connect().then(() => client.query(process.argv[2])).then(({ rowCount }) => process.exit(rowCount))`;
    let killed;
    await db.things.subscribe(() => {
      // In another process, so that the connection is gone before the next batch is asked for.
      killed ??= spawnSync(process.execPath, ['-e', script, postgres.url, kill]);
    });
    // One read finds both commits.
    await blocker.query(`BEGIN; ALTER VIEW ${namespace}."rowdex:feed" SET (security_barrier)`);
    await sql(
      "INSERT INTO things VALUES (0, 'a'); COMMIT; INSERT INTO things SELECT n, 'a' FROM generate_series(1, 5000) n",
    );
    await blocker.query('ROLLBACK');
    await eventually(() => expect(commits.map(({ length }) => length)).toEqual([1, 5000]));
    expect(errors.map(({ message }) => message).join()).not.toContain('may have missed');
    expect([killed.status, String(killed.stderr)]).toEqual([1, '']);
  });

  test('whose last answer is older than a lease, it says so even if the server has the lease', async () => {
    const { errors } = await listening();
    const { uptime } = process;
    const clock = vi.spyOn(process, 'uptime').mockImplementation(() => uptime() + 61);
    onTestFinished(() => clock.mockRestore());
    await eventually(() => expect(errors.at(-1).message).toContain('away from the server for too long'));
  });

  test('that outlasted its lease, it says so, and a live query runs again', async () => {
    const { db, heard, errors, sql, cut } = await listening();
    let watched;
    await db.things.watch({}, (rows) => {
      watched = rows.length;
    });
    await sql(
      `UPDATE "rowdex:listeners" SET until = now() - interval '1 s'; SELECT setval('"things::epoch 1"', 0); INSERT INTO things VALUES (1, 'a')`,
    );
    await cut();
    await eventually(() =>
      expect([watched, errors.at(-1).message]).toEqual([1, expect.stringContaining('may have missed')]),
    );
    await sql("INSERT INTO things VALUES (2, 'a')");
    await eventually(() => expect(heard()).toEqual(['insert 2']));
  });
});

describe('storage', () => {
  test('is freed once every listener has read, and nothing is recorded after the last has gone', async () => {
    const first = await listening();
    const second = await listening({}, TABLE, first);
    await first.db.things.insert({ id: 1, owner: 'a' });
    expect(await first.kept()).toBe(1);
    await eventually(async () => expect(await first.kept()).toBe(0));
    first.stop();
    await first.db.things.insert({ id: 2, owner: 'a' });
    await eventually(() =>
      expect([first.heard(), second.heard()]).toEqual([['insert 1'], ['insert 1', 'insert 2']]),
    );
    await second.db.close();
    await first.db.things.insert({ id: 3, owner: 'a' });
    expect([await first.kept(), await first.sql('TABLE "rowdex:listeners"')]).toEqual([0, []]);
  });

  test('is not used for a table that nobody listens to, nor beyond the lease of a listener that has died', async () => {
    const { db, sql, kept } = await listening({}, [TABLE, things({}, { name: 'others' })]);
    await db.others.insert({ id: 1 });
    const [{ seconds }] = await sql(
      `SELECT pg_sequence_last_value('"things::epoch 1"') - extract(epoch FROM now()) AS seconds`,
    );
    expect([await kept(), Number(seconds) > 55, Number(seconds) < 70]).toEqual([0, true, true]);
  });
});

test('a live query whose run is ended by statement_timeout runs again', async () => {
  const [place, errors] = [postgres.place(), []];
  const pool = new pg.Pool({ connectionString: postgres.url, max: 1, idleTimeoutMillis: 0 });
  onTestFinished(() => pool.end());
  const db = await place.connect(TABLE, {
    url: undefined,
    pool,
    onError: (error) => errors.push(error.code),
  });
  let watched;
  await db.things.watch({}, (rows) => {
    watched = rows.length;
  });
  await pool.query('SET statement_timeout = 100');
  const [writer, blocker] = [await postgres.session(), await postgres.session()];
  await writer.query(`BEGIN; INSERT INTO ${place.namespace}.things VALUES (1, 'a')`);
  // The lock is asked for before the commit, so the run that the commit sets off queues behind it.
  const locked = blocker.query(`BEGIN; LOCK ${place.namespace}.things`);
  await eventually(async () =>
    expect(
      await place.sql("SELECT FROM pg_locks WHERE relation = 'things'::regclass AND NOT granted"),
    ).toHaveLength(1),
  );
  await Promise.all([writer.query('COMMIT'), locked]);
  await eventually(() => expect(errors).toContain('TIMEOUT'));
  await blocker.query('COMMIT');
  await eventually(() => expect(watched).toBe(1));
});

test('a listener whose last table no longer fits gives up its connection', async () => {
  const { errors, migrate, namespace } = await listening();
  const reading = () =>
    postgres.sql(
      `SELECT FROM pg_stat_activity WHERE application_name = '${namespace}' AND query ~ 'rowdex:(feed|listen)'`,
    );
  expect(await reading()).toHaveLength(1);
  await migrate(things({ extra: optional('unknown') }), { dropFields: ['things.owner'] });
  await eventually(() => expect(errors).toMatchObject([{ code: 'SCHEMA_MISMATCH' }]));
  await eventually(async () => expect(await reading()).toHaveLength(0));
});
