import fc from 'fast-check';
import { expect, test } from 'vitest';
import { blocksOf, valuesOf } from '../../src/columns/block.js';
import { hashKey } from '../../src/columns/hash.js';
import { newColumn } from '../../src/columns/new-column.js';
import { bytesOfPiece, readBlock, storedFormOf } from '../../src/storage/columns.js';
import { NumberMemory } from '../../src/storage/little-endian.js';
import { COLUMNS, packRecords, unpackRecords } from '../../src/storage/records.js';
import { randomIntegers } from '../support/helpers.js';

const text = fc.string({ unit: fc.constantFrom('a', '\0', 'é', 'Ж', '€', '😀', '\ufeff'), maxLength: 20 });
const orMissing = (value) => fc.oneof(value, fc.constantFrom(null, undefined));
const ofLength = (...lengths) =>
  fc
    .tuple(fc.constantFrom('x', 'ÿ', 'Ж'), fc.constantFrom(...lengths))
    .map(([unit, length]) => unit.repeat(length));
const MANY_MEMBERS = Array.from({ length: 300 }, (_, i) => `\ufeff${i}`.padEnd(70));
const KINDS = {
  ASCII: ['string', fc.string({ maxLength: 30 })],
  'text of every width': ['string', orMissing(text)],
  'halves of surrogate pairs, which must not join': ['string', fc.constantFrom('\ud83d', '\ude00', 'a')],
  'text about the length that a row shares': [
    'string',
    orMissing(ofLength(0, 1, 32, 33, 127, 128, 1022, 1023, 1024)),
  ],
  'very long text': ['string', ofLength(0, 2 ** 15 - 3, 2 ** 15 - 2, 2 ** 15 - 1, 2 ** 15)],
  integers: ['number', orMissing(fc.integer())],
  doubles: [
    'number',
    orMissing(
      fc.oneof(
        fc.integer(),
        fc.double().map((value) => value + 0),
        fc.constant(2 ** 31),
      ),
    ),
  ],
  dates: ['date', orMissing(fc.oneof(fc.date(), fc.constant(new Date(5))))],
  booleans: ['boolean', orMissing(fc.boolean())],
  members: [['a', 1, true, 2n], orMissing(fc.constantFrom('a', 1, true, 2n))],
  'many members': [MANY_MEMBERS, fc.constantFrom(...MANY_MEMBERS)],
  bigints: [
    'anything',
    fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.constantFrom(2n ** 63n, -(2n ** 63n))),
  ],
  'mixed values': [
    'anything',
    orMissing(fc.oneof(fc.integer(), fc.date(), text, fc.bigInt(), fc.array(text))),
  ],
};

function throughFile(piece) {
  const packed = packRecords([[COLUMNS, 0, [storedFormOf(piece)]]]);
  expect(packed.length).toBeLessThanOrEqual(bytesOfPiece(piece) + 32);
  return unpackRecords(packed)[0][2][0];
}

test.each(Object.entries(KINDS))('a column of %s comes back identical', (_, [contents, value]) => {
  const writes = fc.array(fc.tuple(fc.nat(11), fc.option(fc.tuple(value))), { minLength: 1, maxLength: 30 });
  const property = fc.property(writes, (given) => {
    const [column, expected] = [newColumn(contents), new Map()];
    for (const [slot, written] of given) {
      if (written) column.set(slot, written[0]);
      else if (expected.has(slot)) column.clear(slot);
      if (written) expected.set(slot, written[0]);
      else expected.delete(slot);
    }
    const slots = Int32Array.from(expected.keys()).sort();
    const values = Array.from(slots, (slot) => expected.get(slot));
    fc.pre(slots.length > 0);
    const [piece, loaded] = [throughFile(column.piece(slots)), newColumn(contents)];
    expect(valuesOf(piece)).toEqual(values);
    loaded.load(0, piece);
    for (const read of ['glance', 'at', 'at']) {
      expect(Array.from(slots, (slot) => column[read](slot))).toEqual(values);
      expect(values.map((_, slot) => loaded[read](slot))).toEqual(values);
    }
  });
  fc.assert(property, { seed: 3, numRuns: 200 });
});

test('texts stay right, and their bytes bounded, through endless writes beside copies', () => {
  const random = randomIntegers(5);
  const someText = () =>
    [null, undefined, '', 'Ж'.repeat(random(36)), 'x'.repeat(random(40))][random(12)] ??
    `text ${random(1e6)}`;
  const [column, expected, copies] = [newColumn('string'), [], []];
  for (let step = 0; step < 60_000; step++) {
    const slot = step < 2500 ? step : random(2500);
    expected[slot] = someText();
    column.set(slot, expected[slot]);
    if (step % 20_000 === 9999) copies.push([column.copy(2500), expected.slice()]);
  }
  copies[0][0].set(7, 'only in the copy');
  copies[0][1][7] = 'only in the copy';
  const slots = Int32Array.from(expected.keys()).filter((slot) => slot % 9 > 0);
  for (const [each, values] of [[column, expected], ...copies]) {
    const read = [...blocksOf(slots)].flatMap((some) => valuesOf(throughFile(each.piece(some))));
    expect(read).toEqual(Array.from(slots, (slot) => values[slot]));
  }
  for (const [slot, value] of expected.entries()) {
    expect(column.glance(slot)).toBe(value);
    if (typeof value !== 'string') continue;
    expect([column.isKey(slot, value), column.isKey(slot, `${value}a`)]).toEqual([true, false]);
    expect([column.hashAt(slot, 5), column.compare(slot, value)]).toEqual([hashKey(value, 5), 0]);
  }
  const living = expected.reduce(
    (sum, value) => sum + (value?.length ?? 0) * (value?.[0] === 'Ж' ? 2 : 1),
    0,
  );
  expect(column.heaps.reduce((sum, { length }) => sum + length, 0)).toBeLessThan(1.6 * living);
});

test('spans that overlap, or lead beyond their bytes, spoil no text that is written beside them', () => {
  const random = randomIntegers(6);
  for (const bytes of [0, 50, 5000]) {
    const [column, written] = [newColumn('string'), new Map()];
    const values = Int32Array.from(
      { length: 1024 },
      () => (random(2 ** (1 + random(21))) << 11) | random(2046),
    );
    column.load(0, {
      form: 'texts',
      bytes: Buffer.alloc(bytes, 'a'),
      values: values.map((span) => span & ~1),
      boxed: [],
    });
    for (let step = 0; step < 3000; step++) {
      const slot = random(500);
      written.set(slot, `text ${step}`);
      column.set(slot, written.get(slot));
    }
    const read = valuesOf(column.piece(Int32Array.from(values.keys())));
    expect([...written.keys()].map((slot) => read[slot])).toEqual([...written.values()]);
    expect(read.every((text) => typeof text === 'string')).toBe(true);
  }
});

test.each([
  ['an unknown form', [[9, Buffer.alloc(4)]]],
  ['a part of a length', [[1, Buffer.alloc(0), Buffer.of(0)]]],
  ['a part of a number', [[2, Buffer.alloc(5)]]],
  ['more text than its lengths', [[1, Buffer.from('abc'), Buffer.from([2, 0])]]],
  ['a boxed span without its text', [[7, Buffer.alloc(0), Buffer.of(255, 3, 0, 0), []]]],
  ['less text than its lengths', [[1, Buffer.from('é'), Buffer.from([9, 0])]]],
  ['fewer marks than numbers', [[2, Buffer.alloc(8), Buffer.of(0)]]],
  ['no members', [[8, Buffer.alloc(1), null, 5]]],
  [
    'a column longer than another',
    [
      [0, [1]],
      [0, [1, 2]],
    ],
  ],
])('columns with %s are refused', (_, columns) => {
  expect(() => readBlock(columns, new NumberMemory())).toThrow();
});
