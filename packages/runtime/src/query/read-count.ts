// A filter on how many rows a relation has. Every comparison is made of "at least so many", which stops at that row.

import type { RowdexError } from '../errors.js';
import { ALWAYS, allOf, anyOf, type Condition, not } from '../model/condition.js';
import { isPlainObject, withoutClass } from '../values/objects.js';
import { showValue } from '../values/show.js';

export function readCount(
  given: unknown,
  atLeast: (count: number) => Condition,
  invalid: (problem: string) => RowdexError,
): Condition {
  const whole = (value: unknown): number => {
    if (Number.isSafeInteger(value)) return value as number;
    throw invalid(`takes whole numbers, but got ${showValue(value)}.`);
  };
  const from = (count: number): Condition => (count > 0 ? atLeast(count) : ALWAYS);
  const between = (least: unknown, most: unknown): Condition =>
    allOf([from(whole(least)), not(from(whole(most) + 1))]);
  const oneOf = (counts: unknown, name: string): Condition => {
    if (!Array.isArray(counts)) throw invalid(`needs an array for ${name}, but got ${showValue(counts)}.`);
    return anyOf(Array.from(counts, (count) => between(count, count)));
  };
  const compare = ([name, operand]: [string, unknown]): Condition => {
    switch (name) {
      case 'eq':
        return between(operand, operand);
      case 'ne':
        return not(between(operand, operand));
      case 'in':
        return oneOf(operand, name);
      case 'notIn':
        return not(oneOf(operand, name));
      case 'gte':
        return from(whole(operand));
      case 'gt':
        return from(whole(operand) + 1);
      case 'lt':
        return not(from(whole(operand)));
      case 'lte':
        return not(from(whole(operand) + 1));
      case 'between':
        if (Array.isArray(operand) && operand.length === 2) return between(operand[0], operand[1]);
        throw invalid(`needs [from, to] for between, but got ${showValue(operand)}.`);
      default:
        throw invalid(
          `has the unknown operator ${showValue(name)}. Operators are eq, ne, in, notIn, lt, lte, gt, gte, between.`,
        );
    }
  };
  const value = withoutClass(given);
  if (!isPlainObject(value)) return between(value, value);
  const entries = Object.entries(value);
  if (entries.length === 0) throw invalid('has an empty object in the filter. Give an operator.');
  return allOf(entries.map(compare));
}
