import type { Key } from '../values/key.js';

/** With it, keys from outside cannot be chosen in advance to collide. */
export const randomSeed = (): number => (Math.random() * 2 ** 32) | 0;

const SEED = randomSeed();

const bits = new DataView(new ArrayBuffer(8));

/** A well-mixed 32-bit hash. Files hold its results, so it must stay as it is, and be the same on every machine. */
export function hashKey(key: Key, seed = SEED): number {
  if (typeof key === 'string') return hashString(key, seed);
  if (typeof key === 'number') return hashNumber(key, seed);
  if (BigInt.asIntN(64, key) !== key) return hashString(key.toString(16), seed);
  bits.setBigInt64(0, key, true);
  return hashBits(seed);
}

export function hashNumber(value: number, seed: number): number {
  return (value | 0) === value ? mix(value ^ seed) : hashDouble(value, seed);
}

/** That of the text which some bytes of Latin-1 spell. */
export function hashBytes(bytes: Uint8Array, start: number, length: number, seed: number): number {
  let hash = seed;
  for (let i = 0; i < length; i++) {
    hash = Math.imul(hash ^ (bytes[start + i] as number), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return mix(hash ^ length);
}

function hashDouble(value: number, seed: number): number {
  bits.setFloat64(0, value, true);
  return hashBits(seed);
}

function hashBits(seed: number): number {
  return mix(mix(bits.getInt32(0, true) ^ seed) ^ bits.getInt32(4, true));
}

function hashString(text: string, seed: number): number {
  let hash = seed;
  for (let i = 0; i < text.length; i++) {
    hash = Math.imul(hash ^ text.charCodeAt(i), 0x9e3779b1);
    hash ^= hash >>> 15;
  }
  return mix(hash ^ text.length);
}

/** The MurmurHash3 finaliser: each input bit affects each output bit. */
function mix(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}
