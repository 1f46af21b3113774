import type { Key } from '../values/key.js';
import type { Piece } from './block.js';

/** The key of each id, as indexes read them. Only `keyAt` makes a string. An id's key must be there, except for `has` and `keyAt`. */
export interface Keys {
  /** Every id is below this. */
  readonly length: number;
  readonly areNumbers: boolean;
  has(id: number): boolean;
  /** A text may be a slice of many others, so it is not for keeping. */
  keyAt(id: number): Key | undefined;
  isKey(id: number, key: Key): boolean;
  /** Negative if the id's key is the lesser. */
  compare(id: number, key: Key): number;
  /** As `hashKey`. */
  hashAt(id: number, seed: number): number;
  /** As `digestFrom`. */
  digestAt(id: number, origin: number): number;
  /** See prefetch.ts. */
  peek(id: number): number;
}

/** One field's checked values by slot, changed in place. What a slot holds before `set` and after `clear` is arbitrary. */
export interface Column extends Keys {
  /** For a tight loop: a whole number for each slot that stands for its value, if it has such. They are valid until the next write. */
  readonly integers?: Int32Array | undefined;
  /** The value for a row to keep. */
  at(slot: number): unknown;
  /** As `at`, for a value that is not kept. */
  glance(slot: number): unknown;
  /** After `peek`: starts to fetch the value, where that is elsewhere. */
  peekValue?(slot: number): number;
  /** The slots of a block, from its first, whose values may contain a text, if those are few. */
  sift?(first: number, text: string): number[] | undefined;
  /** It may say no to an equal object. */
  holds(slot: number, value: unknown): boolean;
  set(slot: number, value: unknown): void;
  clear(slot: number): void;
  /** Spares growing step by step. */
  reserve(length: number): void;
  /** Of the slots below `length`. Writes to either do not reach the other. */
  copy(length: number): Column;
  /** The values of a block's worth of slots, which ascend. It has nothing of any other, and may share the column's memory. */
  piece(slots: Int32Array): Piece;
  /** Whether what it has loaded is well formed, where `load` does not look. */
  isSound?(): boolean;
  /** Takes over a checked piece, for the unused slots from `first` on. */
  load(first: number, piece: Piece): void;
}
