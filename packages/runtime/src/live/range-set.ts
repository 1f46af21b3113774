import { compareKeys, inRange, type Key, type KeyRange } from '../values/key.js';

interface Entry<T> {
  readonly range: KeyRange;
  /** `undefined` once it has been removed. */
  value: T | undefined;
}

/** Values under ranges of keys. Finding the ranges that hold a key takes a few logarithms of their number, for each found. */
export class RangeSet<T> {
  size = 0;
  /** Each has more than twice the entries of the next, so that a range is sorted again only a logarithm of times. */
  #trees: RangeTree<T>[] = [];
  #unsorted: Entry<T>[] = [];
  #removed = 0;

  /** Returns a function that removes it. */
  add(range: KeyRange, value: T): () => void {
    const entry: Entry<T> = { range, value };
    this.#unsorted.push(entry);
    this.size++;
    return () => {
      if (entry.value === undefined) return;
      entry.value = undefined;
      if (++this.#removed > --this.size) this.#dropRemoved();
    };
  }

  forEachHolding(key: Key, visit: (value: T) => void): void {
    if (this.#unsorted.length > 0) this.#sort();
    for (const tree of this.#trees) tree.forEachHolding(key, visit);
  }

  #sort(): void {
    const trees = this.#trees;
    let entries = this.#unsorted;
    while ((trees.at(-1)?.entries.length ?? Number.POSITIVE_INFINITY) <= 2 * entries.length)
      entries = (trees.pop() as RangeTree<T>).entries.concat(entries);
    trees.push(new RangeTree(entries));
    this.#unsorted = [];
  }

  #dropRemoved(): void {
    const all = this.#trees.flatMap(({ entries }) => entries).concat(this.#unsorted);
    [this.#trees, this.#unsorted, this.#removed] = [[], all.filter(({ value }) => value !== undefined), 0];
  }
}

/** At least one range, by lower end, read as a balanced tree whose root is in the middle. */
class RangeTree<T> {
  /** The greatest upper end in the subtree of each entry. `undefined` is open. */
  readonly #reach: (Key | undefined)[];

  constructor(readonly entries: Entry<T>[]) {
    entries.sort(({ range: a }, { range: b }) =>
      a.from === undefined || b.from === undefined
        ? Number(b.from === undefined) - Number(a.from === undefined)
        : compareKeys(a.from, b.from),
    );
    this.#reach = new Array(entries.length);
    this.#measure(entries, 0, entries.length);
  }

  forEachHolding(key: Key, visit: (value: T) => void): void {
    this.#search(this.entries, 0, this.entries.length, key, visit);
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
    if (value !== undefined && inRange(key, range)) visit(value);
    this.#search(sorted, middle + 1, end, key, visit);
  }
}
