import fc from 'fast-check';
import { expect, test } from 'vitest';
import { partsOfTuple, tuplePart } from '../src/values/tuple-key.js';

test('a tuple gives back the keys that it was made of', () => {
  const key = fc.oneof(
    fc.integer(),
    fc.double({ noNaN: true }).map((number) => number + 0),
    fc.bigInt(),
    fc.string({ unit: fc.constantFrom('a', '\0', '\x01', '\ud800') }),
  );
  fc.assert(
    fc.property(fc.array(key, { minLength: 2, maxLength: 4 }), (keys) => {
      const kinds = keys.map((each) => typeof each);
      expect(partsOfTuple(keys.map(tuplePart).join(''), kinds)).toEqual(keys);
    }),
    { seed: 1, numRuns: 2000 },
  );
});
