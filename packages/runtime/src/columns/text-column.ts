import { latin1Text, writeText } from '#platform';
import { compareKeys, type Key } from '../values/key.js';
import { narrowText, ownText, SHORTEST_SHARED } from '../values/own-text.js';
import { BLOCK_BITS, BLOCK_ROWS, type Piece, type TextsPiece } from './block.js';
import type { Column } from './column.js';
import { bytesDigest, digestFrom } from './digests.js';
import { hashBytes, hashKey } from './hash.js';
import {
  BOXED_SPAN,
  LENGTH,
  LONGEST_SPAN,
  NULL_SPAN,
  SIZE,
  START_SHIFT,
  spanOfMissing,
  textOfSpan,
  UNDEFINED_SPAN,
  WIDE,
  writeLatin1,
} from './spans.js';
import { TextHeaps } from './text-heaps.js';
import { gathered, joined } from './text-pieces.js';
import { sift } from './text-sieve.js';
import { setEach, ValueColumn } from './value-column.js';

/** A longer text is shared with the row that is written, so that it is not in memory twice. */
const LONGEST_DOUBLED = 32;
/** Making one string of a heap pays after about one glance for this many of its bytes. */
const BYTES_A_GLANCE = 1024;

/** Texts as bytes. Those in Latin-1 are compared and hashed where they lie. */
export class TextColumn extends TextHeaps implements Column {
  readonly areNumbers = false;
  #boxed: ValueColumn | undefined = undefined;
  /** The heap of the latest glances, how many those were, and once they were many, its bytes as one string. */
  #glancedHeap: Uint8Array | undefined = undefined;
  #glances = 0;
  #whole = '';

  /** The keys of an index have no row to be shared with, so `longest` is greater for those. */
  constructor(readonly longest = LONGEST_DOUBLED) {
    super();
  }

  get length(): number {
    return this.spans.length;
  }

  at(slot: number): string | null | undefined {
    const length = (this.spans[slot] as number) & LENGTH;
    const text = this.#read(slot);
    // To share a shorter text would slow a row's first read by a fifth, for a few bytes.
    if (length < SHORTEST_SHARED || length <= this.longest || length === LENGTH) return text;
    const shared = ownText(text as string);
    this.set(slot, shared);
    return shared;
  }

  glance(slot: number): string | null | undefined {
    const span = this.spans[slot] as number;
    const length = span & SIZE;
    if (length >= LENGTH || length === 0) return this.#read(slot);
    const heap = this.heaps[slot >> BLOCK_BITS] as Uint8Array;
    const start = span >>> START_SHIFT;
    if (heap !== this.#glancedHeap) {
      this.#glancedHeap = heap;
      this.#glances = 0;
      this.#whole = '';
    }
    if (start + length > this.#whole.length) {
      if (++this.#glances < 8 + heap.length / BYTES_A_GLANCE) return narrowText(heap, start, start + length);
      this.#glances = 0;
      this.#whole = latin1Text(heap, 0, this.usedIn(slot >> BLOCK_BITS));
    }
    return this.#whole.slice(start, start + length);
  }

  sift(first: number, text: string): number[] | undefined {
    return sift(this, first, text);
  }

  holds(slot: number, value: unknown): boolean {
    return typeof value === 'string'
      ? this.isKey(slot, value)
      : !this.has(slot) && this.#read(slot) === value;
  }

  set(slot: number, value: unknown): void {
    if (slot >= this.spans.length) this.reserve(slot + 1);
    this.clear(slot);
    this.free(slot);
    if (typeof value !== 'string') this.spans[slot] = spanOfMissing(value);
    else if (value.length > this.longest) this.#box(slot, value);
    else if (value.length > 0) this.#append(slot, value);
    else this.spans[slot] = 0;
  }

  /** Bytes are freed when the slot is next set, which spares a delete a wait for memory in each column. */
  clear(slot: number): void {
    if (this.#boxed !== undefined && this.spans[slot] === BOXED_SPAN) this.#boxed.clear(slot);
  }

  copy(length: number): TextColumn {
    const copy = new TextColumn(this.longest);
    this.copyTo(copy, length);
    copy.#boxed = this.#boxed?.copy(length);
    return copy;
  }

  piece(slots: Int32Array): Piece {
    const first = slots[0] as number;
    const hasBoxed =
      this.#boxed !== undefined && this.spans.subarray(first, first + slots.length).includes(BOXED_SPAN);
    if (hasBoxed || !this.isJust(slots)) {
      const isBoxed = this.spans[first] === BOXED_SPAN && this.spans[slots.at(-1) as number] === BOXED_SPAN;
      const piece = isBoxed ? joined(this.#textsAt(slots), LONGEST_SPAN) : undefined;
      return piece ?? gathered(this, this.#boxed, slots);
    }
    const values = this.spans.subarray(first, first + slots.length);
    return { form: 'texts', bytes: this.heaps[first >> BLOCK_BITS] as Uint8Array, values, boxed: [] };
  }

  load(first: number, given: Piece): void {
    this.reserve(first + given.values.length);
    const isBlock = first % BLOCK_ROWS === 0 && given.values.length <= BLOCK_ROWS;
    const piece = isBlock && given.form === 'values' ? joined(given.values, this.longest) : given;
    if (piece?.form === 'texts' && isBlock) this.#loadBlock(first, piece);
    else setEach(this, first, given);
  }

  has(id: number): boolean {
    const span = this.spans[id];
    return span !== NULL_SPAN && span !== UNDEFINED_SPAN;
  }

  keyAt(id: number): string | undefined {
    return this.glance(id) ?? undefined;
  }

  isKey(id: number, key: Key): boolean {
    const span = this.spans[id] as number;
    const length = span & SIZE;
    if (length >= LENGTH) return this.#read(id) === key;
    if (length !== (key as string).length) return false;
    const heap = this.heaps[id >> BLOCK_BITS] as Uint8Array;
    const start = span >>> START_SHIFT;
    for (let i = 0; i < length; i++) if (heap[start + i] !== (key as string).charCodeAt(i)) return false;
    return true;
  }

  compare(id: number, key: Key): number {
    const span = this.spans[id] as number;
    const length = span & SIZE;
    if (length >= LENGTH) return compareKeys(this.#read(id) as string, key);
    const heap = this.heaps[id >> BLOCK_BITS] as Uint8Array;
    const start = span >>> START_SHIFT;
    const other = (key as string).length;
    for (let i = 0, end = Math.min(length, other); i < end; i++) {
      const difference = (heap[start + i] as number) - (key as string).charCodeAt(i);
      if (difference !== 0) return difference;
    }
    return length - other;
  }

  hashAt(id: number, seed: number): number {
    const span = this.spans[id] as number;
    const length = span & SIZE;
    if (length >= LENGTH) return hashKey(this.#read(id) ?? '', seed);
    return hashBytes(this.heaps[id >> BLOCK_BITS] as Uint8Array, span >>> START_SHIFT, length, seed);
  }

  digestAt(id: number, origin: number): number {
    const span = this.spans[id] as number;
    const length = span & SIZE;
    if (length >= LENGTH) return digestFrom(origin, this.#read(id) ?? '');
    const start = span >>> START_SHIFT;
    return bytesDigest(this.heaps[id >> BLOCK_BITS] as Uint8Array, start + (origin | 0), start + length);
  }

  peek(id: number): number {
    return this.spans[id] as number;
  }

  peekValue(slot: number): number {
    const heap = this.heaps[slot >> BLOCK_BITS];
    const start = (this.spans[slot] as number) >>> START_SHIFT;
    return heap !== undefined && start < heap.length ? (heap[start] as number) : 0;
  }

  #read(slot: number): string | null | undefined {
    const span = this.spans[slot] as number;
    return span === BOXED_SPAN
      ? (this.#boxed?.at(slot) as string)
      : textOfSpan(span, this.heaps[slot >> BLOCK_BITS]);
  }

  #textsAt(slots: Int32Array): unknown[] {
    const texts = new Array<unknown>(slots.length);
    for (let i = 0; i < slots.length; i++) texts[i] = this.#read(slots[i] as number);
    return texts;
  }

  #box(slot: number, text: string): void {
    this.#boxed ??= new ValueColumn();
    if (slot >= this.#boxed.length) this.#boxed.reserve(this.spans.length);
    this.#boxed.set(slot, text);
    this.spans[slot] = BOXED_SPAN;
  }

  #append(slot: number, text: string): void {
    const block = slot >> BLOCK_BITS;
    const { length } = text;
    let start = this.roomIn(block, length);
    const isNarrow = writeLatin1(text, this.heaps[block] as Uint8Array, start);
    if (!isNarrow) {
      start = this.roomIn(block, 2 * length);
      writeText(text, this.heaps[block] as Uint8Array, start, true);
    }
    this.take(block, isNarrow ? length : 2 * length);
    this.spans[slot] = (start << START_SHIFT) | (isNarrow ? 0 : WIDE) | length;
  }

  /** The piece's bytes become the block's heap. */
  #loadBlock(first: number, { bytes, values, boxed }: TextsPiece): void {
    this.spans.set(values, first);
    this.adopt(first >> BLOCK_BITS, bytes, values.length);
    for (let i = 0, at = -1; i < boxed.length; i++) {
      at = values.indexOf(BOXED_SPAN, at + 1);
      this.#box(first + at, boxed[i] as string);
    }
  }
}
