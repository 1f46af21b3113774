import { openDatabase } from '@rowdex/runtime';
import { modelsOf, readQuery, schemaFrom } from '@rowdex/runtime/tools';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { temporaryFolder } from '../../../test/support/processes.js';
import { chartOf } from '../src/data/chart.js';
import { commonestOf } from '../src/data/commonest.js';
import { LazySort } from '../src/data/lazy-sort.js';
import { tablesOf } from '../src/data/table.js';
import { exportOf, rowsOf, summaryOf } from '../src/data/views.js';

const schemaOf = (kind?) =>
  schemaFrom([
    {
      name: 'items',
      ...(kind && { kind }),
      fields: [
        { name: 'id', type: 'number' },
        { name: 'name', type: 'string', caseInsensitive: true },
        { name: 'score', type: 'number', optional: true },
        { name: 'until', type: 'date', optional: true, expires: true },
      ],
      primaryKey: { fields: ['id'] },
      indexes: [{ fields: ['until'] }],
    },
  ]);

const itemOf = (id, n = id) => ({
  id,
  name: `${'aA'[n % 2]}${(n * 7919) % 1000}`,
  score: [undefined, Number.NaN][n % 50] ?? (n % 50 === 0 ? undefined : n % 7),
});

/** Its rows are in a snapshot's columns, as those of a folder that the studio opens are. */
async function opened(size, kind?) {
  const [schema, path] = [schemaOf(kind), temporaryFolder()];
  const first = await openDatabase(schema, { path });
  first.items.insertMany(Array.from({ length: size }, (_, i) => itemOf(kind ? i >> 2 : i, i)));
  await first.compact();
  await first.close();
  const db = await openDatabase(schema, { path });
  onTestFinished(() => db.close());
  const place = { readFilter: (text) => JSON.parse(text) };
  return { db, table: tablesOf({ db, schema, canWrite: false }, place).get('items') };
}

function run(steps) {
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}

test('a list that is sorted as it is read agrees with a table, through any changes', async () => {
  const schema = schemaOf();
  const [model] = modelsOf(schema).keys();
  const db = await openDatabase(schema);
  const [id, direction] = [fc.nat(60), fc.constantFrom('asc', 'desc')];
  const step = fc.tuple(id, fc.option(fc.nat(200)), id, fc.nat(8));
  const property = fc.property(
    direction,
    direction,
    fc.array(step, { size: 'medium' }),
    (first, second, steps) => {
      const orderBy = [{ score: first }, { name: second }];
      const rows = db.items.replaceAll(Array.from({ length: 40 }, (_, i) => itemOf(i)));
      const list = new LazySort(readQuery(model, { orderBy }).order, [...rows], (row) => row, 4);
      for (const [key, n, offset, limit] of steps) {
        const before = db.items.take(key);
        if (before) run(list.remove(before));
        if (n !== null) list.add(db.items.insert(itemOf(key, n)));
        expect(run(list.slice(offset, offset + limit))).toEqual(
          db.items.findMany({ orderBy, offset, limit }),
        );
        expect(list.size).toBe(db.items.count());
      }
    },
  );
  fc.assert(property, { seed: 1, numRuns: 60 });
});

test.each([undefined, 'duplicateBag'])(
  'an order without an index follows commits, even those made while it is built, in a table of kind %s',
  async (kind) => {
    const { db, table } = await opened(8000, kind);
    const where = { name: { gt: 'a2' } };
    const view = {
      table: 'items',
      where: JSON.stringify(where),
      order: [{ field: 'score', descending: true }],
    };
    const building = rowsOf(table, { ...view, offset: 3000, limit: 10 });
    for (let round = 0; round < 4; round++) {
      await new Promise(setImmediate);
      db.items.updateWhere({ id: { between: [100 * round, 100 * round + 150] } }, itemPatch(round));
      db.items.deleteWhere({ id: { between: [1000 + 50 * round, 1040 + 50 * round] } });
      db.items.insertMany(Array.from({ length: 700 }, (_, i) => itemOf(10_000 + 1000 * round + i)));
      db.items.deleteWhere({ id: 10_003 + 1000 * round });
      const expected = db.items.findMany({ where, orderBy: { score: 'desc' } }).map((row) => table.idOf(row));
      expect((await summaryOf(table, view)).total).toBe(expected.length);
      for (const offset of [0, 2500, expected.length - 200]) {
        const rows = await rowsOf(table, { ...view, offset, limit: 300 });
        expect(rows.map(({ id }) => id)).toEqual(expected.slice(offset, offset + 300));
      }
    }
    expect(await building).toHaveLength(10);
  },
);

function itemPatch(round) {
  return { name: `a${3 * round}`, score: round };
}

test('a kept order loses the rows that expire', async () => {
  const { db, table } = await opened(5000);
  const view = { table: 'items', where: '', order: [{ field: 'name', descending: false }] };
  db.items.update(1, { until: new Date(0) });
  expect((await summaryOf(table, view)).total).toBe(4999);
  db.items.update(2, { until: new Date(Date.now() + 20) });
  await expect.poll(async () => (await summaryOf(table, view)).total).toBe(4998);
});

test('the first jump lets other work in, and a save afterwards sorts nothing again', async () => {
  const { db, table } = await opened(50_000);
  const view = { table: 'items', where: '', order: [{ field: 'name', descending: false }] };
  const reads = vi.spyOn(table.field('name'), 'sortKey');
  // Time passes with the work done, so that the machine's speed does not count.
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => reads.mock.calls.length / 1000);
  onTestFinished(() => clock.mockRestore());
  let [seen, longest, isDone] = [0, 0, false];
  const jump = rowsOf(table, { ...view, offset: 25_000, limit: 300 }).finally(() => {
    isDone = true;
  });
  while (!isDone) {
    await new Promise(setImmediate);
    [seen, longest] = [reads.mock.calls.length, Math.max(longest, reads.mock.calls.length - seen)];
  }
  const [first] = await jump;
  expect(seen).toBeGreaterThan(50_000);
  expect(longest).toBeLessThan(20_000);

  db.items.update(Number(first.id), { score: 100 });
  await summaryOf(table, view);
  expect((await rowsOf(table, { ...view, offset: 25_000, limit: 300 }))[0].cells[2].text).toBe('100');
  expect(reads.mock.calls.length - seen).toBeLessThan(200);
});

test('a filtered sort is explained as the table would, without running it, and stays so after a save', async () => {
  const { db, table } = await opened(12_000);
  const [explain, runs] = [db.items.explain.bind(db.items), vi.fn()];
  const counting = Object.create(db.items, { explain: { value: (query) => runs() ?? explain(query) } });
  Object.assign(table, { repository: counting });
  for (const [where, expectedRuns] of [
    [{ score: { gt: 2 } }, 0],
    [{ id: { lt: 5500 }, score: 1 }, 0],
    // The index leaves so few that they are simply sorted.
    [{ id: { lt: 50 } }, 2],
  ]) {
    runs.mockClear();
    for (const save of [() => {}, () => db.items.deleteWhere({ id: db.items.first().id })]) {
      save();
      const { index, examined } = explain({ where, orderBy: { name: 'asc' }, limit: 100 });
      const view = { where: JSON.stringify(where), order: [{ field: 'name', descending: false }] };
      expect(await summaryOf(table, view)).toMatchObject({ total: db.items.count(where), index, examined });
    }
    expect(runs).toHaveBeenCalledTimes(expectedRuns);
  }
});

/** How many turns of the event loop other requests get meanwhile. */
async function turnsDuring(work) {
  let [turns, isDone] = [0, false];
  const working = work().finally(() => {
    isDone = true;
  });
  for (; !isDone; turns++) await new Promise(setImmediate);
  await working;
  return turns;
}

test('a sorted export has the rows of its start, and it and a chart let other work in', async () => {
  const { db, table } = await opened(6000);
  const where = { score: { gt: 0 } };
  const view = { where: JSON.stringify(where), order: [{ field: 'name', descending: true }] };
  const expected = db.items.findMany({ where, orderBy: { name: 'desc' } }).map(({ id }) => id);
  const reads = vi.spyOn(table.field('name'), 'sortKey');
  const pieces = await exportOf(table, { ...view, format: 'json' });
  db.items.deleteWhere({ id: { lt: 100 } });
  let text = '';
  const download = async () => {
    for await (const piece of pieces) text += piece;
  };
  expect(reads).not.toHaveBeenCalled();
  expect(await turnsDuring(download)).toBeGreaterThan(3);
  expect(JSON.parse(text).map(({ id }) => id)).toEqual(expected);
  expect(await turnsDuring(() => chartOf(table, { where: '', field: 'id' }))).toBeGreaterThan(5);
});

test("a large table's commonest values are those of aggregate, in order and spelling", async () => {
  const { db, table } = await opened(6000);
  db.items.updateWhere({ id: { between: [5000, 5003] } }, { name: 'A999' });
  db.items.insert({ id: -1, name: 'a999', score: 3 });
  for (const where of [{ id: { gte: 0 } }, { score: 3 }, { id: { lt: 3 } }]) {
    const groups = db.items.aggregate({ where, groupBy: ['name'], orderBy: { count: 'desc' }, limit: 13 });
    expect(await commonestOf(table, table.field('name'), where, 13)).toEqual(
      groups.map(({ group, count }) => ({ value: group.name, count })),
    );
  }
});
