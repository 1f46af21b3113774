import type { Block, Piece } from '../columns/block.js';
import type { Model } from './model.js';

/** What spares an open the building of one index. Storage only carries it. A row is named by its place among the blocks. */
export interface StoredIndex {
  readonly lists: readonly (Int32Array | undefined)[];
  /** Those that no column of the table has. */
  readonly keys: Iterable<Piece>;
}

export const MOST_LISTS = 6;

/** A table at one moment, as storage writes it. Later writes do not change it. */
export interface TableContents {
  readonly model: Model;
  readonly size: number;
  readonly lastIncrement: number;
  /** All but the last are full. */
  blocks(): Iterable<Block>;
  /** Each with its position among the table's indexes. */
  indexes(): Iterable<[position: number, index: StoredIndex]>;
}
