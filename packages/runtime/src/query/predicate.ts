// A Condition as a function of a row. Each kind gets its own small closure, so a scan does no dispatching.
import { RowdexError } from '../errors.js';
import { type Condition, foldCondition, type Leaf } from '../model/condition.js';
import type { Field, RowOrView } from '../model/field.js';
import type { Key, KeyRange } from '../values/key.js';
import { isUnwantedPromise } from '../values/objects.js';
import { valuesEqual } from '../values/value-equality.js';
import { likeMatcher } from './like.js';

export type Predicate = (row: RowOrView) => boolean;

export function predicateOf(condition: Condition): Predicate {
  return foldCondition(condition, TESTS);
}

const TESTS = {
  leaf: testOf,
  and: every,
  or: some,
  not:
    (test: Predicate): Predicate =>
    (row) =>
      !test(row),
};

function testOf(condition: Leaf): Predicate {
  switch (condition.op) {
    case 'test':
      return condition.test;
    case 'function':
      return usersTest(condition.test);
    case 'missing':
      return (row) => condition.field.isMissing(row);
    case 'empty':
      return (row) =>
        (condition.field.read(row) as Iterable<unknown> | undefined)?.[Symbol.iterator]().next().done ===
        true;
    case 'related':
      throw new TypeError('A relation has to be joined before it can be tested.');
    case 'in':
      return keyIn(condition.field, condition.keys);
    case 'range':
      return keyInRange(condition.field, condition.range);
    case 'equal':
      return equal(condition.field, condition.value);
    case 'hasKey':
      return someItem(condition.field, (item) => condition.field.toKey(item) === condition.key);
    case 'hasValue':
      return someItem(condition.field, (item) => valuesEqual(item, condition.value));
    case 'endsWith':
      return onText(condition.field, (text) => text.endsWith(condition.text));
    case 'contains':
      return onText(condition.field, (text) => text.includes(condition.text));
    case 'like':
      return onText(condition.field, likeMatcher(condition.text));
    case 'ilike': {
      const matches = likeMatcher(condition.text.toLowerCase());
      return onText(condition.field, (text) => matches(text.toLowerCase()));
    }
  }
}

function every(tests: readonly Predicate[]): Predicate {
  const [first, second] = tests as [Predicate, Predicate];
  if (tests.length === 2) return (row) => first(row) && second(row);
  return (row) => {
    for (const test of tests) if (!test(row)) return false;
    return true;
  };
}

function some(tests: readonly Predicate[]): Predicate {
  return (row) => {
    for (const test of tests) if (test(row)) return true;
    return false;
  };
}

function usersTest(test: (row: RowOrView) => unknown): Predicate {
  return (row) => {
    const result = test(row);
    if (typeof result === 'boolean') return result;
    if (!isUnwantedPromise(result)) return Boolean(result);
    throw new RowdexError('INVALID_QUERY', 'A filter function returned a promise. It must be synchronous.');
  };
}

function keyIn({ keyOf }: Field, keys: readonly Key[]): Predicate {
  if (keys.length === 0) return () => false;
  const [only] = keys;
  if (keys.length === 1) return (row) => keyOf(row) === only;
  const set = new Set<Key | undefined>(keys);
  return (row) => set.has(keyOf(row));
}

// A missing key is `undefined`, for which every comparison is false.
function keyInRange(field: Field, range: KeyRange): Predicate {
  const keyOf = field.keyOf as (row: RowOrView) => Key;
  const { from, to, includeFrom, includeTo } = range;
  if (to === undefined) {
    return includeFrom ? (row) => keyOf(row) >= (from as Key) : (row) => keyOf(row) > (from as Key);
  }
  if (from === undefined) return includeTo ? (row) => keyOf(row) <= to : (row) => keyOf(row) < to;
  return (row) => {
    const key = keyOf(row);
    return (includeFrom ? key >= from : key > from) && (includeTo ? key <= to : key < to);
  };
}

function equal(field: Field, value: unknown): Predicate {
  if (!field.description.caseInsensitive) return (row) => valuesEqual(field.read(row), value);
  const fold = (items: unknown): unknown => {
    const keys = Array.from(items as Iterable<unknown>, field.toKey);
    return Array.isArray(items) ? keys : new Set(keys);
  };
  const folded = fold(value);
  return (row) => !field.isMissing(row) && valuesEqual(fold(field.read(row)), folded);
}

function someItem(field: Field, test: (item: unknown) => boolean): Predicate {
  return (row) => {
    for (const item of (field.read(row) ?? []) as Iterable<unknown>) if (test(item)) return true;
    return false;
  };
}

function onText({ keyOf }: Field, test: (text: string) => boolean): Predicate {
  return (row) => {
    const text = keyOf(row);
    return text !== undefined && test(text as string);
  };
}
