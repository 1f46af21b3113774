// Transactions with promises, beside everything else that a database in memory does.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { openAsyncDatabase, openDatabase } from '../generated/index.js';
import { ids, open, openAsync, temporaryFolder, user, users } from '../support/helpers.js';

const codeOf = (promise) =>
  promise.then(
    () => 'done',
    (error) => error.code ?? error.message,
  );
const fail = () => Promise.reject(new Error('failed'));

/** A transaction that has written, and waits to be told how to end. */
async function waiting(db, write, options?) {
  const ends = {};
  const hasWritten = new Promise((resolve) => {
    ends.done = codeOf(
      db.transaction(async (tx) => {
        await write(tx);
        await new Promise((commit, reject) =>
          resolve(Object.assign(ends, { commit, rollBack: () => reject(new Error('undone')) })),
        );
      }, options),
    );
  });
  return hasWritten;
}

describe('a transaction', () => {
  test('does not let a call that waits for it see later changes to its arguments', async () => {
    const db = await openAsync();
    const open = await waiting(db, () => {});
    const [input, where] = [user(1), { id: { lt: 2 } }];
    const calls = [
      db.users.insert(input),
      db.users.insert(Object.assign(input, user(2))),
      db.users.count(where),
    ];
    where.id.lt = 9;
    open.commit();
    expect(await Promise.all(calls)).toMatchObject([{ id: 1 }, { id: 2 }, 1]);
  });

  test('keeps calls, loops and listeners from outside away from what it has not committed', async () => {
    const [db, heard] = [await openAsync(), []];
    await db.users.insertMany(users(20));
    await db.users.watch({ where: { id: { gt: 19 } } }, (rows) => heard.push(ids(rows)));
    const loop = db.users.iterate();
    await loop.next();
    const open = await waiting(db, (tx) => Promise.all([tx.users.insert(user(21)), db.users.delete(20)]));
    const outside = [
      db.users.count({ id: { gt: 19 } }),
      db.users.withLock(20, (row) => row?.id),
      db.users.insert(user(22)),
      db.users.has(22),
    ];
    const rest = [];
    for await (const row of loop) rest.push(row.id);
    expect([rest.at(-1), await Promise.race([...outside, sleep(20, 'waiting')]), heard]).toEqual([
      20,
      'waiting',
      [[20]],
    ]);
    open.rollBack();
    expect([await open.done, await Promise.all(outside), heard]).toMatchObject([
      'undone',
      [1, 20, { id: 22 }, true],
      [[20], [20, 22]],
    ]);
  });

  test('takes turns with others, so that none loses an update', async () => {
    const db = await openAsync();
    await db.users.insert(user(1));
    const add = async (tx, n) => {
      const { visits } = await tx.users.get(1);
      await sleep(n % 3);
      await tx.users.update(1, { visits: visits + 1 });
      if (n % 5 === 0) await fail();
    };
    const nested = (tx) => Promise.allSettled([1, 2, 5].map((n) => tx.transaction((inner) => add(inner, n))));
    await Promise.allSettled([
      ...Array.from({ length: 20 }, (_, n) => db.transaction((tx) => add(tx, n))),
      db.transaction(nested),
    ]);
    expect((await db.users.get(1)).visits).toBe(16 + 2);
  });

  test('that outlasts its timeout is undone, frees those that wait, and can write no more', async () => {
    const db = await openAsync();
    let late;
    const slow = db.transaction(
      (tx) =>
        tx.transaction(async () => {
          await tx.users.insert(user(1));
          late = sleep(60).then(() => codeOf(db.users.insert(user(2))));
          await late;
        }),
      { timeout: 20 },
    );
    const [code, count] = await Promise.all([codeOf(slow), db.users.count()]);
    const next = await waiting(db, (tx) => tx.users.insert(user(3)));
    await sleep(60);
    next.commit();
    expect([code, count, await late, await next.done, await db.users.keys()]).toEqual([
      'TIMEOUT',
      0,
      'TIMEOUT',
      'done',
      [3],
    ]);
  });

  test('has five seconds unless it says otherwise', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    try {
      const db = await openAsync();
      const usual = await waiting(db, () => {});
      await vi.advanceTimersByTimeAsync(5000);
      const patient = await waiting(db, () => {}, { timeout: Number.POSITIVE_INFINITY });
      await vi.advanceTimersByTimeAsync(1e9);
      patient.commit();
      expect([await usual.done, await patient.done]).toEqual(['TIMEOUT', 'done']);
    } finally {
      vi.useRealTimers();
    }
  });

  test('that has failed stops the writes of its other branches, and one that breaks a reference fails at its end', async () => {
    const db = await openAsync();
    let other;
    const failing = db.transaction((tx) => {
      other = sleep(5).then(() => Promise.all([codeOf(tx.users.insert(user(1))), tx.users.count()]));
      return Promise.all([other, fail()]);
    });
    expect([await codeOf(failing), await other]).toEqual(['failed', ['CLOSED', 0]]);
    expect(await codeOf(db.transaction((tx) => tx.members.insert({ id: 1, teamCode: 'a' })))).toBe(
      'REFERENCE_VIOLATION',
    );
    expect(await db.members.count()).toBe(0);
  });

  test('may be begun by a listener, whose fellows hear first', async () => {
    const [db, counts] = [await openAsync(), []];
    await db.users.subscribe(
      ([{ after }]) => after?.id === 1 && codeOf(db.transaction((tx) => tx.users.insert(user(2)).then(fail))),
    );
    await db.users.watch({}, (rows) => counts.push(rows.length));
    await db.transaction((tx) => tx.users.insert(user(1)));
    await db.users.delete(1);
    await db.users.insert(user(1));
    expect([await db.users.keys(), counts]).toEqual([[1], [0, 1, 0, 1]]);
  });

  test('refuses what would wait for itself, and is undone by close', async () => {
    const path = temporaryFolder();
    const db = await openAsync({ path });
    const inside = [
      () => db.users.subscribe(() => {}),
      () => db.backup(join(path, 'a')),
      () => db.verify(),
      () => db.transaction(() => {}, { timeout: 5 }),
    ];
    expect(await db.transaction(() => Promise.all(inside.map((call) => codeOf(call()))))).toEqual(
      inside.map(() => 'INVALID_OPTION'),
    );
    const unfinished = await waiting(db, (tx) => tx.users.insert(user(1)));
    const queued = db.users.insert(user(2));
    await db.close();
    expect([await unfinished.done, (await queued).id, await codeOf(db.users.count())]).toEqual([
      'CLOSED',
      2,
      'CLOSED',
    ]);
    expect((await open({ path })).users.keys()).toEqual([2]);
  });
});

test('while a transaction waits, saves, compactions and backups hold only what is committed, and expiry keeps out of it', async () => {
  const [path, backup] = [temporaryFolder(), join(temporaryFolder(), 'backup')];
  const [db, heard] = [await openAsync({ path, period: 5 }), []];
  const saved = async (from = path) => (await openDatabase({ path: from, readOnly: true })).users.all();
  await db.logins.subscribe((changes) => heard.push(changes[0].type));
  await db.logins.insert({ id: 1, token: 'a', until: new Date(Date.now() + 30) });
  // So many rows are saved as a snapshot.
  const before = await db.users.insertMany(users(12_000));
  const open = await waiting(db, async (tx) => {
    await tx.users.update(1, { name: 'changed' });
    await tx.users.deleteWhere({ id: { gt: 2 } });
    await tx.users.insertMany([user(5, { name: 'again' }), user(20_000)]);
  });
  const backingUp = db.backup(backup);
  await db.save();
  expect(await saved()).toEqual(before);
  await db.compact();
  await sleep(50);
  expect(await saved()).toEqual(before);
  open.rollBack();
  await backingUp;
  await vi.waitFor(() => expect(heard).toEqual(['insert', 'delete']));
  expect([await saved(backup), await db.verify()]).toEqual([before, { ok: true, problems: [] }]);

  const second = await waiting(db, (tx) => tx.users.clear());
  await db.compact();
  const restoring = db.restore(backup);
  second.commit();
  await restoring;
  await db.users.delete(1);
  await db.close();
  expect(await saved()).toEqual(before.slice(1));
});

test('reuse shares one database with promises, and does not mix it with a synchronous one', async () => {
  const options = { path: temporaryFolder(), reuse: true };
  const [first, second] = [await openAsyncDatabase(options), await openAsyncDatabase(options)];
  await first.users.insert(user(1));
  expect([second === first, (await open(options)).users.count(), first.isOpen]).toEqual([true, 1, false]);
});

test.each([
  ['after a read', (db) => db.users.get(1).then(() => db.users.increment(1, 'visits'))],
  ['in a transaction', (db) => db.transaction((tx) => void tx.users.increment(1, 'visits'))],
])('a listener that sets itself off %s lets the event loop turn', async (_, write) => {
  const db = await openAsync();
  let [calls, last] = [0, undefined];
  const stop = await db.users.subscribe(() => {
    if (++calls < 5000) last = write(db);
  });
  await db.users.insert(user(1));
  await new Promise(setImmediate);
  stop();
  await last;
  expect(calls).toBeLessThan(5000);
});

test('info() tells what it does without promises', async () => {
  const path = temporaryFolder();
  const db = await openAsync({ path, autosave: false });
  await db.users.insertMany(users(2));
  expect(db.info()).toMatchObject({ path, unsavedChanges: 2, tables: { users: { rows: 2 } } });
  await db.save();
  expect(db.info()).toEqual({ ...(await open({ path, readOnly: true })).info(), readOnly: false });
});
