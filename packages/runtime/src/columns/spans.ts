// Where a text lies among the bytes of its block, in 32 bits: its start (21), whether it is UTF-16 (1), and its length (10).
import { NULL, UNDEFINED } from './block.js';

export const START_SHIFT = 11;
export const WIDE = 1 << 10;
export const LENGTH = WIDE - 1;
/** The bits below the start. They are less than `LENGTH` just where the text lies among the bytes, in Latin-1. */
export const SIZE = WIDE | LENGTH;

/** A block of texts this long, in UTF-16, still fits in `MOST_HEAP_BYTES`. */
export const LONGEST_SPAN = LENGTH - 1;
export const MOST_HEAP_BYTES = 2 ** (32 - START_SHIFT);

// With the length that no text has, the start tells what there is instead.
export const NULL_SPAN = (NULL << START_SHIFT) | LENGTH;
export const UNDEFINED_SPAN = (UNDEFINED << START_SHIFT) | LENGTH;
/** The text is kept as a string. */
export const BOXED_SPAN = LENGTH;

export function bytesOfSpan(span: number): number {
  const length = span & LENGTH;
  return length === LENGTH ? 0 : span & WIDE ? 2 * length : length;
}

/** Returns whether it was all Latin-1. If not, the bytes are of no use. */
export function writeLatin1(text: string, bytes: Uint8Array, start: number): boolean {
  let all = 0;
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    all |= unit;
    bytes[start + i] = unit;
  }
  return all < 256;
}

export function writeWide(text: string, bytes: Uint8Array, start: number): void {
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    bytes[start + 2 * i] = unit;
    bytes[start + 2 * i + 1] = unit >>> 8;
  }
}

/** Up to this many bytes, a loop copies them faster than a view and a call do. */
const SHORT_COPY = 96;

export function copyBytes(from: Uint8Array, start: number, end: number, to: Uint8Array, at: number): void {
  if (end - start > SHORT_COPY) to.set(new Uint8Array(from.buffer, from.byteOffset + start, end - start), at);
  else for (let i = start, j = at; i < end; i++, j++) to[j] = from[i] as number;
}
