import { join } from 'node:path';
import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { modelOfDescription } from '../src/database/stored-schema.js';
import { ConditionIndex } from '../src/live/condition-index.js';
import { KeyLocks } from '../src/live/key-locks.js';
import { isRange, marksOf } from '../src/live/marks.js';
import { PatchedRows } from '../src/live/patched-rows.js';
import { readWhere } from '../src/query/read-where.js';
import { itemTable } from './generated/index.js';
import { codeOf, ids, open, temporaryFolder, user, users } from './support/helpers.js';
import { filter, item } from './support/item-arbitraries.js';
import { matches } from './support/naive.js';

const modelOf = (table) => modelOfDescription(table.description);
const brief = (changes) =>
  changes.map(({ table, type, before, after }) => `${table} ${type} ${(after ?? before).id}`).join(', ');

describe('subscribe', () => {
  test('tells of each commit once it is made, and never of a rollback', async () => {
    const db = await open();
    const [ofUsers, ofAll] = [[], []];
    db.users.subscribe((changes) => ofUsers.push(changes));
    db.subscribe((changes) => ofAll.push(brief(changes)));
    const first = db.users.insert(user(1));
    const second = db.transaction(() => {
      db.specimens.insert({});
      codeOf(() => db.transaction(() => db.users.insertMany([user(2)]) && db.users.insert(user(1))));
      const updated = db.users.update(1, { visits: 1 });
      db.users.delete(1);
      expect(ofAll).toHaveLength(1);
      return updated;
    });
    codeOf(() => db.users.insertMany([user(3), user(3)]));
    db.specimens.clear();
    expect(ofAll).toEqual([
      'users insert 1',
      'specimens insert 1, users update 1, users delete 1',
      'specimens delete 1',
    ]);
    expect(ofUsers).toEqual([
      [{ table: 'users', type: 'insert', key: 1, before: undefined, after: first }],
      [
        { table: 'users', type: 'update', key: 1, before: first, after: second },
        { table: 'users', type: 'delete', key: 1, before: second, after: undefined },
      ],
    ]);
  });

  test("keeps commit order when a listener writes, and passes a listener's errors to onError", async () => {
    const errors = [];
    const db = await open({ onError: (error) => errors.push(error) });
    const [failure, heard] = [new Error('listener'), []];
    db.users.subscribe(([{ after }]) => after.id < 3 && db.users.insert(user(after.id + 1)));
    db.users.subscribe((changes) => changes.pop());
    db.users.subscribe(async () => Promise.reject(failure));
    db.users.subscribe((changes) => heard.push(brief(changes)));
    expect(db.users.insert(user(1)).id).toBe(1);
    expect(heard).toEqual(['users insert 1', 'users insert 2', 'users insert 3']);
    await vi.waitFor(() =>
      expect(errors).toEqual([...Array(3).fill(expect.any(TypeError)), failure, failure, failure]),
    );
  });

  test('stops at once when unsubscribed, and starts with the next commit', async () => {
    const db = await open();
    const heard = [];
    const stopFirst = db.users.subscribe(() => {
      stopFirst();
      stopSecond();
      db.users.subscribe((changes) => heard.push(`late: ${brief(changes)}`));
    });
    const stopSecond = db.users.subscribe(() => heard.push('second'));
    for (const row of users(2)) db.users.insert(row);
    expect(heard).toEqual(['late: users insert 2']);
    expect(codeOf(() => db.users.subscribe())).toBe('INVALID_OPTION');
  });

  test('and watch tell of what a restore changed', async () => {
    const file = join(temporaryFolder(), 'backup');
    const db = await open();
    db.users.insertMany(users(3));
    await db.backup(file);
    db.users.replaceAll([user(2, { visits: 1 }), user(3), user(4)]);
    const [heard, seen] = [[], []];
    db.subscribe((changes) => heard.push(brief(changes)));
    db.users.watch({}, (rows) => seen.push(ids(rows)));
    await db.restore(file);
    expect([heard, seen]).toEqual([
      ['users delete 4, users insert 1, users update 2'],
      [
        [2, 3, 4],
        [1, 2, 3],
      ],
    ]);
  });
});

describe('watch', () => {
  test('fires now, and then only when the result differs', async () => {
    const db = await open();
    db.users.insertMany(users(3));
    const seen = [];
    const stop = db.users.watch({ orderBy: { visits: 'desc' }, limit: 2, select: ['id'] }, (rows) =>
      seen.push(ids(rows.splice(0))),
    );
    db.users.update(1, { name: 'not selected' });
    db.users.insert(user(4));
    db.transaction(() => db.users.increment(3, 'visits') && db.users.increment(3, 'visits', -1));
    db.users.increment(4, 'visits');
    db.users.delete(1);
    stop();
    db.users.clear();
    expect(seen).toEqual([
      [1, 2],
      [4, 1],
      [4, 2],
    ]);
  });

  test('runs a function afresh, since it may depend on more than the row', async () => {
    const db = await open();
    db.users.insertMany(users(3));
    let [least, seen] = [1, []];
    db.users.watch({ where: ({ id }) => id >= least }, (rows) => {
      seen = ids(rows);
    });
    least = 3;
    db.users.increment(3, 'visits');
    expect(seen).toEqual([3]);
  });

  test('hears of a commit after which an earlier listener closed the database', async () => {
    const db = await open();
    const seen = [];
    db.users.subscribe(() => db.close());
    db.users.watch({}, (rows) => seen.push(ids(rows)));
    db.users.insert(user(1));
    expect(seen).toEqual([[], [1]]);
  });

  test('begun in a transaction, shows no row that is rolled back', async () => {
    const db = await open();
    const seen = [];
    codeOf(() =>
      db.transaction(
        () =>
          db.users.insert(user(1)) &&
          db.users.watch({}, (rows) => seen.push(ids(rows))) &&
          db.users.getOrThrow(2),
      ),
    );
    db.users.insert(user(3));
    expect(seen).toEqual([[], [3]]);
  });

  test('refuses a wrong query, and survives a filter that throws', async () => {
    const errors = [];
    const db = await open({ onError: (error) => errors.push(error) });
    expect(codeOf(() => db.users.watch({ where: { nope: 1 } }, () => {}))).toBe('INVALID_QUERY');
    const seen = [];
    db.users.watch({ where: (row) => row.email.length > 0 }, (rows) => seen.push(ids(rows)));
    db.users.insert(user(1));
    db.users.update(1, { email: 'a' });
    expect([seen, errors]).toEqual([[[], [1]], [expect.any(TypeError)]]);
  });

  test('reaches only the queries that a write concerns', async () => {
    const db = await open();
    db.users.insert(user(10));
    for (let i = 0; i < 250; i++) {
      const queries = [
        { where: { year: i } },
        { where: { visits: { between: [10 * i + 1, 10 * i + 9] } } },
        { where: { tags: { has: `${i}` } } },
        { limit: 1 },
      ];
      for (const query of queries) db.users.watch(query, () => {});
    }
    const { mock } = vi.spyOn(PatchedRows.prototype, 'patch');
    onTestFinished(() => vi.restoreAllMocks());
    let lastId = 10;
    const runsAfter = (fields) => {
      vi.clearAllMocks();
      db.users.insert(user(++lastId, fields));
      return mock.calls.length;
    };
    expect(
      [{}, { year: 5 }, { visits: 55 }, { visits: 50 }, { tags: ['1', '2'] }, { id: 9 }].map(runsAfter),
    ).toEqual([0, 1, 1, 0, 2, 250]);
  });

  test('finds every condition that a row meets, among many', () => {
    const model = modelOf(itemTable);
    const property = fc.property(
      fc.array(filter, { minLength: 40, maxLength: 40 }),
      fc.array(item, { minLength: 10, maxLength: 10 }),
      (filters, inputs) => {
        const index = new ConditionIndex();
        const removals = filters.map((where, i) => {
          const marks = marksOf(readWhere(model, where), () => 0);
          if (marks === undefined) index.unmarked.add(i);
          const entries = (marks ?? []).map((mark) => {
            const entry = index.open(mark, i);
            if (isRange(mark.keys)) entry.addRange(mark.keys);
            else for (const key of mark.keys) entry.add(key);
            return entry;
          });
          return () => [index.unmarked.delete(i), ...entries.map((entry) => entry.close())];
        });
        for (const [round, input] of inputs.entries()) {
          removals[round]();
          const found = new Set();
          index.forEachCandidate(model.create(input, {}), (i) => found.add(i));
          expect(
            [...filters.keys()].filter((i) =>
              i <= round ? found.has(i) : matches(input, filters[i]) && !found.has(i),
            ),
          ).toEqual([]);
        }
      },
    );
    fc.assert(property, { seed: 18, numRuns: 100 });
  });
});

describe('withLock', () => {
  beforeEach(() => vi.useFakeTimers());
  afterEach(() => vi.useRealTimers());
  const wait = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));
  const outcomes = async (calls, milliseconds) => {
    const settled = Promise.allSettled(calls);
    await vi.advanceTimersByTimeAsync(milliseconds);
    return (await settled).map(({ value, reason }) => value ?? reason?.code ?? reason?.message);
  };

  test('lets in one caller for each key, in order, each with the row as it is then', async () => {
    const db = await open();
    db.users.insert(user(1));
    const visit = (id, delay) =>
      db.users.withLock(id, async (row) =>
        row
          ? wait(delay).then(() => db.users.update(id, { visits: row.visits + 1 }).visits)
          : `none at ${Date.now() - start}`,
      );
    const start = Date.now();
    expect(await outcomes([visit(1, 30), visit(1, 20), visit(2, 0), visit(1, 10)], 60)).toEqual([
      1,
      2,
      'none at 0',
      3,
    ]);
  });

  test('is freed by a throw', async () => {
    const db = await open();
    expect(
      await outcomes(
        [db.users.withLock(1, () => JSON.parse('null').x), db.users.withLock(1, () => 'next')],
        0,
      ),
    ).toEqual([expect.stringContaining('null'), 'next']);
  });

  test('gives up waiting without calling the function, and keeps the order of the rest', async () => {
    const db = await open();
    const never = vi.fn();
    const calls = [
      db.users.withLock(1, () => wait(6000).then(() => 'first'), { execTimeout: Number.POSITIVE_INFINITY }),
      db.users.withLock(1, never),
      db.users.withLock(1, never, { waitTimeout: 0 }),
      db.users.withLock(1, () => 'patient', { waitTimeout: Number.POSITIVE_INFINITY }),
    ];
    expect(await outcomes(calls, 6000)).toEqual(['first', 'TIMEOUT', 'TIMEOUT', 'patient']);
    expect(never).not.toHaveBeenCalled();
  });

  test("aborts a holder that takes too long, whose late end does not free its successor's lock", async () => {
    const db = await open();
    const events = [];
    const hold = (name, milliseconds, options?) =>
      db.users.withLock(
        1,
        async (_, signal) => {
          events.push(`${name} in`);
          await wait(milliseconds);
          events.push(`${name} out ${signal.reason?.code ?? 'in time'}`);
          return name;
        },
        options,
      );
    expect(await outcomes([hold('a', 150, { execTimeout: 100 }), hold('b', 200), hold('c', 1)], 400)).toEqual(
      ['TIMEOUT', 'b', 'c'],
    );
    expect(events).toEqual(['a in', 'b in', 'a out TIMEOUT', 'b out in time', 'c in', 'c out in time']);
  });

  test('is freed by close(), which leaves no timer', async () => {
    const db = await open();
    const [signals, never] = [[], vi.fn()];
    const calls = [
      db.users.withLock(1, (_, signal) => new Promise(() => signals.push(signal))),
      db.users.withLock(1, never),
    ];
    await vi.advanceTimersByTimeAsync(1);
    expect(
      await outcomes([...calls, db.close().then(() => 'closed'), db.users.withLock(2, never)], 0),
    ).toEqual(['CLOSED', 'CLOSED', 'closed', 'CLOSED']);
    expect([signals[0].aborted, never.mock.calls, vi.getTimerCount()]).toEqual([true, [], 0]);
  });

  test('leaves nothing behind for a key', async () => {
    const locks = new KeyLocks('table');
    const work = [() => 1, () => Promise.reject(new Error()), () => wait(100)];
    await outcomes(
      Array.from({ length: 300 }, (_, i) =>
        locks.run(i % 50, i, work[i % 3], { waitTimeout: 15, execTimeout: 10 }),
      ),
      200,
    );
    expect([locks.size, vi.getTimerCount()]).toEqual([0, 0]);
  });

  test('refuses wrong arguments', async () => {
    const { users: table } = await open();
    const calls = [
      table.withLock('1', () => {}),
      table.withLock(1),
      ...[{ waitTimeout: -1 }, { execTimeout: 2 ** 31 }, { timeout: 1 }].map((options) =>
        table.withLock(1, () => {}, options),
      ),
    ];
    expect(await outcomes(calls, 0)).toEqual(['INVALID_QUERY', ...Array(4).fill('INVALID_OPTION')]);
  });
});
