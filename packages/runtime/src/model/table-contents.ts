import type { SlotRows, StoredIndexes } from './block.js';
import type { Model } from './model.js';

/** A table at one moment, as storage writes it. Later writes do not change it. */
export interface TableContents {
  readonly model: Model;
  readonly rows: SlotRows;
  readonly size: number;
  readonly lastIncrement: number;
  readonly indexes: StoredIndexes;
}
