import { MOST_LISTS, type StoredIndex } from '../model/table-contents.js';
import { readInto } from './little-endian.js';
import type { IndexPart } from './records.js';

/** Puts one table's stored indexes together from their parts. They are a cache, so what makes no sense is passed over. */
export class IndexReader {
  readonly indexes = new Map<number, (Int32Array | undefined)[]>();
  /** The list that is being read. */
  #open:
    | { readonly index: number; readonly list: number; readonly integers: Int32Array; filled: number }
    | undefined;
  #allocated = 0;

  /** The lists of a table with this many rows and indexes cannot take more than a few integers for each. */
  add([index, list, length, bytes]: IndexPart, rows: number, indexCount: number): void {
    if (this.#open?.index !== index || this.#open.list !== list) {
      const room = 4 * (rows + 8) * indexCount - this.#allocated;
      if (!isBelow(index, indexCount) || !isBelow(list, MOST_LISTS) || !isBelow(length, room)) return;
      this.#allocated += length;
      this.#open = { index, list, integers: new Int32Array(length), filled: 0 };
    }
    const open = this.#open;
    if (!isBelow(bytes.length / 4, open.integers.length - open.filled + 1)) return;
    readInto(open.integers, open.filled, bytes);
    open.filled += bytes.length / 4;
    if (open.filled < open.integers.length) return;
    const lists = this.indexes.get(index) ?? [];
    lists[list] = open.integers;
    this.indexes.set(index, lists);
  }
}

export type StoredIndexes = ReadonlyMap<number, StoredIndex>;

function isBelow(value: number, limit: number): boolean {
  return Number.isInteger(value) && value >= 0 && value < limit;
}
