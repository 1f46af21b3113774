import { parseWhere } from '@rowdex/runtime';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { valueText } from '../src/data/filter-text.js';
import { narrowed } from '../src/page/conditions.js';

test('any text can be said in a filter that a text box and an address keep whole', () => {
  const unit = fc.constantFrom(..."aen'\\\n\r\t\0u", '\ud800', '😀');
  const property = fc.property(fc.string({ unit }), (text) => {
    const where = `e = ${valueText(text)}`;
    expect(where.toWellFormed().replace(/[\r\n]/g, '')).toBe(where);
    expect(parseWhere(where)).toEqual({ e: text });
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
  for (const where of ["a = e'\\x'", "a = e'\\u12'", "a = e'\\'"])
    expect(() => parseWhere(where)).toThrow(/after each backslash of the text at column 5/);
});

test.each([
  ['', 'a = 1', 'a = 1'],
  ['a = 1', 'a = 1', 'a = 1'],
  ['b between 1 and 2', 'a >= 1 and a < 2', 'b between 1 and 2 and a >= 1 and a < 2'],
  ['a >= 1 AND a < 5', 'a >= 1 and a < 2', 'a >= 1 and a < 5 and a < 2'],
  ['a = 1 or b = 2', 'a = 1', '(a = 1 or b = 2) and a = 1'],
  ['(a = 1 or b = 2) and a = 1', 'a = 1', '(a = 1 or b = 2) and a = 1'],
  ['not (b = 2 and a = 1 and c = 3)', 'a = 1', 'not (b = 2 and a = 1 and c = 3) and a = 1'],
  ["a = 'it''s (x or y  and z'", "a = 'it''s (x or y  and z'", "a = 'it''s (x or y  and z'"],
])('%j, narrowed by %j, has each condition once', (where, own, expected) => {
  expect(narrowed(where, own)).toBe(expected);
});
