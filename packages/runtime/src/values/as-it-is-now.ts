import { MAX_DEPTH } from './limits.js';
import { isDate, isPlainObject } from './objects.js';

/** For an argument of a call that has to wait, since its caller may go on to change it. */
export function asItIsNow(value: unknown, copies = new Map<unknown, unknown>(), depth = 0): unknown {
  if (depth > MAX_DEPTH) return value;
  if (copies.has(value)) return copies.get(value);
  if (isDate(value)) return new Date(value.getTime());
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  // What contains itself is left for the call to refuse.
  copies.set(value, value);
  const copy = Array.isArray(value)
    ? value.map((item) => asItIsNow(item, copies, depth + 1))
    : Object.fromEntries(
        Object.entries(value).map(([name, item]) => [name, asItIsNow(item, copies, depth + 1)]),
      );
  copies.set(value, copy);
  return copy;
}
