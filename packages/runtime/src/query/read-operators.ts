// What a filter says of one field.
import type { RowdexError } from '../errors.js';
import { ALWAYS, allOf, anyOf, type Condition, not, type TextOperator } from '../model/condition.js';
import type { Field } from '../model/field.js';
import { type Key, startingWith } from '../values/key.js';
import { isPlainObject, withoutClass } from '../values/objects.js';
import { showValue } from '../values/show.js';
import { endsInEscape, literalPrefix, MAX_PATTERN_LENGTH } from './like.js';

type Operator = (field: Field, operand: unknown, name: string) => Condition;

const OPERATORS = new Map<string, Operator>([
  ['eq', (field, value) => oneOf(field, [value])],
  ['ne', (field, value) => noneOf(field, [value])],
  ['in', (field, values, name) => oneOf(field, list(field, values, name))],
  ['notIn', (field, values, name) => noneOf(field, list(field, values, name))],
  ['lt', (field, to, name) => range(field, undefined, bound(field, to, name), false)],
  ['lte', (field, to, name) => range(field, undefined, bound(field, to, name), true)],
  ['gt', (field, from, name) => range(field, bound(field, from, name), undefined, false)],
  ['gte', (field, from, name) => range(field, bound(field, from, name), undefined, true)],
  ['between', between],
  [
    'startsWith',
    (field, prefix, name) => ({ op: 'range', field, range: startingWith(text(field, prefix, name)) }),
  ],
  ['endsWith', (field, suffix, name) => ({ op: 'endsWith', field, text: text(field, suffix, name) })],
  ['contains', (field, part, name) => ({ op: 'contains', field, text: text(field, part, name) })],
  ['like', like],
  ['ilike', like],
  ['has', has],
]);

/** An object with one of these names is a value, in a field that can hold objects. */
const LIST_OPERATORS = new Map<string, Operator>([
  ['hasSome', (field, items, name) => anyOf(hasEach(field, items, name))],
  [
    'hasEvery',
    (field, items, name) =>
      allOf([
        ...hasEach(field, items, name),
        ...((items as unknown[]).length === 0 ? [isPresent(field)] : []),
      ]),
  ],
  ['isEmpty', isEmpty],
]);

export function readField(field: Field, given: unknown): Condition {
  const value = field.codec ? given : withoutClass(given);
  if (!isPlainObject(value)) return oneOf(field, [value]);
  const names = Object.keys(value);
  const mayHoldObjects = !field.isScalar && field.itemType === undefined;
  if (mayHoldObjects && !names.some((name) => OPERATORS.has(name))) return oneOf(field, [value]);
  if (names.length === 0 && value !== given) return ALWAYS;
  if (names.length === 0)
    throw field.error('INVALID_QUERY', 'has an empty object in the filter. Give an operator.');
  return allOf(
    names.map((name) => {
      const operator = OPERATORS.get(name) ?? LIST_OPERATORS.get(name);
      if (operator !== undefined) return operator(field, value[name], name);
      const known = [...OPERATORS.keys(), ...LIST_OPERATORS.keys()].join(', ');
      throw field.error(
        'INVALID_QUERY',
        `has the unknown operator ${showValue(name)}. Operators are ${known}.`,
      );
    }),
  );
}

function oneOf(field: Field, values: readonly unknown[]): Condition {
  const keys: Key[] = [];
  const conditions: Condition[] = [];
  for (const value of values) {
    if (value === undefined) {
      throw field.error(
        'INVALID_QUERY',
        'is undefined in the filter. Leave it out, or use null to find missing values.',
      );
    }
    if (value === null) conditions.push({ op: 'missing', field });
    else if (field.isScalar) keys.push(field.keyArgument(value));
    else conditions.push({ op: 'equal', field, value: field.valueArgument(value) });
  }
  if (keys.length > 0 || conditions.length === 0) conditions.push({ op: 'in', field, keys });
  return anyOf(conditions);
}

function noneOf(field: Field, values: readonly unknown[]): Condition {
  const present = values.filter((value) => value !== null);
  return present.length === 0 ? isPresent(field) : allOf([isPresent(field), not(oneOf(field, present))]);
}

function isPresent(field: Field): Condition {
  return not({ op: 'missing', field });
}

function range(field: Field, from: Key | undefined, to: Key | undefined, inclusive: boolean): Condition {
  return { op: 'range', field, range: { from, to, includeFrom: inclusive, includeTo: inclusive } };
}

function between(field: Field, ends: unknown, name: string): Condition {
  if (!Array.isArray(ends) || ends.length !== 2) {
    throw field.error('INVALID_QUERY', `needs [from, to] for between, but got ${showValue(ends)}.`);
  }
  return range(field, bound(field, ends[0], name), bound(field, ends[1], name), true);
}

function like(field: Field, operand: unknown, name: string): Condition {
  const pattern = text(field, operand, name);
  if (pattern.length > MAX_PATTERN_LENGTH) {
    throw field.error(
      'LIMIT_EXCEEDED',
      `has a ${name} pattern of more than ${MAX_PATTERN_LENGTH} characters.`,
    );
  }
  if (endsInEscape(pattern))
    throw field.error('INVALID_QUERY', `has a ${name} pattern that ends in a lone backslash.`);
  // The keys of a case-insensitive field are in lower case already.
  const op: TextOperator = name === 'ilike' && !field.description.caseInsensitive ? 'ilike' : 'like';
  const prefix = op === 'like' ? literalPrefix(pattern) : '';
  const matches: Condition = { op, field, text: pattern };
  return prefix === '' ? matches : allOf([{ op: 'range', field, range: startingWith(prefix) }, matches]);
}

function has(field: Field, item: unknown, name: string): Condition {
  if (field.itemType === undefined) throw unsuited(field, name);
  if (field.keyKind !== undefined) return { op: 'hasKey', field, key: field.keyArgument(item) };
  if (item === undefined) throw field.error('INVALID_QUERY', 'has undefined for "has" in the filter.');
  return { op: 'hasValue', field, value: field.valueArgument(item, field.itemType) };
}

function hasEach(field: Field, items: unknown, name: string): Condition[] {
  if (field.itemType === undefined) throw unsuited(field, name);
  return list(field, items, name).map((item) => has(field, item, name));
}

function isEmpty(field: Field, wanted: unknown, name: string): Condition {
  if (field.itemType === undefined) throw unsuited(field, name);
  if (typeof wanted !== 'boolean')
    throw field.error('INVALID_QUERY', `needs true or false for ${name}, but got ${showValue(wanted)}.`);
  return wanted ? { op: 'empty', field } : allOf([isPresent(field), not({ op: 'empty', field })]);
}

function list(field: Field, values: unknown, name: string): unknown[] {
  if (Array.isArray(values)) return Array.from(values);
  throw field.error('INVALID_QUERY', `needs an array for ${name}, but got ${showValue(values)}.`);
}

function bound(field: Field, value: unknown, name: string): Key {
  if (!field.isScalar) throw unsuited(field, name);
  return field.boundArgument(value);
}

function text(field: Field, value: unknown, name: string): string {
  if (field.keyKind !== 'string') throw unsuited(field, name);
  return bound(field, value, name) as string;
}

function unsuited(field: Field, operator: string): RowdexError {
  return field.error('INVALID_QUERY', `is ${field.typeText}, which "${operator}" does not apply to.`);
}
