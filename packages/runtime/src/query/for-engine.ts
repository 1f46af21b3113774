// Which conditions a server can test by itself.

import { type Condition, leavesOf } from '../model/condition.js';
import { isDate } from '../values/objects.js';

export function isForEngine(condition: Condition): boolean {
  return leavesOf(condition).every((leaf) => {
    if (leaf.op === 'related') return isForEngine(leaf.where);
    if ('test' in leaf) return false;
    if ('value' in leaf) return isComparable(leaf.value);
    return leaf.op !== 'hasKey' || leaf.field.root === undefined || isComparable(leaf.key);
  });
}

/** Collections have too many forms that are equal. And inside a stored value, an engine may read a NUL or half a pair as U+FFFD. */
function isComparable(value: unknown): boolean {
  if (typeof value === 'string') return !/[\0\p{Surrogate}\ufffd]/u.test(value);
  return typeof value !== 'object' || value === null || isDate(value) || value instanceof Uint8Array;
}
