// A list that is sorted only where it is read, in steps that are all short.
//
// It is cut into buckets, each of which holds a range of the order. A bucket that is too large to sort at once is dealt out
// among the ranges between a sample of its rows. So the first read costs a few passes, and a later one mostly a bucket.
import {
  compareRows,
  compareToPosition,
  type Key,
  type OrderTerm,
  type Position,
  positionOf,
  type Row,
  type RowOrView,
} from '@rowdex/runtime/tools';
import type { Steps } from './slices.js';

interface Bucket<Entry> {
  /** None of its rows comes before this. The first bucket's does not count. */
  readonly from: Position;
  entries: Entry[];
  isSorted: boolean;
}

const MOST_SORTED = 2048;
const MOST_PARTS = 256;

/** The caller may do other work at each `yield`, but not on this list. */
export class LazySort<Entry> {
  size: number;
  readonly #terms: readonly OrderTerm[];
  readonly #rowOf: (entry: Entry) => RowOrView;
  readonly #mostSorted: number;
  readonly #buckets: Bucket<Entry>[];

  /** The terms must tell every two rows apart. */
  constructor(
    terms: readonly OrderTerm[],
    entries: Entry[],
    rowOf: (entry: Entry) => RowOrView,
    mostSorted = MOST_SORTED,
  ) {
    this.size = entries.length;
    this.#terms = terms;
    this.#rowOf = rowOf;
    this.#mostSorted = mostSorted;
    this.#buckets = [{ from: [], entries, isSorted: false }];
  }

  *slice(start: number, end: number): Steps<Entry[]> {
    const found: Entry[] = [];
    for (let [i, passed] = [0, 0]; i < this.#buckets.length && passed < end; ) {
      const { entries, isSorted } = this.#buckets[i] as Bucket<Entry>;
      const isWanted = passed + entries.length > start;
      if (isWanted && !isSorted) {
        yield* this.#refine(i);
        continue;
      }
      if (isWanted) found.push(...entries.slice(Math.max(0, start - passed), end - passed));
      passed += entries.length;
      i++;
    }
    return found;
  }

  add(entry: Entry): void {
    const row = this.#rowOf(entry);
    const bucket = this.#buckets[this.#bucketOf(this.#buckets, row)] as Bucket<Entry>;
    bucket.isSorted &&= bucket.entries.length < this.#mostSorted;
    bucket.entries.splice(bucket.isSorted ? this.#placeOf(bucket, row) : bucket.entries.length, 0, entry);
    this.size++;
  }

  /** Takes out the entry that has this row's place in the order, if there is one. */
  *remove(row: Row): Steps {
    for (;;) {
      const i = this.#bucketOf(this.#buckets, row);
      const bucket = this.#buckets[i] as Bucket<Entry>;
      if (!bucket.isSorted) {
        yield* this.#refine(i);
        continue;
      }
      const place = this.#placeOf(bucket, row);
      const entry = bucket.entries[place];
      if (entry === undefined || compareRows(this.#terms, this.#rowOf(entry), row) !== 0) return;
      bucket.entries.splice(place, 1);
      this.size--;
      return;
    }
  }

  /** Sorts a bucket, or puts smaller ones in its place. */
  *#refine(at: number): Steps {
    const bucket = this.#buckets[at] as Bucket<Entry>;
    const { entries, from } = bucket;
    if (entries.length <= this.#mostSorted) {
      bucket.entries = this.#sorted(entries);
      bucket.isSorted = true;
      return yield;
    }
    const count = Math.min(MOST_PARTS, entries.length, Math.ceil((4 * entries.length) / this.#mostSorted));
    // One from each stretch, at random, since even steps could keep time with a pattern in the rows.
    const stretch = Math.floor(entries.length / count);
    const sample = Array.from(
      { length: count },
      (_, i) => entries[i * stretch + Math.floor(Math.random() * stretch)] as Entry,
    );
    const parts = this.#sorted(sample).map(
      (entry, i): Bucket<Entry> => ({
        from: i === 0 ? from : positionOf(this.#terms, this.#rowOf(entry)),
        entries: [],
        isSorted: false,
      }),
    );
    for (let i = 0; i < entries.length; i++) {
      const entry = entries[i] as Entry;
      (parts[this.#bucketOf(parts, this.#rowOf(entry))] as Bucket<Entry>).entries.push(entry);
      if (i % this.#mostSorted === 0) yield;
    }
    this.#buckets.splice(at, 1, ...parts);
  }

  #sorted(entries: readonly Entry[]): Entry[] {
    return entries
      .map((entry) => {
        const row = this.#rowOf(entry);
        return { entry, row, key: this.#firstKeyOf(row) };
      })
      .sort((a, b) => this.#byFirstKey(a.key, b.key) || compareRows(this.#terms, a.row, b.row))
      .map(({ entry }) => entry);
  }

  /** The last that does not begin after the row. */
  #bucketOf(buckets: readonly Bucket<Entry>[], row: RowOrView): number {
    const key = this.#firstKeyOf(row);
    let [low, high] = [0, buckets.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      const { from } = buckets[middle] as Bucket<Entry>;
      if ((this.#byFirstKey(key, from[0]) || compareToPosition(this.#terms, row, from)) < 0)
        high = middle - 1;
      else low = middle;
    }
    return low;
  }

  /** How many entries of a sorted bucket come before the row. */
  #placeOf({ entries }: Bucket<Entry>, row: RowOrView): number {
    let [low, high] = [0, entries.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (compareRows(this.#terms, this.#rowOf(entries[middle] as Entry), row) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #firstKeyOf(row: RowOrView): Key | undefined {
    return (this.#terms[0] as OrderTerm).field.sortKey(row);
  }

  /** It settles most comparisons without reading the rows again. Zero leaves it open, as where a key is missing. */
  #byFirstKey(a: Key | undefined, b: Key | undefined): number {
    if (a === undefined || b === undefined || a === b) return 0;
    return a < b === (this.#terms[0] as OrderTerm).descending ? 1 : -1;
  }
}
