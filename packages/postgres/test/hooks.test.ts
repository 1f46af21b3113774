// `beforeCommit`, a change's `key` and `onCall`: one set of expectations, for every way to open.
import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { followDatabase } from '../../runtime/test/generated/index.js';
import { UserRepository } from '../../runtime/test/generated/user.repository.js';
import {
  open,
  openAsync,
  randomIntegers,
  temporaryFolder,
  user,
  users,
} from '../../runtime/test/support/helpers.js';
import { deferred, outcome, usePostgres } from './support.js';

const postgres = usePostgres();

const WITH_PROMISES = [
  ['memory, with promises', openAsync],
  ['PostgreSQL', (options) => postgres.connect(options)],
  [
    "a replica's primary",
    async (options) => (await postgres.replica({ tables: ['goals'], ...options })).primary,
  ],
];
const WRITERS = [['memory', open], ...WITH_PROMISES];

const summary = (changes) => changes.map(({ type, key }) => `${type} ${key}`);
const entryFor = ({ type, key }) => ({ match: key, name: type });
const names = async (db) => (await db.goals.all()).map(({ match, name }) => `${name} ${match}`);

/** Makes the calls of each step in one transaction, on either kind of database. */
function inOrder(db, ...steps) {
  if (Symbol.iterator in db.users) return db.transaction((tx) => steps.map((step) => step(tx)));
  return db.transaction(async (tx) => {
    for (const step of steps) await step(tx);
  });
}

function fail() {
  throw new Error('refused');
}

describe.each(WRITERS)('beforeCommit in %s', (_, connect) => {
  test('hears a transaction once, at its end, and what it writes commits with that', async () => {
    const db = await connect();
    const [heard, commits] = [[], []];
    const stop = db.users.beforeCommit((changes) => {
      heard.push(changes);
      return db.goals.insertMany(changes.map(entryFor));
    });
    await db.subscribe((changes) => commits.push(changes.map(({ table }) => table).sort()));
    const first = await db.users.insert(user(1));
    expect(heard).toEqual([[{ table: 'users', type: 'insert', key: 1, before: undefined, after: first }]]);
    await inOrder(
      db,
      (tx) => tx.users.insert(user(2)),
      (tx) => tx.users.update(1, { name: 'Ada' }),
      () => expect(heard).toHaveLength(1),
      (tx) => tx.users.delete(2),
    );
    expect(heard.map(summary)).toEqual([['insert 1'], ['insert 2', 'update 1', 'delete 2']]);
    expect(heard[1][1]).toMatchObject({ before: { name: 'User 1' }, after: { name: 'Ada' } });
    await vi.waitFor(() => expect(commits).toHaveLength(2));
    expect(commits[0]).toEqual(['goals', 'users']);
    stop();
    await db.users.insert(user(3));
    expect(await names(db)).toEqual(['insert 1', 'update 1', 'insert 2', 'delete 2']);
  });

  test('undoes everything if it throws', async () => {
    const db = await connect();
    await db.users.insertMany(users(2));
    db.users.beforeCommit((changes) => db.goals.insertMany(changes.map(entryFor)));
    db.users.beforeCommit(fail);
    for (const write of [
      () => db.users.insert(user(3)),
      () => db.users.increment(1, 'visits'),
      () => db.users.deleteByYear(1901),
      () => db.users.replaceAll([user(9)]),
      () =>
        inOrder(
          db,
          (tx) => tx.teams.insert({ code: 'a' }),
          (tx) => tx.users.clear(),
        ),
    ])
      expect(await outcome(write)).toEqual(new Error('refused'));
    expect((await db.users.all()).map(({ id, visits }) => [id, visits])).toEqual([
      [1, 0],
      [2, 0],
    ]);
    expect([await db.goals.count(), await db.teams.count()]).toEqual([0, 0]);
  });

  test('hears nothing of what failed, was rolled back or changed no row', async () => {
    const db = await connect();
    await db.users.insert(user(1));
    const heard = [];
    db.users.beforeCommit((changes) => heard.push(summary(changes)));
    await outcome(() => db.users.insertMany([user(2), user(1)]));
    await db.users.deleteWhere({ year: 1 });
    await inOrder(
      db,
      (tx) => tx.users.insert(user(3)),
      (tx) => void outcome(() => inOrder(tx, (inner) => inner.users.insert(user(4)), fail)),
      (tx) => inOrder(tx, (inner) => inner.users.insert(user(5))),
    );
    expect(heard).toEqual([['insert 3', 'insert 5']]);
  });

  test('hears every kind of write', async () => {
    const db = await connect();
    const heard = [];
    db.users.beforeCommit((changes) => heard.push(summary(changes).join()));
    const writes = {
      insertMany: [[users(6)], 'insert 1,insert 2,insert 3,insert 4,insert 5,insert 6'],
      insert: [[user(7)], 'insert 7'],
      insertIfAbsent: [[user(8)], 'insert 8'],
      upsert: [[user(8)], 'update 8'],
      upsertMany: [[users(2, 8)], 'update 8,insert 9'],
      upsertByPhone: [[user(9)], 'update 9'],
      update: [[1, { name: 'Ada' }], 'update 1'],
      increment: [[1, 'visits'], 'update 1'],
      updateWhere: [[{ id: { lt: 3 } }, { visits: 5 }], 'update 1,update 2'],
      take: [[1], 'delete 1'],
      delete: [[2], 'delete 2'],
      deleteMany: [[[3, 99]], 'delete 3'],
      deleteRow: [[{ ...user(4), tags: [], visits: 0 }], 'delete 4'],
      deleteWhere: [[(row) => row.id === 5], 'delete 5'],
      deleteByYear: [[1906], 'delete 6'],
      deleteRangeById: [[7, 8], 'delete 7,delete 8'],
      replaceAll: [[[user(9)]], 'delete 9,insert 9'],
      clear: [[], 'delete 9'],
    };
    for (const [method, [args]] of Object.entries(writes)) await db.users[method](...args);
    expect(heard).toEqual(Object.values(writes).map(([, expected]) => expected));
  });

  test('hears enough of random writes, with their cascades, to keep a copy of the tables', async () => {
    const db = await connect();
    const random = randomIntegers(7);
    const copies = { members: new Map(), carts: new Map(), visits: new Map() };
    const keyOf = (table, row) => (table === 'visits' ? JSON.stringify(row) : (row.id ?? row.loginId));
    const kinds = new Set();
    for (const [table, copy] of Object.entries(copies)) {
      db[table].beforeCommit((changes) => {
        for (const { type, before, after } of changes) {
          kinds.add(`${type} ${table}`);
          if (before) expect(copy.get(keyOf(table, before))).toEqual(before);
          if (before) copy.delete(keyOf(table, before));
          if (after) copy.set(keyOf(table, after), after);
        }
      });
    }
    for (let round = 0; round < 12; round++) {
      await db.teams.upsertMany([{ code: 'a' }, { code: 'b' }]);
      for (let id = 1; id <= 6; id++) {
        const other = () => (id > 1 && random(2) ? 1 + random(id - 1) : null);
        await db.members.upsert({ id, teamCode: 'ab'[random(2)], mentor: other(), sponsor_id: other() });
        await db.logins.upsert({ id, token: `t${id}`, memberId: 1 + random(id) });
        await db.carts.upsert({ loginId: id });
        await db.visits.insert({ page: `/${round}/${id}`, loginId: id, name: 'x' });
      }
      await [
        () => db.teams.delete('a'),
        () => db.teams.take('b'),
        () => db.teams.replaceAll([{ code: 'b' }]),
        () => db.members.deleteWhere({ id: { lte: 2 } }),
        () => db.members.take(1 + random(3)),
        () => db.logins.clear(),
      ][round % 6]();
      for (const [table, copy] of Object.entries(copies))
        expect(copy).toEqual(new Map((await db[table].all()).map((row) => [keyOf(table, row), row])));
    }
    expect([...kinds]).toEqual(expect.arrayContaining(['delete members', 'delete carts', 'update visits']));
  });

  test('does not hear of expiry, nor of what goes with it', async () => {
    const db = await connect();
    await db.teams.insert({ code: 'a' });
    await db.members.insert({ id: 1, teamCode: 'a' });
    const until = new Date(Date.now() + 60_000);
    await db.logins.insertMany([1, 2, 3].map((id) => ({ id, token: `t${id}`, memberId: 1, until })));
    await db.carts.insertMany([1, 2, 3].map((loginId) => ({ loginId })));
    const heard = [];
    for (const table of ['logins', 'carts'])
      db[table].beforeCommit((changes) => heard.push(...summary(changes).map((text) => `${table} ${text}`)));
    await db.logins.update(1, { until: new Date(0) });
    await db.logins.insert({ id: 4, token: 't1' });
    await db.logins.update(2, { until: new Date(0) });
    await db.members.delete(1);
    expect(heard).toEqual([
      'logins update 1',
      'logins insert 4',
      'logins update 2',
      'logins delete 3',
      'carts delete 3',
    ]);
  });

  test('hears what hooks write, until that ends or is refused', async () => {
    const db = await connect();
    const heard = [];
    db.goals.beforeCommit((changes) => heard.push(summary(changes)));
    db.users.beforeCommit((changes) => db.goals.insertMany(changes.map(entryFor)));
    const stop = db.users.beforeCommit(([{ after }]) => after.visits < 2 && db.users.increment(1, 'visits'));
    await db.users.insert(user(1));
    expect([heard.flat().length, (await db.users.get(1)).visits]).toEqual([3, 2]);
    stop();
    db.teams.beforeCommit(([{ key }]) => db.teams.insert({ code: `${key}a` }));
    const write = (tx) => tx.teams.insert({ code: 'a' });
    expect(await outcome(() => db.transaction(write, { timeout: Number.POSITIVE_INFINITY }))).toBe(
      'LIMIT_EXCEEDED',
    );
    expect(await db.teams.count()).toBe(0);
  });

  test('runs before references are checked, and so can mend them', async () => {
    const db = await connect();
    db.members.beforeCommit((changes) =>
      db.teams.upsertMany(changes.map(({ after }) => ({ code: after.teamCode }))),
    );
    await db.members.insert({ id: 1, teamCode: 'new' });
    expect(await db.teams.keys()).toEqual(['new']);
  });

  test("runs in each writer's own context", async () => {
    const db = await connect();
    const actor = new AsyncLocalStorage();
    db.users.beforeCommit(([{ key }]) => db.goals.insert({ match: key, name: actor.getStore() }));
    await Promise.all(users(8).map((row) => actor.run(`actor ${row.id}`, () => db.users.insert(row))));
    expect(await names(db)).toEqual(users(8).map(({ id }) => `actor ${id} ${id}`));
  });

  test('gives a key as get takes it, to listeners too', async () => {
    const db = await connect();
    const [hooked, heard] = [[], []];
    for (const table of ['seats', 'transfers', 'skills', 'teams', 'members'])
      db[table].beforeCommit((changes) => hooked.push(...changes.map(({ key }) => key)));
    await db.subscribe((changes) => heard.push(...changes.map(({ key }) => key)));
    await db.seats.insert({ hall: 'A', number: 2, holder: null });
    await db.transfers.insert({ from: 'a', to: 'b', amount: 1 });
    await db.teams.insert({ code: 'a' });
    await db.members.insert({ id: 5, teamCode: 'a' });
    await db.skills.insert({ memberId: 5, name: 'x' });
    expect(hooked).toEqual([['A', 2], 1, 'a', 5, 5]);
    await vi.waitFor(() => expect(heard).toEqual(hooked));
    expect(await db.seats.has(heard[0])).toBe(true);
  });

  test('takes only a function, and none after close', async () => {
    const db = await connect();
    expect(await outcome(() => db.users.beforeCommit('audit'))).toBe('INVALID_OPTION');
    await db.close();
    expect(await outcome(() => db.users.beforeCommit(() => {}))).toBe('CLOSED');
  });
});

describe.each(WITH_PROMISES)('a hook that awaits, in %s', (_, connect) => {
  test('keeps its transaction from others meanwhile, and may still undo it', async () => {
    const db = await connect();
    const [entered, gate] = [deferred(), deferred()];
    db.users.beforeCommit(async (changes, tx) => {
      entered.resolve();
      await gate.promise;
      await tx.goals.insertMany(changes.map(entryFor));
      if (changes[0].key === 1) fail();
    });
    const refused = outcome(() => db.users.insert(user(1)));
    await entered.promise;
    const [count, kept] = [db.users.count(), db.users.insert(user(2))];
    expect(await Promise.race([count, sleep(50, 0)])).toBe(0);
    gate.resolve();
    await Promise.all([kept, count]);
    expect([await refused, await db.users.keys(), await names(db)]).toEqual([
      new Error('refused'),
      [2],
      ['insert 2'],
    ]);
  });

  test('hears writes that nobody awaited, and its own commit too', async () => {
    const db = await connect();
    db.users.beforeCommit((changes) => void db.goals.insertMany(changes.map(entryFor)));
    await db.transaction((tx) => {
      void tx.users.insert(user(1));
      void tx.transaction((inner) => inner.users.insert(user(2)));
    });
    expect(await names(db)).toEqual(['insert 1', 'insert 2']);
  });

  test('is waited for by close, as any call that is under way', async () => {
    const db = await connect();
    db.users.beforeCommit(async (changes) => {
      await sleep(20);
      await db.transaction((tx) => tx.goals.insertMany(changes.map(entryFor)));
    });
    const writes = users(2).map((row) => db.users.insert(row));
    await sleep(5);
    await db.close();
    expect((await Promise.all(writes)).map(({ id }) => id)).toEqual([1, 2]);
  });

  test('that is added during a transaction runs at its end', async () => {
    const db = await connect();
    const work = async (tx) => {
      db.users.beforeCommit(fail);
      await tx.teams.insert({ code: 'a' });
      await outcome(() => tx.users.insert(user(1)));
    };
    expect(await outcome(() => db.transaction(work))).toEqual(new Error('refused'));
    expect(await db.teams.count()).toBe(0);
  });

  test("counts against its transaction's timeout, and writes nothing after it", async () => {
    const db = await connect();
    const [gate, late] = [deferred(), deferred()];
    db.users.beforeCommit(async () => {
      await gate.promise;
      late.resolve(await outcome(() => db.teams.insert({ code: 'late' })));
    });
    expect(await outcome(() => db.transaction((tx) => tx.users.insert(user(1)), { timeout: 300 }))).toBe(
      'TIMEOUT',
    );
    gate.resolve();
    expect(await late.promise).toMatch(/TIMEOUT|CLOSED/);
    expect([await db.users.count(), await db.teams.count()]).toEqual([0, 0]);
  });
});

test('a hook that doubles what it hears is stopped long before its last round', async () => {
  const db = await open();
  db.goals.beforeCommit((changes) => db.goals.insertMany([...changes, ...changes].map(entryFor)));
  expect(() => db.goals.insert({ match: 1, name: 'first' })).toThrow(
    /Hooks have set themselves off over 100000 rows/,
  );
  expect(db.goals.count()).toBe(0);
});

test('a hook of openDatabase must be synchronous', async () => {
  const db = await open();
  expect(() => db.users.beforeCommit(async () => {})).toThrow(/use openAsyncDatabase/);
  db.users.beforeCommit(() => Promise.resolve());
  expect(() => db.users.insert(user(1))).toThrow(/use openAsyncDatabase/);
  expect(db.users.count()).toBe(0);
});

test("a hook's writes are saved with their cause, and a restore passes hooks by", async () => {
  const path = temporaryFolder();
  const db = await open({ path, autosave: 'always' });
  await db.backup(`${path}/empty.backup`);
  db.users.beforeCommit((changes) => db.goals.insertMany(changes.map(entryFor)));
  db.users.insert(user(1));
  expect(await names(await open({ path, readOnly: true }))).toEqual(['insert 1']);
  await db.restore(`${path}/empty.backup`);
  expect(await names(db)).toEqual([]);
});

test('a save includes an earlier write whose hook is still running', async () => {
  const path = temporaryFolder();
  const db = await openAsync({ path, autosave: false });
  db.users.beforeCommit(() => sleep(20));
  await Promise.all([db.users.insert(user(1)), db.save()]);
  expect((await open({ path, readOnly: true })).users.count()).toBe(1);
});

describe('beforeCommit on PostgreSQL', () => {
  test("runs at the database's isolation, for a lone write too", async () => {
    const db = await postgres.connect({ isolation: 'serializable' });
    db.users.beforeCommit(async () => {
      const count = await db.users.count();
      await sleep(50);
      if (count > 1) fail();
    });
    await Promise.allSettled(users(3).map((row) => db.users.insert(row)));
    expect(await db.users.count()).toBe(1);
  });

  test('lets others refer to a row that a delete only clears', async () => {
    const [db, other] = await postgres.pair();
    await db.teams.insert({ code: 'a' });
    await db.members.insertMany([
      { id: 1, teamCode: 'a' },
      { id: 2, teamCode: 'a', mentor: 1 },
    ]);
    db.members.beforeCommit(() =>
      other.transaction((tx) => tx.members.insert({ id: 3, teamCode: 'a', mentor: 2 }), { timeout: 10_000 }),
    );
    await db.members.delete(1);
    expect(await db.members.keys()).toEqual([2, 3]);
  });

  test('hears only its own instance', async () => {
    const [db, other] = await postgres.pair();
    const heard = [];
    db.users.beforeCommit((changes) => heard.push(summary(changes)));
    await other.users.insert(user(1));
    await db.users.delete(1);
    expect(heard).toEqual([['delete 1']]);
  });

  test('hears of a row that another transaction adds just before its parent goes', async () => {
    const [db, other] = await postgres.pair();
    await db.teams.insert({ code: 'a' });
    const [heard, inserted, gate] = [[], deferred(), deferred()];
    db.members.beforeCommit((changes) => heard.push(summary(changes)));
    const adding = other.transaction(async (tx) => {
      await tx.members.insert({ id: 1, teamCode: 'a' });
      inserted.resolve();
      await gate.promise;
    });
    await inserted.promise;
    const deleting = outcome(() => db.teams.delete('a'));
    gate.resolve();
    const added = await outcome(() => adding);
    expect(await deleting).toBe(true);
    expect(heard).toEqual(added === 'REFERENCE_VIOLATION' ? [] : [['delete 1']]);
  });

  test('hears rows as triggers leave them, and not those that a trigger keeps', async () => {
    const { namespace, sql } = postgres.place();
    const db = await postgres.connect({ namespace });
    await sql(`CREATE FUNCTION meddle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF TG_OP = 'DELETE' THEN RETURN CASE WHEN OLD.id = 1 THEN NULL ELSE OLD END; END IF;
        NEW.name = upper(NEW.name); RETURN NEW; END $$;
      CREATE TRIGGER meddle BEFORE INSERT OR DELETE ON users FOR EACH ROW EXECUTE FUNCTION meddle()`);
    const heard = [];
    db.users.beforeCommit((changes) =>
      heard.push(...changes.map(({ type, before, after }) => `${type} ${(after ?? before).name}`)),
    );
    await db.users.insertMany(users(2));
    expect(await db.users.clear()).toBe(1);
    expect(heard).toEqual(['insert USER 1', 'insert USER 2', 'delete USER 2']);
  });

  test('sends no further statement for tables that lead to no hook', async () => {
    const statements = [];
    const db = await postgres.connect({ onStatement: ({ text }) => statements.push(text) });
    db.members.beforeCommit(() => {});
    statements.length = 0;
    await db.users.insert(user(1));
    await db.users.delete(1);
    expect(statements.filter((text) => /BEGIN|SAVEPOINT|users/.test(text))).toHaveLength(2);
  });
});

async function follower(options) {
  const path = temporaryFolder();
  const writer = await open({ path });
  writer.users.insertMany(users(2));
  await writer.save();
  const db = await followDatabase({ path, ...options });
  onTestFinished(() => db.close());
  return db;
}

const filled = (connect) => async (options) => {
  const db = await connect(options);
  await (db.primary ?? db).users.insertMany(users(2));
  return db;
};
const READERS = [
  ['a follower', follower],
  ['a replica', filled((options) => postgres.replica(options))],
];

describe.each([...WRITERS.map(([name, connect]) => [name, filled(connect)]), ...READERS])(
  'onCall in %s',
  (_, connect) => {
    async function traced(onCall = (_call) => {}, options = {}) {
      let calls;
      const db = await connect({ onCall: (call) => calls?.push(call) && onCall(call), ...options });
      calls = [];
      return { db, calls };
    }

    test('hears each call once, by the name that was called, without values', async () => {
      const { db, calls } = await traced();
      const { getOrThrow } = db.users;
      expect((await getOrThrow(1)).id).toBe(1);
      await db.users.getMany([1, 2]);
      await db.users.findByYear(1901);
      await db.users.keys();
      await db.members.findMany({ include: { team: true } });
      for await (const row of db.users) expect(row.id).toBeGreaterThan(0);
      for await (const _row of db.users.iterate()) break;
      const error = await (async () => db.users.getOrThrow(9))().catch((thrown) => thrown);
      const call = (method, table = 'users') => ({
        table,
        method,
        duration: expect.any(Number),
        error: undefined,
      });
      expect(calls).toStrictEqual([
        ...['getOrThrow', 'getMany', 'findByYear', 'keys'].map((method) => call(method)),
        call('findMany', 'members'),
        call('iterate'),
        call('iterate'),
        { ...call('getOrThrow'), error },
      ]);
      expect(error.code).toBe('NOT_FOUND');
    });

    test("runs in the caller's context, and is not set off by its own calls", async () => {
      const [request, seen] = [new AsyncLocalStorage(), []];
      const { db, calls } = await traced(() => seen.push(request.getStore()) && db.goals.count());
      await Promise.all([1, 2].map((id) => request.run(id, () => db.users.get(id))));
      await db.users.count();
      expect([seen.sort(), calls.length]).toEqual([[1, 2, undefined], 3]);
    });

    test('harms no call if it throws or rejects', async () => {
      const errors = [];
      const { db } = await traced(
        ({ method }) => (method === 'get' ? fail() : Promise.reject(new Error('later'))),
        {
          onError: ({ message }) => errors.push(message),
        },
      );
      expect([(await db.users.get(1)).id, await db.users.count()]).toEqual([1, 2]);
      await vi.waitFor(() => expect(errors).toEqual(['refused', 'later']));
    });

    test('must be a function', async () => {
      await expect(connect({ onCall: true })).rejects.toThrow('onCall must be a function, but is true.');
    });
  },
);

test.each(WRITERS)(
  'onCall in %s hears the calls of transactions, hooks and locks, with their time',
  async (_, connect) => {
    const calls = [];
    const db = await connect({ onCall: (call) => calls.push(call) });
    db.users.beforeCommit((changes) => db.goals.insertMany(changes.map(entryFor)));
    await inOrder(
      db,
      (tx) => tx.users.insert(user(1)),
      (tx) => inOrder(tx, (inner) => inner.users.increment(1, 'visits')),
    );
    await db.users.withLock(1, () => sleep(30));
    expect(calls.map(({ method }) => method)).toEqual([
      'beforeCommit',
      'insert',
      'increment',
      'insertMany',
      'withLock',
    ]);
    expect(calls.at(-1).duration).toBeGreaterThan(25);
  },
);

test.each(READERS)('%s has no hooks, since it has no changes of its own', async (_, connect) => {
  const db = await connect();
  expect(await outcome(() => db.users.beforeCommit(() => {}))).toBe('READ_ONLY');
});

test('a reused database reports to the latest onCall, and its repositories keep their class', async () => {
  const [path, first, second] = [temporaryFolder(), [], []];
  const db = await open({ path, reuse: true });
  expect(await open({ path, reuse: true, onCall: ({ method }) => first.push(method) })).toBe(db);
  const held = db.users;
  held.count();
  await open({ path, reuse: true, onCall: ({ method }) => second.push(method) });
  await open({ path, reuse: true });
  held.all();
  expect([first, second, held instanceof UserRepository]).toEqual([['count'], ['all'], true]);
});
