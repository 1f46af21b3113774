import { runInNewContext } from 'node:vm';
import { openDatabase } from '@rowdex/runtime';
import { describe, expect, test } from 'vitest';
import { defineTable } from './support/dynamic-schema.js';
import { codeOf, errorOf, ids, open, user, users } from './support/helpers.js';

async function withYears(...years) {
  const db = await open();
  db.users.insertMany(years.map((year, i) => user(i + 1, { year })).reverse());
  return db.users;
}

describe('by primary key', () => {
  test('get, has, getMany and getOrThrow', async () => {
    const table = await withYears(1, 2);
    expect([table.get(1).id, table.get(3), table.has(2), table.has(3)]).toEqual([1, undefined, true, false]);
    expect(table.getMany([2, 3, 1]).map((row) => row?.id)).toEqual([2, undefined, 1]);
    expect(codeOf(() => table.getOrThrow(3))).toBe('NOT_FOUND');
  });

  test('first, last, next and prev follow key order, from keys that need not exist', async () => {
    const { users: table } = await open();
    expect([table.first(), table.last(), table.next(1)]).toEqual([undefined, undefined, undefined]);
    table.insertMany([30, 4, 200].map((id) => user(id)));
    expect(
      ids([table.first(), table.last(), table.next(4), table.next(5), table.prev(200), table.prev(1e9)]),
    ).toEqual([4, 200, 30, 30, 30, 200]);
    expect([table.next(200), table.prev(4)]).toEqual([undefined, undefined]);
  });

  test('a tuple key orders field by field', async () => {
    const { seats } = await open();
    seats.insertMany(
      [
        ['B', 1],
        ['A', 10],
        ['A', 2],
        ['AA', -1],
      ].map(([hall, number]) => ({ hall, number, holder: 'x' })),
    );
    expect(seats.keys()).toEqual([
      ['A', 2],
      ['A', 10],
      ['AA', -1],
      ['B', 1],
    ]);
    expect(seats.keysByHolder('x')).toEqual(seats.keys());
    expect(seats.get(['A', 10])).toBe(seats.findByHallAndNumber('A', 10));
    expect(seats.keyRangeByHallAndNumber('A', 2, 10, { minInclusive: false })).toEqual([['A', 10]]);
    expect(codeOf(() => seats.insert({ hall: 'A', number: 2, holder: null }))).toBe('DUPLICATE_KEY');
    for (const key of ['A', ['A'], ['A', '2'], ['A', 2, 3]])
      expect(codeOf(() => seats.get(key))).toBe('INVALID_QUERY');
  });

  test('rows convert to tuples and back, with checks', async () => {
    const table = await withYears(1985);
    expect(table.toTuple(table.get(1))).toEqual([1, 'User 1', 1985, '555-000001', undefined, [], 0]);
    expect(table.fromTuple(table.toTuple(table.get(1)))).toStrictEqual(table.get(1));
    expect(codeOf(() => table.fromTuple([1]))).toBe('INVALID_VALUE');
  });
});

describe('by index', () => {
  test('numbers order as numbers, with ties in key order, both ways', async () => {
    const table = await withYears(10, 256, -1, 10, 2, Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY);
    expect(ids(table.rangeByYear(-1, 10))).toEqual([3, 5, 1, 4]);
    expect(ids(table.rangeByYear(-1, 10, { reverse: true }))).toEqual([4, 1, 5, 3]);
    expect(table.keyRangeByYear(Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY)).toEqual([
      7, 3, 5, 1, 4, 2, 6,
    ]);
  });

  test('options narrow a result', async () => {
    const table = await withYears(1, 2, 2, 2, 3);
    expect(ids(table.rangeByYear(1, 3, { minInclusive: false, maxInclusive: false }))).toEqual([2, 3, 4]);
    expect(ids(table.rangeByYear(1, 3, { limit: 2, reverse: true }))).toEqual([5, 4]);
    expect(table.keysByYear(2, { limit: 2, reverse: true })).toEqual([4, 3]);
    expect([
      table.rangeByYear(3, 1),
      table.findByYear(2, { limit: 0 }),
      table.rangeByYear(2, 2, { maxInclusive: false }),
    ]).toEqual([[], [], []]);
    for (const options of [{ limit: -1 }, { limit: 1.5 }, { reverse: 1 }, { max: 1 }, 5]) {
      expect(codeOf(() => table.findByYear(2, options))).toBe('INVALID_QUERY');
    }
  });

  test('a case-insensitive field matches in any case and keeps its spelling', async () => {
    const db = await open();
    db.users.insertMany([user(1, { email: 'Zed@X' }), user(2, { email: 'amy@x' }), user(3)]);
    expect(db.users.findByEmail('zED@x').email).toBe('Zed@X');
    expect(ids(db.users.rangeByEmail('A', 'ZZ'))).toEqual([2, 1]);
    expect(ids(db.users.prefixByEmail('AM'))).toEqual([2]);
  });

  test('a row comes back once, however many of its items match', async () => {
    const db = await open();
    db.users.insertMany([user(1, { tags: ['b', 'c', 'b'] }), user(2, { tags: ['c', 'a'] })]);
    expect([ids(db.users.findByTags('b')), db.users.countByTags('b')]).toEqual([[1], 1]);
    expect(ids(db.users.rangeByTags('a', 'z'))).toEqual([2, 1]);
    expect(db.users.deleteRangeByTags('a', 'z')).toBe(2);
  });

  test('a prefix may end in the last character there is', async () => {
    const db = await open();
    db.users.insertMany(
      ['a\uffff', 'a\uffff\uffffz', 'b', '\uffff', 'a'].map((phone, i) => user(i, { phone })),
    );
    expect([ids(db.users.prefixByPhone('a\uffff')), ids(db.users.prefixByPhone('\uffff'))]).toEqual([
      [0, 1],
      [3],
    ]);
  });

  test('a key of the wrong type is refused', async () => {
    const db = await open();
    for (const key of [undefined, null, '2020', Number.NaN, 2020n, {}]) {
      expect(errorOf(() => db.users.findByYear(key))).toMatchObject({
        code: 'INVALID_QUERY',
        table: 'users',
        field: 'year',
      });
      expect(codeOf(() => db.users.rangeByYear(0, key))).toBe('INVALID_QUERY');
      expect(codeOf(() => db.users.get(key))).toBe('INVALID_QUERY');
    }
    expect(codeOf(() => db.users.findByPhone(undefined))).toBe('INVALID_QUERY');
    expect(codeOf(() => db.items.findByColour('pink'))).toBe('INVALID_QUERY');
    expect(codeOf(() => db.items.findBySeen(new Date(Number.NaN)))).toBe('INVALID_QUERY');
    expect(db.items.rangeByColour('a', 'z')).toEqual([]);
  });

  test('changing a result changes nothing else', async () => {
    const table = await withYears(1, 1);
    table.findByYear(1).pop();
    table.all().reverse();
    expect([ids(table.findByYear(1)), table.keys()]).toEqual([
      [1, 2],
      [1, 2],
    ]);
  });
});

describe('by filter', () => {
  test('combines conditions, order, paging and selection', async () => {
    const db = await open();
    db.users.insertMany([
      user(1, { name: 'Alan', year: 1940 }),
      user(2, { name: 'Bea', year: 1950, tags: ['staff'] }),
      user(3, { name: 'ada', year: 1950 }),
      user(4, { name: 'Cy', year: 1945 }),
      user(5, { name: 'Al', year: 1951 }),
    ]);
    const query = {
      where: { year: { between: [1940, 1950] }, OR: [{ name: { ilike: 'a%' } }, { tags: { has: 'staff' } }] },
      orderBy: [{ year: 'desc' }, { name: 'asc' }],
      select: ['id', 'name'],
    };
    expect(db.users.findMany({ ...query, offset: 1, limit: 5 })).toStrictEqual([
      { id: 3, name: 'ada' },
      { id: 1, name: 'Alan' },
    ]);
    expect(db.users.findFirst(query)).toStrictEqual({ id: 2, name: 'Bea' });
    expect(db.users.count(query.where)).toBe(3);
    expect(ids(db.users.findMany({ where: (row) => row.label.startsWith('Al') }))).toEqual([1, 5]);
  });

  test('missing values match null and NOT, and no comparison', async () => {
    const db = await open();
    db.users.insertMany([user(1, { email: 'b' }), user(2), user(3, { email: 'a' })]);
    const found = (where) => ids(db.users.findMany({ where }));
    expect([found({ email: null }), found({ email: { ne: null } })]).toEqual([[2], [1, 3]]);
    expect([
      found({ email: { ne: 'a' } }),
      found({ email: { notIn: [] } }),
      found({ email: { lt: 'z' } }),
    ]).toEqual([[1], [1, 3], [1, 3]]);
    expect(found({ NOT: { email: 'a' } })).toEqual([1, 2]);
    expect(['asc', 'desc'].map((email) => ids(db.users.findMany({ orderBy: { email } })))).toEqual([
      [3, 1, 2],
      [2, 1, 3],
    ]);
  });

  test('compares structured values by content', async () => {
    const { specimens } = await open();
    specimens.insertMany([
      { address: { street: 'a', zip: 1 }, set: new Set([1n, 2n]), list: ['x'] },
      { address: { street: 'a' }, list: [] },
    ]);
    const found = (where) => ids(specimens.findMany({ where }));
    expect([
      found({ address: { zip: 1, street: 'a' } }),
      found({ address: { ne: { street: 'a' } } }),
    ]).toEqual([[1], [1]]);
    expect([
      found({ set: new Set([2n, 1n]) }),
      found({ set: { has: 2n } }),
      found({ list: [] }),
      found({ list: { has: 'x' } }),
    ]).toEqual([[1], [1], [2], [1]]);
  });

  test.each([
    { where: { nope: 1 } },
    { where: { year: undefined } },
    { where: { year: { gt: undefined } } },
    { where: { year: { in: [1, undefined] } } },
    { where: { year: { near: 1 } } },
    { where: { year: '1985' } },
    { where: { year: { lt: null } } },
    { where: { year: { between: [1] } } },
    { where: { year: { in: 1 } } },
    { where: { year: { like: '1%' } } },
    { where: { name: { has: 'a' } } },
    { where: { name: { like: 'a\\' } } },
    { where: { tags: 'staff' } },
    { where: { tags: { gt: ['a'] } } },
    { where: { OR: { year: 1 } } },
    { where: { NOT: undefined } },
    { where: { AND: [() => true] } },
    { where: null },
    { where: [] },
    { where: Object.create({ year: 1 }) },
    { year: 1985 },
    { orderBy: { year: 'up' } },
    { orderBy: { tags: 'asc' } },
    { orderBy: 'year' },
    { select: ['label'] },
    { select: 'id' },
    { limit: '5' },
    { offset: -1 },
    null,
  ])('refuses %j', async (query) => {
    const db = await open();
    expect(codeOf(() => db.users.findMany(query))).toBe('INVALID_QUERY');
  });

  test('a filter function may read but not write', async () => {
    const db = await open();
    db.users.insertMany(users(3));
    expect(db.users.count((row) => db.users.has(row.id + 1))).toBe(2);
    expect(codeOf(() => db.users.findMany({ where: (row) => db.users.delete(row.id) }))).toBe(
      'INVALID_QUERY',
    );
    expect(db.users.delete(1)).toBe(true);
  });

  test('uses an index where one applies', async () => {
    const db = await open();
    db.users.insertMany(users(1000));
    expect(db.users.explain({ where: { year: 1950, name: { ne: '' } } })).toEqual({
      index: 'year',
      sorted: true,
      examined: 10,
      returned: 10,
    });
    expect(db.users.explain({ where: { name: 'User 5' } })).toEqual({
      index: null,
      sorted: false,
      examined: 1000,
      returned: 1,
    });
  });
});

test('a look-up by a date takes any real date, and refuses what only resembles one', async () => {
  const description = {
    name: 'days',
    fields: [{ name: 'day', type: 'date' }],
    primaryKey: { fields: ['day'] },
    indexes: [],
  };
  const db = await openDatabase({ tables: () => ({ days: defineTable(description) }) });
  class Later extends Date {
    getTime() {
      return super.getTime() + 1;
    }
  }
  const row = db.days.insert({ day: new Later(4) });
  for (const day of [new Date(5), new Later(4), row.day, runInNewContext('new Date(5)')])
    expect(db.days.get(day)).toBe(row);
  expect(db.days.get(new Date(4))).toBeUndefined();
  for (const day of [5, null, new Date(Number.NaN), { getTime: () => 5 }, Object.create(Date.prototype)])
    expect(codeOf(() => db.days.get(day))).toBe('INVALID_QUERY');
  await db.close();
  expect(codeOf(() => db.days.get(row.day))).toBe('CLOSED');
});
