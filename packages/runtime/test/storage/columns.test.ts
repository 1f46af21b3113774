import fc from 'fast-check';
import { expect, test } from 'vitest';
import { rowsOf } from '../../src/model/block.js';
import { ColumnEncoder } from '../../src/storage/column-encoder.js';
import { readBlock } from '../../src/storage/columns.js';
import { COLUMNS, packRecords, unpackRecords } from '../../src/storage/records.js';

const text = fc.string({ unit: fc.constantFrom('a', '\0', 'é', 'Ж', '€', '😀', '\ufeff'), maxLength: 20 });
const orMissing = (value) => fc.oneof(value, fc.constantFrom(null, undefined));
const KINDS = {
  ASCII: fc.string({ maxLength: 30 }),
  'text of every width': orMissing(text),
  'halves of surrogate pairs, which must not join': fc.constantFrom('\ud83d', '\ude00', 'a'),
  'very long text': fc.constantFrom('x'.repeat(2 ** 15 - 1), 'x'.repeat(2 ** 15), ''),
  integers: fc.integer(),
  doubles: fc.oneof(
    fc.integer(),
    fc.double().map((value) => value + 0),
    fc.constant(2 ** 31),
  ),
  dates: fc.date(),
  booleans: fc.boolean(),
  bigints: fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.constantFrom(2n ** 63n, -(2n ** 63n))),
  'mixed values': orMissing(fc.oneof(fc.integer(), fc.date(), text, fc.bigInt(), fc.array(text))),
};

test.each(Object.entries(KINDS))('a column of %s comes back identical', (_, value) => {
  // One encoder serves every batch, as in a snapshot.
  const encoder = new ColumnEncoder(([only]) => only, 12);
  const property = fc.property(fc.array(fc.tuple(value), { minLength: 1, maxLength: 12 }), (rows) => {
    const measured = encoder.measure(rows);
    const packed = packRecords([[COLUMNS, 0, [encoder.encode()]]]);
    expect(packed.length).toBeLessThanOrEqual(3 * measured);
    const [column] = unpackRecords(packed)[0][2];
    for (const reader of [column, column.forScan?.() ?? column]) expect(rowsOf([reader])).toStrictEqual(rows);
  });
  fc.assert(property, { seed: 3, numRuns: 200 });
});

test.each([
  ['an unknown form', [[9, Buffer.alloc(4)]]],
  ['a part of a length', [[1, Buffer.alloc(0), Buffer.of(0)]]],
  ['a part of a number', [[2, Buffer.alloc(5)]]],
  ['more text than its lengths', [[1, Buffer.from('abc'), Buffer.from([2, 0])]]],
  ['less text than its lengths', [[1, Buffer.from('é'), Buffer.from([9, 0])]]],
  [
    'a column longer than another',
    [
      [0, [1]],
      [0, [1, 2]],
    ],
  ],
])('columns with %s are refused', (_, columns) => {
  expect(() => readBlock(columns)).toThrow();
});
