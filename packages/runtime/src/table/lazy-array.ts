import { arrayOfAnything } from './arrays.js';

/** Until this share of its items are set, a `Map` of them takes much less memory than the array. */
const FEW = 1 / 32;

/** An array whose items may lie somewhere else until they are set: in the image that a table was opened from. */
export class LazyArray<T> {
  length = 0;
  #items: (T | undefined)[] = arrayOfAnything();
  /** Holds what is set instead of `#items`, while that is little. */
  #few: Map<number, T | undefined> | undefined = undefined;
  #fetch: ((position: number) => T | undefined) | undefined = undefined;

  /** Gives an empty array a length. `fetch` answers for each position where nothing is set. */
  standOn(length: number, fetch: (position: number) => T | undefined): void {
    this.length = length;
    this.#few = new Map();
    this.#fetch = fetch;
  }

  at(position: number): T | undefined {
    return this.#items[position] ?? this.#elsewhere(position);
  }

  /** As `at`, without fetching. */
  own(position: number): T | undefined {
    return this.#few === undefined ? this.#items[position] : this.#few.get(position);
  }

  /** See prefetch.ts. */
  peek(position: number): number {
    return position < this.#items.length && this.#items[position] === undefined ? 1 : 0;
  }

  set(position: number, item: T | undefined): void {
    if (position >= this.length) this.length = position + 1;
    if (this.#few === undefined) {
      const items = this.#items;
      // A write far beyond the end would turn the array into a dictionary.
      while (items.length <= position) items.push(undefined);
      items[position] = item;
    } else if (this.#few.set(position, item).size > this.length * FEW) {
      this.resize(this.length);
    }
  }

  /** Spares growing step by step, or cuts off the end. */
  resize(length: number): void {
    this.length = length;
    this.#items.length = length;
    for (const [position, item] of this.#few ?? []) this.#items[position] = item;
    this.#few = undefined;
  }

  /** As `own`, for a stretch. */
  ownSlice(start: number, end: number): (T | undefined)[] {
    if (this.#few === undefined) return this.#items.slice(start, end);
    return new Array(Math.min(end, this.length) - start).fill(undefined);
  }

  /** As `own`, for every position. It is no copy. */
  ownItems(): readonly (T | undefined)[] {
    if (this.#few !== undefined) this.resize(this.length);
    return this.#items;
  }

  /** Takes what is set in another, whose length it must have if it stands on anything. */
  copyFrom(other: LazyArray<T>): void {
    this.length = other.length;
    this.#items = other.#items.slice();
    this.#few = other.#few && new Map(other.#few);
  }

  #elsewhere(position: number): T | undefined {
    return this.#few?.get(position) ?? this.#fetch?.(position);
  }
}
