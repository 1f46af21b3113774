// A digest is an integer that never decreases as its key increases. Digests lie side by side in a typed array, so
// comparing them spares fetching keys, which may be anywhere in memory. Only a tie needs the keys.
import type { Key } from '../values/key.js';

/** The key of each id. */
export interface Keys {
  readonly length: number;
  at(id: number): Key | undefined;
}

/** Four characters of seven bits, from `start` on. After one that does not fit, the rest can tell nothing. */
export function textDigest(text: string, start: number): number {
  let digest = 0;
  let code = 0;
  for (let at = start; at < start + 4; at++) {
    if (code < 127) code = at < text.length ? Math.min(text.charCodeAt(at), 127) : 0;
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
