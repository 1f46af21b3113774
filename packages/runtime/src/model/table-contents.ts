import type { SlotRows } from './block.js';
import type { Row } from './field.js';
import type { Model } from './model.js';

/**
 * What spares an open the building of one index: lists of integers, which storage only carries. First come its hash cells.
 * A unique index may add its rows in key order. Another adds its rows group after group, and where each group ends.
 */
export type StoredIndex = readonly (Int32Array | undefined)[];

export const MOST_LISTS = 3;

/** Makes a `StoredIndex` while a snapshot is written. */
export interface IndexDraft {
  /** Among the table's indexes. */
  readonly position: number;
  /** Must hear of all the rows, in the file's order. */
  take?(rows: readonly Row[]): void;
  /** `places` has each slot's place in the file, unless the two are the same. It yields now and then. */
  finish(places: Int32Array | undefined): Generator<void, Int32Array[]>;
}

/** A table at one moment, as storage writes it. Later writes do not change it. */
export interface TableContents {
  readonly model: Model;
  readonly rows: SlotRows;
  readonly size: number;
  readonly lastIncrement: number;
  draftIndexes(): IndexDraft[];
}
