import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { countTo } from '../src/columns/arrays.js';
import { hashKey } from '../src/columns/hash.js';
import { newColumn } from '../src/columns/new-column.js';
import { Digester } from '../src/structures/digester.js';
import { Directory } from '../src/structures/directory.js';
import { Groups } from '../src/structures/groups.js';
import { KeyTable } from '../src/structures/key-table.js';
import { LeafPool } from '../src/structures/leaf-pool.js';
import { ShelvedOrder } from '../src/structures/shelved-order.js';
import { sortIds } from '../src/structures/sort-ids.js';
import { SortedIds } from '../src/structures/sorted-ids.js';
import { compareKeys, EVERY_KEY, inRange } from '../src/values/key.js';
import { tuplePart } from '../src/values/tuple-key.js';
import { randomIntegers } from './support/helpers.js';
import { compare } from './support/naive.js';

const KEY_PATTERNS = {
  ascending: (_, n) => n,
  descending: (_, n) => -1 - n,
  dense: (random) => random(5000),
  'ascending from a billion': (_, n) => 1e9 + n,
  'descending to zero and beyond': (_, n) => 4000 - n,
  'dense far from zero, with strays': (random) =>
    [2 ** 31 - 1, 2 ** 32, 2 ** 32 + 5e6, 5e6 + 0.5, -5e6][random(50)] ?? 5e6 + random(5000),
  strided: (random) => random(5000) * 65536,
  'doubles of every size': (random) =>
    [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY, Number.MAX_VALUE, -Number.MAX_VALUE][random(40)] ??
    (random(2000) - 1000.5) * 10 ** (random(600) - 300),
  'denormal doubles': (random) => random(5000) * Number.MIN_VALUE,
  'bigints that round to one double': (random) => 2n ** 80n + BigInt(random(5000)),
  'bigints beyond doubles': (random) => BigInt(random(5000) - 2500) << BigInt(random(3) * 600),
  digits: (random) => String(random(1e6)),
  'a long common prefix': (random) => `https://example.com/some/long/path/${random(5000)}`,
  'prefixes of one another': (random) => 'a'.repeat(random(900)) + ['', '\0', 'b'][random(3)],
  'wide characters': (random) =>
    String.fromCharCode(
      ...Array.from({ length: random(7) }, () => [0, 126, 127, 128, 0x416, 0xd800, 0xffff][random(7)]),
    ),
};

function columnOf(keys, example = keys[0]) {
  const column = newColumn(typeof example === 'bigint' ? 'anything' : typeof example);
  for (const [id, key] of keys.entries()) column.set(id, key);
  return column;
}

function add(table, key, id) {
  table.keys.set(id, key);
  table.add(key, id);
}

describe.each(Object.entries(KEY_PATTERNS))('keys: %s', (_, nextKey) => {
  test('sort as `<` has them', () => {
    const random = randomIntegers(3);
    const keys = [...new Set(Array.from({ length: 5000 }, (_, n) => nextKey(random, n)))];
    const sorted = sortIds(countTo(keys.length), columnOf(keys));
    expect(Array.from(sorted, (id) => keys[id])).toEqual(keys.toSorted(compareKeys));
  });

  const distinctKeys = (random, count) => [
    ...new Set(Array.from({ length: count }, (_, n) => nextKey(random, n))),
  ];

  test.each([0, 3, 300, 6000])('are placed in an order that was shelved for %i writes', (writes) => {
    const random = randomIntegers(writes);
    const unused = [...new Set(Array.from({ length: 3000 }, (_, n) => nextKey(random, n)))];
    const keys = unused.splice(0, unused.length >> 1);
    const column = columnOf(keys);
    const order = new ShelvedOrder(sortIds(countTo(keys.length), column));
    for (let i = 0; i < writes; i++) {
      const id = random(keys.length + 1);
      if (keys[id] !== undefined) {
        order.remove(id);
        unused.push(keys[id]);
      }
      keys[id] = random(3) === 0 ? undefined : unused.splice(random(unused.length), 1)[0];
      if (keys[id] === undefined) continue;
      column.set(id, keys[id]);
      order.add(id);
    }
    const expected = keys.filter((key) => key !== undefined).sort(compareKeys);
    expect(Array.from(order.current(column), (id) => keys[id])).toEqual(expected);
  });

  test('have digests that never decrease, whatever sample those were fitted to', () => {
    const keys = distinctKeys(randomIntegers(6), 2000);
    const sorted = keys.toSorted(compareKeys);
    const samples = [[], keys.slice(0, 1), keys.slice(0, 5), sorted.slice(100, 120), keys];
    const digesters = samples.map((sample) => new Digester(sample));
    for (const digestOf of digesters.map((digester) => (key) => digester.of(key) >>> 0)) {
      const digests = sorted.map(digestOf);
      expect(digests).toEqual(digests.toSorted((a, b) => a - b));
    }
  });

  test('lead a directory to the leaf with the greatest bound below', () => {
    const random = randomIntegers(7);
    const sorted = distinctKeys(random, 600).sort(compareKeys);
    const directory = new Directory([], []);
    const isBound = sorted.map(() => false);
    for (let step = 1; step <= 1500; step++) {
      const at = random(sorted.length);
      if (isBound[at]) directory.remove(sorted[at]);
      else directory.add(sorted[at], at);
      isBound[at] = !isBound[at];
      if (step % 100 > 0) continue;
      expect(sorted.map((key) => directory.find(key) ?? -1)).toEqual(
        sorted.map((_, i) => isBound.lastIndexOf(true, i)),
      );
    }
  });

  test.each([true, false])('order groups of every size (disjoint: %s)', (disjoint) => {
    const random = randomIntegers(8);
    const keys = distinctKeys(random, 1500);
    const byKey = (a, b) => compareKeys(keys[a], keys[b]);
    const slots = [...keys.keys()].sort(byKey);
    // Group 0 gets half of the slots, group 1 a quarter, and so on.
    const someGroup = () => Math.clz32(1 + random(2 ** 31)) - 1;
    const idOfSlot = Int32Array.from(keys, (_, slot) => (slot < 32 ? slot : slot % 2 ? someGroup() : -1));
    const groups = new Groups(columnOf(keys), disjoint);
    const members = Array.from({ length: 32 }, (_, id) => slots.filter((slot) => idOfSlot[slot] === id));
    groups.fill(
      Int32Array.from(members, (_, id) => members.slice(0, id + 1).flat().length),
      Int32Array.from(members.flat()),
    );
    for (const addShare of [90, 10, 0, 70]) {
      for (let step = 0; step < 6000; step++) {
        const slot = random(keys.length);
        if (random(100) >= addShare) {
          if (idOfSlot[slot] >= 0) groups.remove(idOfSlot[slot], slot);
          idOfSlot[slot] = -1;
        } else if (idOfSlot[slot] < 0) {
          idOfSlot[slot] = Math.max(0, someGroup());
          groups.add(idOfSlot[slot], slot, keys[slot]);
        }
      }
      for (const id of new Set(idOfSlot.filter((id) => id >= 0))) {
        const expected = slots.filter((slot) => idOfSlot[slot] === id);
        const visited = [];
        groups.visit(id, EVERY_KEY, true, (slot) => visited.push(slot) > 0);
        expect(visited).toEqual(expected.toReversed());
        expect(groups.pick(id, keys, false, 200)).toEqual(expected.slice(0, 200).map((slot) => keys[slot]));
      }
    }
  });

  test('keep groups in order while a table grows from nothing', () => {
    const random = randomIntegers(9);
    const all = distinctKeys(random, 3000);
    const keys = [];
    const groups = new Groups(columnOf(all), true);
    const expected = [];
    for (const key of all) {
      const id = random(3) === 0 ? 0 : random(200);
      groups.add(id, keys.push(key) - 1, key);
      expected[id] = [...(expected[id] ?? []), key];
    }
    expected.forEach((members, id) => {
      expect(groups.pick(id, keys, false, all.length)).toEqual(members.sort(compareKeys));
    });
  });

  test.each([true, false])(
    'are found and ordered through growth and shrinkage (ids tracked: %s)',
    (tracksIds) => {
      const random = randomIntegers(4);
      const table = new KeyTable(columnOf([], nextKey(random, 0)));
      const order = new SortedIds(new Int32Array(), new LeafPool(table.keys, tracksIds));
      const expected = new Map();
      const used = [];
      for (const addShare of [90, 50, 5, 80, 0]) {
        for (let step = 0; step < 2500; step++) {
          const adding = random(100) < addShare;
          const key = adding ? nextKey(random, used.length) : used[random(used.length)];
          if (key !== undefined) expect(table.find(key)).toBe(expected.get(key) ?? -1);
          if (adding && !expected.has(key)) {
            add(table, key, used.length);
            expected.set(key, used.length);
            order.add(key, used.push(key) - 1);
          } else if (!adding && expected.has(key)) {
            order.remove(expected.get(key));
            table.remove(expected.get(key));
            expected.delete(key);
          }
        }
        const sorted = [...expected.keys()].sort(compareKeys);
        for (let i = 0; i < 30; i++) {
          const end = () => (random(5) === 0 ? undefined : used[random(used.length)]);
          const range = { from: end(), to: end(), includeFrom: random(2) === 0, includeTo: random(2) === 0 };
          const within = sorted.filter((key) => inRange(key, range));
          const limit = random(400);
          expect(order.count(range, Number.POSITIVE_INFINITY)).toBe(within.length);
          expect(order.pick(used, range, false, Number.POSITIVE_INFINITY)).toEqual(within);
          expect(order.pick(used, range, true, limit)).toEqual(within.toReversed().slice(0, limit));
        }
      }
    },
  );
});

test.each([0, 1, 40, 700])(
  'a large order of texts is right while searches make its digests, with a write after every %i',
  (gap) => {
    const random = randomIntegers(10);
    const keys = [...new Set(Array.from({ length: 30_000 }, () => `key ${random(1e7)}`))];
    const column = columnOf(keys);
    const order = new SortedIds(sortIds(countTo(keys.length), column), new LeafPool(column, true));
    for (let step = 1; step <= 1500; step++) {
      const key = keys[random(keys.length)];
      expect(order.pick(keys, { ...EVERY_KEY, from: key, to: key }, false, 2)).toEqual([key]);
      if (step % gap !== 0) continue;
      const id = random(keys.length);
      order.remove(id);
      keys[id] += `.${step}`;
      column.set(id, keys[id]);
      order.add(keys[id], id);
    }
    expect(order.pick(keys, EVERY_KEY, false, keys.length)).toEqual(keys.toSorted(compareKeys));
  },
);

describe('whole numbers need no hashing', () => {
  const from = (first, count) => Array.from({ length: count }, (_, i) => first + i);
  const inOrder = (table) => Array.from(table.ids(), (id) => table.keys.at(id));

  test('when they start far from zero', () => {
    const table = new KeyTable(newColumn('number'));
    const keys = from(1e9, 5000);
    for (const [id, key] of keys.toReversed().entries()) table.keys.set(id, key);
    expect(table.fill(countTo(5000))).toBe(-1);
    expect([table.isAllDirect, inOrder(table)]).toEqual([true, keys]);
    const absent = [0, 1, 1e9 - 1, 1e9 + 0.5, 1e9 + 5000, 1e9 + 2 ** 32, 1e9 - 2 ** 32];
    expect(absent.map((key) => table.find(key))).toEqual(absent.map(() => -1));
  });

  test('and count from zero again once they fill enough of the way', () => {
    const table = new KeyTable(newColumn('number'));
    for (const [id, key] of from(10_000, 30_000).entries()) add(table, key, id);
    expect([table.isAllDirect, table.directLength]).toEqual([true, 2 ** 16]);
  });

  test('time and again, as the oldest keys go and new ones come', () => {
    const table = new KeyTable(newColumn('number'));
    const held = 5000;
    let directSteps = 0;
    for (let key = 0; key < 100_000; key++) {
      if (key >= held) table.remove(table.find(key - held));
      add(table, key, key % held);
      if (key >= 50_000 && table.isAllDirect) directSteps++;
    }
    expect(directSteps).toBeGreaterThan(25_000);
    const keys = from(100_000 - held, held);
    expect([table.size, keys.map((key) => table.find(key))]).toEqual([held, keys.map((key) => key % held)]);
  });
});

test.each([
  [110, 30],
  [110, -30],
  [200, 1],
  [3000, 3],
  [10_000, 1],
])('%i rolling keys, %i apart, among 20,000 ids cost a write few reads', (held, gap) => {
  const [ids, writes] = [20_000, 20_000];
  const table = new KeyTable(newColumn('number'));
  let reads = 0;
  const { keys } = table;
  const keyAt = keys.keyAt.bind(keys);
  keys.keyAt = (id) => ++reads && keyAt(id);
  const allIds = table.ids.bind(table);
  table.ids = () => {
    reads += keys.length;
    return allIds();
  };
  const keyOf = (step) => 1e6 + step * gap;
  const idOf = (step) => (step * 7919) % ids;
  for (let step = 0; step < writes; step++) {
    if (step >= held) table.remove(idOf(step - held));
    add(table, keyOf(step), idOf(step));
  }
  expect(reads / writes).toBeLessThan(50);
  const steps = Array.from({ length: held }, (_, i) => writes - 1 - i);
  expect(steps.map((step) => table.find(keyOf(step)))).toEqual(steps.map(idOf));
});

describe('keys that were chosen to collide under a stored seed', () => {
  const listsOf = (table) => table.copy()(undefined);

  function attacked() {
    const table = new KeyTable(columnOf(Array.from({ length: 6000 }, (_, i) => `key ${i}`)));
    table.fill(countTo(6000));
    const [[seed], cells] = listsOf(table);
    const homeOf = (key) => hashKey(key, seed) & (cells.length / 2 - 1);
    return { table, seed, homeOf };
  }

  test('make the table take another, and are all found', () => {
    const { table, seed, homeOf } = attacked();
    const chosen = [];
    for (let n = 0; chosen.length < 3000; n++) if (homeOf(`${n}`) < 200) chosen.push(`${n}`);
    for (const [i, key] of chosen.entries()) add(table, key, 6000 + i);
    expect(listsOf(table)[0][0]).not.toBe(seed);
    expect(chosen.map((key) => table.find(key))).toEqual(chosen.map((_, i) => 6000 + i));
  });

  test.each(['find', 'remove'])(
    'do so at a %s too, where each went into its own cell of one long run',
    (call) => {
      const { table, seed, homeOf } = attacked();
      const byHome = new Map();
      for (let n = 0; byHome.size < 1200; n++) if (homeOf(`${n}`) < 1200) byHome.set(homeOf(`${n}`), `${n}`);
      // From the far end, so that no insert passes the others. The table's own keys make room first.
      for (let id = 0; id < 6000; id++) table.remove(id);
      for (let home = 1199; home >= 0; home--) add(table, byHome.get(home), home);
      expect(table.copy()(undefined)[0][0]).toBe(seed);
      let absent = 0;
      while (homeOf(`absent ${absent}`) > 50) absent++;
      if (call === 'find') expect(table.find(`absent ${absent}`)).toBe(-1);
      else table.remove(0);
      expect(listsOf(table)[0][0]).not.toBe(seed);
      expect([table.size, table.find(byHome.get(700))]).toEqual([call === 'find' ? 1200 : 1199, 700]);
    },
  );
});

test('stored cells that have no empty one end every search', () => {
  const table = new KeyTable(columnOf(['a', 'b', 'c']));
  const full = Int32Array.from({ length: 64 }, (_, at) => (at % 2 ? 1 + (at % 3) : at));
  expect(table.restore([Int32Array.of(1, 3, 3, 0), full, new Int32Array()], 3)).toBe(true);
  expect(['d', 'a', 'b', 'c'].map((key) => table.find(key))).toEqual([-1, 0, 1, 2]);
});

test('a stored table that loses keys, so that they are added twice, still grows', () => {
  const table = new KeyTable(columnOf([0, 1, 2]));
  expect(table.restore([Int32Array.of(1, 3, 0, 5000), new Int32Array(16), Int32Array.of(1, 2, 3)], 3)).toBe(
    true,
  );
  for (let key = 0; key < 3000; key++) if (table.find(key) < 0) add(table, key, 3 + key);
  expect([table.size, table.find(2999), table.find(0.5)]).toEqual([3000, 3002, -1]);
});

test('tuple keys order as their tuples do, with missing parts last', () => {
  const orMissing = (value) => fc.option(value, { nil: undefined });
  // Some of these share the high half of their bits, and differ in whether the low half is all zeros.
  const near = fc.constantFrom(
    0,
    5e-324,
    1,
    1 + 2 ** -52,
    1 + 2 ** -20 - 2 ** -52,
    2 ** 21,
    2 ** 21 + 1,
    Infinity,
  );
  const number = fc.oneof(
    near,
    near.map((value) => -value),
    fc.integer(),
    fc.double({ noNaN: true }),
  );
  const tuple = fc.tuple(
    orMissing(fc.string({ unit: fc.constantFrom('\0', '\x01', '\x03', 'a', '\uffff'), maxLength: 2 })),
    orMissing(fc.oneof(fc.constantFrom(0n, -1n, -15n, -16n, 16n), fc.bigInt())),
    orMissing(number),
    orMissing(number),
  );
  fc.assert(
    fc.property(tuple, tuple, fc.nat(3), (a, b, shared) => {
      const other = b.map((part, i) => (i < shared ? a[i] : part));
      const expected = a.map((part, i) => compare(part, other[i])).find(Boolean) ?? 0;
      expect(compareKeys(a.map(tuplePart).join(''), other.map(tuplePart).join(''))).toBe(expected);
    }),
    { seed: 5, numRuns: 3000 },
  );
});
