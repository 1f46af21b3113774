// What only a replica has to live through. mirrors.test.ts has what it shares with a follower, and recovery.ts failovers and restores.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { schema as blog } from '../../runtime/test/blog/generated/index.js';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { codeOf, errorOf, ids } from '../../runtime/test/support/helpers.js';
import { defaulted, optional, outcome, usePostgres } from './support.js';

const postgres = usePostgres();
const TABLE = things({ owner: 'string' });
const eventually = (check) => vi.waitFor(check, 15_000);
const brief = ({ type, before, after }) => `${type} ${(after ?? before).id}`;

async function replicating(options = {}, tables = TABLE, place = postgres.place()) {
  const [heard, errors, statements] = [[], [], []];
  const replica = await postgres.replica(
    {
      namespace: place.namespace,
      onError: (error) => errors.push(error),
      onStatement: ({ text }) => statements.push(text),
      ...options,
      url: `${options.url ?? postgres.url}?application_name=${place.namespace}`,
    },
    schemaOf(...[tables].flat()),
  );
  replica.subscribe((changes) => heard.push(changes.map(brief).sort().join()));
  const cut = () =>
    postgres.sql(
      `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = '${place.namespace}'`,
    );
  const loads = () => statements.filter((text) => text.startsWith('LOCK TABLE')).length;
  const shown = () => replica.sync().then(() => ids(replica.things.all()));
  return { ...place, replica, heard, errors, cut, loads, shown };
}

/** As if this much time had passed. */
function skip(milliseconds) {
  const { uptime } = process;
  const clock = vi.spyOn(process, 'uptime').mockImplementation(() => uptime() + milliseconds / 1000);
  onTestFinished(() => clock.mockRestore());
}

test('a write or a transaction on the primary resolves once the replica shows it', async () => {
  const { replica } = await replicating();
  for (let id = 0; id < 50; id++) {
    await replica.primary.things.insert({ id, owner: 'a' });
    expect(replica.things.has(id)).toBe(true);
    await replica.primary.transaction(async (tx) => {
      await tx.things.update(id, { owner: 'b' });
      await replica.sync();
      expect(replica.things.get(id).owner).toBe('a');
    });
    expect(replica.things.get(id).owner).toBe('b');
  }
  await replica.primary.close();
  await eventually(() => expect(replica.isOpen).toBe(false));
});

test('it follows whatever SQL does', async () => {
  const { sql, shown, heard, errors } = await replicating();
  await sql("INSERT INTO things VALUES (1, 'a'), (2, 'a')");
  await sql('UPDATE things SET id = id + 10 WHERE id = 1');
  expect(await shown()).toEqual([2, 11]);
  await sql("TRUNCATE things; INSERT INTO things VALUES (3, 'a')");
  expect(await shown()).toEqual([3]);
  await sql(
    "COMMIT; BEGIN ISOLATION LEVEL REPEATABLE READ; TRUNCATE things; INSERT INTO things VALUES (4, 'a'); COMMIT",
  );
  expect(await shown()).toEqual([4]);
  expect([heard, errors]).toEqual([
    ['insert 1,insert 2', 'delete 1,insert 11', 'delete 11,delete 2,insert 3', 'delete 3,insert 4'],
    [],
  ]);
});

test('it ends equal where a trigger changes another row of its statement', async () => {
  const { replica, sql, namespace } = await replicating({}, things({ own: 'number', total: 'number' }));
  await sql(`INSERT INTO things VALUES (2, 0, 0), (1, 0, 0);
    CREATE FUNCTION add() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      UPDATE ${namespace}.things SET total = total + NEW.own WHERE id <> NEW.id; RETURN NULL; END $$;
    CREATE TRIGGER add AFTER UPDATE OF own ON things FOR EACH ROW EXECUTE FUNCTION add()`);
  await sql('UPDATE things SET own = own + id');
  await replica.sync();
  expect(replica.things.all().map(({ total }) => total)).toEqual([2, 1]);
});

test("a listener's write is no part of a transaction that has called sync", async () => {
  const { replica, sql } = await replicating({}, [TABLE, things({}, { name: 'logs' })]);
  const writes = [];
  replica.things.subscribe(([{ after }]) => writes.push(replica.primary.logs.insert({ id: after.id })));
  const work = async () => {
    await sql(
      "ALTER TABLE things DISABLE TRIGGER USER; INSERT INTO things VALUES (1, 'a'); ALTER TABLE things ENABLE TRIGGER USER",
    );
    // Only the load that this sync sets off finds the row.
    skip(61_000);
    await replica.sync();
    throw new Error('undone');
  };
  await expect(replica.primary.transaction(work)).rejects.toThrow('undone');
  await Promise.all(writes);
  expect(ids(replica.logs.all())).toEqual([1]);
});

test('a default that cannot be stored yet holds up no other row', async () => {
  const table = things({ code: defaulted('number') }, { defaults: { code: () => 7 } });
  const [place, holder] = [postgres.place(), await postgres.session()];
  await place.migrate(table);
  await place.sql('INSERT INTO things (id) VALUES (1)');
  await holder.query(`BEGIN; SELECT FROM ${place.namespace}.things FOR UPDATE`);
  const { replica, shown, errors } = await replicating({}, table, place);
  await replica.primary.things.insert({ id: 2 });
  expect(await shown()).toEqual([2]);
  await holder.query('ROLLBACK');
  await eventually(() => expect([replica.things.get(1)?.code, errors]).toEqual([7, []]));
});

test('with maxLag, a commit that takes longer still reaches listeners and live queries', async () => {
  const [errors, seen] = [[], []];
  const replica = await postgres.replica({ maxLag: 500, onError: (error) => errors.push(error) }, blog);
  await replica.primary.users.insert({ name: 'Ada', year: 1 });
  replica.posts.subscribe(() => {
    skip(1000);
    seen.push(replica.posts.count());
  });
  replica.posts.watch({ include: { author: true } }, (rows) => seen.push(rows.length));
  await replica.primary.posts.insert({ title: 'a', authorId: 1 });
  expect([seen, errors, replica.posts.count()]).toEqual([[0, 1, 1], [], 1]);
});

test('it joins beside writers with no gap and no repeat', async () => {
  const place = postgres.place();
  const db = await place.connect(things({ count: 'number' }));
  await db.things.insertMany(Array.from({ length: 5000 }, (_, id) => ({ id, count: 0 })));
  let isWriting = true;
  const writers = [0, 2500, 4999].map(async (id) => {
    while (isWriting) await db.things.increment(id, 'count');
  });
  const steps = new Set();
  const joined = [];
  for (let i = 0; i < 4; i++) {
    const { replica } = await replicating({}, things({ count: 'number' }), place);
    replica.things.subscribe((changes) =>
      changes.map(({ before, after }) => steps.add(after.count - before.count)),
    );
    joined.push(replica);
  }
  await sleep(100);
  isWriting = false;
  await Promise.all(writers);
  for (const replica of joined)
    expect(await replica.sync().then(() => replica.things.all())).toEqual(await db.things.all());
  expect([...steps]).toEqual([1]);
});

test('it holds the chosen tables, and names the option where a query needs another', async () => {
  const replica = await postgres.replica({ tables: ['posts', 'likes'] }, blog);
  await replica.primary.users.insert({ name: 'Ada', year: 1 });
  const post = await replica.primary.posts.insert({ title: 'a', authorId: 1 });
  expect([Object.keys(replica), Object.keys(replica.info().tables)]).toEqual([
    ['likes', 'posts'],
    ['likes', 'posts'],
  ]);
  expect(replica.posts.findFirst({ include: { likes: true } }).likes).toEqual([]);
  for (const read of [
    () => replica.posts.findMany({ include: { author: true } }),
    () => replica.posts.authorOf(post),
  ])
    expect(errorOf(read)).toMatchObject({
      code: 'INVALID_QUERY',
      message: expect.stringContaining('option tables'),
    });
  await replica.primary.users.delete(1);
  expect(replica.posts.count()).toBe(0);
});

test.each([
  { tables: [] },
  { tables: 'things' },
  { tables: ['thing'] },
  { maxLag: 10 },
  { maxLag: '1000' },
  { follow: true },
])('%j is refused', async (options) => {
  expect(await outcome(() => replicating(options))).toBe('INVALID_OPTION');
});

test('a table that would hide a member is refused, unless it is left out', async () => {
  const tables = [TABLE, things({}, { name: 'primary' })];
  expect(await outcome(() => replicating({}, tables))).toBe('INVALID_OPTION');
  expect(await (await replicating({ tables: ['things'] }, tables)).replica.primary.primary.count()).toBe(0);
});

describe('while the server is away', () => {
  test('it answers, says so once, throws beyond maxLag, and then resumes without a load', async () => {
    const { replica, sql, errors, loads, shown, heard } = await replicating({ maxLag: 1000 });
    await replica.primary.things.insert({ id: 1, owner: 'a' });
    await postgres.stop();
    expect(replica.things.get(1).owner).toBe('a');
    expect(await outcome(() => replica.sync())).toBe('IO');
    await eventually(() => expect(replica.info().lag).toBeGreaterThan(1200));
    const reads = [
      () => replica.things.get(1),
      () => replica.things.count(),
      () => replica.things.findMany(),
    ];
    expect(reads.map(codeOf)).toEqual(reads.map(() => 'REPLICA_BEHIND'));
    await postgres.start();
    await sql("INSERT INTO things VALUES (2, 'a')");
    await eventually(() => expect(heard).toEqual(['insert 1', 'insert 2']));
    expect([await shown(), loads(), errors.map(({ code }) => code)]).toEqual([[1, 2], 1, ['IO']]);
  });

  test('maxLag holds before any timer has fired', async () => {
    const { replica } = await replicating({ maxLag: 500 });
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 550);
    expect(codeOf(() => replica.things.get(1))).toBe('REPLICA_BEHIND');
    await replica.sync();
    expect(replica.things.get(1)).toBeUndefined();
  });

  test('a cut connection fails no sync', async () => {
    const { sql, cut, shown, errors, loads } = await replicating();
    for (let id = 0; id < 5; id++) {
      await sql(`INSERT INTO things VALUES (${id}, 'a')`);
      await cut().then(() => sleep(20));
      expect(await shown()).toHaveLength(id + 1);
    }
    expect([errors, loads()]).toEqual([[], 1]);
  });

  test('a cut connection after a large commit sets off no load', async () => {
    const { sql, cut, shown, errors, loads } = await replicating();
    await sql("INSERT INTO things SELECT n, 'a' FROM generate_series(1, 1500) n");
    await shown().then(cut);
    await sleep(20);
    expect([(await shown()).length, errors, loads()]).toEqual([1500, [], 1]);
  });

  test('one that joined later than the last commit resumes too', async () => {
    const first = await replicating();
    await first.replica.primary.things.insert({ id: 1, owner: 'a' });
    const { cut, shown, loads } = await replicating({}, TABLE, first);
    await cut().then(() => sleep(20));
    expect([await shown(), loads()]).toEqual([[1], 1]);
  });

  test('for longer than its lease, it loads afresh, and listeners hear the difference', async () => {
    const { replica, sql, cut, heard, errors } = await replicating();
    await replica.primary.things.insertMany([1, 2, 3].map((id) => ({ id, owner: 'a' })));
    const untouched = replica.things.get(3);
    await sql(`UPDATE "rowdex:listeners" SET until = now() - interval '1 s'; SELECT setval('"things::epoch 1"', 0);
      DELETE FROM things WHERE id = 1; UPDATE things SET owner = 'b' WHERE id = 2; INSERT INTO things VALUES (4, 'a')`);
    await cut();
    await eventually(() => expect(heard.slice(1)).toEqual(['delete 1,insert 4,update 2']));
    expect(replica.things.get(3)).toBe(untouched);
    expect(errors.at(-1).message).toContain('loads its tables afresh');
    expect(await sql('TABLE "rowdex:listeners"')).toHaveLength(1);
  });

  test('a write that it cannot show says that it is committed', async () => {
    const [place, blocker] = [postgres.place(), await postgres.session()];
    const { replica } = await replicating({ queryTimeout: 1000 }, TABLE, place);
    await blocker.query(`BEGIN; DROP VIEW ${place.namespace}."rowdex:feed"`);
    await expect(replica.primary.things.insert({ id: 1, owner: 'a' })).rejects.toMatchObject({
      code: 'REPLICA_BEHIND',
      message: expect.stringContaining('is committed'),
    });
    await blocker.query('ROLLBACK');
    await eventually(() => expect(replica.things.has(1)).toBe(true));
  });
});

test('the server keeps nothing that it has read, and records nothing once it has closed', async () => {
  const { replica, sql } = await replicating();
  const kept = async () => (await sql('TABLE "rowdex:changes"')).length;
  for (let id = 0; id < 5; id++) await replica.primary.things.insert({ id, owner: 'a' });
  skip(6000);
  await replica.sync();
  expect(await kept()).toBe(0);
  await replica.close();
  await sql("INSERT INTO things VALUES (9, 'a')");
  expect(await kept()).toBe(0);
});

describe('in a deploy', () => {
  test('that adds fields, both versions follow each other', async () => {
    const old = await replicating();
    await old.replica.primary.things.insert({ id: 1, owner: 'a' });
    let count = 0;
    const table = things(
      { owner: 'string', note: optional('string'), code: defaulted('number') },
      { defaults: { code: () => ++count } },
    );
    const { replica, errors } = await replicating({}, table, old);
    await old.replica.primary.things.insert({ id: 2, owner: 'a' });
    await replica.primary.things.insert({ id: 3, owner: 'a', note: 'new' });
    await replica.primary.things.update(1, { note: 'only new' });
    expect(replica.things.all()).toEqual(await replica.primary.things.all());
    expect([await old.shown(), old.heard]).toEqual([
      [1, 2, 3],
      ['insert 1', 'insert 2', 'insert 3'],
    ]);
    expect([errors, old.errors, old.loads()]).toEqual([[], [], 1]);
  });

  test('a row that the old model cannot hold is left out until it fits again', async () => {
    const table = things({ owner: { type: { kind: 'enum', values: ['a'] } } });
    const { sql, shown, errors, ...place } = await replicating({}, table);
    await sql("INSERT INTO things VALUES (1, 'a'), (2, 'a')");
    await sql("UPDATE things SET owner = 'b' WHERE id = 1");
    expect([await shown(), errors.map(({ code, field }) => [code, field])]).toEqual([
      [2],
      [['SCHEMA_MISMATCH', 'owner']],
    ]);
    const late = await replicating({}, table, place);
    expect([await late.shown(), late.errors.length]).toEqual([[2], 1]);
    await sql("UPDATE things SET owner = 'a'");
    expect([await shown(), await late.shown(), errors.length]).toEqual([[1, 2], [1, 2], 1]);
  });

  test('that does more than add, reads of that table throw, and the others go on', async () => {
    const other = things({}, { name: 'others' });
    const { replica, migrate, errors } = await replicating({}, [TABLE, other]);
    await replica.primary.things.insert({ id: 1, owner: 'a' });
    await migrate([things({ holder: 'string' }, { renamedFrom: { holder: 'owner' } }), other]);
    await replica.primary.others.insert({ id: 1 });
    expect([codeOf(() => replica.things.get(1)), replica.others.has(1)]).toEqual(['SCHEMA_MISMATCH', true]);
    expect(errors).toMatchObject([{ code: 'SCHEMA_MISMATCH', table: 'things' }]);
  });
});

test('a table that is dropped stops no other, and listeners hear no deletes of it', async () => {
  const other = things({}, { name: 'others' });
  const { replica, migrate, cut, heard } = await replicating({}, [TABLE, other]);
  await replica.primary.things.insert({ id: 1, owner: 'a' });
  await migrate(other, { dropTables: ['things'] });
  await cut().then(() => sleep(20));
  await replica.primary.others.insert({ id: 2 });
  expect([heard, codeOf(() => replica.things.get(1))]).toEqual([['insert 1', 'insert 2'], 'SCHEMA_MISMATCH']);
});

describe('under a role that only reads', () => {
  async function restricted(policies) {
    const [place, role] = [postgres.place(), await postgres.role()];
    await place.migrate(TABLE);
    await place.sql(`GRANT USAGE ON SCHEMA ${place.namespace} TO ${role.name}; CREATE TABLE friends (name text);
      GRANT SELECT ON things, friends TO ${role.name}; INSERT INTO things VALUES (1, 'a'), (2, 'b'); ${policies}`);
    return { role, ...(await replicating({ url: role.url, migrate: 'never' }, TABLE, place)) };
  }
  const ENABLE = 'ALTER TABLE things ENABLE ROW LEVEL SECURITY';

  test('it shows the rows that policies allow, as rows and policies change', async () => {
    const { sql, shown, errors } = await restricted('');
    expect(await shown()).toEqual([1, 2]);
    await sql(`${ENABLE}; CREATE POLICY own ON things USING (owner = 'a')`);
    expect(await shown()).toEqual([1]);
    await sql(
      "UPDATE things SET owner = CASE owner WHEN 'a' THEN 'b' ELSE 'a' END; INSERT INTO things VALUES (3, 'c')",
    );
    expect(await shown()).toEqual([2]);
    await sql("ALTER POLICY own ON things USING (owner > 'a')");
    expect([await shown(), errors]).toEqual([[1, 3], []]);
  });

  test('it looks again for what a policy reads from other tables', async () => {
    const { sql, shown } = await restricted(
      `${ENABLE}; CREATE POLICY known ON things USING (owner IN (TABLE friends)); INSERT INTO friends VALUES ('a')`,
    );
    await sql("UPDATE friends SET name = 'b'");
    expect(await shown()).toEqual([1]);
    skip(3_600_000);
    expect(await shown()).toEqual([2]);
  });

  test("a load, and a read of many changes, are free of the role's time limits", async () => {
    const [place, role] = [postgres.place(), await postgres.role()];
    await place.migrate(TABLE);
    const limits = await place.sql(
      "SELECT name FROM pg_settings WHERE name ~ '^(statement|transaction|idle_in_transaction_session)_timeout$'",
    );
    for (const { name } of limits) await place.sql(`ALTER ROLE ${role.name} SET ${name} = '1h'`);
    const isFree = limits.map(({ name }) => `current_setting('${name}') = '0'`);
    await place.sql(`GRANT USAGE ON SCHEMA ${place.namespace} TO ${role.name}; GRANT SELECT ON things TO ${role.name};
      ${ENABLE}; CREATE POLICY free ON things USING (owner = 'any' OR ${isFree.join(' AND ')});
      INSERT INTO things VALUES (0, 'a')`);
    const { sql, shown } = await replicating({ url: role.url }, TABLE, place);
    expect(await shown()).toEqual([0]);
    await sql(
      "INSERT INTO things SELECT n, CASE n WHEN 1 THEN 'a' ELSE 'any' END FROM generate_series(1, 1002) n",
    );
    expect(await shown()).toHaveLength(1003);
  });

  test('it misses nothing while its right is taken away', async () => {
    const { sql, shown, role, errors } = await restricted('');
    await sql(`REVOKE SELECT ON things FROM ${role.name}; DELETE FROM things WHERE id = 1`);
    expect(await outcome(shown)).toBe('PERMISSION_DENIED');
    await sql(`GRANT SELECT ON things TO ${role.name}`);
    expect([await shown(), errors.map(({ code }) => code)]).toEqual([[2], ['PERMISSION_DENIED']]);
  });
});
