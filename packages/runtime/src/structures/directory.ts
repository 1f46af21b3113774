import type { Key } from '../values/key.js';
import { newSortedMap, type SortedMap } from './sorted-map.js';

/** Finds the leaf for a key, among numbered leaves that each start at a bound. */
export class Directory {
  readonly #byBound: SortedMap<number>;
  readonly #pair: [Key, number] = ['', 0];

  /** `bounds` must be in order. */
  constructor(bounds: Key[], leaves: number[]) {
    this.#byBound = newSortedMap(bounds, leaves);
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
