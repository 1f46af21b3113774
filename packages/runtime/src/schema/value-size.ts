import { BYTES_PER_VALUE } from './limits.js';
import type { PlainObject } from './objects.js';

/** The most bytes that a checked value can take on disk. */
export function valueBytes(value: unknown): number {
  if (typeof value === 'string') {
    return BYTES_PER_VALUE + (value.isWellFormed() ? Buffer.byteLength(value) : 2 * value.length);
  }
  if (typeof value === 'bigint') return BYTES_PER_VALUE + bigintBytes(value);
  if (typeof value !== 'object' || value === null) return BYTES_PER_VALUE;
  if (Array.isArray(value)) return itemBytes(value);
  if (value instanceof Date) return BYTES_PER_VALUE;
  if (value instanceof Uint8Array) return BYTES_PER_VALUE + value.length;
  if (value instanceof Set) return itemBytes([...value]);
  if (value instanceof Map) return itemBytes([...value.keys(), ...value.values()]);
  let bytes = BYTES_PER_VALUE;
  for (const name of Object.keys(value)) bytes += valueBytes(name) + valueBytes((value as PlainObject)[name]);
  return bytes;
}

/** By position, since V8 has no fast iterator for a frozen array. */
function itemBytes(items: readonly unknown[]): number {
  let bytes = BYTES_PER_VALUE;
  for (let i = 0; i < items.length; i++) bytes += valueBytes(items[i]);
  return bytes;
}

export function bigintBytes(value: bigint): number {
  return BigInt.asIntN(64, value) === value ? 17 : value.toString(16).length;
}
