// A digest is an integer that never decreases as its key increases. Digests lie side by side in a typed array, so
// sorting them spares fetching keys, which may be anywhere in memory. Only a tie needs the keys.
import type { Key } from '../values/key.js';

const float = new Float32Array(1);
const floatBits = new Int32Array(float.buffer);

/** A signed digest that tells keys apart best near an origin: a number, or the length of a prefix that all the texts share. */
export function digestFrom(origin: number, key: Key): number {
  if (typeof key === 'string') return textDigest(key, origin | 0);
  // The bits of a float order as it does, apart from the sign.
  float[0] = (typeof key === 'number' ? key : Number(key)) - origin;
  const bits = floatBits[0] as number;
  return bits < 0 ? -(bits & 0x7fffffff) | 0 : bits;
}

/** Four characters of seven bits. After one that does not fit, the rest can tell nothing. */
function textDigest(text: string, start: number): number {
  let digest = 0;
  let code = 0;
  for (let at = start; at < start + 4; at++) {
    if (code < 127) code = at < text.length ? Math.min(text.charCodeAt(at), 127) : 0;
    digest = (digest << 7) | code;
  }
  return digest;
}

/** As `digestFrom`, for the text that some bytes of Latin-1 spell from its origin on. */
export function bytesDigest(bytes: Uint8Array, start: number, end: number): number {
  let digest = 0;
  let code = 0;
  for (let at = start; at < start + 4; at++) {
    if (code < 127) code = at < end ? Math.min(bytes[at] as number, 127) : 0;
    digest = (digest << 7) | code;
  }
  return digest;
}

export function commonPrefixLength(a: string, b: string, most = a.length): number {
  const limit = Math.min(most, b.length);
  let length = 0;
  while (length < limit && a.charCodeAt(length) === b.charCodeAt(length)) length++;
  return length;
}
