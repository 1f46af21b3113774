// sorted-btree's default export differs between module loaders, so the tree comes from its named `bulkLoad` only.
import { bulkLoad } from 'sorted-btree/extended/bulkLoad.js';
import { compareKeys, type Key } from '../values/key.js';

const NODE_SIZE = 64;

/** Finds the leaf for a key, among numbered leaves that each start at a bound. */
export class Directory {
  readonly #byBound: ReturnType<typeof bulkLoad<Key, number>>;
  readonly #pair: [Key, number] = ['', 0];

  /** `bounds` must be in order. */
  constructor(bounds: Key[], leaves: number[]) {
    this.#byBound = bulkLoad(bounds, leaves, NODE_SIZE, compareKeys);
  }

  /** The leaf with the greatest bound that is at most `key`. */
  find(key: Key): number | undefined {
    return this.#byBound.getPairOrNextLower(key, this.#pair)?.[1];
  }

  add(bound: Key, leaf: number): void {
    this.#byBound.set(bound, leaf);
  }

  remove(bound: Key): void {
    this.#byBound.delete(bound);
  }
}
