// Where a text lies among the bytes of its block, in 32 bits: its start (21), whether it is UTF-16LE instead of Latin-1 (1), and its
// length (10). Snapshots hold spans as they are. One from a file may lead beyond the bytes, which must do no harm.
import { narrowText, wideText } from '../values/own-text.js';

export const START_SHIFT = 11;
export const WIDE = 1 << 10;
export const LENGTH = WIDE - 1;
/** The bits below the start. They are less than `LENGTH` just where the text lies among the bytes, in Latin-1. */
export const SIZE = WIDE | LENGTH;

/** A block of texts this long, in UTF-16, still fits in `MOST_HEAP_BYTES`. */
export const LONGEST_SPAN = LENGTH - 1;
export const MOST_HEAP_BYTES = 2 ** (32 - START_SHIFT);

// With the length that no text has, the start tells what there is instead.
/** The text is kept as a string. */
export const BOXED_SPAN = LENGTH;
export const NULL_SPAN = (1 << START_SHIFT) | LENGTH;
export const UNDEFINED_SPAN = (2 << START_SHIFT) | LENGTH;

export const spanOfMissing = (value: unknown): number => (value === null ? NULL_SPAN : UNDEFINED_SPAN);

export function bytesOfSpan(span: number): number {
  const length = span & LENGTH;
  return length === LENGTH ? 0 : span & WIDE ? 2 * length : length;
}

/** Whether spans lead to the texts of this many bytes, one after another. */
export function areInSequence(spans: Int32Array, size: number): boolean {
  let end = 0;
  for (let i = 0; i < spans.length; i++) {
    const bytes = bytesOfSpan(spans[i] as number);
    const start = (spans[i] as number) >>> START_SHIFT;
    if (bytes > 0 ? start !== end : start > UNDEFINED_SPAN >>> START_SHIFT) return false;
    end += bytes;
  }
  return end === size;
}

/** For a span that is not boxed. */
export function textOfSpan(span: number, heap: Uint8Array | undefined): string | null | undefined {
  const length = span & LENGTH;
  if (length === LENGTH) return span === NULL_SPAN ? null : span === UNDEFINED_SPAN ? undefined : '';
  if (length === 0 || heap === undefined) return '';
  const start = span >>> START_SHIFT;
  return span & WIDE ? wideText(heap, start, start + 2 * length) : narrowText(heap, start, start + length);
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

/** Up to this many bytes, a loop copies them faster than a view and a call do. */
const SHORT_COPY = 64;

/** Fills some bytes with texts from heaps. Those that lie side by side are copied as one run. */
export class Packer {
  /** Where the next text goes. */
  used = 0;
  #heap: Uint8Array;
  #start = 0;
  #end = 0;

  constructor(readonly bytes: Uint8Array) {
    this.#heap = bytes;
  }

  /** Returns the span that the text has here. `flush` must follow the last. */
  add(span: number, heap: Uint8Array): number {
    const size = bytesOfSpan(span);
    if (size === 0) return span;
    const start = span >>> START_SHIFT;
    const at = this.used;
    if (heap !== this.#heap || start !== this.#end) {
      this.flush();
      this.#heap = heap;
      this.#start = start;
    }
    this.#end = start + size;
    this.used = at + size;
    return (at << START_SHIFT) | (span & SIZE);
  }

  flush(): void {
    const from = this.#heap;
    const to = this.bytes;
    const start = this.#start;
    const size = this.#end - this.#start;
    const at = this.used - size;
    if (size > SHORT_COPY && this.#end <= from.length && this.used <= to.length)
      to.set(new Uint8Array(from.buffer, from.byteOffset + start, size), at);
    else for (let i = 0; i < size; i++) to[at + i] = from[start + i] as number;
    this.#start = this.#end;
  }
}
