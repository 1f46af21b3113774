import { deepStrictEqual } from 'node:assert';
import { openDatabase } from '@rowdex/runtime';
import fc from 'fast-check';
import { beforeAll, describe, expect, test } from 'vitest';
import { itemTable, openDatabase as openGenerated } from './generated/index.js';
import { defineTable, schemaOf, things } from './support/dynamic-schema.js';
import { copiesOf, ids, openOn } from './support/helpers.js';
import { filter, item, orderBy, patch } from './support/item-arbitraries.js';
import { comparator, findMany, isMissing, keyOf, matches } from './support/naive.js';
import { SimulatedDisk } from './support/simulated-disk.js';

const INDEXES = [
  ...['code', 'email', 'size', 'colour', 'serial', 'active', 'seen', 'tags', 'slots'].map((field) => ({
    fields: [field],
  })),
  ...[
    ['colour', 'size'],
    ['size', 'email'],
    ['active', 'colour', 'seen'],
    ['serial', 'id'],
  ].map((fields) => ({ fields })),
  { fields: ['note'], unique: true },
  { fields: ['seen', 'code'], unique: true },
  { fields: ['code', 'id'], unique: true },
];

/** A table with some of the indexes, a single or a tuple key, and those of the rows that it accepts. */
const setUp = fc.record({
  indexes: fc.oneof(fc.subarray(INDEXES), fc.subarray(INDEXES, { maxLength: 2 }), fc.constant(INDEXES)),
  primaryKey: fc.constantFrom(['id'], ['id'], ['colour', 'id']),
  rows: fc.array(item, { maxLength: 60, size: 'max' }),
  // Copies make groups and tables large enough for every kind of plan and container.
  copies: fc.constantFrom(1, 1, 1, 25),
});

async function build({ indexes, primaryKey, rows, copies }) {
  const description = {
    ...itemTable.description,
    primaryKey: { fields: primaryKey },
    indexes: indexes.filter(({ unique }) => copies === 1 || !unique),
  };
  const [disk, schema] = [new SimulatedDisk(), schemaOf(defineTable(description))];
  // Half of the tables are opened from a snapshot, so that queries meet rows which are not built yet.
  const options = rows.length % 2 === 0 ? {} : { path: '/db', autosave: false };
  const db = await openOn(disk, schema, { ...options, sortOnOpen: rows.length % 4 === 1 });
  const { items } = db;
  for (let copy = 0; copy < copies; copy++)
    for (const row of rows) tryTo(() => items.insert({ ...row, id: row.id + 50 * copy }));
  if (options.path === undefined) return items;
  await db.compact();
  await db.close();
  return (await openOn(disk, schema, options)).items;
}

function tryTo(write) {
  try {
    write();
  } catch (error) {
    if (!['DUPLICATE_KEY', 'INVALID_VALUE'].includes(error.code)) throw error;
  }
}

const label = (rows) => rows.map(({ colour, id }) => `${colour} ${id}`);
const optional = (value) => fc.option(value, { nil: undefined, freq: 3 });
const query = fc.record(
  { where: optional(filter), orderBy, limit: optional(fc.nat(6)), offset: optional(fc.nat(3)) },
  { noNullPrototype: true },
);

test('with any indexes, a query gives what a naive scan gives', async () => {
  const plans = new Set();
  const property = fc.asyncProperty(
    setUp,
    fc.array(query, { minLength: 25, maxLength: 25 }),
    async (table, queries) => {
      const items = await build(table);
      const rows = copiesOf(items);
      for (const given of queries) {
        const expected = findMany(rows, given, table.primaryKey);
        deepStrictEqual(label(items.findMany(given)), label(expected));
        deepStrictEqual(
          items.count(given.where),
          rows.filter((row) => matches(row, given.where ?? {})).length,
        );
        const { index, sorted, examined, returned } = items.explain(given);
        expect([returned, examined >= returned]).toEqual([expected.length, true]);
        plans.add(
          `${index === null ? 'scan' : index.includes('|') ? 'union' : index.includes('And') ? 'compound' : 'single'} ${sorted}`,
        );
      }
    },
  );
  await fc.assert(property, { seed: 9, numRuns: 250 });
  expect([...plans].sort()).toEqual([
    'compound false',
    'compound true',
    'scan false',
    'single false',
    'single true',
    'union false',
  ]);
});

test('each page goes on from the last row of the one before, whatever is written between them', async () => {
  const write = fc.oneof(
    fc.record({ insert: item }),
    fc.record({ at: fc.nat(), changes: patch }),
    fc.record({ at: fc.nat() }),
    fc.constant({ last: true }),
  );
  const paging = fc.record({
    where: optional(filter),
    orderBy,
    limit: fc.integer({ min: 1, max: 40 }),
    writes: fc.array(write, { minLength: 1, maxLength: 5 }),
  });
  const property = fc.asyncProperty(
    setUp,
    fc.array(paging, { minLength: 6, maxLength: 6 }),
    async (table, runs) => {
      const items = await build(table);
      const keyOfRow = (row) => (table.primaryKey.length === 1 ? row.id : [row.colour, row.id]);
      for (const { writes, ...given } of runs) {
        const limit = table.copies === 1 ? 1 + (given.limit % 4) : given.limit;
        const compare = comparator(given.orderBy, table.primaryKey);
        let [after, last] = [];
        for (let pages = 0; pages < 12 && (pages === 0 || after); pages++) {
          const rest = findMany(copiesOf(items), { ...given, limit: undefined }, table.primaryKey).filter(
            (row) => !last || compare(row, last) > 0,
          );
          const page = items.page({ ...given, limit, after });
          deepStrictEqual(
            [label(page.rows), page.next !== undefined],
            [label(rest.slice(0, limit)), rest.length > limit],
          );
          [after, last] = [page.next, page.rows.at(-1)];
          const { insert, at, changes } = writes[pages % writes.length];
          const victim = at === undefined ? last : items.all()[at % items.count()];
          if (insert) tryTo(() => items.upsert(insert));
          else if (victim)
            tryTo(() => (changes ? items.update(keyOfRow(victim), changes) : items.delete(keyOfRow(victim))));
        }
      }
    },
  );
  await fc.assert(property, { seed: 10, numRuns: 200 });
});

test('aggregates are those of the matching rows', async () => {
  const groupBy = fc.subarray(['colour', 'email', 'serial', 'active', 'seen'], { maxLength: 2 });
  const property = fc.asyncProperty(setUp, optional(filter), groupBy, async (table, where, fields) => {
    const items = await build(table);
    const groups = new Map(fields.length === 0 ? [['', []]] : []);
    for (const row of findMany(
      copiesOf(items),
      { where, orderBy: fields.map((field) => ({ [field]: 'asc' })) },
      table.primaryKey,
    )) {
      const key = fields
        .map((field) => (isMissing(row[field]) ? '-' : `=${keyOf(field, row[field])}`))
        .join('\n');
      groups.set(key, [...(groups.get(key) ?? []), row]);
    }
    const expected = [...groups.values()].map((rows) => {
      const present = (field) => rows.filter((row) => !isMissing(row[field]));
      const extreme = (field, direction) =>
        findMany(present(field), { orderBy: [{ [field]: direction }] }, table.primaryKey)[0]?.[field];
      const total = present('serial').reduce((sum, row) => sum + row.serial, 0n);
      return {
        group: Object.fromEntries(fields.map((field) => [field, rows[0][field]])),
        count: rows.length,
        sum: { size: rows.reduce((sum, row) => sum + row.size, 0), serial: total },
        min: { email: extreme('email', 'asc'), seen: extreme('seen', 'asc') },
        max: { email: extreme('email', 'desc') },
        avg: { serial: present('serial').length > 0 ? Number(total) / present('serial').length : undefined },
      };
    });
    expect(
      items.aggregate({
        where,
        groupBy: fields,
        sum: ['size', 'serial'],
        min: ['email', 'seen'],
        max: ['email'],
        avg: ['serial'],
      }),
    ).toEqual(expected);
  });
  await fc.assert(property, { seed: 11, numRuns: 200 });
});

describe('rows examined, of 30,000', () => {
  const COUNT = 30_000;
  let items;
  beforeAll(async () => {
    ({ items } = await openGenerated());
    items.insertMany(
      Array.from({ length: COUNT }, (_, id) => ({
        id,
        code: `c${(id * 7919) % COUNT}`,
        email: id % 2 ? undefined : `e${id}`,
        size: id % 1000,
        colour: ['red', 'green', 'blue'][id % 3],
        serial: BigInt(id),
        active: id % 10 > 0,
        seen: id % 3 ? undefined : new Date(id % 7),
        tags: id % 100 ? ['common'] : ['common', 'rare'],
        slots: new Set([id]),
        note: String((id * 31) % 1009),
      })),
    );
  });

  test.each([
    [{ where: { colour: 'red', size: 3, active: true } }, 'colourAndSize', 10],
    [{ where: { active: true, code: 'c5' } }, 'code', 1],
    [{ where: { active: true, serial: { between: [10n, 19n] } } }, 'serial', 10],
    [{ where: { size: { gt: 5 }, serial: { gte: 29_990n } } }, 'serial', 10],
    [{ where: { colour: { in: ['red', 'blue'] }, size: { gt: 997 } } }, 'colourAndSize', 40],
    [{ where: { size: { in: [1, 2] }, note: { ne: '' } } }, 'size', 60],
    [{ where: { OR: [{ code: 'c1' }, { size: 7 }, { id: 7 }] } }, 'code|size|id', 31],
    [{ where: { code: { startsWith: 'c2999' } } }, 'code', 11],
    [{ where: { email: { ilike: 'E2999_' } } }, 'email', 5],
    [{ where: { tags: { has: 'RARE' }, active: false } }, 'tags', 300],
    [{ where: { OR: [{ code: 'c1' }, { note: '1' }] } }, null, COUNT],
  ])('%o uses %s', (given, index, examined) => {
    expect(items.explain(given)).toMatchObject({ index, examined });
    expect(ids(items.findMany(given))).toEqual(ids(findMany(items.all(), given)));
  });

  test.each([
    [{}, 'id'],
    [{ orderBy: { id: 'desc' } }, 'id'],
    [{ orderBy: { code: 'desc' } }, 'code'],
    [{ orderBy: { active: 'asc' } }, 'active'],
    [{ orderBy: { active: 'desc' } }, 'active'],
    [{ orderBy: [{ active: 'desc' }, { id: 'desc' }] }, 'active'],
    [{ orderBy: { email: 'asc' } }, 'email'],
    [{ orderBy: { seen: 'desc' } }, 'seen'],
    [{ orderBy: { colour: 'desc', size: 'desc' } }, 'colourAndSize'],
    [{ where: { active: true } }, 'active'],
    [{ where: { seen: null }, orderBy: { id: 'desc' } }, 'seen'],
    [{ where: { tags: { has: 'common' } } }, 'tags'],
    [{ where: { size: { gte: 10 } }, orderBy: { size: 'asc' } }, 'size'],
    [{ where: { colour: 'green' }, orderBy: { size: 'desc' } }, 'colourAndSize'],
    [{ where: { colour: { in: ['red', 'green'] } }, orderBy: { colour: 'asc' } }, 'colour'],
  ])('the first page of %o, and a deep one, examine 20', (given, index) => {
    const all = ids(findMany(copiesOf(items), { ...given, orderBy: [given.orderBy ?? []].flat() }));
    const depth = Math.floor(all.length * 0.7);
    const after = items.page({ ...given, limit: depth }).next;
    for (const page of [{}, { after }]) {
      const plan = items.explain({ ...given, limit: 20, ...page });
      expect(plan).toMatchObject({ index, sorted: true, returned: 20 });
      expect(plan.examined).toBeLessThanOrEqual(21);
    }
    expect(ids(items.page({ ...given, limit: 20, after }).rows)).toEqual(all.slice(depth, depth + 20));
  });

  test('an index that gives the first term leaves only its ties to sort', () => {
    expect(items.explain({ orderBy: [{ size: 'desc' }, { note: 'asc' }], limit: 20 })).toEqual({
      index: 'size',
      sorted: false,
      examined: 31,
      returned: 20,
    });
  });

  test('a wide filter is tested along the ordering index, and a narrow one is sorted', () => {
    const plan = (where) => items.explain({ where, orderBy: { code: 'asc' }, limit: 20 });
    expect(plan({ active: true })).toMatchObject({ index: 'code', sorted: true });
    expect(plan({ active: true }).examined).toBeLessThan(40);
    expect(plan({ size: 5 })).toEqual({ index: 'size', sorted: false, examined: 30, returned: 20 });
  });

  test('a walk that finds the matches all at the far end gives up', () => {
    const plan = items.explain({ where: { serial: { gte: 28_000n } }, limit: 20 });
    expect(plan).toMatchObject({ index: 'serial', returned: 20 });
    expect(plan.examined).toBeLessThan(3 * 2000);
  });

  test('explain counts what a filter function sees', () => {
    let calls = 0;
    const where = (row) => ++calls > 0 && row.size === 999;
    expect(items.explain({ where, limit: 2 })).toEqual({
      index: 'id',
      sorted: true,
      examined: calls,
      returned: 2,
    });
    expect(calls).toBe(2000);
  });
});

test('a row that the filter refuses does not end a walk, though the order begins with the filtered field', async () => {
  const table = things({ a: 'number', b: 'boolean' }, { indexes: [{ fields: ['a', 'id'] }] });
  const db = await openDatabase(schemaOf(table));
  db.things.insertMany([2, 2, 2, 1, 2, 2].map((a, id) => ({ id, a, b: id === 0 || id > 3 })));
  expect(
    ids(db.things.findMany({ where: { b: true }, orderBy: [{ b: 'desc' }, { a: 'desc' }], limit: 1 })),
  ).toEqual([0]);
});
