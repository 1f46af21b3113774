// Relations, and the other forms of queries, on every engine.
import { setTimeout as sleep } from 'node:timers/promises';
import { scoped } from '@rowdex/runtime';
import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  openAsyncDatabase,
  openDatabase,
  schema,
  validators,
} from '../../runtime/test/blog/generated/index.js';
import { findMany, keyOf, matches } from '../../runtime/test/blog/naive.js';
import { contentsOf, randomBlog } from '../../runtime/test/blog/random.js';
import { ids } from '../../runtime/test/support/helpers.js';
import { outcome, usePostgres } from './support.js';

const postgres = usePostgres();
const RUNS = Number(process.env.ROWDEX_MODEL_RUNS ?? 3);
const closing = (open) => async () => {
  const db = await open();
  onTestFinished(() => db.close());
  return db;
};
const show = (value) => JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? `${part}n` : part));

const nest = (depth, wrap) => (depth === 0 ? {} : wrap(nest(depth - 1, wrap)));
const circle = (rounds) => nest(rounds, (inner) => ({ include: { author: { include: { posts: inner } } } }));

async function small(db) {
  await db.users.insertMany(['Ada', 'Grace', 'Alan'].map((name, year) => ({ name, year })));
  await db.posts.insertMany(
    [1, 1, 2].map((authorId, score) => ({ title: `Post ${score}`, authorId, score })),
  );
  await db.likes.insertMany([2, 3].map((userId) => ({ userId, postId: 1 })));
  await db.comments.insert({ postId: 1, authorId: 3, link: new URL('https://example.com/a') });
  return db;
}

describe.each([
  ['memory', closing(openDatabase)],
  ['memory, with promises', closing(openAsyncDatabase)],
  ['PostgreSQL', () => postgres.connect({}, schema)],
])('%s', (_, connect) => {
  test('every form of query gives what a naive scan gives', async () => {
    const db = await connect();
    for (let seed = 1; seed <= RUNS; seed++) {
      const random = randomBlog(seed);
      await random.fill(db, seed % 3 === 0 ? 4 : 1);
      const rows = await contentsOf(db);
      for (let i = 0; i < 120; i++) {
        const [table, query] = random.query();
        const about = `seed ${seed}: ${table} ${show(query)}`;
        expect(await db[table].findMany(query), about).toEqual(findMany(rows, table, query));
        expect(await db[table].count(query.where), about).toBe(
          findMany(rows, table, { where: query.where }).length,
        );
        const all = findMany(rows, table, { ...query, offset: 0, limit: undefined });
        const paged = [];
        for (let page = {}; page.rows === undefined || page.next; paged.push(...page.rows)) {
          page = await db[table].page({
            ...query,
            offset: 0,
            limit: 1 + (all.length >> 2),
            after: page.next,
            total: true,
          });
          expect(page.total, about).toBe(all.length);
        }
        expect(paged, about).toEqual(all);
      }
    }
  });

  test('groups by an item or a path, in the order of a figure, as a naive scan does', async () => {
    const [db, random] = [await connect(), randomBlog(7)];
    await random.fill(db, 2);
    const rows = await contentsOf(db);
    const where = { author: { is: { deleted: false } } };
    const posts = rows.posts.filter((post) => matches(rows, 'posts', post, where));
    const byTag = ['a', 'b', 'c'].map((tag) => {
      const tagged = posts.filter(({ tags }) => tags.some((each) => keyOf('tags', each) === tag));
      return [tag, tagged.length, tagged.reduce((sum, { score }) => sum + score, 0)];
    });
    for (const [orderBy, at] of [
      [{ count: 'desc' }, 1],
      [{ sum: { score: 'desc' } }, 2],
    ]) {
      const groups = await db.posts.aggregate({
        where,
        groupBy: ['tags'],
        sum: ['score'],
        orderBy,
        limit: 2,
      });
      expect(groups.map(({ group, count, sum }) => [group.tags.toLowerCase(), count, sum.score])).toEqual(
        byTag.toSorted((a, b) => b[at] - a[at]).slice(0, 2),
      );
    }
    const inMemory = await openDatabase();
    await randomBlog(7).fill(inMemory, 2);
    const figures = {
      sum: ['place.floor', 'place.code'],
      avg: ['place.floor'],
      min: ['place.city', 'place.open'],
      max: ['place.since'],
    };
    const orders = [
      { 'place.city': 'desc' },
      { avg: { 'place.floor': 'desc' } },
      { min: { 'place.open': 'asc' } },
      [{ max: { 'place.since': 'asc' } }, { group: { tags: 'desc' } }],
    ];
    for (const orderBy of orders) {
      const query = { groupBy: ['place.city', 'tags'], ...figures, orderBy, offset: 1 };
      expect(await db.posts.aggregate(query)).toEqual(inMemory.posts.aggregate(query));
    }
    const cities = await db.posts.aggregate({ groupBy: ['place.city'] });
    expect(cities.at(-1)).toMatchObject({
      group: { 'place.city': undefined },
      count: rows.posts.filter(({ place }) => !place).length,
    });
    expect(await outcome(() => db.posts.aggregate({ groupBy: ['score'], orderBy: { title: 'asc' } }))).toBe(
      'INVALID_QUERY',
    );
  });

  test('a filter on a count leaves out expired rows, follows writes, and refuses what is no count', async () => {
    const { users, posts, likes, comments } = await small(await connect());
    const heard = [];
    const where = { fans: { _count: { gte: 2 } } };
    onTestFinished(await posts.watch({ where }, (rows) => heard.push(ids(rows))));
    await vi.waitFor(() => expect(heard).toEqual([[1]]), 10_000);
    await likes.insertMany([1, 2].map((userId) => ({ userId, postId: 3 })));
    await vi.waitFor(() => expect(heard).toEqual([[1], [1, 3]]), 10_000);
    await users.delete(3);
    await vi.waitFor(() => expect(heard).toEqual([[1], [1, 3], [3]]), 10_000);
    const link = new URL('https://example.com/a');
    await comments.insertMany(
      [undefined, new Date(0)].map((until) => ({ postId: 2, authorId: 1, link, until })),
    );
    expect(ids(await posts.findMany({ where: { comments: { _count: 1 } } }))).toEqual([1, 2]);
    expect(await posts.deleteWhere({ comments: { _count: 0 } })).toBe(1);

    for (const _count of [
      1.5,
      '1',
      null,
      undefined,
      {},
      { gt: Number.NaN },
      { in: 1 },
      { between: [1] },
      { has: 1 },
    ])
      expect(await outcome(() => posts.count({ fans: { _count } })), show(_count)).toBe('INVALID_QUERY');
    expect(await outcome(() => posts.count({ author: { _count: 1 } }))).toBe('INVALID_QUERY');
    const many = Array.from({ length: 60 }, (_, i) => i);
    expect(await outcome(() => posts.count({ fans: { _count: { in: many } } }))).toBe('LIMIT_EXCEEDED');
    expect(await posts.count({ fans: { _count: { lte: Number.MAX_SAFE_INTEGER } } })).toBe(2);
  });

  test('a result is frozen, and keeps getters and decoded values', async () => {
    const db = await small(await connect());
    const query = {
      include: { comments: { include: { author: { include: { mentor: true } } } }, _count: { fans: true } },
    };
    const post = await db.posts.findFirst(query);
    const [comment] = post.comments;
    expect([comment.link.pathname, comment.author.label, comment.author.mentor, post._count]).toEqual([
      '/a',
      'Alan (2)',
      null,
      { fans: 2 },
    ]);
    expect([post, post.comments, comment, comment.author, post._count].every(Object.isFrozen)).toBe(true);
    const looped = [];
    for await (const each of db.posts.iterate(query))
      looped.push([each.comments.length, await db.comments.clear()]);
    expect(looped).toEqual([
      [1, 1],
      [0, 0],
      [0, 0],
    ]);
    expect(
      await db.posts.findMany({
        where: ({ score }) => score > 1,
        select: [],
        include: { author: { select: ['name'] } },
      }),
    ).toEqual([{ author: { name: 'Grace' } }]);
  });

  test('a relation filter chooses the rows of a write', async () => {
    const db = await small(await connect());
    expect(await db.posts.updateWhere({ fans: { none: {} } }, { title: 'Unloved' })).toBe(2);
    expect(
      await db.users.deleteWhere({ OR: [{ posts: { some: { tags: [], title: 'Post 0' } } }, { year: 9 }] }),
    ).toBe(1);
    expect(await db.posts.all()).toMatchObject([{ id: 3, title: 'Unloved' }]);
  });

  test('a wrong relation is refused by name, and so is a query that goes too far', async () => {
    const db = await small(await connect());
    const errorOf = (query) =>
      (async () => db.posts.findMany(query))().catch(({ code, message }) => `${code} ${message}`);
    const wrong = [
      [{ include: { autor: true } }, 'INVALID_QUERY posts has no relation "autor". It has author,'],
      [{ include: { author: { limit: 1 } } }, 'INVALID_QUERY "limit" is not one of select'],
      [{ include: { _count: { author: true } } }, 'no relation "author" to many rows'],
      [{ include: { comments: { where: () => true } } }, 'must be an object'],
      [{ where: { author: { name: 'Ada' } } }, 'goes under is or isNot'],
      [{ where: { 'place.town': 'a' } }, 'which has no "town"'],
      [{ orderBy: { fans: 'asc' } }, 'order by their number'],
      [{ orderBy: { title: { direction: 'asc', locale: 'de"' } } }, 'cannot be ordered in the locale'],
      [
        { where: nest(5, (inner) => ({ author: { is: { posts: { some: inner } } } })) },
        'LIMIT_EXCEEDED A query goes more than 8',
      ],
      [
        { where: { OR: Array(101).fill({ fans: { some: {} } }) } },
        'LIMIT_EXCEEDED A query uses relations more than 100',
      ],
    ];
    for (const [query, message] of wrong) expect(await errorOf(query)).toContain(message);
  });

  test('a row that is shared counts once, and is shaped once', async () => {
    const db = await small(await connect());
    await db.posts.insertMany(Array(100).fill({ title: '', authorId: 1 }));
    const [first, second] = await db.posts.findMany(circle(4));
    expect(first.author).toBe(second.author);
    expect(first.author.posts[0].author.posts[1].author.posts[2].author.posts).toHaveLength(102);
    expect(Object.isFrozen(first.author.posts[0])).toBe(true);
    expect((await db.posts.page({ ...circle(4), limit: 50 })).rows).toHaveLength(50);

    await db.likes.insert({ userId: 2, postId: 2 });
    for (const fans of [true, { select: ['name'] }, { include: { _count: { liked: true } } }]) {
      const [one, two] = await db.posts.findMany({ include: { fans }, limit: 2 });
      expect(two.fans[0]).toBe(one.fans[0]);
    }
  });

  test('50,000 rows can include the few that they share', async () => {
    const db = await small(await connect());
    await db.users.update(1, { mentor: 2 });
    await db.users.update(2, { mentor: 3 });
    await db.posts.insertMany(Array(50_000).fill({ title: '', authorId: 1 }));
    const posts = await db.posts.findMany({
      where: { title: '' },
      include: { author: { include: { mentor: { include: { mentor: true } } } } },
    });
    expect(posts).toHaveLength(50_000);
    expect(new Set(posts.map(({ author }) => author)).size).toBe(1);
    expect(posts[0].author.mentor.mentor.name).toBe('Alan');
  });

  test('too many distinct rows are refused', async () => {
    const db = await small(await connect());
    await db.posts.insertMany(Array(7000).fill({ title: '', authorId: 1 }));
    const twice = (inner) => ({ include: { pupils: inner, mentor: inner, posts: { select: ['id'] } } });
    // Ada is her own mentor, so each of the 15 places in this tree has all her posts.
    await db.users.update(1, { mentor: 1 });
    await expect((async () => db.users.findFirst(nest(4, twice)))()).rejects.toThrow(
      'A query on users would include more than 100000 related rows',
    );
  });

  test('in a query from a client, a row counts each time', async () => {
    const db = await small(await connect());
    await db.posts.insertMany(Array(100).fill({ title: '', authorId: 1 }));
    const allowed = nest(2, (inner) => ({ id: true, author: { id: true, posts: { id: true, ...inner } } }));
    const { validate } = validators.posts.query(allowed)['~standard'];
    const { value: query } = validate(circle(2));
    expect(query).toStrictEqual(JSON.parse(JSON.stringify(query)));
    const { author } = query.include;
    const tooMany = { code: 'LIMIT_EXCEEDED', message: expect.stringContaining('100000 related rows') };
    for (const read of [
      () => db.posts.page({ ...query, where: { authorId: 1 } }),
      () => db.posts.findMany({ include: { author: { ...author }, fans: true } }),
      () => scoped(db, { posts: { where: { authorId: 1 } } }).posts.findMany(query),
      async () => {
        for await (const _ of db.posts.iterate(query));
      },
    ])
      await expect((async () => read())()).rejects.toMatchObject(tooMany);
    // Each of these posts has 1 + 102 + 102 + 102 * 102 rows.
    expect(await db.posts.findMany({ ...query, where: { authorId: 1 }, limit: 9 })).toHaveLength(9);
    expect(await db.posts.findMany(JSON.parse(JSON.stringify(query)))).toHaveLength(100);
  });

  test('a live query fires when a related row changes, and only then', async () => {
    const [db, seen] = [await small(await connect()), []];
    const query = {
      where: { author: { is: { year: 0 } } },
      select: ['id'],
      include: { fans: { select: ['name'] }, _count: { comments: true } },
    };
    await db.posts.watch(query, (rows) =>
      seen.push(
        rows
          .map(({ id, fans, _count }) => [id, ...fans.map(({ name }) => name), _count.comments].join(' '))
          .join(),
      ),
    );
    const steps = [
      [() => db.users.update(2, { name: 'G' }), '1 G Alan 1,2 0'],
      [() => db.users.update(3, { email: 'a' })],
      [() => db.comments.insert({ postId: 3 })],
      [() => db.likes.insert({ userId: 1, postId: 2 }), '1 G Alan 1,2 Ada 0'],
      [() => db.comments.update(1, { until: new Date(Date.now() + 30) }), '1 G Alan 0,2 Ada 0'],
      [() => db.users.update(2, { year: 0 }), '1 G Alan 0,2 Ada 0,3 1'],
      [() => db.users.delete(1), '3 1'],
    ];
    const expected = ['1 Grace Alan 1,2 0'];
    for (const [write, result] of steps) {
      await write();
      if (result) expected.push(result);
      await vi.waitFor(() => expect(seen).toEqual(expected), 10_000);
    }
  });

  test('a partial index keeps one live row for each address, and upserts by it', async () => {
    const db = await connect();
    const ada = { name: 'Ada', year: 1, email: 'a@x' };
    await db.users.insertMany([{ ...ada, deleted: true }, { ...ada, deleted: true }, ada]);
    await expect(async () => db.users.update(1, { deleted: false })).rejects.toMatchObject({
      code: 'DUPLICATE_KEY',
      field: 'email',
    });
    expect([
      (await db.users.findByEmail('a@x')).id,
      await db.users.count({ email: 'a@x' }),
      ids(await db.users.rangeByEmail('a', 'b')),
    ]).toEqual([3, 3, [3]]);
    expect(await db.users.upsertByEmail({ ...ada, id: 9, year: 2 })).toMatchObject({ id: 3, year: 2 });
    expect(await db.users.upsertByEmail(ada, ({ year }) => ({ year: year + 1 }))).toMatchObject({
      id: 3,
      year: 3,
    });
    await db.users.update(3, { deleted: true });
    expect([
      await db.users.upsertByEmail(ada),
      await db.users.upsertByEmail({ name: '', year: 0 }),
    ]).toMatchObject([{ year: 1 }, { email: undefined }]);
    const racing = await Promise.all(
      [1, 2, 3, 4].map(() =>
        db.users.upsertByHandle({ name: '', year: 1, handle: 'h' }, ({ year }) => ({ year: year + 1 })),
      ),
    );
    expect([
      new Set(ids(racing)).size,
      (await db.users.findByHandle('h')).year,
      await db.users.count(),
    ]).toEqual([1, 4, 6]);
  });

  test('an index on a path finds its rows, and refuses what is no key', async () => {
    const db = await small(await connect());
    await db.posts.update(2, { place: { city: 'Oslo', since: new Date(5), floor: 1 } });
    expect(
      [
        await db.posts.findByPlaceCity('Oslo'),
        await db.posts.rangeByPlaceSinceAndPlaceFloor(new Date(5), 0, 2),
        await db.posts.findByGoodOnes(2, 2),
        await db.posts.findByGoodOnes(1, 1),
      ].map(ids),
    ).toEqual([[2], [2], [3], []]);
    expect(await outcome(() => db.posts.update(1, { place: { city: '', floor: Number.NaN } }))).toBe(
      'INVALID_VALUE',
    );
  });

  test('accents, case and the Unicode form do not count in such a field', async () => {
    const db = await connect();
    const names = ['JOSÉ', 'Jose\u0301', 'Łódź', 'Straße', 'ΟΔΌΣ', 'İı', '한글', 'कि'];
    await db.users.insertMany(names.map((name) => ({ name, year: 0 })));
    const found = await Promise.all(
      ['jose', 'lodz', 'STRASSE', 'οδος', 'ii', '한글'.normalize('NFD'), 'क'].map(async (name) =>
        ids(await db.users.findByName(name)),
      ),
    );
    expect(found).toEqual([[1, 2], [3], [4], [5], [6], [7], []]);
    expect([
      ids(await db.users.prefixByName('Jó')),
      await db.users.count({ name: { contains: 'SÈ' } }),
    ]).toEqual([[1, 2], 3]);
  });

  test('@UpdatedAt is set by each write that does not give it', async () => {
    const db = await small(await connect());
    const [start, old] = [Date.now(), new Date(0)];
    const writes = [
      () => db.posts.update(1, {}),
      () => db.posts.increment(1, 'score'),
      () => db.posts.upsert({ id: 1, title: '', authorId: 1 }),
      () => db.posts.updateWhere({ id: 1 }, () => ({ title: 'a' })),
    ];
    for (const write of writes) {
      expect((await db.posts.update(1, { updated: old })).updated).toEqual(old);
      await write();
      expect((await db.posts.get(1)).updated.getTime()).toBeGreaterThanOrEqual(start);
    }
    await db.comments.update(1, { edited: old });
    await db.users.delete(3);
    expect(await db.comments.get(1)).toMatchObject({ authorId: undefined, edited: old });
  });
});

describe('on PostgreSQL', () => {
  test('a query with relations is one statement, whatever its rows', async () => {
    const statements = [];
    const db = await postgres.connect(
      { onStatement: ({ text }) => text.includes('SKIP LOCKED') || statements.push(text) },
      schema,
    );
    await randomBlog(1).fill(db, 3);
    statements.length = 0;
    const { rows } = await db.posts.page({
      where: { author: { is: { year: { lt: 3 } } } },
      include: {
        author: true,
        fans: true,
        comments: { limit: 2, include: { author: true } },
        _count: { views: true },
      },
      orderBy: [{ fans: { _count: 'desc' } }, { author: { name: 'asc' } }],
      limit: 20,
      total: true,
    });
    expect([rows.length, statements.length]).toEqual([20, 1]);
  });

  test('the parts of a result come from one state, beside a writer', async () => {
    const db = await small(await postgres.connect({}, schema));
    let isWriting = true;
    const writing = (async () => {
      for (let score = 1; score <= 40; score++)
        await db.transaction((tx) =>
          Promise.all([
            tx.posts.update(1, { score }),
            sleep(1).then(() => tx.users.update(1, { year: score })),
          ]),
        );
      isWriting = false;
    })();
    while (isWriting) {
      for (const where of [{ id: 1 }, ({ id }) => id === 1]) {
        const { score, author } = await db.posts.findFirst({ where, include: { author: true } });
        expect(author.year).toBe(score);
      }
    }
    await writing;
  });

  test('partial indexes, and those on paths and without accents, serve their queries', async () => {
    const namespace = 'indexed';
    const db = await postgres.connect({ namespace }, schema);
    const each = (make) => Array.from({ length: 3000 }, (_, i) => make(i));
    await db.users.insertMany(each((i) => ({ name: `É${i}`, year: 0, email: `${i}` })));
    await db.posts.insertMany(
      each((i) => ({ title: '', authorId: i + 1, place: { city: `${i}`, since: new Date(i) } })),
    );
    await postgres.sql('ANALYZE');
    const plans = await Promise.all([
      db.users.explain({ where: { email: '5', deleted: false } }),
      db.users.explain({ where: { name: 'e5' } }),
      db.posts.explain({ where: { 'place.city': '5' } }),
      db.posts.explain({ where: { 'place.since': new Date(5) } }),
      db.posts.explain({ where: { author: { is: { name: 'e5' } } } }),
    ]);
    expect(plans.map(({ index }) => index)).toEqual([
      'email',
      'name',
      'place.city',
      'place.sinceAndPlace.floor',
      'name|authorId',
    ]);
  });
});

test('recurring queries with relations are prepared, and only so many of them', async () => {
  const pool = new pg.Pool({ connectionString: postgres.url, max: 1 });
  const db = await small(await postgres.connect({ url: undefined, pool }, schema));
  const prepared = async () =>
    (await pool.query(`SELECT FROM pg_prepared_statements WHERE statement LIKE 'WITH ":0"%'`)).rowCount;
  for (let limit = 3; limit < 130; limit++)
    for (let run = 0; run < 7; run++)
      expect(await db.posts.findMany({ limit, include: { author: true } })).toHaveLength(3);
  expect(await prepared()).toBeGreaterThan(0);
  expect(await prepared()).toBeLessThanOrEqual(100);
  await db.close();
  await pool.end();
});
