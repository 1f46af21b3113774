// Several keys as one string that orders as the tuple does, so that a compound index is an ordinary one.
// They must stay as they are: snapshots hold their hashes, and the parts of strings and bigints name locks on PostgreSQL.
import type { Key, KeyRange } from './key.js';

/** What a string's or a bigint's part starts with. A number's starts with anything from this to '\x20'. */
const PRESENT = '\x01';
const MISSING = '\x21';
/** Greater than the start of any part. */
const BEYOND = '\x22';

const float = new DataView(new ArrayBuffer(8));

/** One part of a tuple key. No part is a prefix of another, and a missing one sorts last. */
export function tuplePart(key: Key | undefined): string {
  if (key === undefined) return MISSING;
  if (typeof key === 'string') return `${openStringPart(key)}\0\0`;
  return typeof key === 'number' ? numberPart(key) : PRESENT + bigintText(key);
}

/** What the part of every string that starts with `text` starts with. */
export function openStringPart(text: string): string {
  return PRESENT + (text.includes('\0') ? text.replaceAll('\0', '\0\x01') : text);
}

/** The tuple keys that start with the parts in `leading`. */
export function tuplesStartingWith(leading: string): KeyRange {
  return { from: leading, to: leading + BEYOND, includeFrom: true, includeTo: false };
}

/** The tuple keys that start with the parts in `leading` and go on with a present part within `range`. */
export function tuplesInRange(leading: string, { from, to, includeFrom, includeTo }: KeyRange): KeyRange {
  return {
    from: leading + (from === undefined ? PRESENT : tuplePart(from) + (includeFrom ? '' : BEYOND)),
    to: leading + (to === undefined ? MISSING : tuplePart(to) + (includeTo ? BEYOND : '')),
    includeFrom: true,
    includeTo: false,
  };
}

/**
 * The bits of a double order as it does once the sign bit, or for a negative number every bit, is flipped. They go seven
 * to a character, as digests need. A low half of zeros is left out, so that two small whole numbers make a flat string.
 */
function numberPart(value: number): string {
  float.setFloat64(0, value + 0);
  const flip = float.getInt32(0) >> 31;
  const high = float.getInt32(0) ^ (flip | 0x80000000);
  const low = float.getInt32(4) ^ flip;
  const start = String.fromCharCode(
    1 + (high >>> 27),
    (high >>> 20) & 127,
    (high >>> 13) & 127,
    (high >>> 6) & 127,
    ((high & 63) << 1) | (low === 0 ? 0 : 1),
  );
  if (low === 0) return start;
  return (
    start +
    String.fromCharCode(low >>> 25, (low >>> 18) & 127, (low >>> 11) & 127, (low >>> 4) & 127, low & 15)
  );
}

function bigintText(value: bigint): string {
  const digits = (value < 0n ? -value : value).toString(16);
  if (value >= 0n) return `+${wordText(digits.length)}${digits}`;
  const complement = ((1n << BigInt(4 * digits.length)) + value).toString(16).padStart(digits.length, '0');
  return `*${wordText(~digits.length)}${complement}`;
}

function wordText(word: number): string {
  return String.fromCharCode(word >>> 24, (word >>> 16) & 255, (word >>> 8) & 255, word & 255);
}

/** The keys that a tuple was made of, none of which is missing. `kinds` has what `typeof` says of each. */
export function partsOfTuple(tuple: string, kinds: readonly string[]): Key[] {
  let at = 0;
  const take = (length: number): string => {
    at += length;
    return tuple.slice(at - length, at);
  };
  const bits = (widths: readonly number[]): number =>
    widths.reduce((word, width) => word * 2 ** width + take(1).charCodeAt(0), 0);
  return kinds.map((kind) => {
    if (kind === 'number') {
      const start = bits([7, 7, 7, 7, 7]) - 2 ** 28;
      const [high, low] = [Math.floor(start / 2), start % 2 === 1 ? bits([7, 7, 7, 7, 4]) : 0];
      const flip = ~high >> 31;
      float.setInt32(0, high ^ (flip | 0x80000000));
      float.setInt32(4, low ^ flip);
      return float.getFloat64(0);
    }
    take(PRESENT.length);
    if (kind !== 'bigint')
      return take(tuple.indexOf('\0\0', at) + 2 - at)
        .slice(0, -2)
        .replaceAll('\0\x01', '\0');
    const [sign, word] = [take(1), bits([8, 8, 8, 8])];
    const length = sign === '+' ? word : ~word;
    return BigInt(`0x${take(length)}`) - (sign === '+' ? 0n : 1n << BigInt(4 * length));
  });
}
