import { NO_INTEGERS } from '../columns/arrays.js';
import { commonPrefixLength } from '../columns/digests.js';
import type { Key, KeyRange } from '../values/key.js';
import { ownText } from '../values/own-text.js';
import { Directory } from './directory.js';
import {
  COUNT,
  IDS,
  INITIAL_FILL,
  LEAF_SIZE,
  type LeafPool,
  NEXT,
  NO_LEAF,
  PREVIOUS,
  ROWS,
} from './leaf-pool.js';
import { type Skip, type Visitor, visitRun } from './runs.js';

/**
 * Ids in the order of their distinct keys: a chain of leaves, each with about a hundred of them, and a directory that
 * finds the leaf for a key. The column must have an id's key from before it is added until after it is removed.
 */
export class SortedIds {
  size: number;
  /** Every leaf but the first, by its bound. */
  readonly #directory: Directory;
  readonly pool: LeafPool;
  readonly #first: number;
  #last: number;
  /** Some leaf may know its `ROWS`. Until then, writes need not look for theirs. */
  #countsRows = false;

  /** Throws if it notices that `sorted` is not in key order. */
  constructor(sorted: Int32Array, pool: LeafPool) {
    this.size = sorted.length;
    this.pool = pool;
    pool.reserve(Math.ceil(sorted.length / INITIAL_FILL));
    this.#first = pool.allocate(undefined, sorted.subarray(0, INITIAL_FILL));
    this.#last = this.#first;
    const bounds: Key[] = [];
    const leaves: number[] = [];
    for (let from = INITIAL_FILL; from < sorted.length; from += INITIAL_FILL) {
      const bound = this.#boundBetween(sorted[from - 1] as number, sorted[from] as number);
      const leaf = pool.allocate(bound, sorted.subarray(from, from + INITIAL_FILL));
      this.#linkAfter(this.#last, leaf);
      bounds.push(bound);
      leaves.push(leaf);
    }
    this.#directory = new Directory(bounds, leaves);
  }

  add(key: Key, id: number): void {
    const leaf = this.#leafFor(key);
    this.pool.insert(this.#countOf(leaf) === LEAF_SIZE ? this.#split(leaf, key) : leaf, key, id);
    this.size++;
  }

  remove(id: number): void {
    const leaf = this.#leafOf(id);
    if (!this.pool.remove(leaf, id)) return;
    const { cells } = this.pool;
    const count = this.#countOf(leaf);
    this.size--;
    if (count > LEAF_SIZE / 4) return;
    const fits = (other: number): boolean =>
      other !== NO_LEAF && (count === 0 || count + this.#countOf(other) <= INITIAL_FILL);
    const previous = cells[leaf + PREVIOUS] as number;
    const next = cells[leaf + NEXT] as number;
    if (fits(previous)) this.#merge(previous, leaf);
    else if (fits(next)) this.#merge(leaf, next);
  }

  /** Gives its leaves back to the pool. It is of no use afterwards. */
  release(): void {
    const pool = this.pool;
    for (let leaf = this.#first; leaf !== NO_LEAF; leaf = pool.cells[leaf + NEXT] as number) pool.free(leaf);
  }

  /** Returns `false` if the visitor stopped it. */
  visit(range: KeyRange, reverse: boolean, visitor: Visitor, skip?: Skip): boolean {
    return this.#stretches(range, reverse, (start, end) =>
      visitRun(this.pool.cells, start, end, reverse, visitor, skip),
    );
  }

  /** The items at the first `limit` ids of a range. With no call between them, the loads overlap. */
  pick<T>(items: { at(id: number): T | undefined }, range: KeyRange, reverse: boolean, limit: number): T[] {
    const { cells } = this.pool;
    const stretches: number[] = [];
    let total = 0;
    this.#stretches(range, reverse, (start, end) => {
      stretches.push(start, end);
      total += end - start;
      return total < limit;
    });
    const picked = new Array<T>(Math.min(total, limit) | 0);
    const step = reverse ? -1 : 1;
    for (let i = 0, count = 0; i < stretches.length; i += 2) {
      const start = stretches[i] as number;
      const end = stretches[i + 1] as number;
      const stop = Math.min(picked.length, count + end - start);
      for (let at = reverse ? end - 1 : start; count < stop; at += step)
        picked[count++] = items.at(cells[at] as number) as T;
    }
    return picked;
  }

  /** Writes the ids in order, from `start` on. */
  copyTo(list: Int32Array, start: number): void {
    const { cells } = this.pool;
    for (let leaf = this.#first, to = start; leaf !== NO_LEAF; leaf = cells[leaf + NEXT] as number) {
      list.set(cells.subarray(leaf + IDS, this.pool.endOf(leaf)), to);
      to += this.#countOf(leaf);
    }
  }

  /** How many ids lie in a range, or any number from `cap` up if there are that many. */
  count(range: KeyRange, cap: number): number {
    let total = 0;
    this.#stretches(range, false, (start, end) => {
      total += end - start;
      return total < cap;
    });
    return total;
  }

  /** As `visit`, where each id stands for `sizeOf` rows. It passes over whole leaves, and leaves the rest to the visitor. */
  visitGroups(
    range: KeyRange,
    reverse: boolean,
    visitor: Visitor,
    skip: Skip,
    sizeOf: (id: number) => number,
  ): boolean {
    const { cells } = this.pool;
    return this.#stretches(range, reverse, (start, end, leaf) => {
      if (skip.left <= 0 || end - start !== cells[leaf + COUNT])
        return visitRun(cells, start, end, reverse, visitor);
      const rows = cells[leaf + ROWS] || this.#rowsIn(leaf, sizeOf);
      if (rows > skip.left) return visitRun(cells, start, end, reverse, visitor);
      skip.left -= rows;
      return true;
    });
  }

  /** Must hear of each id whose number of rows changes. */
  noteResized(id: number): void {
    if (this.#countsRows) this.pool.cells[this.#leafOf(id) + ROWS] = 0;
  }

  #countOf(leaf: number): number {
    return this.pool.cells[leaf + COUNT] as number;
  }

  #rowsIn(leaf: number, sizeOf: (id: number) => number): number {
    const { cells } = this.pool;
    this.#countsRows = true;
    for (let at = leaf + IDS, end = this.pool.endOf(leaf); at < end; at++)
      (cells[leaf + ROWS] as number) += sizeOf(cells[at] as number);
    return cells[leaf + ROWS] as number;
  }

  /** Passes on, leaf by leaf, the cells that hold a range. */
  #stretches(
    { from, to, includeFrom, includeTo }: KeyRange,
    reverse: boolean,
    onStretch: (start: number, end: number, leaf: number) => boolean,
  ): boolean {
    if (this.size === 0 || (from !== undefined && to !== undefined && from > to)) return true;
    const { pool } = this;
    const { cells } = pool;
    const first = from === undefined ? this.#first : this.#leafFor(from);
    const last = to === undefined ? this.#last : this.#leafFor(to);
    const firstStart = from === undefined ? first + IDS : pool.search(first, from, !includeFrom);
    const lastEnd = to === undefined ? pool.endOf(last) : pool.search(last, to, includeTo);
    const [stop, onwards] = reverse ? [first, PREVIOUS] : [last, NEXT];
    for (let leaf = reverse ? last : first; leaf !== NO_LEAF; leaf = cells[leaf + onwards] as number) {
      const start = leaf === first ? firstStart : leaf + IDS;
      const end = leaf === last ? lastEnd : leaf + IDS + (cells[leaf + COUNT] as number);
      if (start < end && !onStretch(start, end, leaf)) return false;
      if (leaf === stop) break;
    }
    return true;
  }

  #leafOf(id: number): number {
    const known = this.pool.leafOf(id);
    return known === NO_LEAF ? this.#leafFor(this.pool.keys.keyAt(id) as Key) : known;
  }

  #leafFor(key: Key): number {
    // Keys often arrive in ascending order.
    const bound = this.pool.boundOf(this.#last);
    if (bound === undefined || key >= bound) return this.#last;
    return this.#directory.find(key) ?? this.#first;
  }

  /** Returns the half that the coming key belongs to. */
  #split(leaf: number, coming: Key): number {
    const idAt = (position: number): number => this.pool.cells[leaf + IDS + position] as number;
    // Halving would leave every leaf half empty when keys only ever increase.
    const appending = leaf === this.#last && this.pool.keys.compare(idAt(LEAF_SIZE - 1), coming) < 0;
    const kept = appending ? LEAF_SIZE - 8 : LEAF_SIZE / 2;
    const bound = this.#boundBetween(idAt(kept - 1), idAt(kept));
    const upper = this.pool.allocate(bound, NO_INTEGERS);
    this.#linkAfter(leaf, upper);
    this.pool.split(leaf, upper, LEAF_SIZE - kept);
    this.#directory.add(bound, upper);
    return coming >= bound ? upper : leaf;
  }

  #merge(lower: number, upper: number): void {
    const pool = this.pool;
    pool.merge(lower, upper);
    this.#directory.remove(pool.boundOf(upper) as Key);
    this.#link(lower, pool.cells[upper + NEXT] as number);
    pool.free(upper);
  }

  #linkAfter(before: number, leaf: number): void {
    this.#link(leaf, this.pool.cells[before + NEXT] as number);
    this.#link(before, leaf);
  }

  #link(leaf: number, next: number): void {
    const { cells } = this.pool;
    cells[leaf + NEXT] = next;
    if (next === NO_LEAF) this.#last = leaf;
    else cells[next + PREVIOUS] = leaf;
  }

  /** A key above the one id's and at most the other's, and as short as can be. */
  #boundBetween(lowerId: number, upperId: number): Key {
    const upper = this.pool.keys.keyAt(upperId) as Key;
    if (typeof upper !== 'string') return upper;
    return ownText(
      upper.slice(0, commonPrefixLength(upper, (this.pool.keys.keyAt(lowerId) ?? '') as string) + 1),
    );
  }
}
