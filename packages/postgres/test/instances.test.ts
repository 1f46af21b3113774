import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { reactive } from '@vue/reactivity';
import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { compile, node } from '../../../test/support/processes.js';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { ids, user, users } from '../../runtime/test/support/helpers.js';
import { deferred, outcome, usePostgres } from './support.js';

const postgres = usePostgres();

test('two processes start at once, and race on a unique key, a counter, an upsert and a lock', async () => {
  const [racer, namespace] = [compile(join(import.meta.dirname, 'racer.ts'), 'racer'), postgres.namespace()];
  const ends = await Promise.all(['1', '2'].map((n) => node([racer, postgres.url, namespace, n]).ended));
  expect(ends).toMatchObject([
    { code: 0, stderr: '' },
    { code: 0, stderr: '' },
  ]);
  expect(Number(ends[0].stdout) + Number(ends[1].stdout)).toBe(40);
  const db = await postgres.connect({ namespace });
  expect(await db.users.getMany([0, 1])).toMatchObject([{ visits: 80, year: 2080 }, { visits: 80 }]);
  expect([await db.links.count({ clicks: 2 }), await db.specimens.count({ id: { lte: 80 } })]).toEqual([
    40, 80,
  ]);
});

test.each([
  ['reactive()', reactive],
  ['a bare Proxy', (value) => new Proxy(value, {})],
])('a database and its repositories work through %s', async (_, wrap) => {
  const db = wrap(await postgres.connect());
  const table = wrap(db.users);
  await db.transaction((tx) => wrap(wrap(tx).users).insertMany(wrap(users(2))));
  const seen = [];
  for await (const row of table) seen.push(row);
  expect([ids(seen), ids(await table.findByYear(1901)), db.isOpen]).toEqual([[1, 2], [1], true]);
});

test("listeners hear another instance's commits whole, whatever the size of the rows", async () => {
  const [here, there] = await postgres.pair();
  const heard = [];
  await here.subscribe((changes) => heard.push(changes));
  const big = {
    text: '😀x'.repeat(100_000),
    date: new Date(5),
    set: new Set([1n]),
    bytes: new Uint8Array([0, 1]),
    flag: false,
    either: null,
  };
  const rows = await there.transaction(async (tx) => {
    await outcome(() =>
      tx.transaction(() => tx.users.insert(user(9)).then(() => Promise.reject(new Error('undo')))),
    );
    return [
      await tx.specimens.insert(big),
      ...(await tx.goals.insertMany(Array(2).fill({ match: 1, name: 'same' }))),
    ];
  });
  await vi.waitFor(
    () => expect(heard.map((changes) => changes.map(({ after }) => after))).toEqual([rows]),
    10_000,
  );
});

test('a lock holds against another instance, until its holder closes', async () => {
  const [here, there] = await postgres.pair();
  let held;
  await new Promise((locked) => {
    held = outcome(() => here.users.withLock(1, () => new Promise(() => locked())));
  });
  expect(await outcome(() => there.users.withLock(1, () => 'ran', { waitTimeout: 50 }))).toBe('TIMEOUT');
  await here.close();
  expect([await held, await there.users.withLock(1, () => 'ran')]).toEqual(['CLOSED', 'ran']);
});

test('calls at once lose no race, starve no pool, and take a patch as it was', async () => {
  const db = await postgres.connect();
  const times = (count, work) => Promise.all(Array.from({ length: count }, (_, i) => work(i)));
  await times(8, async (worker) => {
    for (let i = 0; i < 60; i++) await db.users.upsert(user(1)).then(() => worker % 2 && db.users.delete(1));
  });
  await db.users.replaceAll(users(3, 0));
  const patch = {};
  await times(3, (visits) => db.users.update(visits, Object.assign(patch, { visits })));
  await times(25, async () => {
    for await (const { id } of db.users) await db.users.increment(id, 'visits');
  });
  expect((await db.users.all()).map(({ visits }) => visits)).toEqual([25, 26, 27]);
  const hold = (key) =>
    outcome(() => db.users.withLock(key, () => sleep(2500, 'held'), { waitTimeout: key < 20 ? 5000 : 10 }));
  expect(await times(21, hold)).toEqual([...Array(20).fill('held'), 'TIMEOUT']);
});

test('listeners hear all of a commit that checks its constraints early', async () => {
  const db = await postgres.connect({ namespace: 'early' });
  await db.users.insertMany(users(2));
  const heard = [];
  await db.users.subscribe((changes) => heard.push(...changes.map(({ before }) => before.id)));
  await postgres.sql('SET CONSTRAINTS ALL IMMEDIATE; DELETE FROM early.users');
  await vi.waitFor(() => expect(heard.sort()).toEqual([1, 2]));
});

describe('a transaction', () => {
  test('takes in every call that its callback leads to, and no other', async () => {
    const db = await postgres.connect();
    const meanwhile = sleep(0).then(() => db.users.insert(user(7)));
    let later;
    const undone = db.transaction(async (tx) => {
      const results = await Promise.all([
        db.users.insert(user(1)),
        outcome(() => tx.users.insert(user(1))),
        tx.users.insert(user(2)),
      ]);
      expect(results[1]).toBe('DUPLICATE_KEY');
      await meanwhile;
      for await (const { id } of tx.users.iterate({ where: { id: { lt: 7 } } }))
        await tx.users.insert(user(id + 2));
      expect(await tx.users.keys()).toEqual([1, 2, 3, 4, 7]);
      later = sleep(20).then(() => outcome(() => db.users.insert(user(8))));
      throw new Error('undo');
    });
    await expect(undone).rejects.toThrow('undo');
    expect([await later, await db.users.keys()]).toEqual(['CLOSED', [7]]);
  });

  test('does not take in the next holder of a lock that it held', async () => {
    const db = await postgres.connect();
    const { promise: asked, resolve: ask } = deferred();
    const next = asked.then(() => db.users.withLock(1, () => db.users.insert(user(1))));
    const undone = db.transaction(async () => {
      await db.users.withLock(1, () => sleep(10, ask()));
      throw await next;
    });
    await expect(undone).rejects.toMatchObject({ id: 1 });
    expect(await db.users.keys()).toEqual([1]);
  });

  test('may read on from a loop in a nested one', async () => {
    const db = await postgres.connect();
    await db.users.insertMany(users(1001));
    const last = await db.transaction(async (tx) => {
      const rows = tx.users.iterate();
      await rows.next();
      return tx.transaction(async () => {
        for await (const { id } of rows) if (id > 1000) return id;
      });
    });
    expect(last).toBe(1001);
  });

  test('that has deleted an expired row holds up no other write', async () => {
    const db = await postgres.connect();
    const { promise: begun, resolve: begin } = deferred();
    const other = begun.then(() => db.logins.insert({ id: 3, token: 'c' }));
    await db.logins.insert({ id: 1, token: 'a', until: new Date(0) });
    await db.transaction(async (tx) => {
      begin(await tx.logins.insert({ id: 2, token: 'b' }));
      await other;
    });
    expect(await db.logins.keys()).toEqual([2, 3]);
  });

  test('checks references when it commits', async () => {
    const db = await postgres.connect();
    const found = (captainId) =>
      db.transaction(async (tx) => {
        await tx.teams.insert({ code: 'a', captainId });
        return (await tx.members.insert({ id: 1, teamCode: 'a' })).id;
      });
    expect([await outcome(() => found(2)), await found(1)]).toEqual(['REFERENCE_VIOLATION', 1]);
  });

  test('that loses a deadlock is LOCKED, and the other commits', async () => {
    const db = await postgres.connect();
    await db.users.insertMany(users(2));
    let holding = 0;
    const cross = (first, second) =>
      outcome(() =>
        db.transaction(async (tx) => {
          await tx.users.increment(first, 'visits');
          for (holding++; holding < 2; ) await sleep(1);
          return tx.users.increment(second, 'visits');
        }),
      );
    expect((await Promise.all([cross(1, 2), cross(2, 1)])).sort()).toEqual([1, 'LOCKED']);
  });
});

describe('a lost connection', () => {
  test('under load is a coded error, loses no acknowledged write, and heals', async () => {
    const errors = [];
    const db = await postgres.connect({ onError: (error) => errors.push(error) });
    let watched;
    await db.users.watch({ where: { id: -1 } }, (rows) => {
      watched = ids(rows);
    });
    const lock = outcome(() =>
      db.users.withLock(1, () => new Promise(() => {}), { execTimeout: Number.POSITIVE_INFINITY }),
    );
    const [acknowledged, codes] = [[], new Set()];
    let [next, running] = [0, true];
    const workers = [0, 1, 2, 3].map(async (n) => {
      for (; running; await sleep(2)) {
        const insert = () => db.users.insert(user(++next));
        const result = await outcome(() => (n % 2 ? db.transaction(insert) : insert()));
        if (result.id) acknowledged.push(result.id);
        else codes.add(result);
      }
    });
    await vi.waitFor(() => expect(acknowledged.length).toBeGreaterThan(50), 10_000);
    await postgres.stop();
    await vi.waitFor(() => expect(codes.size).toBe(1));
    const before = acknowledged.length;
    await postgres.start();
    await vi.waitFor(() => db.users.upsert(user(-1)), 10_000);
    await vi.waitFor(
      () => expect([acknowledged.length > before + 50, watched]).toEqual([true, [-1]]),
      10_000,
    );
    running = false;
    await Promise.all(workers);
    expect([[...codes], await lock]).toEqual([['IO'], 'IO']);
    expect(await db.users.count({ id: { in: acknowledged } })).toBe(acknowledged.length);
    expect(errors.map(({ message }) => message)).toContainEqual(expect.stringContaining('will catch up'));
  });

  test.each([false, true])('that just falls silent is no hang (pipelined: %s)', async (pipeline) => {
    const url = new URL(postgres.url);
    const port = Number(url.port);
    const sockets = [];
    const relay = createServer((near) => {
      const far = connect(port, '127.0.0.1');
      for (const socket of [near, far]) sockets.push(socket.on('error', () => {}));
      near.pipe(far).pipe(near);
    }).listen(0, '127.0.0.1');
    await once(relay, 'listening');
    onTestFinished(() => {
      relay.close();
      for (const socket of sockets) socket.destroy();
    });
    url.port = relay.address().port;
    const pool = pipeline
      ? new pg.Pool({ connectionString: url.href, pipeline }).on('error', () => {})
      : undefined;
    const source = pool ? { url: undefined, pool } : { url: url.href };
    const db = await postgres.connect({ ...source, queryTimeout: 1000, onError: () => {} });
    await db.users.count();
    for (const socket of sockets) socket.unpipe();
    expect(await outcome(() => db.users.count())).toBe('IO');
    await vi.waitFor(async () => expect(await db.users.count()).toBe(0), 10_000);
  });
});

test("each statement has the whole of queryTimeout, whatever the pool's own limit", async () => {
  const namespace = 'waiting';
  const url = `${postgres.url}${postgres.url.includes('?') ? '&' : '?'}query_timeout=100`;
  const [holder, db] = await Promise.all(
    [{}, { url, queryTimeout: 2000 }].map((options) => postgres.connect({ namespace, ...options })),
  );
  await holder.users.insert(user(1));
  const incrementWhileHeld = async (release) => {
    let waiting;
    await holder.transaction(async () => {
      await holder.users.increment(1, 'visits');
      waiting = outcome(() => db.users.increment(1, 'visits'));
      await release(waiting);
    });
    return waiting;
  };
  // Together these outlast the limit.
  for (const visits of [2, 4, 6]) expect(await incrementWhileHeld(() => sleep(800))).toBe(visits);
  expect(await incrementWhileHeld((waiting) => waiting)).toBe('IO');
});

test('a key has the advisory lock that it had in every release, so that their instances exclude each other', async () => {
  const fields = { amount: 'number', code: 'string', serial: 'bigint', day: 'date', open: 'boolean' };
  const row = { id: 7, amount: -0.1, code: 'a\u00e9', serial: -300n, day: new Date(1e12), open: true };
  const locks = [];
  for (const names of [['id'], ['code'], ['day'], Object.keys(row)]) {
    const schema = schemaOf(things(fields, { primaryKey: { fields: names } }));
    const db = await postgres.connect({ namespace: `locks ${locks.length}` }, schema);
    const key = names.length === 1 ? row[names[0]] : Object.values(row);
    const held = "SELECT classid || ':' || objid AS id FROM pg_locks WHERE locktype = 'advisory'";
    locks.push((await db.things.withLock(key, () => postgres.sql(held))).map(({ id }) => id).join());
  }
  expect(locks).toMatchInlineSnapshot(`
    [
      "2318698990:3722619164",
      "2138743636:2260062462",
      "2774047352:1591279641",
      "1949136045:3629264940",
    ]
  `);
});

test('no error shows the password', async () => {
  const { password } = new URL(postgres.url);
  const urls = {
    AUTHENTICATION_FAILED: postgres.url.replace(password, `${password}-wrong`),
    NOT_A_DATABASE: `${postgres.url}-missing`,
    INVALID_OPTION: postgres.url.replace(password, `${password}/#`),
  };
  for (const [code, url] of Object.entries(urls)) {
    const error = await postgres.connect({ url }).catch((thrown) => thrown);
    expect([error.code, inspect(error, { depth: 20, showHidden: true }).includes(password)]).toEqual([
      code,
      false,
    ]);
  }
  for (const options of [
    { url: undefined },
    { path: './data' },
    { queryTimeout: 0 },
    { namespace: '' },
    { namespace: 'pg_x' },
  ])
    expect(await outcome(() => postgres.connect(options))).toBe('INVALID_OPTION');
});

test("a pool of the user's serves, with one connection too, and stays open", async () => {
  const { hostname: host, port, username, password } = new URL(postgres.url);
  const pool = new pg.Pool({ host, port, user: username, password, database: 'postgres', max: 1 });
  const db = await postgres.connect({ url: undefined, pool });
  expect(await db.users.withLock(1, () => db.users.insert(user(1)))).toMatchObject({ id: 1 });
  await db.close();
  const namespace = postgres.namespace();
  for (const value of ['string', 'unknown']) {
    await using widened = await postgres.connect(
      { url: undefined, pool, namespace },
      schemaOf(things({ value })),
    );
    await widened.things.insertIfAbsent({ id: 1, value: 'a' });
    expect(await widened.things.get(1)).toEqual({ id: 1, value: 'a' });
  }
  expect((await pool.query('SELECT 1 AS one')).rows).toEqual([{ one: 1 }]);
  await pool.end();
});
