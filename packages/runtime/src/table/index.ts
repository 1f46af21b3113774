import type { RowdexError } from '../errors.js';
import type { RowOrView } from '../model/field.js';
import type { StoredIndex } from '../model/table-contents.js';

/** Gives the slots in use, in primary key order. */
export type SortedSlots = () => Int32Array;

/** Finishes a copy of an index. `slots` are those in use. `places` has each one's place among them, unless the two are the same. */
export type IndexCopy = (slots: Int32Array, places: Int32Array | undefined) => StoredIndex;

export type Effect = 'none' | 'moves' | 'refused';

/**
 * All that a table asks of an index of any kind, to keep it current. Whenever `add` or `remove` is called, the table's columns
 * have the row in its slot. What an index can answer is its own affair.
 */
export interface Index {
  /** The set of the fields that it depends on. */
  readonly bits: number;
  /** Whether a row in another slot is in this row's way. */
  refuses(slot: number, row: RowOrView): boolean;
  /** The error for a row that it refuses. */
  refusal(slot: number, row: RowOrView): RowdexError;
  /** What it means for the index if this row takes the place of the one in the slot. */
  effectOf(slot: number, row: RowOrView): Effect;
  add(slot: number, row: RowOrView): void;
  remove(slot: number): void;
  /** Forgets all, and takes in the table's rows. Returns `NO_ID`, or the later of two slots in each other's way, and is then of no use. */
  build(sortedSlots: SortedSlots): number;

  /** Drops what is cheaper to rebuild than to keep up through a large write. Reads still work meanwhile. */
  suspend?(): void;
  resume?(sortedSlots: SortedSlots): void;
  /** Starts to fetch what `refuses` will need. */
  peekNew?(row: RowOrView): number;
  /** Start to fetch what `remove` will need: what is kept for a slot, and then where that leads. See prefetch.ts. */
  peekSlot?(slot: number): number;
  peekPlace?(slot: number): number;
  /** As `build`, from the index in its place in the table whose rows its own has taken. Returns `false` if that is another. */
  takeOver?(other: Index | undefined): boolean;
  /** For a snapshot. It copies at once only what later writes would change. */
  copy?(): IndexCopy | undefined;
  /** As `build`, from a snapshot of just these rows, and suspended. Returns `false` if that is of no use. */
  restore?(stored: StoredIndex): boolean;
}
