import { newBytes } from '#platform';
import { grown, NO_INTEGERS } from './arrays.js';
import { BLOCK_BITS, BLOCK_ROWS } from './block.js';
import { areInSequence, bytesOfSpan, MOST_HEAP_BYTES, Packer } from './spans.js';

const NO_BYTES = newBytes(0);
/** The room that a heap gets for new texts, beside those that it has. */
const SPARE_SHARE = 1 / 3;
const LEAST_SPARE_BYTES = 256;
/** A heap with less than this that is dead is copied whole, which is quicker. */
const KEPT_DEAD_SHARE = 1 / 8;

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
  /** How many slots the heap came with, until one of them is written. */
  #adopted: number[] = [];

  reserve(length: number): void {
    if (length > this.spans.length) this.spans = grown(this.spans, length);
  }

  usedIn(block: number): number {
    return this.#used[block] as number;
  }

  /** Whether the spans that came from a file lead to their heap's texts, one after another. An open has no time to look. */
  isSound(): boolean {
    return this.heaps.every((_, block) => this.#adopted[block] === 0 || this.#isSound(block));
  }

  /** Returns where the room starts. It is not taken until `take`. */
  protected roomIn(block: number, bytes: number): number {
    while (block >= this.heaps.length) this.adopt(this.heaps.length, NO_BYTES);
    if ((this.#used[block] as number) + bytes > (this.heaps[block] as Uint8Array).length) {
      const used = this.#used[block] as number;
      const living = this.#living[block] as number;
      const isMostlyLiving = used - living < used * KEPT_DEAD_SHARE && used < MOST_HEAP_BYTES / 2;
      const needed = (isMostlyLiving ? used : living) + bytes;
      // The last block is still filling, and will come to about the size of the one before.
      const expected = block + 1 < this.heaps.length ? 0 : (this.#living[block - 1] ?? 2 * needed) * 1.04;
      const size = Math.max(needed + Math.max(needed * SPARE_SHARE, LEAST_SPARE_BYTES), expected);
      if (isMostlyLiving) this.#grow(block, size);
      else this.#renew(block, size);
    }
    return this.#used[block] as number;
  }

  protected take(block: number, bytes: number): void {
    (this.#used[block] as number) += bytes;
    (this.#living[block] as number) += bytes;
  }

  /** Must come before a slot gets another span. */
  protected free(slot: number): void {
    const block = slot >> BLOCK_BITS;
    if (block < this.heaps.length && this.#adopted[block] !== 0) this.#distrust(block);
    const bytes = bytesOfSpan(this.spans[slot] as number);
    if (bytes === 0) return;
    this.spans[slot] = 0;
    const living = (this.#living[block] as number) - bytes;
    this.#living[block] = living;
    if ((this.#used[block] as number) > 3 * living + 4 * LEAST_SPARE_BYTES) this.#renew(block, living);
  }

  /** Gives a block a heap that is full of the texts of its first `count` slots. */
  protected adopt(block: number, heap: Uint8Array, count = 0): void {
    while (block > this.heaps.length) this.adopt(this.heaps.length, NO_BYTES);
    this.heaps[block] = heap;
    this.#used[block] = heap.length;
    this.#living[block] = heap.length;
    this.#adopted[block] = count;
  }

  /** Whether a heap has the texts of these slots, which ascend, and nothing else. */
  protected isJust(slots: Int32Array): boolean {
    const first = slots[0] as number;
    const isStart = first % BLOCK_ROWS === 0 && slots.at(-1) === first + slots.length - 1;
    return isStart && this.#adopted[first >> BLOCK_BITS] === slots.length;
  }

  /** The heaps are shared. The copy's are full, so it never appends to them. */
  protected copyTo(copy: TextHeaps, length: number): void {
    copy.spans = this.spans.slice(0, length);
    copy.heaps = this.heaps.map((heap, block) => heap.subarray(0, this.#used[block]));
    copy.#used = this.#used.slice();
    copy.#living = this.#living.slice();
    copy.#adopted = this.#adopted.slice();
  }

  #isSound(block: number): boolean {
    const first = block << BLOCK_BITS;
    return areInSequence(
      this.spans.subarray(first, first + (this.#adopted[block] as number)),
      this.#used[block] as number,
    );
  }

  /** Before the first write to an adopted heap. Forged spans are put in order, with whatever they lead to, so that they spoil no new text. */
  #distrust(block: number): void {
    const spans = this.spans.subarray(block << BLOCK_BITS, (block + 1) << BLOCK_BITS);
    if (!this.#isSound(block))
      this.#renew(
        block,
        spans.reduce((sum, span) => sum + bytesOfSpan(span), 0),
      );
    this.#adopted[block] = 0;
  }

  #grow(block: number, size: number): void {
    const heap = newBytes(Math.min(Math.ceil(size), MOST_HEAP_BYTES));
    heap.set((this.heaps[block] as Uint8Array).subarray(0, this.#used[block]));
    this.heaps[block] = heap;
  }

  #renew(block: number, size: number): void {
    const { spans } = this;
    const old = this.heaps[block] as Uint8Array;
    const packer = new Packer(newBytes(Math.min(Math.ceil(size), MOST_HEAP_BYTES)));
    const end = Math.min((block << BLOCK_BITS) + BLOCK_ROWS, spans.length);
    for (let slot = block << BLOCK_BITS; slot < end; slot++)
      spans[slot] = packer.add(spans[slot] as number, old);
    packer.flush();
    this.heaps[block] = packer.bytes;
    this.#used[block] = packer.used;
    this.#living[block] = packer.used;
  }
}
