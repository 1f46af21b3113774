import { BYTES_PER_VALUE } from './limits.js';

/** The most bytes that a checked value can take on disk. */
export function valueBytes(value: unknown): number {
  if (typeof value === 'string') {
    return BYTES_PER_VALUE + (value.isWellFormed() ? Buffer.byteLength(value) : 2 * value.length);
  }
  if (typeof value === 'bigint') return BYTES_PER_VALUE + bigintBytes(value);
  if (typeof value !== 'object' || value === null || value instanceof Date) return BYTES_PER_VALUE;
  if (value instanceof Uint8Array) return BYTES_PER_VALUE + value.length;
  let bytes = BYTES_PER_VALUE;
  if (Array.isArray(value) || value instanceof Set) {
    for (const item of value) bytes += valueBytes(item);
  } else {
    for (const [key, item] of value instanceof Map ? value : Object.entries(value)) {
      bytes += valueBytes(key) + valueBytes(item);
    }
  }
  return bytes;
}

export function bigintBytes(value: bigint): number {
  return BigInt.asIntN(64, value) === value ? 17 : value.toString(16).length;
}
