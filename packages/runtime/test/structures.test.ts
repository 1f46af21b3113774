import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { compareKeys, inRange } from '../src/schema/key.js';
import { tuplePart } from '../src/schema/tuple-key.js';
import { KeyTable } from '../src/table/key-table.js';
import { sortIds } from '../src/table/sort-ids.js';
import { SortedIds } from '../src/table/sorted-ids.js';
import { randomIntegers } from './support/helpers.js';
import { compare } from './support/naive.js';

const KEY_PATTERNS = {
  ascending: (_, n) => n,
  descending: (_, n) => -1 - n,
  dense: (random) => random(5000),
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

describe.each(Object.entries(KEY_PATTERNS))('keys: %s', (_, nextKey) => {
  test('sort as `<` has them', () => {
    const random = randomIntegers(3);
    const keys = [...new Set(Array.from({ length: 5000 }, (_, n) => nextKey(random, n)))];
    const sorted = sortIds(Int32Array.from(keys.keys()), keys);
    expect(Array.from(sorted, (id) => keys[id])).toEqual(keys.toSorted(compareKeys));
  });

  test.each([true, false])(
    'are found and ordered through growth and shrinkage (ids tracked: %s)',
    (holdsAll) => {
      const random = randomIntegers(4);
      const table = new KeyTable();
      const order = new SortedIds([], table.keys, holdsAll);
      const expected = new Map();
      const used = [];
      for (const addShare of [90, 50, 5, 80, 0]) {
        for (let step = 0; step < 2500; step++) {
          const adding = random(100) < addShare;
          const key = adding ? nextKey(random, used.length) : used[random(used.length)];
          expect(table.find(key)).toBe(expected.get(key) ?? -1);
          if (adding && !expected.has(key)) {
            expected.set(key, table.add(key, used.length));
            order.add(key, used.push(key) - 1);
          } else if (!adding && expected.has(key)) {
            order.remove(key, expected.get(key));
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
          expect(order.pick(table.keys, range, false, Number.POSITIVE_INFINITY)).toEqual(within);
          expect(order.pick(table.keys, range, true, limit)).toEqual(within.toReversed().slice(0, limit));
        }
      }
    },
  );
});

test('tuple keys order as their tuples do, with missing parts last', () => {
  const orMissing = (value) => fc.option(value, { nil: undefined });
  const tuple = fc.tuple(
    orMissing(fc.string({ unit: fc.constantFrom('\0', '\x01', '\x03', 'a', '\uffff'), maxLength: 2 })),
    orMissing(fc.oneof(fc.constantFrom(0n, -1n, -15n, -16n, 16n), fc.bigInt())),
    orMissing(fc.double({ noNaN: true })),
  );
  fc.assert(
    fc.property(tuple, tuple, fc.nat(2), (a, b, shared) => {
      const other = b.map((part, i) => (i < shared ? a[i] : part));
      const expected = a.map((part, i) => compare(part, other[i])).find(Boolean) ?? 0;
      expect(compareKeys(a.map(tuplePart).join(''), other.map(tuplePart).join(''))).toBe(expected);
    }),
    { seed: 5, numRuns: 3000 },
  );
});
