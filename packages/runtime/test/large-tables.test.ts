// The ways of reading that only tables of many leaves take, against a naive scan, with writes and expiry between them.
import { deepStrictEqual } from 'node:assert';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { errorOf, ids, open, randomIntegers } from './support/helpers.js';
import { findMany, matches } from './support/naive.js';

const SIZE = 1500;

beforeEach(() => vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'], now: 0 }));
afterEach(() => vi.useRealTimers());

async function setUp(seed) {
  const random = randomIntegers(seed);
  const pick = (items) => items[random(items.length)];
  const db = await open({ onError: (error) => errors.push(error) });
  const errors = [];
  const table = db.timedTasks;
  const values = () => ({
    code: `c${random(900)}`,
    state: pick('aabc'),
    team: random(40),
    due: pick([undefined, random(2000)]),
    tags: [pick('xy')],
    visits: random(5),
    until: random(10) === 0 ? new Date(Date.now() + 1 + random(100)) : undefined,
  });
  table.insertMany(Array.from({ length: SIZE }, (_, id) => ({ id, serial: SIZE - id, ...values() })));

  const single = () => {
    const [id, field] = [random(SIZE + 100), pick(['code', 'state', 'team', 'visits', 'tags'])];
    if (random(4) === 0) table.delete(id);
    else if (random(2) === 0) table.updateWhere({ id }, { [field]: values()[field] });
    else table.upsert({ id, serial: SIZE - id, ...values() });
  };
  const several = (count) => () => db.transaction(() => Array.from({ length: count }, single));
  const write = () =>
    pick([
      ...Array(12).fill(single),
      several(5),
      several(random(4) === 0 ? 700 : 20),
      () => errorOf(() => db.transaction(() => several(9)().no.such)),
      () => vi.setSystemTime(Date.now() + 1),
      () => vi.advanceTimersByTime(1),
      () => random(8) === 0 && table.replaceAll(table.all()),
    ])();
  const condition = () =>
    pick([
      { state: pick('abc') },
      { state: { in: ['a', 'c'] } },
      { id: { [pick(['gt', 'gte', 'lt'])]: random(SIZE) } },
      { id: { between: [random(SIZE / 2), random(SIZE)] } },
      { code: { gt: `c${random(9)}` } },
      { team: { lte: random(40) } },
      { due: null },
      { tags: { has: 'x' } },
      { visits: { gt: 1 } },
      {},
    ]);
  const query = () => ({
    where: { ...condition(), ...(random(2) === 0 && condition()) },
    orderBy: pick([
      [],
      [{ [pick(['id', 'code', 'serial', 'state', 'due', 'visits'])]: pick(['asc', 'desc']) }],
    ]),
    limit: pick([undefined, 1, 20, 300]),
  });
  return { table, random, write, query, errors };
}

test('offsets and counts that pass over leaves give what a scan gives', async () => {
  const { table, random, write, query } = await setUp(1);
  for (let i = 0; i < 700; i++) {
    write();
    const [rows, given] = [table.all(), { ...query(), offset: random(2) * random(SIZE) }];
    deepStrictEqual(ids(table.findMany(given)), ids(findMany(rows, given)), JSON.stringify(given));
    const count = rows.filter((row) => matches(row, given.where)).length;
    deepStrictEqual(
      [table.count(given.where), table.aggregate({ where: given.where })[0].count],
      [count, count],
    );
    const dues = rows.flatMap(({ due }) => due ?? []);
    const [{ min, max }] = table.aggregate({ min: ['due'], max: ['due'] });
    deepStrictEqual([min.due, max.due], [Math.min(...dues), Math.max(...dues)]);
  }
});

test.each(['state', 'team', 'visits', 'due', 'code'])(
  'groups by %s are those that a scan gives',
  async (field) => {
    const { table, random, write, query } = await setUp(4);
    for (let i = 0; i < 60; i++) {
      write();
      // Rows that have expired, and are not swept yet, make any query a filtered one.
      if (i % 2 === 0) vi.advanceTimersByTime(20);
      const where = random(3) === 0 ? query().where : undefined;
      const expected = new Map();
      for (const row of table.findMany({ where }))
        expected.set(row[field], [...(expected.get(row[field]) ?? []), row]);
      const groups = table.aggregate({ where, groupBy: [field], sum: ['serial'], avg: ['due'], max: ['id'] });
      expect(groups.length).toBe(expected.size);
      for (const { group, count, sum, avg, max } of groups) {
        const rows = expected.get(group[field]);
        const dues = rows.flatMap(({ due }) => due ?? []);
        const total = (values) => values.reduce((a, b) => a + b, 0);
        deepStrictEqual(
          [count, sum.serial, avg.due, max.id],
          [
            rows.length,
            total(rows.map(({ serial }) => serial)),
            total(dues) / dues.length || (dues.length ? 0 : undefined),
            rows.at(-1).id,
          ],
        );
      }
    }
  },
);

test('a loop gives the rows as they were when it began, whatever is written meanwhile', async () => {
  const { table, random, write, query } = await setUp(2);
  const loops = [];
  let finished = 0;
  for (let i = 0; i < 1500; i++) {
    if (random(2) === 0) write();
    const at = random(4);
    if (loops[at] === undefined) {
      const given = random(3) === 0 ? undefined : query();
      loops[at] = {
        rows: given ? table.iterate(given) : table[Symbol.iterator](),
        left: table.findMany(given),
      };
    }
    const { rows, left } = loops[at];
    let count = [3, 30, 500][random(3)];
    for (const row of rows) {
      if (row !== left.shift()) throw new Error(`Step ${i} gave the wrong row ${row.id}`);
      if (--count === 0) break;
    }
    if (count === 0) continue;
    expect([left, rows.next().done]).toEqual([[], true]);
    loops[at] = undefined;
    finished++;
  }
  expect(finished).toBeGreaterThan(300);
});

test('live queries that are patched give what running them again gives, and only when that differs', async () => {
  const { table, random, write, query, errors } = await setUp(3);
  const watchers = Array.from({ length: 24 }, (_, i) => {
    const { where, ...rest } = query();
    const given = {
      ...rest,
      where: i % 6 === 0 ? (row) => matches(row, where) : where,
      offset: i % 5 === 0 ? 30 : 0,
      select: [undefined, ['id', 'state'], ['state']][i % 3],
    };
    const watcher = { given, last: undefined };
    table.watch(given, (rows) => {
      const text = JSON.stringify(rows.splice(0));
      deepStrictEqual([text === watcher.last, text === JSON.stringify(table.findMany(given))], [false, true]);
      watcher.last = text;
      // So that the others are told of a table that has moved on.
      if (i === 7 && random(2) === 0) table.updateWhere({ id: random(SIZE) }, { visits: random(5) });
    });
    return watcher;
  });
  for (let i = 1; i <= 300; i++) {
    write();
    if (i % 20 > 0) continue;
    vi.advanceTimersByTime(5);
    while (table.findMany({ where: { until: { lte: new Date(Date.now() + 1) } } }).length > 0)
      vi.advanceTimersByTime(1);
    for (const { given, last } of watchers) deepStrictEqual(last, JSON.stringify(table.findMany(given)));
  }
  expect(errors).toEqual([]);
});
