// What the guide promises of live results, beside features that the random test leaves out.
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { describe, expect, onTestFinished, test } from 'vitest';
import * as blog from './blog/generated/index.js';
import { codeOf, ids, open, openAsync, randomIntegers, temporaryFolder, user } from './support/helpers.js';

const range = (count) => Array.from({ length: count }, (_, i) => i + 1);

async function openBlog(options?) {
  const db = await blog.openDatabase(options);
  onTestFinished(() => db.close());
  db.users.insertMany(['Ada', 'Grace'].map((name) => ({ name, year: 1 })));
  return db;
}

/** Everything that a live query tells its owner, with errors as their codes or messages. */
function told(table, query, show = (result) => result, method = 'watch') {
  const calls = [];
  const onError = (error) => calls.push(error.code ?? error.message);
  table[method](query, (result) => calls.push(show(result)), { onError });
  return calls;
}

const reported = (table, query, show) => told(table, query, show, 'watchAggregate');

describe('a live query that fails', () => {
  const isPositive = ({ visits }) => {
    if (visits < 0) throw new Error('Negative');
    return true;
  };

  test('tells its own onError, and then gives the next good result even if that is the same', async () => {
    const errors = [];
    const db = await open({ onError: (error) => errors.push(error) });
    db.users.insert(user(1));
    const rows = told(db.users, { where: isPositive }, ids);
    const counts = reported(db.users, { where: isPositive }, ([{ count }]) => count);
    const bystander = told(db.users, {}, ids);
    db.users.insert(user(2, { visits: -1 }));
    db.users.delete(2);
    expect([rows, counts, bystander, errors]).toEqual([
      [[1], 'Negative', [1]],
      [1, 'Negative', 1],
      [[1], [1, 2], [1]],
      [],
    ]);
  });

  test("passes what its onError throws to the database's, and lets no filter write", async () => {
    const errors = [];
    const db = await open({ onError: (error) => errors.push(error.cause?.code) });
    const onError = (cause) => {
      throw new Error('Handler', { cause });
    };
    db.users.watch({ where: () => db.users.delete(1) }, () => {}, { onError });
    db.users.insert(user(1));
    expect([errors, db.users.count()]).toEqual([['INVALID_QUERY'], 1]);
  });

  test('refuses wrong options', async () => {
    const db = await open();
    for (const method of ['watch', 'watchAggregate'])
      for (const options of [{ onError: 1 }, { onerror() {} }, () => {}])
        expect(codeOf(() => db.users[method]({}, () => {}, options))).toBe('INVALID_OPTION');
  });

  test('by including too many rows is delivered again once they are fewer', async () => {
    const db = await openBlog();
    db.posts.insert({ title: '', authorId: 1 });
    db.views.insertMany(range(100_000).map((seconds) => ({ postId: 1, seconds })));
    const calls = told(db.posts, { include: { views: true } }, ([post]) => post.views.length);
    db.views.insert({ postId: 1, seconds: 0 });
    db.views.deleteWhere({ seconds: 0 });
    expect(calls).toEqual([100_000, 'LIMIT_EXCEEDED', 100_000]);
  });
});

describe('a live report', () => {
  test('has exact sums, whatever has come and gone', async () => {
    const db = await open();
    db.specimens.insert({ number: 0.1 });
    const sums = reported(db.specimens, { sum: ['number'] }, ([{ sum }]) => sum.number);
    const passing = [1e308, 1e308, 1e16, 0.2, 1 / 0, -1 / 0, Number.NaN];
    for (const { id } of passing.map((number) => db.specimens.insert({ number }))) db.specimens.delete(id);
    expect([...new Set(sums.slice(0, -1)), sums.at(-1)]).toEqual([0.1, 1e308, 1 / 0, Number.NaN, 0.1]);
  });

  test('has the next minimum when the row of the least has gone', async () => {
    const db = await open();
    db.users.insertMany([3, 3, ...range(200).map((i) => i + 3)].map((year, i) => user(i, { year })));
    const least = reported(db.users, { min: ['year'] }, ([{ min }]) => min.year);
    for (let id = 0; id < 202; id++) db.users.delete(id);
    expect(least).toEqual([3, ...range(201).map((i) => i + 2), undefined]);
  });

  test('spells a group as a fresh report does, where accents do not count', async () => {
    const db = await openBlog();
    const query = { groupBy: ['name'], min: ['name'] };
    const calls = reported(db.users, query);
    db.users.insertMany(['Zoë', 'zoe'].map((name) => ({ name, year: 1 })));
    db.users.delete(3);
    expect(calls.at(-1)).toEqual(db.users.aggregate(query));
  });
});

describe('a live result', () => {
  test('keeps the counts of many related rows, while their rows come into it and leave', async () => {
    const [db, below] = [await openBlog(), randomIntegers(32)];
    db.users.insertMany(range(22).map(() => ({ name: '', year: 1 })));
    db.posts.insertMany(range(100).map(() => ({ title: '', authorId: 1 })));
    const like = (userId) => db.likes.insertMany(range(60 + below(40)).map((postId) => ({ userId, postId })));
    range(24).forEach(like);
    const queries = [
      { where: { year: 1, liked: { _count: { gt: 80 } } } },
      { where: { year: 1, liked: { some: { score: 1, id: { gt: 70 } } } } },
      { where: { year: 1 }, orderBy: { liked: { _count: 'desc' } }, limit: 3 },
    ];
    const results = queries.map((query) => told(db.users, query, ids));
    const writes = [
      (id) => db.users.update(id, { year: below(2) }),
      (id) => db.likes.deleteWhere({ userId: id, postId: { gt: below(100) } }),
      (id) => [db.likes.deleteWhere({ userId: id }), like(id)],
      () => db.posts.updateWhere({ id: { gt: 70 + below(30) } }, { score: below(2) }),
    ];
    for (const _ of range(300)) {
      writes[below(4)](1 + below(24));
      expect(results.map((calls) => calls.at(-1))).toEqual(
        queries.map((query) => ids(db.users.findMany(query))),
      );
    }
    for (const calls of results) expect(calls.length).toBeGreaterThan(20);
  });

  test('follows clear and restore, with relations', async () => {
    const [db, backup] = [await openBlog(), join(temporaryFolder(), 'backup')];
    db.posts.insertMany([1, 1, 2].map((authorId) => ({ title: '', authorId, score: 2 })));
    const query = { include: { posts: { where: { score: { gt: 1 } } }, _count: { posts: true } } };
    const report = { groupBy: ['author.name'], max: ['score'] };
    const [rows, groups] = [told(db.users, query), reported(db.posts, report)];
    await db.backup(backup);
    for (const step of [
      () => db.posts.clear(),
      () => db.restore(backup),
      () => db.posts.update(1, { score: 0 }),
      () => db.users.clear(),
      () => db.restore(backup),
    ]) {
      await step();
      expect([rows.at(-1), groups.at(-1)]).toEqual([db.users.findMany(query), db.posts.aggregate(report)]);
    }
    expect(rows).toHaveLength(6);
  });

  test('cannot be harmed through the bytes and decoded values that it gives out', async () => {
    const db = await open();
    db.specimens.insertMany([
      { bytes: Uint8Array.of(1) },
      { date: new Date(1), map: new Map([['a', new Date(1)]]) },
    ]);
    db.links.insert({ name: 'a', url: new URL('https://example.com/') });
    const [ofBytes, ofLinks] = [{ select: ['id', 'bytes', 'date', 'map'] }, { select: ['url', 'clicks'] }];
    const [specimens, links] = [told(db.specimens, ofBytes), told(db.links, ofLinks)];
    specimens[0][0].bytes[0] = 9;
    links[0][0].url.pathname = '/b';
    db.specimens.update(1, { bytes: Uint8Array.of(1), text: 'a' });
    db.specimens.insert({});
    db.links.increment('a', 'clicks');
    expect(specimens.slice(1)).toStrictEqual([db.specimens.findMany(ofBytes)]);
    expect(links.slice(1)).toStrictEqual([db.links.findMany(ofLinks)]);
  });

  test('goes on when a listener stops itself and another twice, and starts a third', async () => {
    const [db, calls] = [await open(), []];
    const stops = ['a', 'b'].map((name) =>
      db.users.watch({}, (rows) => {
        if (rows.length === 0) return;
        calls.push(name);
        for (const stop of [...stops, ...stops]) stop();
        db.users.watch({}, ({ length }) => calls.push(length));
      }),
    );
    db.users.insert(user(1));
    db.users.insert(user(2));
    expect(calls).toEqual(['a', 1, 2]);
  });

  test('is let go of when it stops, even if the function that stopped it is kept', async () => {
    const db = await openBlog();
    let shown;
    const stop = db.users.watch({ include: { posts: true } }, ([row]) => {
      shown = new WeakRef(row);
    });
    stop();
    await setImmediate();
    setFlagsFromString('--expose-gc');
    runInNewContext('gc')();
    expect([shown.deref(), stop()]).toEqual([undefined, undefined]);
  });

  test('shows nothing of a transaction that an earlier listener has begun', async () => {
    const db = await openAsync();
    let undone;
    await db.users.subscribe(() => {
      undone ??= db
        .transaction(async (tx) => {
          await tx.users.insert(user(9));
          throw new Error('Undone');
        })
        .catch(() => {});
    });
    const calls = [];
    await db.users.watch({ where: () => true }, (rows) => calls.push(ids(rows)));
    await db.users.insert(user(1));
    await undone;
    expect(calls).toEqual([[], [1]]);
  });
});

test('a filter on the count of a many-to-many counts each row once, whichever side it is answered from', async () => {
  const db = await openBlog();
  db.posts.insertMany(range(359).map(() => ({ title: '', authorId: 1 })));
  db.likes.insertMany(range(90).map((postId) => ({ userId: 1, postId })));
  for (const size of range(40)) {
    const having = (_count) => ids(db.users.findMany({ where: { liked: { _count } } }));
    expect([having({ gte: 90 }), having({ gt: 90 })]).toEqual([[1], []]);
    db.posts.deleteWhere({ id: { gt: 359 - 6 * size } });
  }
});
