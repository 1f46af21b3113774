// How relations run in memory. What they mean is tested on every engine, beside PostgreSQL's tests.
import { attempt, parseWhere } from '@rowdex/runtime';
import { describe, expect, test } from 'vitest';
import { openDatabase } from './blog/generated/index.js';
import { findMany } from './blog/naive.js';
import { contentsOf, randomBlog } from './blog/random.js';

async function large() {
  const db = await openDatabase();
  db.users.insertMany(
    Array.from({ length: 2000 }, (_, i) => ({
      name: `u${i}`,
      year: i % 100,
      email: `${i}`,
      deleted: i % 2 === 0,
    })),
  );
  db.posts.insertMany(
    Array.from({ length: 20_000 }, (_, i) => ({ title: '', authorId: 1 + (i % 2000), score: i % 7 })),
  );
  db.likes.insertMany(
    Array.from({ length: 20_000 }, (_, i) => ({ postId: 1 + i, userId: 1 + ((i * 7) % 2000) })),
  );
  return db;
}

describe('a relation filter', async () => {
  const { posts } = await large();

  test.each([
    [
      'starts from the related rows where they are few',
      { where: { author: { is: { name: 'u5' } } } },
      'authorId',
      10,
      [['users', true, 'name', 1]],
    ],
    [
      'does so across a many-to-many',
      { where: { fans: { some: { id: 5 } } } },
      'id',
      10,
      [
        ['likes', true, 'userId', 10],
        ['users', true, 'id', 1],
      ],
    ],
    [
      'asks about each row where its own are few',
      { where: { id: 7, author: { is: { year: { lt: 90 } } } } },
      'id',
      1,
      [['users', false, 'id', 1]],
    ],
    [
      'does so where a limit is soon reached',
      { where: { author: { is: { year: { lt: 90 } } } }, limit: 20 },
      'id',
      20,
      [['users', false, 'id', 20]],
    ],
  ])('%s', (_, query, index, examined, steps) => {
    const plan = posts.explain(query);
    expect([
      plan.index,
      plan.examined,
      plan.relations.map((step) => [step.table, step.first, step.index, step.examined]),
    ]).toEqual([index, examined, steps]);
  });

  test('changes sides once asking has cost as much', () => {
    const { index, returned, relations } = posts.explain({
      where: { author: { is: { email: { endsWith: '1999' } } } },
      limit: 20,
    });
    expect([index, returned, relations[0].first]).toEqual(['authorId', 10, true]);
    expect(relations[0].examined).toBeLessThan(2 * 2000);
  });

  test('that goes round in a circle reads each table a few times, not once for each path', () => {
    const nest = (depth) =>
      depth === 0 ? { title: 'none' } : { author: { is: { posts: { some: nest(depth - 1) } } } };
    const { relations } = posts.explain({ where: nest(4) });
    expect(relations.reduce((sum, { examined }) => sum + examined, 0)).toBeLessThan(20 * 20_000);
  });
});

test('a partial index serves only a query that repeats its filter', async () => {
  const { users } = await large();
  const indexOf = (where) => users.explain({ where }).index;
  expect([
    indexOf({ email: '5', deleted: false }),
    indexOf({ email: '4' }),
    indexOf({ email: '4', deleted: true }),
  ]).toEqual(['email', null, null]);
});

test('under random writes, each live query shows what a naive scan does, and fires only for a difference', async () => {
  for (let seed = 1; seed <= 4; seed++) {
    const [random, errors] = [randomBlog(seed), []];
    const db = await openDatabase({ onError: (error) => errors.push(error) });
    await random.fill(db);
    const watched = Array.from({ length: 40 }, () => {
      const [[table, query], results] = [random.query(), []];
      db[table].watch(query, (rows) => results.push(rows));
      return { table, query, results };
    });
    const key = (table) => random.pick(db[table].all())?.id ?? 0;
    const writes = [
      () => db.users.updateWhere({ id: key('users') }, { year: random.below(4), mentor: key('users') }),
      () => db.posts.updateWhere({ id: key('posts') }, { ...random.post(), authorId: key('users') }),
      () => db.likes.upsert({ userId: key('users'), postId: key('posts') }),
      () => db.likes.deleteWhere({ postId: key('posts') }),
      () => db.comments.insert({ postId: key('posts'), authorId: key('users') }),
      () => db.comments.updateWhere({ id: key('comments') }, { postId: key('posts'), hidden: true }),
      () =>
        db.transaction(() => [
          db.views.insert({ postId: key('posts'), seconds: 1 }),
          db.posts.delete(key('posts')),
        ]),
    ];
    for (let step = 0; step < 40; step++) {
      random.pick(writes)();
      const rows = await contentsOf(db);
      for (const { table, query, results } of watched) {
        expect(results.at(-1)).toEqual(findMany(rows, table, query));
        expect(results.at(-1)).not.toEqual(results.at(-2));
      }
    }
    expect([errors, (await db.verify()).ok]).toEqual([[], true]);
  }
});

test('the limits on included rows and pairs are exact', async () => {
  const db = await openDatabase();
  const upTo = (length, make) => Array.from({ length }, (_, i) => make(i + 1));
  db.users.insertMany(upTo(1000, (year) => ({ name: '', year })));
  db.posts.insertMany(upTo(100_000, (id) => ({ title: '', authorId: id === 100_000 ? 2 : 1 })));
  const outcomeOf = (table, query) => attempt(() => db[table].findMany(query)).error?.message ?? 'found';
  for (const author of [true, { select: ['id'] }]) {
    const query = (limit) => ({ where: { id: 1 }, include: { posts: { limit, include: { author } } } });
    expect(outcomeOf('users', query(99_999))).toBe('found');
    expect(outcomeOf('users', { ...query(99_999), where: { id: { lte: 2 } } })).toContain(
      '100000 related rows',
    );
  }

  // Both users' posts lead to one fan, who counts once: 99,999 posts and the fan.
  db.likes.insertMany([1, 100_000].map((postId) => ({ userId: 1000, postId })));
  const withFans = (limit) => ({
    where: { id: { lte: 2 } },
    include: { posts: { limit, include: { fans: true } } },
  });
  expect([outcomeOf('users', withFans(99_998)), outcomeOf('users', withFans(99_999))]).toEqual([
    'found',
    expect.stringContaining('100000 related rows'),
  ]);
  db.likes.deleteWhere({ userId: 1000 });

  db.likes.insertMany(upTo(500, (userId) => upTo(250, (postId) => ({ userId, postId }))).flat());
  const rounds = [1, 2, 3, 4].reduce((liked) => ({ include: { fans: { include: { liked } } } }), {});
  expect(outcomeOf('posts', { ...rounds, limit: 251 })).toBe('found');
  db.likes.insert({ userId: 1, postId: 251 });
  expect(outcomeOf('posts', { ...rounds, limit: 251 })).toContain('1000000 pairs of a many-to-many');
});

test('parseWhere reads paths and the operators of lists', () => {
  expect(
    parseWhere(
      "place.owner.name = 'a' and tags hasSome ('a', 'b') and rooms is not empty and x hasEvery (1)",
    ),
  ).toEqual({
    'place.owner.name': 'a',
    tags: { hasSome: ['a', 'b'] },
    rooms: { isEmpty: false },
    x: { hasEvery: [1] },
  });
});

test('a report over a million items, and keys that share their low bits, gives what a scan gives', async () => {
  const { users, posts } = await openDatabase();
  const authors = users.insertMany(
    Array.from({ length: 3000 }, (_, i) => ({ id: 1 + i * 4096, name: '', year: i % 2500 })),
  );
  const authorOf = (i) => authors[(i * i + (i >> 4)) % authors.length];
  const tagsOf = (i) => Array.from({ length: 60 }, (_, j) => `t${(i + j) % 1000}`);
  const expected = new Map();
  const rows = Array.from({ length: 20_000 }, (_, i) => {
    for (const tag of tagsOf(i)) {
      if (!expected.has(tag)) expected.set(tag, []);
      expected.get(tag).push(authorOf(i).year);
    }
    return { title: '', authorId: authorOf(i).id, tags: tagsOf(i) };
  });
  posts.insertMany(rows);
  const groups = posts.aggregate({ groupBy: ['tags'], sum: ['author.year'], countDistinct: ['author.year'] });
  expect(
    new Map(
      groups.map(({ group, sum, countDistinct }) => [
        group.tags,
        [sum['author.year'], countDistinct['author.year']],
      ]),
    ),
  ).toEqual(
    new Map(
      Array.from(expected, ([tag, years]) => [tag, [years.reduce((a, b) => a + b), new Set(years).size]]),
    ),
  );
});
