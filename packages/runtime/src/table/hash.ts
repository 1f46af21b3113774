import type { Key } from '../values/key.js';

/** Differs in each process, so that keys from outside cannot be chosen in advance to collide. */
const SEED = (Math.random() * 2 ** 32) | 0;

const words = new Int32Array(2);
const float = new Float64Array(words.buffer);
const integer = new BigInt64Array(words.buffer);

/** A well-mixed 32-bit hash. */
export function hashKey(key: Key): number {
  if (typeof key === 'string') return hashString(key);
  if (typeof key === 'number') return (key | 0) === key ? mix(key ^ SEED) : hashDouble(key);
  if (BigInt.asIntN(64, key) !== key) return hashString(key.toString(16));
  integer[0] = key;
  return hashWords();
}

function hashDouble(value: number): number {
  float[0] = value;
  return hashWords();
}

function hashWords(): number {
  return mix(mix((words[0] as number) ^ SEED) ^ (words[1] as number));
}

function hashString(text: string): number {
  let hash = SEED;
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
