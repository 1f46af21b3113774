// Every public read and single-row write, on a small and a large table, with each feature in use.
import './support/work.js';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import * as blog from './blog/generated/index.js';
import { schema, TaskRepository } from './generated/index.js';
import { openOn } from './support/helpers.js';
import { SimulatedDisk } from './support/simulated-disk.js';
import { workOf } from './support/work.js';

const [SMALL, LARGE] = [1000, 100_000];
const CALLS = 8;

const codeOf = (id) => `c${String(id).padStart(7, '0')}`;
const task = (id) => ({
  id,
  code: codeOf(id),
  serial: id,
  state: 'abcd'[id % 4],
  team: id >> 3,
  due: id % 2 === 0 ? id : undefined,
  tags: [`t${id >> 3}`, 'all'],
  visits: 0,
});
const PAST = new Date(-1);

/** Each fills a table, and returns it with the maker of its rows. */
const FEATURES = {
  plain: (db, ids) => fill(db.tasks, ids, task),
  'an expired row': (db, ids) =>
    fill(db.timedTasks, ids, (id) => ({ ...task(id), until: id === 4 ? PAST : new Date(1e9 + id) })),
  'live queries'(db, ids) {
    const filled = fill(db.tasks, ids, task);
    const queries = [
      { where: { id: { lt: ids.length / 8 } }, select: ['id'] },
      { where: { state: 'a' }, orderBy: { code: 'desc' }, limit: 10 },
      { where: { team: 3 } },
      { orderBy: { visits: 'desc' }, limit: 5, select: ['state'] },
    ];
    for (const query of queries) db.tasks.watch(query, () => {});
    db.subscribe(() => {});
    return filled;
  },
  references(db, ids) {
    db.timedTasks.insertMany([task(1), { ...task(2), until: PAST }]);
    db.tasks.insert(task(1));
    return fill(db.subtasks, ids, (id) => ({ ...task(id), parentId: 1, previousId: 1, ownerId: 1 }));
  },
  'a bag': (db, ids) => fill(db.chores, ids, task),
  'a loop that was broken off'(db, ids) {
    const filled = fill(db.tasks, ids, task);
    return { ...filled, loop: db.tasks.iterate() };
  },
};

function fill(table, ids, rowOf) {
  table.insertMany(ids.map(rowOf));
  return { table, rowOf };
}

const first = ([row]) => row;
const limit = 20;

/** `at` is a row in the middle of the table, and another at each call. The name starts with that of the method. */
const STEADY = {
  get: (t, at) => t.get(at),
  getOrThrow: (t, at) => t.getOrThrow?.(at),
  getMany: (t, at) => t.getMany([at, at + 1]),
  has: (t, at) => t.has(at),
  first: (t) => t.first(),
  last: (t) => t.last(),
  next: (t, at) => t.next(at),
  prev: (t, at) => t.prev(at),
  'Symbol.iterator, for one row': (t) => first(t),
  'iterate, for one row': (t) => first(t.iterate({ where: { state: 'b' }, select: ['id'] })),
  'iterate, for thirty rows in descending order'(t) {
    const rows = t.iterate({ orderBy: { code: 'desc' } });
    for (let i = 0; i < 30; i++) rows.next();
  },
  count: (t) => t.count(),
  'count of a value': (t) => t.count({ state: 'a' }),
  'count of missing values': (t) => t.count({ due: null }),
  'count of a short range': (t, at) => t.count({ id: { between: [at, at + 9] } }),
  'aggregate of a count and extremes': (t) => t.aggregate({ min: ['code'], max: ['team', 'due'] }),
  'aggregate of a group': (t, at) => t.aggregate({ where: { team: at >> 3 }, sum: ['visits'] }),
  'aggregate of a group, with countDistinct and having': (t, at) =>
    t.aggregate({ where: { team: at >> 3 }, countDistinct: ['state'], having: { count: { gt: 1 } } }),
  findFirst: (t) => t.findFirst({ where: { state: 'a' } }),
  'findMany of a value': (t, at) => t.findMany({ where: { team: at >> 3 } }),
  'findMany of a value beyond a key': (t, at) => t.findMany({ where: { state: 'a', id: { gt: at } }, limit }),
  'findMany of a value before a key, backwards': (t, at) =>
    t.findMany({ where: { state: 'a', id: { lt: at } }, orderBy: { id: 'desc' }, limit }),
  'findMany of an item beyond a key': (t, at) =>
    t.findMany({ where: { tags: { has: 'all' }, id: { gt: at } }, limit }),
  'findMany of missing values beyond a key': (t, at) =>
    t.findMany({ where: { due: null, id: { gt: at } }, limit }),
  'findMany of a wide and a narrow condition': (t, at) =>
    t.findMany({ where: { state: 'a', team: at >> 3 } }),
  'findMany of either of two': (t, at) => t.findMany({ where: { OR: [{ team: at >> 3 }, { serial: 5 }] } }),
  'findMany of the top rows': (t) => t.findMany({ orderBy: { due: 'desc' }, limit }),
  'findMany of the top rows, with missing values last': (t) =>
    t.findMany({ orderBy: { due: { direction: 'desc', nulls: 'last' } }, limit }),
  'findMany of the top rows of a value': (t) =>
    t.findMany({ where: { state: 'a' }, orderBy: { team: 'desc' }, limit }),
  'findMany with a function': (t) => t.findMany({ where: (row) => row.visits >= 0, limit }),
  page: (t, at) =>
    t.page({ where: { id: { gt: at } }, limit, after: t.page({ where: { id: { gt: at } }, limit }).next }),
  explain: (t, at) => t.explain({ where: { serial: at } }),
  subscribe: (t) => t.subscribe(() => {})(),
  beforeCommit(t, at) {
    const stop = t.beforeCommit(() => {});
    t.updateWhere({ serial: at }, { due: at });
    stop();
  },
  watch: (t, at) => t.watch({ where: { team: at >> 3 } }, () => {})(),
  watchAggregate: (t, at) => t.watchAggregate({ where: { team: at >> 3 }, sum: ['visits'] }, () => {})(),
  withLock: (t, at) => t.withLock?.(at, () => {}),
  toTuple: (t, at, rowOf) => t.toTuple(rowOf(at)),
  fromTuple: (t, at, rowOf) => t.fromTuple(t.toTuple(rowOf(at))),
  findByX: (t, at) => [
    t.findBySerial(at),
    t.findByTeam(at >> 3),
    t.findByState('a', { limit, reverse: true }),
  ],
  rangeByX: (t, at) => [
    t.rangeBySerial(at, 1e9, { limit }),
    t.rangeByStateAndTeam('a', at >> 3, 1e9, { limit }),
  ],
  'rangeByX of items': (t) => t.rangeByTags('a', 'z', { limit }),
  prefixByX: (t) => t.prefixByCode('c', { limit }),
  keysByX: (t) => t.keysByState('a', { limit }),
  keyRangeByX: (t, at) => t.keyRangeById(at, at + 9),
  countByX: (t, at) => [t.countByState('a'), t.countByTags('all'), t.countBySerial(at)],

  insert: (t, at, rowOf) => t.insert(rowOf(at + 1e6)),
  insertMany: (t, at, rowOf) => t.insertMany([rowOf(at + 2e6)]),
  'insertMany without duplicates': (t, at, rowOf) =>
    t.insertMany([rowOf(at), rowOf(at + 5e6)], { skipDuplicates: true }),
  insertIfAbsent: (t, at, rowOf) => [t.insertIfAbsent(rowOf(at)), t.insertIfAbsent(rowOf(at + 3e6))],
  upsert: (t, at, rowOf) => t.upsert?.({ ...rowOf(at), state: 'b' }),
  upsertByX: (t, at, rowOf) => t.upsertBySerial?.({ ...rowOf(at), state: 'c' }),
  upsertManyByX: (t, at, rowOf) => t.upsertManyBySerial?.([rowOf(at)], () => ({ due: at })),
  upsertMany: (t, at, rowOf) => t.upsertMany?.([rowOf(at)]),
  update: (t, at) => t.update?.(at, { state: 'a', code: `d${at}` }),
  'update of a watched row, in a field that is not selected': (t, at) => t.update?.(9, { due: at }),
  'update with a condition': (t, at) => t.update?.(at, { visits: 1 }, { if: { serial: at } }),
  updateFirst: (t, at) => t.updateFirst({ where: { state: 'b' }, orderBy: { id: 'desc' } }, { visits: at }),
  increment: (t, at) => t.increment?.(at, 'visits'),
  updateWhere: (t, at) => t.updateWhere({ serial: at }, { due: -at }),
  delete: (t, at) => t.delete(at + 1e6),
  take: (t, at) => t.take(at + 2e6),
  deleteMany: (t, at) => t.deleteMany([at + 3e6]),
  deleteRow: (t, at, rowOf) => t.deleteRow(rowOf(at + 20)),
  deleteWhere: (t, at) => t.deleteWhere({ serial: at + 40 }),
  deleteByX: (t, at) => t.deleteBySerial(at + 60),
  deleteRangeByX: (t, at) => t.deleteRangeById(at + 80, at + 80),
  'transaction that is undone'(t, at, rowOf, db) {
    expect(() =>
      db.transaction(() => t.insert(rowOf(at + 4e6)) && t.insert(rowOf(4e6 + at + 0.5)).no.such),
    ).toThrow();
  },
  info: (_t, _at, _rowOf, db) => db.info(),
};

/** These go through the leaves of an index, which hold about a hundred rows each, and look at no row on the way. */
const BY_LEAVES = {
  'a deep offset': (t, at) => t.findMany({ offset: at, limit }),
  'a deep offset, backwards along an index': (t, at) =>
    t.findMany({ orderBy: { serial: 'desc' }, where: { serial: { gt: 0 } }, offset: at, limit }),
  'a deep offset within a value': (t, at) => t.findMany({ where: { state: 'a' }, offset: at >> 2, limit }),
  'a deep offset across values': (t, at) => t.findMany({ orderBy: { state: 'asc' }, offset: at + 99, limit }),
  'a deep offset along an index that is not unique': (t, at) =>
    t.findMany({ orderBy: { code: 'asc' }, offset: at, limit }),
  'the count of a range of such an index': (t) => t.count({ code: { gt: 'c' } }),
  'the count of a range': (t, at) => t.count({ serial: { gt: at } }),
  'the count of a value beyond a key': (t, at) => t.count({ state: 'a', id: { gt: at } }),
};

/** Choosing between wide indexes counts the keys of each, up to a multiple of the root of the table's size. */
const BY_ROOT = {
  'two wide ranges': (t) => t.findMany({ where: { team: { gt: 2 }, code: { gt: 'c' } }, limit }),
  'a wide value and a wide range': (t) => t.findMany({ where: { state: 'a', code: { gt: 'c' } }, limit }),
};

/** Their result, or their task, is the whole table. */
const WHOLE_TABLE = ['all', 'keys', 'clear', 'replaceAll', 'reindex'];

test('every method of a repository is measured here', () => {
  const measured = [...Object.keys(STEADY).map((name) => name.split(/[ ,]/)[0]), ...WHOLE_TABLE];
  const methods = [];
  for (let type = TaskRepository; type.prototype; type = Object.getPrototypeOf(type))
    methods.push(
      ...Object.getOwnPropertyNames(type.prototype).map((name) => name.replace(/By[A-Z].*/, 'ByX')),
    );
  const forGeneratedCode = ['constructor', 'referenced', 'referencedOrThrow'];
  expect(methods.filter((name) => ![...measured, ...forGeneratedCode].includes(name))).toEqual([]);
});

describe.each(Object.entries(FEATURES))('with %s', (_, setUp) => {
  const tables = new Map();

  beforeAll(async () => {
    vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'], now: 0 });
    for (const size of [SMALL, LARGE]) {
      const db = await openOn(new SimulatedDisk(), schema, { path: '/db', autosave: false });
      tables.set(size, {
        db,
        ...setUp(
          db,
          Array.from({ length: size }, (_, i) => i + 1),
        ),
      });
    }
  });
  afterAll(() => {
    tables.clear();
    vi.useRealTimers();
  });

  /** For a call on each table. The first ones are left out: they may build an order, or grow what a bulk load left full. */
  function workOfEach(call) {
    return [...tables].map(([size, { table, rowOf, db }]) => {
      const run = (i) => call(table, size / 2 + i, rowOf, db);
      for (let i = -CALLS; i <= 0; i++) run(i);
      const { blocks, items } = workOf(() => {
        for (let i = 1; i <= CALLS; i++) run(i);
      });
      return (blocks + items) / CALLS;
    });
  }

  test.each(Object.entries(STEADY))('%s does not grow with the table', (_, call) => {
    const [small, large] = workOfEach(call);
    // Trees get deeper, and leaves differ in how full they are. One step for every 250 rows would show.
    expect(large).toBeLessThan(1.5 * small + 400);
  });

  test.each(Object.entries(BY_LEAVES))('%s takes a step for each leaf', (_, call) => {
    const [small, large] = workOfEach(call);
    expect(large - small).toBeLessThan(LARGE / 10);
  });

  test.each(Object.entries(BY_ROOT))('%s grows with the root of the table', (_, call) => {
    const [small, large] = workOfEach(call);
    expect(large / small).toBeLessThan(1.5 * Math.sqrt(LARGE / SMALL));
  });

  test('a scan shows in the count of work', () => {
    const [small, large] = workOfEach((t) => t.count({ visits: -1 }));
    expect(large / small).toBeGreaterThan(50);
  });
});

test('a change inside a large watched result only copies it', async () => {
  const { tasks } = await openOn(new SimulatedDisk(), schema);
  fill(
    tasks,
    Array.from({ length: LARGE }, (_, i) => i + 1),
    task,
  );
  let calls = 0;
  const queries = [
    { where: { team: { gt: 5 } }, orderBy: { visits: 'desc' } },
    { where: { NOT: { id: 5 } }, select: ['id', 'visits'] },
    { orderBy: { code: 'asc' }, limit: LARGE / 2 },
  ];
  for (const query of queries) tasks.watch(query, () => calls++);
  const writes = [
    () => tasks.increment(500, 'visits'),
    () => tasks.delete(600),
    () => tasks.insert(task(600)),
  ];
  for (const write of writes) write();
  for (const write of writes) {
    const { blocks } = workOf(write);
    // Each listener's rows are compared with those that it has, up to the first that differs.
    expect(blocks).toBeLessThan(10_000);
  }
  expect(calls).toBe(3 * 7);
});

test('a report through relations reads only the related rows that it needs', async () => {
  const work = [];
  for (const size of [200, 20_000]) {
    const db = await blog.openDatabase();
    const ids = Array.from({ length: size }, (_, i) => i + 1);
    db.users.insertMany(ids.map((id) => ({ name: `${id}`, year: id })));
    db.posts.insertMany(ids.map((id) => ({ title: '', authorId: id })));
    db.comments.insertMany(ids.map((id) => ({ postId: 1 + (id >> 3), authorId: id })));
    const report = () =>
      db.comments.aggregate({
        where: { postId: 7 },
        groupBy: ['post.author.name', { field: 'post.updated', by: 'month' }],
        sum: ['author.year'],
        countDistinct: ['author.name'],
      });
    expect(report()).toMatchObject([{ count: 8 }]);
    const { blocks, items } = workOf(report);
    work.push(blocks + items);
    await db.close();
  }
  expect(work[1] / work[0]).toBeLessThan(1.5);
});

describe('a write beside live queries with relations', () => {
  const range = (count) => Array.from({ length: count }, (_, i) => i + 1);
  const ignore = () => {};
  const best = { orderBy: { score: 'desc' }, limit: 3 };
  const deleteBest = (db, i, size) => db.posts.delete(size - i);
  const post = (db, i) => db.posts.insert({ title: 'new', score: 1e6 + i, authorId: 1 });

  /** The first user has half of the posts, and every user likes the first post. */
  async function growthOf(start, write) {
    const work = [];
    for (const size of [1000, 10_000]) {
      const db = await blog.openDatabase();
      db.users.insertMany(range(size / 10).map((id) => ({ name: `u${id}`, year: id % 7 })));
      db.posts.insertMany(
        range(size).map((id) => ({
          title: 'old',
          score: id,
          authorId: id % 2 || 1 + ((id / 2) % (size / 10)),
        })),
      );
      db.likes.insertMany(range(size / 10).map((userId) => ({ userId, postId: 1 })));
      start(db, size);
      const writeFrom = (first) => range(12).forEach((i) => void write(db, first + i, size));
      writeFrom(0);
      work.push(workOf(() => writeFrom(12)).blocks);
      await db.close();
    }
    return work[1] / work[0];
  }

  test.each([
    [
      'the best with their authors',
      ({ posts }) => posts.watch({ ...best, include: { author: true } }, ignore),
      deleteBest,
    ],
    [
      'a parent that many rows share',
      ({ posts }) => posts.watch({ ...best, include: { author: true } }, ignore),
      (db, i) => db.users.update(1, { name: `n${i}` }),
    ],
    ['the best of each', ({ users }) => users.watch({ include: { posts: best } }, ignore), deleteBest],
    [
      'a filter on a count',
      ({ users }) => users.watch({ where: { posts: { _count: { gt: 50 } } } }, ignore),
      post,
    ],
    [
      'an order by the count of a many-to-many',
      ({ posts }) => posts.watch({ orderBy: { fans: { _count: 'desc' } }, limit: 3 }, ignore),
      (db, i) => db.likes.delete([i, 1]),
    ],
    [
      'a report',
      ({ posts }) =>
        posts.watchAggregate({ groupBy: ['author.year'], sum: ['score'], max: ['score'] }, ignore),
      deleteBest,
    ],
  ])('does not grow with the table: %s', async (_, start, write) => {
    expect(await growthOf(start, write)).toBeLessThan(1.5);
  });

  test.each([
    ['by a key', (id) => ({ authorId: id })],
    ['through a relation', (id) => ({ author: { is: { name: `u${id}` } } })],
    ['by a value that they all share, and a key', (id) => ({ title: 'new', authorId: id })],
    ['by a range', (id) => ({ score: { gte: id, lt: id + 2 } })],
  ])('does not grow with those that it does not concern, as they come and go: %s', async (_, whereOf) => {
    const watch = (db, id) =>
      db.posts.watch({ where: whereOf(id), include: { author: true }, limit: 2 }, ignore);
    const start = (db, size) => range(size / 10).map((id) => watch(db, id + 1));
    expect(await growthOf(start, (db, i) => [watch(db, i + 1)(), post(db, i)])).toBeLessThan(1.5);
  });
});

describe('the relations of a row that many rows share', () => {
  const where = { title: { startsWith: '1' } };
  const onAuthor = (include) => ({ include: { author: { include } } });
  test.each([
    ['a filtered count', onAuthor({ _count: { posts: { where } } })],
    ['a count beside expired rows', onAuthor({ _count: { comments: true } })],
    ['the first beside expired rows', onAuthor({ comments: { limit: 1 } })],
    ['the first in an order', onAuthor({ posts: { orderBy: { title: 'desc' }, limit: 1 } })],
    ['a filter that leaves few', onAuthor({ posts: { where: { title: '7' } } })],
    ['a far offset', onAuthor({ posts: { offset: 5000 } })],
    ['a filtered many-to-many', onAuthor({ liked: { where: { title: '7' } } })],
  ])('are read once: %s', async (_, query) => {
    const work = [];
    for (const size of [200, 800]) {
      const db = await blog.openDatabase();
      const ids = Array.from({ length: size }, (_, i) => i + 1);
      db.users.insert({ name: 'Ada', year: 1815 });
      db.posts.insertMany(ids.map((id) => ({ title: `${id}`, authorId: 1 })));
      db.likes.insertMany(ids.map((postId) => ({ postId, userId: 1 })));
      db.comments.insertMany(
        ids.map((postId) => ({ postId, authorId: 1, until: postId === 1 ? PAST : undefined })),
      );
      const { blocks, items } = workOf(() => db.posts.findMany(query));
      work.push(blocks + items);
      await db.close();
    }
    expect(work[1] / work[0]).toBeLessThan(5);
  });
});
