import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { openDatabase } from './generated/index.js';
import { ids, randomIntegers, temporaryFolder } from './support/helpers.js';
import { ArrayTable, fail, operation, perform } from './support/item-model.js';
import { comparator, compare, isMissing, keyOf } from './support/naive.js';

const upper = (field) => field[0].toUpperCase() + field.slice(1);

function expectIndexesToMatch(repository, rows) {
  const same = (found, expected) => deepStrictEqual(ids(found), ids(expected));
  same(repository.all(), rows);
  for (const field of [
    'id',
    'code',
    'email',
    'size',
    'colour',
    'serial',
    'active',
    'seen',
    'tags',
    'slots',
  ]) {
    const valuesOf = (row) =>
      isMissing(row[field]) ? [] : field === 'tags' || field === 'slots' ? [...row[field]] : [row[field]];
    const entries = rows.flatMap((row) =>
      valuesOf(row).map((value) => ({ row, value, key: keyOf(field, value) })),
    );
    entries.sort((a, b) => compare(a.key, b.key));
    const groups = new Map();
    for (const entry of entries) groups.set(entry.key, [...(groups.get(entry.key) ?? []), entry]);
    for (const group of groups.values()) {
      const expected = [...new Set(group.map((entry) => entry.row))];
      same([repository[`findBy${upper(field)}`](group[0].value)].flat(), expected);
      deepStrictEqual(repository[`countBy${upper(field)}`](group[0].value), expected.length);
    }
    if (entries.length === 0) continue;
    const inOrder = [...new Set(entries.map((entry) => entry.row))];
    const range = (options?) =>
      repository[`rangeBy${upper(field)}`](entries[0].value, entries.at(-1).value, options);
    same(range(), inOrder);
    same(range({ reverse: true }), inOrder.toReversed());
  }
  for (const colour of ['red', 'green', 'blue']) {
    const ofColour = (field) =>
      rows.filter((row) => row.colour === colour).sort(comparator([{ [field]: 'asc' }]));
    same(
      repository.rangeByColourAndSize(colour, Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY),
      ofColour('size'),
    );
    same(repository.prefixByColourAndCode(colour, ''), ofColour('code'));
  }
  for (const row of rows)
    if (row.email !== undefined) same([repository.findBySizeAndEmail(row.size, row.email)], [row]);
  same(
    repository.findMany({ where: { seen: null } }),
    rows.filter((row) => row.seen === undefined),
  );
}

test('random operations leave every index as a plain array would have it, and so does reopening', async () => {
  const folder = temporaryFolder();
  const outcomes = new Set();
  let run = 0;
  const property = fc.asyncProperty(fc.array(operation, { minLength: 20, maxLength: 70 }), async (steps) => {
    const path = ++run % 5 === 0 ? `${folder}/${run}` : undefined;
    const db = await openDatabase({ path });
    const model = new ArrayTable();
    const onModel = (work) => model.transaction(work);
    for (const [i, step] of steps.entries()) {
      const expected = perform(step, model, onModel, onModel);
      expect(
        perform(
          step,
          db.items,
          (work) => db.transaction(work),
          (work) => work(),
        ),
      ).toEqual(expected);
      if (typeof expected === 'string') outcomes.add(expected.split(' ')[0]);
      expectIndexesToMatch(db.items, model.rows);
      expect((await (path ? { problems: [] } : db.verify())).problems).toEqual([]);
      if (i % 7 === 0) await db.save();
    }
    expect(db.items.all()).toEqual(model.rows);
    await db.close();
    if (path === undefined) return;
    await using reopened = await openDatabase({ path });
    expect(reopened.items.all()).toEqual(model.rows);
    expectIndexesToMatch(reopened.items, model.rows);
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
  expect([...outcomes].sort()).toEqual(['DUPLICATE_KEY', 'INVALID_VALUE', 'NOT_FOUND', 'aborted']);
});

test('indexes stay right while a table grows to thousands of rows and shrinks, singly and in batches', async () => {
  const random = randomIntegers(2);
  const db = await openDatabase();
  const rows = new Map();
  let serial = 0;
  const fresh = () => {
    serial++;
    return {
      id: random(4) === 0 ? serial * 1e6 + 0.5 : serial,
      code: `${['', 'a long common prefix/', 'é'][random(3)]}${random(1e6)}-${serial}`,
      email: random(3) === 0 ? undefined : `${random(1000)}.${serial}@X`,
      size: random(5) === 0 ? random(1e9) / 7 : random(12),
      colour: ['red', 'green', 'blue'][random(3)],
      serial: random(4) === 0 ? null : BigInt(random(500)) << BigInt(random(3) * 40),
      active: random(10) > 0,
      seen: random(2) === 0 ? undefined : new Date(random(300)),
      tags: Array.from({ length: random(3) }, () => `t${random(20)}`),
      slots: new Set([serial]),
      note: undefined,
    };
  };
  const someIds = (share) => [...rows.keys()].filter(() => random(100) < share);
  const check = async () => {
    expectIndexesToMatch(db.items, [...rows.values()].sort(comparator()));
    expect((await db.verify()).problems).toEqual([]);
  };
  for (let round = 0; round < 3; round++) {
    for (let i = 0; i < 1500; i++) rows.set(...((row) => [row.id, row])(db.items.insert(fresh())));
    await check();
    for (const id of someIds(50)) rows.set(id, db.items.update(id, { ...fresh(), id }));
    const batch = Array.from({ length: 1500 }, fresh);
    expect(() =>
      db.items.insertMany([...batch, { ...fresh(), email: batch.findLast((row) => row.email).email }]),
    ).toThrow(/already has/);
    expect(() => db.transaction(() => db.items.replaceAll(batch) && fail('undo'))).toThrow('undo');
    await check();
    for (const row of db.items.insertMany(batch)) rows.set(row.id, row);
    await check();
    const doomed = someIds([60, 95, 80][round]);
    if (round === 2) db.items.deleteMany(doomed);
    else for (const id of doomed) db.items.delete(id);
    for (const id of doomed) rows.delete(id);
    await check();
  }
});
