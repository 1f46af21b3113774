// The anomalies that Martin Kleppmann's Hermitage names, each played through our API at each level.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test, vi } from 'vitest';
import { things } from '../../runtime/test/support/dynamic-schema.js';
import { deferred, outcome, usePostgres } from './support.js';

const postgres = usePostgres();
const LEVELS = ['read committed', 'repeatable read', 'serializable'];

async function twoRows(options = {}) {
  const db = await postgres.place().connect(things({ value: 'number' }), options);
  await db.things.insertMany([1, 2].map((id) => ({ id, value: 10 * id })));
  return db;
}

/** A transaction that takes its steps from outside, and is not run again. A step gives its result, or its error's code. */
function begun(db, isolation) {
  let next = deferred();
  const end = outcome(() =>
    db.transaction(
      async () => {
        for (;;) {
          const step = await next.promise;
          next = deferred();
          if (step.ends) return step.ends();
          step.done(await outcome(step.work));
        }
      },
      { isolation, retries: 0 },
    ),
  );
  const ending = (ends) => [next.resolve({ ends }), end][1];
  const take = (work) => new Promise((done) => next.resolve({ work, done }));
  return {
    take,
    get: (id) => take(async () => (await db.things.get(id)).value),
    set: (id, value) => take(() => db.things.update(id, { value })),
    commit: () => ending(() => 'committed'),
    abort: () => ending(() => Promise.reject('aborted')),
  };
}

const blocked = () =>
  vi.waitFor(async () =>
    expect(await postgres.sql('SELECT FROM pg_locks WHERE NOT granted')).toHaveLength(1),
  );
const values = async (db) => (await db.things.all()).map(({ value }) => value).join();
const bothCommit = async (a, b) => [await a.commit(), await b.commit()].every((end) => end === 'committed');

/** Each says whether the anomaly has happened. With it stands the first level that rules it out. */
const ANOMALIES = {
  'G0, a dirty write': [
    'read committed',
    async (db, a, b) => {
      await a.set(1, 11);
      const waiting = b.set(1, 12);
      await blocked();
      await a.set(2, 21).then(a.commit);
      await waiting.then(() => b.set(2, 22)).then(b.commit);
      return !['11,21', '12,22'].includes(await values(db));
    },
  ],
  'G1a, an aborted read': [
    'read committed',
    async (_, a, b) => {
      await a.set(1, 101);
      const seen = [await b.get(1), await a.abort(), await b.get(1)];
      return seen.includes(101);
    },
  ],
  'G1b, an intermediate read': [
    'read committed',
    async (_, a, b) => {
      await a.set(1, 101);
      const seen = [await b.get(1), await a.set(1, 11).then(a.commit), await b.get(1)];
      return seen.includes(101);
    },
  ],
  'G1c, circular information flow': [
    'read committed',
    async (_, a, b) => {
      await Promise.all([a.set(1, 11), b.set(2, 22)]);
      return (await a.get(2)) === 22 || (await b.get(1)) === 11;
    },
  ],
  'OTV, an observed transaction vanishes': [
    'read committed',
    async (_, a, b, c) => {
      await a.set(1, 11).then(() => a.set(2, 19));
      const waiting = b.set(1, 12);
      await blocked();
      await a.commit().then(() => waiting);
      const first = await c.get(1);
      await b.set(2, 18);
      return first !== 11 || (await c.get(2)) !== 19;
    },
  ],
  'PMP, a phantom': [
    'repeatable read',
    async (db, a, b) => {
      const count = () => a.take(() => db.things.count({ value: { gte: 30 } }));
      await count();
      await b.take(() => db.things.insert({ id: 3, value: 30 })).then(b.commit);
      return (await count()) === 1;
    },
  ],
  'P4, a lost update': [
    'repeatable read',
    async (_, a, b) => {
      const [mine, theirs] = [await a.get(1), await b.get(1)];
      await a.set(1, mine + 1);
      const waiting = b.set(1, theirs + 1);
      await blocked();
      await a.commit().then(() => waiting);
      return (await b.commit()) === 'committed';
    },
  ],
  'P4 through increment': [
    'read committed',
    async (db, a, b) => {
      await Promise.all([a.get(1), b.get(1)]);
      await a.take(() => db.things.increment(1, 'value')).then(a.commit);
      const end = await b.take(() => db.things.increment(1, 'value')).then(b.commit);
      return end === 'committed' && (await values(db)) !== '12,20';
    },
  ],
  'G-single, read skew': [
    'repeatable read',
    async (_, a, b) => {
      const first = await a.get(1);
      await b
        .set(1, 12)
        .then(() => b.set(2, 18))
        .then(b.commit);
      return first + (await a.get(2)) !== 30;
    },
  ],
  'G2-item, write skew': [
    'serializable',
    async (_, a, b) => {
      await Promise.all([a.get(2), b.get(1)]);
      await a.set(1, 11).then(() => b.set(2, 21));
      return bothCommit(a, b);
    },
  ],
  'G2, write skew on a predicate': [
    'serializable',
    async (db, a, b) => {
      for (const each of [a, b]) await each.take(() => db.things.count({ value: { gte: 30 } }));
      for (const [i, each] of [a, b].entries())
        await each.take(() => db.things.insert({ id: 3 + i, value: 30 }));
      return bothCommit(a, b);
    },
  ],
};

describe.each(LEVELS)('%s', (isolation) => {
  test.each(Object.entries(ANOMALIES))('%s', async (_, [ruledOutBy, play]) => {
    const db = await twoRows();
    const transactions = [0, 1, 2].map(() => begun(db, isolation));
    expect(await play(db, ...transactions)).toBe(LEVELS.indexOf(isolation) < LEVELS.indexOf(ruledOutBy));
    await Promise.all(transactions.map((each) => each.abort()));
  });
});

/** Runs three transactions that have all read before any writes. */
async function race(db, write, options?) {
  let [runs, arrived] = [0, 0];
  const one = async (n) => {
    runs++;
    const count = await db.things.count();
    for (arrived++; arrived < 3; ) await sleep(1);
    await write(n, count);
  };
  const ends = await Promise.all([3, 4, 5].map((n) => outcome(() => db.transaction(() => one(n), options))));
  return { runs, ends: ends.filter(Boolean) };
}

describe('a loser', () => {
  test.each([
    [{}, { isolation: 'serializable' }],
    [{ isolation: 'serializable' }, undefined],
  ])('runs again, so that one of three inserts (%j, %j)', async (ofDatabase, options) => {
    const db = await twoRows(ofDatabase);
    const { runs, ends } = await race(
      db,
      (id, count) => count === 2 && db.things.insert({ id, value: 0 }),
      options,
    );
    expect([await db.things.count(), ends, runs > 3]).toEqual([3, [], true]);
  });

  test('runs again though its callback has caught the error, and after losing a key', async () => {
    const db = await twoRows({ isolation: 'repeatable read' });
    await race(db, () => outcome(() => db.things.increment(1, 'value')));
    await race(db, () => db.things.upsert({ id: 3, value: 1 }, ({ value }) => ({ value: value + 1 })));
    expect(await values(db)).toBe('13,20,3');
  });

  test('is LOCKED once its retries are used up', async () => {
    const db = await twoRows();
    const result = await race(db, () => db.things.increment(1, 'value'), {
      isolation: 'repeatable read',
      retries: 0,
    });
    expect(result).toEqual({ runs: 3, ends: ['LOCKED', 'LOCKED'] });
  });
});

test.each([
  ['for something else', () => sleep(400)],
  ['for the server', (db) => db.things.increment(2, 'value')],
])('a transaction that outlasts its timeout, waiting %s, is undone and frees its rows', async (_, wait) => {
  const db = await twoRows();
  const holder = begun(db);
  await holder.set(2, 21);
  const late = deferred();
  const slow = async () => {
    await db.things.increment(1, 'value');
    await outcome(() => wait(db));
    late.resolve(outcome(() => db.things.insert({ id: 3, value: 0 })));
  };
  expect(await outcome(() => db.transaction(slow, { timeout: 200 }))).toBe('TIMEOUT');
  expect([await db.things.increment(1, 'value', 5), await late.promise]).toEqual([15, 'TIMEOUT']);
  await holder.abort();
  expect(await values(db)).toBe('15,20');
});

test('wrong options are refused before anything runs', async () => {
  const db = await twoRows();
  const work = vi.fn();
  for (const options of [
    { isolationLevel: 'serializable' },
    { isolation: 'snapshot' },
    { retries: -1 },
    { timeout: 0 },
    'serializable',
  ])
    expect(await outcome(() => db.transaction(work, options))).toBe('INVALID_OPTION');
  for (const options of [{ isolation: 'serializable' }, { timeout: 5 }])
    expect(await outcome(() => db.transaction((tx) => tx.transaction(work, options)))).toBe('INVALID_OPTION');
  for (const options of [{ isolation: 'none' }, { migrate: true }, { listenUrl: 'here' }, { onStatement: 1 }])
    expect(await outcome(() => postgres.connect(options))).toBe('INVALID_OPTION');
  expect(work).not.toHaveBeenCalled();
});
