import { compareKeys, inRange, type Key, type KeyRange } from '../values/key.js';

interface Entry<T> {
  readonly range: KeyRange;
  readonly value: T;
}

/** Values under ranges of keys. Finding the ranges that hold a key takes a logarithm of their number, for each found. */
export class RangeSet<T> {
  readonly #entries = new Set<Entry<T>>();
  /** By lower end, and read as a balanced tree whose root is in the middle. Rebuilt after a change. */
  #sorted: Entry<T>[] | undefined;
  /** The greatest upper end in the subtree of each entry. `undefined` is open. */
  #reach: (Key | undefined)[] = [];

  get size(): number {
    return this.#entries.size;
  }

  /** Returns a function that removes it. */
  add(range: KeyRange, value: T): () => void {
    const entry = { range, value };
    this.#entries.add(entry);
    this.#sorted = undefined;
    return () => {
      this.#entries.delete(entry);
      this.#sorted = undefined;
    };
  }

  forEachHolding(key: Key, visit: (value: T) => void): void {
    if (this.#sorted === undefined) {
      this.#sorted = [...this.#entries].sort(({ range: a }, { range: b }) =>
        a.from === undefined || b.from === undefined
          ? Number(b.from === undefined) - Number(a.from === undefined)
          : compareKeys(a.from, b.from),
      );
      this.#reach = new Array(this.#sorted.length);
      if (this.#sorted.length > 0) this.#measure(this.#sorted, 0, this.#sorted.length);
    }
    this.#search(this.#sorted, 0, this.#sorted.length, key, visit);
  }

  #measure(sorted: readonly Entry<T>[], start: number, end: number): Key | undefined {
    const middle = (start + end) >> 1;
    const ends = [sorted[middle]?.range.to];
    if (start < middle) ends.push(this.#measure(sorted, start, middle));
    if (middle + 1 < end) ends.push(this.#measure(sorted, middle + 1, end));
    this.#reach[middle] = ends.reduce((a, b) =>
      a === undefined || b === undefined ? undefined : compareKeys(a, b) > 0 ? a : b,
    );
    return this.#reach[middle];
  }

  #search(
    sorted: readonly Entry<T>[],
    start: number,
    end: number,
    key: Key,
    visit: (value: T) => void,
  ): void {
    const middle = (start + end) >> 1;
    if (start >= end || key > (this.#reach[middle] ?? key)) return;
    const { range, value } = sorted[middle] as Entry<T>;
    this.#search(sorted, start, middle, key, visit);
    if (key < (range.from ?? key)) return;
    if (inRange(key, range)) visit(value);
    this.#search(sorted, middle + 1, end, key, visit);
  }
}
