// Well-mixed hashes of keys. None is 0, and a key has the same one whether it is a value or lies in a column.
import type { Key } from './key.js';

/** Differs in each process, so that keys from outside cannot be chosen in advance to collide. */
const SEED = (Math.random() * 2 ** 32) | 0;
const NOT_ZERO = 1 << 30;

const words = new Int32Array(2);
const float = new Float64Array(words.buffer);
const integer = new BigInt64Array(words.buffer);

export function hashKey(key: Key): number {
  if (typeof key === 'string') return hashString(key);
  if (typeof key === 'number') return hashNumber(key);
  return BigInt.asIntN(64, key) === key ? hashLong(key) : hashString(key.toString(16));
}

export function hashNumber(key: number): number {
  if ((key | 0) === key) return mix(key ^ SEED) | NOT_ZERO;
  float[0] = key;
  return hashWords(words, 0);
}

function hashLong(key: bigint): number {
  integer[0] = key;
  return hashWords(words, 0);
}

/** Of the bigint of 64 bits that starts at `at`. */
export function hashWords(halves: Int32Array, at: number): number {
  return mix(mix((halves[at] as number) ^ SEED) ^ (halves[at + 1] as number)) | NOT_ZERO;
}

function hashString(text: string): number {
  let hash = SEED;
  for (let i = 0; i < text.length; i++) hash = withUnit(hash, text.charCodeAt(i));
  return mix(hash ^ text.length) | NOT_ZERO;
}

/** Of the string that these bytes spell, if they are all ASCII. */
export function hashAscii(bytes: Uint8Array, start: number, end: number): number {
  let hash = SEED;
  for (let at = start; at < end; at++) hash = withUnit(hash, bytes[at] as number);
  return mix(hash ^ (end - start)) | NOT_ZERO;
}

function withUnit(hash: number, unit: number): number {
  const product = Math.imul(hash ^ unit, 0x9e3779b1);
  return product ^ (product >>> 15);
}

/** The MurmurHash3 finaliser: each input bit affects each output bit. */
function mix(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return hash ^ (hash >>> 16);
}
