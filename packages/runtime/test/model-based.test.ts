import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { openDatabase, schema } from './generated/index.js';
import { ids, openOn, randomIntegers, tableOf, temporaryFolder, user, users } from './support/helpers.js';
import { ArrayTable, fail, operation, perform } from './support/item-model.js';
import { comparator, compare, isMissing, keyOf } from './support/naive.js';
import { SimulatedDisk } from './support/simulated-disk.js';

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

test('random operations do the same on a table that has just been opened, from a snapshot or a log', async () => {
  const property = fc.asyncProperty(fc.array(operation, { minLength: 20, maxLength: 50 }), async (steps) => {
    const [disk, model] = [new SimulatedDisk(), new ArrayTable()];
    const onModel = (work) => model.transaction(work);
    for (const [i, step] of steps.entries()) {
      await using db = await openOn(disk, schema, { path: '/db', autosave: false });
      const inTransaction = (work) => db.transaction(work);
      expect(perform(step, db.items, inTransaction, (work) => work())).toEqual(
        perform(step, model, onModel, onModel),
      );
      if (i % 3 === 0) await db.compact();
      if (i % 4 === 0) expect((await db.verify()).problems).toEqual([]);
      expectIndexesToMatch(db.items, model.rows);
      if (i % 3 === 1) await db.compact();
    }
  });
  await fc.assert(property, { seed: 2, numRuns: 25 });
});

test.each(['in memory', 'reopened at each step'])(
  'indexes stay right while a table grows to thousands of rows and shrinks, singly and in batches, %s',
  async (mode) => {
    const random = randomIntegers(2);
    const disk = new SimulatedDisk();
    const open = () => openOn(disk, schema, mode === 'in memory' ? {} : { path: '/db', autosave: false });
    let db = await open();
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
      if (mode === 'in memory') return;
      await db.compact();
      await db.close();
      db = await open();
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
  },
);

test('get agrees with a Map while a table of small whole keys grows, is patched, is refused a batch and shrinks', async () => {
  const random = randomIntegers(5);
  const db = await openDatabase();
  const rows = new Map();
  const keep = (row) => rows.set(row.id, row);
  const check = () => {
    for (const id of [-0, -1, 0.5, ...Array(70_000).keys()])
      if (db.users.get(id) !== rows.get(id)) fail(`get(${id})`);
    expect(db.users.count()).toBe(rows.size);
  };
  // The far keys start in the hash table, and move once the table is dense enough.
  for (const id of [0, -1, 0.5, 20_000, 60_000]) keep(db.users.insert(user(id)));
  for (let id = 1; id <= 9000; id++) keep(db.users.insert(user(id)));
  check();
  expect(() => db.users.insertMany([...users(9000, 10_000), user(19_999, { phone: user(1).phone })])).toThrow(
    /already/,
  );
  expect(() => db.users.insert(user(19_999, { phone: user(1).phone }))).toThrow(/already/);
  expect(() =>
    db.transaction(() => db.users.updateWhere(() => true, { visits: 1 }) && db.users.clear() && fail('undo')),
  ).toThrow('undo');
  check();
  db.users.insertMany(users(20_000, 20_001)).forEach(keep);
  for (const id of rows.keys()) if (random(3) === 0) keep(db.users.update(id, { visits: 2 }));
  check();
  for (const share of [50, 98]) {
    for (const id of rows.keys()) if (random(100) < share) expect(db.users.delete(id)).toBe(rows.delete(id));
    check();
  }
});

test('a patch whose getter patches another row keeps the indexes of both', async () => {
  const db = await openDatabase();
  db.users.insertMany(users(2));
  db.users.update(1, {
    year: 1700,
    get visits() {
      return db.users.update(2, { phone: 'new' }).id;
    },
  });
  expect([ids(db.users.findByYear(1700)), db.users.findByPhone('new').id]).toEqual([[1], 2]);
});

test('a large batch that is refused leaves no room reserved for it', async () => {
  const db = await openDatabase();
  db.users.insert(user(1));
  expect(() => db.users.insertMany([...users(20_000, 2), user(1)])).toThrow(/already/);
  expect(tableOf(db.users).primary.keyTable.directLength).toBeLessThan(100);
  expect([ids(db.users.findByYear(1901)), (await db.verify()).ok]).toEqual([[1], true]);
});
