import { newBytes } from '#platform';
import { grown, NO_INTEGERS } from './arrays.js';
import { BLOCK_BITS, BLOCK_ROWS } from './block.js';
import { bytesOfSpan, copyBytes, MOST_HEAP_BYTES, SIZE, START_SHIFT } from './spans.js';

const NO_BYTES = newBytes(0);
/** The room that a heap gets for new texts, beside those that it has. */
const SPARE_SHARE = 1 / 4;
const LEAST_SPARE_BYTES = 256;

/**
 * The bytes of a column's texts, in a heap for each block of slots. A text is appended, and its bytes never change. A heap
 * that is full, or mostly dead, is replaced by one with the living texts alone, which takes microseconds.
 */
export class TextHeaps {
  /** For each slot. See spans.ts. */
  spans = NO_INTEGERS;
  /** For each block. */
  heaps: Uint8Array[] = [];
  #used: number[] = [];
  #living: number[] = [];

  reserve(length: number): void {
    if (length > this.spans.length) this.spans = grown(this.spans, length);
  }

  usedIn(block: number): number {
    return this.#used[block] as number;
  }

  /** Returns where the room starts. It is not taken until `take`. */
  protected roomIn(block: number, bytes: number): number {
    while (block >= this.heaps.length) this.adopt(this.heaps.length, NO_BYTES);
    if ((this.#used[block] as number) + bytes > (this.heaps[block] as Uint8Array).length) {
      const needed = (this.#living[block] as number) + bytes;
      // The last block is still filling, and will come to about the size of the one before.
      const expected = block + 1 < this.heaps.length ? 0 : (this.#living[block - 1] ?? 2 * needed) * 1.04;
      this.#renew(block, Math.max(needed + Math.max(needed * SPARE_SHARE, LEAST_SPARE_BYTES), expected));
    }
    return this.#used[block] as number;
  }

  protected take(block: number, bytes: number): void {
    (this.#used[block] as number) += bytes;
    (this.#living[block] as number) += bytes;
  }

  /** Leaves the slot with an empty text. */
  protected free(slot: number): void {
    const bytes = bytesOfSpan(this.spans[slot] as number);
    this.spans[slot] = 0;
    if (bytes === 0) return;
    const block = slot >> BLOCK_BITS;
    const living = (this.#living[block] as number) - bytes;
    this.#living[block] = living;
    if ((this.#used[block] as number) > 3 * living + 4 * LEAST_SPARE_BYTES) this.#renew(block, living);
  }

  /** Gives a block a full heap, into which its spans lead already. `dead` of the bytes belong to none of them. */
  protected adopt(block: number, heap: Uint8Array, dead = 0): void {
    while (block > this.heaps.length) this.adopt(this.heaps.length, NO_BYTES);
    this.heaps[block] = heap;
    this.#used[block] = heap.length;
    this.#living[block] = heap.length - dead;
    if (dead > 0) this.#renew(block, heap.length - dead);
  }

  /** The heaps are shared. The copy's are full, so it never appends to them. */
  protected copyTo(copy: TextHeaps, length: number): void {
    copy.spans = this.spans.slice(0, length);
    copy.heaps = this.heaps.map((heap, block) => heap.subarray(0, this.#used[block]));
    copy.#used = this.#used.slice();
    copy.#living = this.#living.slice();
  }

  #renew(block: number, size: number): void {
    const { spans } = this;
    const [old, heap] = [
      this.heaps[block] as Uint8Array,
      newBytes(Math.min(Math.ceil(size), MOST_HEAP_BYTES)),
    ];
    // Texts that lie side by side are copied as one run.
    let [runStart, runEnd, used] = [0, 0, 0];
    const end = Math.min((block << BLOCK_BITS) + BLOCK_ROWS, spans.length);
    for (let slot = block << BLOCK_BITS; slot < end && old.length > 0; slot++) {
      const span = spans[slot] as number;
      const bytes = bytesOfSpan(span);
      if (bytes === 0) continue;
      if (span >>> START_SHIFT !== runEnd) {
        copyBytes(old, runStart, runEnd, heap, used - (runEnd - runStart));
        runStart = span >>> START_SHIFT;
        runEnd = runStart;
      }
      spans[slot] = (used << START_SHIFT) | (span & SIZE);
      runEnd += bytes;
      used += bytes;
    }
    copyBytes(old, runStart, runEnd, heap, used - (runEnd - runStart));
    this.heaps[block] = heap;
    this.#used[block] = used;
  }
}
