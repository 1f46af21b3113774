import type { Piece } from '../columns/block.js';
import { MOST_LISTS, type StoredIndex } from '../model/table-contents.js';
import { readInto } from './little-endian.js';
import type { ListPart } from './records.js';

/** The lists of an index may take this many integers for each row. An index of longer arrays is built from the rows. */
const MOST_INTEGERS_A_ROW = 64;

/** Puts one table's stored indexes together from their parts. They are a cache, so what makes no sense is passed over. */
export class IndexReader {
  readonly indexes = new Map<number, { lists: (Int32Array | undefined)[]; keys: Piece[] }>();
  /** The list that is being read. */
  #open:
    | { readonly index: number; readonly list: number; readonly integers: Int32Array; filled: number }
    | undefined;
  #allocated = 0;

  constructor(readonly indexCount: number) {}

  addToList([index, list, length, bytes]: ListPart, rows: number): void {
    if (this.#open?.index !== index || this.#open.list !== list) {
      const room = MOST_INTEGERS_A_ROW * (rows + 8) * this.indexCount - this.#allocated;
      if (!isBelow(index, this.indexCount) || !isBelow(list, MOST_LISTS) || !isBelow(length, room)) return;
      this.#allocated += length;
      this.#open = { index, list, integers: new Int32Array(length), filled: 0 };
    }
    const open = this.#open;
    if (!isBelow(bytes.length / 4, open.integers.length - open.filled + 1)) return;
    readInto(open.integers, open.filled, bytes);
    open.filled += bytes.length / 4;
    if (open.filled === open.integers.length) this.#index(index).lists[list] = open.integers;
  }

  addKeys(index: number, piece: Piece): void {
    if (isBelow(index, this.indexCount)) this.#index(index).keys.push(piece);
  }

  #index(position: number): { lists: (Int32Array | undefined)[]; keys: Piece[] } {
    const index = this.indexes.get(position) ?? { lists: [], keys: [] };
    this.indexes.set(position, index);
    return index;
  }
}

export type StoredIndexes = ReadonlyMap<number, StoredIndex>;

function isBelow(value: number, limit: number): boolean {
  return Number.isInteger(value) && value >= 0 && value < limit;
}
