// A row's getters with `@Computed` run once, as it is made. So an index never meets one that throws, or that changes its mind.

import type { PlainObject } from '../values/objects.js';
import { messageOf } from '../values/show.js';
import { valuesEqual } from '../values/value-equality.js';
import type { Field, Row, RowOrView } from './field.js';
import type { Check } from './field-check.js';
import { realRow } from './row-view.js';

/** Shared, since a tool may read rows that a project's own copy of the runtime has made. */
const COMPUTED = Symbol.for('rowdex.computed');

export function computedValue(row: RowOrView, position: number): unknown {
  return (realRow(row) as { [COMPUTED]: unknown[] })[COMPUTED][position];
}

/** Freezes a new row, with the checked value of each of these fields. */
export function withComputed(row: Row, checks: ReadonlyMap<Field, Check>): Row {
  const values: unknown[] = [];
  Object.freeze(Object.defineProperty(row, COMPUTED, { value: values }));
  for (const [field, check] of checks) values.push(check(evaluate(row, field)));
  return row;
}

/** Whether its getters still give the values that it was made with. */
export function isCurrent(row: Row, checks: ReadonlyMap<Field, Check>): boolean {
  try {
    return [...checks].every(([field, check]) => valuesEqual(check(evaluate(row, field)), field.read(row)));
  } catch {
    return false;
  }
}

function evaluate(row: Row, field: Field): unknown {
  try {
    return (row as PlainObject)[field.name];
  } catch (cause) {
    throw field.error('INVALID_VALUE', `cannot be computed: ${messageOf(cause)}.`, '', cause);
  }
}
