import { utf8Length } from '#platform';
import { BYTES_PER_VALUE } from './limits.js';
import type { PlainObject } from './objects.js';

/** What most values take on disk besides their text or bytes. */
const LIKELY_BYTES_PER_VALUE = 4;

/** The most bytes that a checked value can take on disk, or with `each`, its size if every value in it takes that. */
export function valueBytes(value: unknown, each = BYTES_PER_VALUE): number {
  if (typeof value === 'string') return each + (value.isWellFormed() ? utf8Length(value) : 2 * value.length);
  if (typeof value === 'bigint') return each + bigintBytes(value);
  if (typeof value !== 'object' || value === null) return each;
  if (Array.isArray(value)) return each + itemBytes(value, each);
  if (value instanceof Date) return each;
  if (value instanceof Uint8Array) return each + value.length;
  if (value instanceof Set) return each + itemBytes([...value], each);
  if (value instanceof Map) return each + itemBytes([...value.keys(), ...value.values()], each);
  let bytes = each;
  for (const name of Object.keys(value))
    bytes += valueBytes(name, each) + valueBytes((value as PlainObject)[name], each);
  return bytes;
}

/** About what a row's stored values take on disk. */
export function likelyBytes(values: readonly unknown[]): number {
  return itemBytes(values, LIKELY_BYTES_PER_VALUE);
}

/** By position, since V8 has no fast iterator for a frozen array. */
function itemBytes(items: readonly unknown[], each: number): number {
  let bytes = 0;
  for (let i = 0; i < items.length; i++) bytes += valueBytes(items[i], each);
  return bytes;
}

export function bigintBytes(value: bigint): number {
  return BigInt.asIntN(64, value) === value ? 17 : value.toString(16).length;
}
