// From the heaps of a column of texts to a piece of it.
import { newBytes } from '#platform';
import { BLOCK_BITS, bytesOfLength, MOST_BLOCK_BYTES, type TextsPiece, wideLength } from './block.js';
import { BOXED_SPAN, copyBytes, LENGTH, SIZE, START_SHIFT, writeLatin1, writeWide } from './spans.js';
import type { TextHeaps } from './text-heaps.js';
import type { ValueColumn } from './value-column.js';

/** Its `wideLength` fits in 16 bits. */
const LONGEST_TEXT = 2 ** 15 - 2;
const BEYOND_LATIN1 = /[\u0100-\uffff]/;

/** `undefined` if the texts are too long for one. */
export function pieceOfTexts(
  { spans, heaps }: TextHeaps,
  boxed: ValueColumn | undefined,
  slots: Int32Array,
): TextsPiece | undefined {
  const values = new Int16Array(slots.length);
  const block = (slots[0] as number) >> BLOCK_BITS;
  // A heap that nothing has changed since it was filled is the piece as it lies.
  let isInOrder = (slots.at(-1) as number) >> BLOCK_BITS === block && block < heaps.length;
  let size = 0;
  for (let i = 0; i < slots.length; i++) {
    const span = spans[slots[i] as number] as number;
    let length = span & SIZE;
    if (span === BOXED_SPAN) {
      const text = boxed?.at(slots[i] as number) as string;
      if (text.length > LONGEST_TEXT) return undefined;
      length = BEYOND_LATIN1.test(text) ? wideLength(text.length) : text.length;
      isInOrder = false;
    } else if (length === LENGTH) {
      length = -(span >>> START_SHIFT);
    } else if (length > 0) {
      if (length > LENGTH) length = wideLength(span & LENGTH);
      if (span >>> START_SHIFT !== size) isInOrder = false;
    }
    values[i] = length;
    size += bytesOfLength(length);
  }
  if (size > MOST_BLOCK_BYTES) return undefined;
  const bytes = isInOrder ? (heaps[block] as Uint8Array).subarray(0, size) : newBytes(size);
  if (!isInOrder) gather(spans, heaps, boxed, slots, values, bytes);
  return { form: 'texts', bytes, values };
}

/** Texts that lie side by side are copied as one run. */
function gather(
  spans: Int32Array,
  heaps: readonly Uint8Array[],
  boxed: ValueColumn | undefined,
  slots: Int32Array,
  lengths: Int16Array,
  bytes: Uint8Array,
): void {
  let [heap, runStart, runEnd, runAt] = [bytes, 0, 0, 0];
  for (let i = 0, at = 0; i < slots.length; at += bytesOfLength(lengths[i++] as number)) {
    const [slot, length] = [slots[i] as number, lengths[i] as number];
    const span = spans[slot] as number;
    if (span === BOXED_SPAN) (length > 0 ? writeLatin1 : writeWide)(boxed?.at(slot) as string, bytes, at);
    if (span === BOXED_SPAN || bytesOfLength(length) === 0) continue;
    const own = heaps[slot >> BLOCK_BITS] as Uint8Array;
    if (own !== heap || span >>> START_SHIFT !== runEnd || at !== runAt + runEnd - runStart) {
      copyBytes(heap, runStart, runEnd, bytes, runAt);
      heap = own;
      runStart = span >>> START_SHIFT;
      runEnd = runStart;
      runAt = at;
    }
    runEnd += bytesOfLength(length);
  }
  copyBytes(heap, runStart, runEnd, bytes, runAt);
}
