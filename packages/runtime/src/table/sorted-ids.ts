import type { Key, KeyRange } from '../values/key.js';
import { LONGEST_COPIED_SLICE } from '../values/limits.js';
import { commonPrefixLength, type Keys } from './digests.js';
import { Directory } from './directory.js';
import { LEAF_SIZE, type Leaf, UNKNOWN } from './leaf.js';
import { INITIAL_FILL, LeafPool } from './leaf-pool.js';
import { removePair } from './pairs.js';

/** Making a leaf's digests reads all its keys, which is slow while those lie in columns. This many searches read half. */
const SEARCHES_BEFORE_DIGESTS = 8;

/** Returns `false` to stop. It must not change the table. */
export type Visitor = (id: number) => boolean;

/** How many rows a visit still has to pass over unseen. It counts down, across visits. */
export interface Skip {
  left: number;
}

/** Passes over up to `count` rows, and returns how many. */
export function skipAmong(count: number, skip: Skip | undefined): number {
  if (skip === undefined) return 0;
  const skipped = Math.min(count, skip.left);
  skip.left -= skipped;
  return skipped;
}

/**
 * Ids in the order of their distinct keys: a chain of leaves, each with about a hundred of them, and a directory that
 * finds the leaf for a key.
 */
export class SortedIds {
  size: number;
  readonly #keys: Keys;
  /** Every leaf but the first, by its bound. */
  readonly #directory: Directory;
  readonly pool: LeafPool;
  readonly #first: Leaf;
  #last: Leaf;
  /** Some leaf may know its `rowCount`. Until then, writes need not look for theirs. */
  #countsRows = false;

  /** `sorted` must be in key order. `keys` must go on holding the key of each id for as long as it is here. `isStored` suits ids of which few may ever be read: nothing is noted about each. */
  constructor(sorted: Int32Array, keys: Keys, pool: LeafPool, isStored = false) {
    this.size = sorted.length;
    this.#keys = keys;
    this.pool = pool;
    pool.reserve(Math.ceil(sorted.length / INITIAL_FILL), isStored ? 0 : keys.length);
    this.#first = pool.allocate(undefined);
    this.#last = this.#first;
    const later: Leaf[] = [];
    for (let from = 0; from < sorted.length; from += INITIAL_FILL) {
      if (from > 0)
        later.push(
          this.#addLeaf(this.#last, this.#boundBetween(sorted[from - 1] as number, sorted[from] as number)),
        );
      this.#last.fill(pool.cells, sorted.subarray(from, from + INITIAL_FILL));
      if (isStored) this.#last.plainSearches = SEARCHES_BEFORE_DIGESTS;
      else pool.claimAll(this.#last);
    }
    this.#directory = new Directory(
      later.map((leaf) => leaf.bound as Key),
      later.map((leaf) => leaf.number),
    );
  }

  /** For ids from a file. `undefined` if the bounds that they give are not in order. */
  static ofStored(sorted: Int32Array, keys: Keys): SortedIds | undefined {
    try {
      return new SortedIds(sorted, keys, new LeafPool(true), true);
    } catch {
      return undefined;
    }
  }

  add(key: Key, id: number): void {
    let leaf = this.#leafFor(key);
    if (leaf.count === LEAF_SIZE) {
      const upper = this.#split(leaf, key);
      if (key >= (upper.bound as Key)) leaf = upper;
    }
    leaf.insert(this.pool.cells, this.#keys, key, id);
    this.pool.claim(leaf, id);
    this.size++;
  }

  /** Gives its leaves back to the pool. It is of no use afterwards. */
  release(): void {
    for (let leaf: Leaf | undefined = this.#first; leaf !== undefined; ) {
      const next: Leaf | undefined = leaf.next;
      this.pool.free(leaf);
      leaf = next;
    }
  }

  remove(id: number): void {
    const leaf = this.pool.leafOf(id) ?? this.#leafFor(this.#keys.at(id) as Key);
    removePair(this.pool.cells, leaf.start, leaf.end, id);
    leaf.count--;
    leaf.rowCount = UNKNOWN;
    this.size--;
    if (leaf.count > LEAF_SIZE / 4) return;
    const fits = (other: Leaf | undefined): other is Leaf =>
      other !== undefined && (leaf.count === 0 || leaf.count + other.count <= INITIAL_FILL);
    if (fits(leaf.previous)) this.#merge(leaf.previous, leaf);
    else if (fits(leaf.next)) this.#merge(leaf, leaf.next);
  }

  /** Returns `false` if the visitor stopped it. */
  visit(range: KeyRange, reverse: boolean, visitor: Visitor, skip?: Skip): boolean {
    return this.#stretches(range, reverse, (start, end) => {
      const skipped = 2 * skipAmong((end - start) >> 1, skip);
      return reverse
        ? this.#visitCells(start, end - skipped, true, visitor)
        : this.#visitCells(start + skipped, end, false, visitor);
    });
  }

  /** The items at the first `limit` ids of a range. With no call between them, the loads overlap. */
  pick<T>(items: { at(id: number): T | undefined }, range: KeyRange, reverse: boolean, limit: number): T[] {
    const cells = this.pool.cells;
    const stretches: number[] = [];
    let total = 0;
    this.#stretches(range, reverse, (start, end) => {
      stretches.push(start, end);
      total += (end - start) >> 1;
      return total < limit;
    });
    const picked = new Array<T>(Math.min(total, limit) | 0);
    const step = reverse ? -2 : 2;
    for (let i = 0, count = 0; i < stretches.length; i += 2) {
      const start = stretches[i] as number;
      const end = stretches[i + 1] as number;
      const stop = Math.min(picked.length, count + ((end - start) >> 1));
      for (let at = reverse ? end - 1 : start + 1; count < stop; at += step)
        picked[count++] = items.at(cells[at] as number) as T;
    }
    return picked;
  }

  /** Writes the ids in order, from `start` on. */
  copyTo(list: Int32Array, start: number): void {
    const { cells } = this.pool;
    let to = start;
    for (let leaf: Leaf | undefined = this.#first; leaf !== undefined; leaf = leaf.next)
      for (let at = leaf.start + 1, { end } = leaf; at < end; at += 2) list[to++] = cells[at] as number;
  }

  /** How many ids lie in a range, or any number from `cap` up if there are that many. */
  count(range: KeyRange, cap: number): number {
    let total = 0;
    this.#stretches(range, false, (start, end) => {
      total += (end - start) >> 1;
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
    return this.#stretches(range, reverse, (start, end, leaf) => {
      const rows = skip.left > 0 && end - start === 2 * leaf.count ? this.#rowsIn(leaf, sizeOf) : undefined;
      if (rows === undefined || rows > skip.left) return this.#visitCells(start, end, reverse, visitor);
      skip.left -= rows;
      return true;
    });
  }

  /** Must hear of each id whose number of rows changes. The pool must track ids. */
  noteResized(id: number): void {
    if (this.#countsRows) (this.pool.leafOf(id) as Leaf).rowCount = UNKNOWN;
  }

  #rowsIn(leaf: Leaf, sizeOf: (id: number) => number): number {
    if (leaf.rowCount !== UNKNOWN) return leaf.rowCount;
    this.#countsRows = true;
    leaf.rowCount = 0;
    for (let at = leaf.start + 1; at < leaf.end; at += 2)
      leaf.rowCount += sizeOf(this.pool.cells[at] as number);
    return leaf.rowCount;
  }

  #visitCells(start: number, end: number, reverse: boolean, visitor: Visitor): boolean {
    const cells = this.pool.cells;
    if (reverse) {
      for (let at = end - 1; at > start; at -= 2) if (!visitor(cells[at] as number)) return false;
    } else {
      for (let at = start + 1; at < end; at += 2) if (!visitor(cells[at] as number)) return false;
    }
    return true;
  }

  /** Passes on, leaf by leaf, the cells that hold a range. */
  #stretches(
    { from, to, includeFrom, includeTo }: KeyRange,
    reverse: boolean,
    onStretch: (start: number, end: number, leaf: Leaf) => boolean,
  ): boolean {
    if (this.size === 0 || (from !== undefined && to !== undefined && from > to)) return true;
    const first = from === undefined ? this.#first : this.#leafFor(from);
    const last = to === undefined ? this.#last : this.#leafFor(to);
    for (let leaf = reverse ? last : first; ; leaf = (reverse ? leaf.previous : leaf.next) as Leaf) {
      const start =
        leaf === first && from !== undefined
          ? leaf.search(this.pool.cells, this.#keys, from, !includeFrom)
          : leaf.start;
      const end =
        leaf === last && to !== undefined
          ? leaf.search(this.pool.cells, this.#keys, to, includeTo)
          : leaf.end;
      if (start < end && !onStretch(start, end, leaf)) return false;
      if (leaf === (reverse ? first : last)) return true;
    }
  }

  #leafFor(key: Key): Leaf {
    // Keys often arrive in ascending order.
    const { bound } = this.#last;
    if (bound === undefined || key >= bound) return this.#last;
    return this.pool.leaf(this.#directory.find(key) ?? this.#first.number);
  }

  #split(leaf: Leaf, coming: Key): Leaf {
    const idAt = (position: number): number => this.pool.cells[leaf.start + 2 * position + 1] as number;
    // Halving would leave every leaf half empty when keys only ever increase.
    const appending = leaf === this.#last && coming > (this.#keys.at(idAt(LEAF_SIZE - 1)) as Key);
    const kept = appending ? LEAF_SIZE - 8 : LEAF_SIZE / 2;
    const upper = this.#addLeaf(leaf, this.#boundBetween(idAt(kept - 1), idAt(kept)));
    leaf.moveTo(this.pool.cells, upper, LEAF_SIZE - kept);
    this.pool.claimAll(upper);
    this.#directory.add(upper.bound as Key, upper.number);
    return upper;
  }

  #merge(lower: Leaf, upper: Leaf): void {
    upper.moveTo(this.pool.cells, lower, upper.count);
    this.pool.claimAll(lower);
    this.#directory.remove(upper.bound as Key);
    this.#link(lower, upper.next);
    this.pool.free(upper);
  }

  #addLeaf(after: Leaf, bound: Key): Leaf {
    const leaf = this.pool.allocate(bound);
    this.#link(leaf, after.next);
    this.#link(after, leaf);
    return leaf;
  }

  #link(leaf: Leaf, next: Leaf | undefined): void {
    leaf.next = next;
    if (next === undefined) this.#last = leaf;
    else next.previous = leaf;
  }

  /** A key above the one id's and at most the other's. Short new strings lie together in memory, unlike rows' keys. */
  #boundBetween(lowerId: number, upperId: number): Key {
    const upper = this.#keys.at(upperId) as Key;
    if (typeof upper !== 'string') return upper;
    const length = commonPrefixLength(upper, this.#keys.at(lowerId) as string) + 1;
    return length <= LONGEST_COPIED_SLICE ? upper.slice(0, length) : upper;
  }
}
