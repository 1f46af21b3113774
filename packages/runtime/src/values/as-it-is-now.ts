import { isClients, markAsClients } from './client-mark.js';
import { MAX_DEPTH } from './limits.js';
import { isDate, isPlainObject, type PlainObject, setOwn } from './objects.js';

/** For an argument of a call that has to wait, since its caller may go on to change it. */
export function asItIsNow(value: unknown, known?: Map<unknown, unknown>, depth = 0): unknown {
  if (depth > MAX_DEPTH || typeof value !== 'object' || value === null) return value;
  if (known?.has(value)) return known.get(value);
  if (isDate(value)) return new Date(value.getTime());
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  let copies = known;
  const inner = (item: unknown): unknown => {
    if (typeof item !== 'object' || item === null) return item;
    // What contains itself is left for the call to refuse.
    copies = (copies ?? new Map()).set(value, value);
    return asItIsNow(item, copies, depth + 1);
  };
  let copy: object;
  if (Array.isArray(value)) copy = isClients(value) ? markAsClients(value.map(inner)) : value.map(inner);
  else {
    copy = {};
    for (const name of Object.keys(value)) setOwn(copy as PlainObject, name, inner(value[name]));
  }
  copies?.set(value, copy);
  return copy;
}
