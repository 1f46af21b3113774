import { NO_INTEGERS, reaching } from '../columns/arrays.js';
import type { Keys } from '../columns/column.js';
import { commonPrefixLength, digestFrom } from '../columns/digests.js';
import { LINE, peekInteger, peekStretch, prefetch } from '../columns/prefetch.js';
import type { Key } from '../values/key.js';
import { closeGapInRun, openGap, placeInRun, searchRun } from './runs.js';

// A leaf is named by the position of its cells. The first four describe it. Then come its ids, and in its second half the digest of each.
export const COUNT = 0;
export const NEXT = 1;
export const PREVIOUS = 2;
/** Where its ids stand for groups: how many rows those have, if that has been added up since the last change, and otherwise 0. */
export const ROWS = 3;
export const IDS = 4;

const STRIDE_BITS = 8;
const STRIDE = 1 << STRIDE_BITS;
/** From an id to its digest. */
const DIGEST = STRIDE / 2;
export const LEAF_SIZE = DIGEST - IDS;
/** How full a leaf starts. */
export const INITIAL_FILL = 100;
export const NO_LEAF = -1;

/** The origin of a leaf that has no digests. */
const NO_ORIGIN = Number.NaN;
/** More ties than this are worth new digests, if the leaf's bounds have changed. */
const MOST_TIES = 8;
/** The first searches of a pool do without digests. */
const PLAIN_SEARCHES = 16;
/** Making the digests of one leaf costs about what this many ids do in a pass over the whole column. */
const IDS_A_LEAF = 1000;
/** About a millisecond of a pass, at most. */
const STEPS_A_SEARCH = 16;

/** Makes the digests of many leaves, a few steps at each search. */
interface DigestPass {
  readonly steps: Generator<void, void, void>;
  /** For each leaf that it has taken in, and that has not changed since. */
  readonly origins: Float64Array;
}

/**
 * The leaves of one or more `SortedIds`, over one column of keys. A search compares digests, and reads a key only where those tie.
 * They are made when first wanted, from an origin that suits the leaf's bounds.
 */
export class LeafPool {
  cells = NO_INTEGERS;
  // For each leaf, by its number:
  readonly #bounds: (Key | undefined)[] = [];
  readonly #origins: number[] = [];
  /** Whether its origin was chosen for the bounds that it has now. */
  readonly #fits: boolean[] = [];
  readonly #free: number[] = [];
  /** Each id's leaf plus one, or 0 if that is not known. With it, removing an id needs no key. */
  #leafOfId = NO_INTEGERS;
  /** How many leaves have got their first digests one by one, since the last pass. */
  #singles = 0;
  #pass: DigestPass | undefined = undefined;
  #plainSearches = PLAIN_SEARCHES;

  /** `tracksIds` needs every id to be in one leaf at most. */
  constructor(
    readonly keys: Keys,
    readonly tracksIds: boolean,
  ) {}

  /** Spares growing step by step. */
  reserve(leaves: number): void {
    this.cells = reaching(this.cells, (this.#bounds.length + leaves) * STRIDE - 1);
  }

  /** A leaf of these ids, without neighbours. */
  allocate(bound: Key | undefined, ids: Int32Array): number {
    const leaf = this.#free.pop() ?? this.#bounds.length * STRIDE;
    const cells = reaching(this.cells, leaf + STRIDE - 1);
    this.cells = cells;
    this.#bounds[leaf >> STRIDE_BITS] = bound;
    this.#setOrigin(leaf, NO_ORIGIN, false);
    cells[leaf + COUNT] = ids.length;
    cells[leaf + NEXT] = NO_LEAF;
    cells[leaf + PREVIOUS] = NO_LEAF;
    cells[leaf + ROWS] = 0;
    cells.set(ids, leaf + IDS);
    return leaf;
  }

  /** Its ids are in another leaf by now, or in none. */
  free(leaf: number): void {
    const { cells } = this;
    for (let at = leaf + IDS, end = this.endOf(leaf); at < end; at++)
      this.#claim(NO_LEAF, cells[at] as number);
    cells[leaf + COUNT] = 0;
    this.#leavePass(leaf);
    this.#bounds[leaf >> STRIDE_BITS] = undefined;
    this.#free.push(leaf);
  }

  /** Its keys are at least this, and less than the next leaf's bound. The first leaf has none. */
  boundOf(leaf: number): Key | undefined {
    return this.#bounds[leaf >> STRIDE_BITS];
  }

  endOf(leaf: number): number {
    return leaf + IDS + (this.cells[leaf + COUNT] as number);
  }

  /** `NO_LEAF` if it is not known. */
  leafOf(id: number): number {
    return peekInteger(this.#leafOfId, id) - 1;
  }

  /** The position of the first id whose key is at least `key`, or with `after`, greater than it. The key must lie within the bounds. */
  search(leaf: number, key: Key, after: boolean): number {
    const { cells } = this;
    const end = this.endOf(leaf);
    let low = leaf + IDS;
    let high = end;
    if (this.#hasDigests(leaf)) {
      const digest = this.#digestOf(leaf, key);
      // Reading in sequence lets the processor fetch ahead, which beats halving.
      while (low + LINE < end && (cells[low + LINE + DIGEST] as number) < digest) low += LINE;
      while (low < end && (cells[low + DIGEST] as number) < digest) low++;
      high = low;
      while (high < end && cells[high + DIGEST] === digest) high++;
    }
    if (
      high - low <= MOST_TIES ||
      this.#fits[leaf >> STRIDE_BITS] ||
      (this.#plainSearches > 0 && this.#plainSearches-- > 0)
    )
      return searchRun(cells, low, high, this.keys, key, after);
    this.#makeDigests(leaf);
    return this.search(leaf, key, after);
  }

  /** There must be room. */
  insert(leaf: number, key: Key, id: number): void {
    const { cells } = this;
    prefetch(peekStretch(cells, leaf, DIGEST + INITIAL_FILL));
    const end = this.endOf(leaf);
    // Keys often arrive in ascending order, and then need no search.
    const isLast =
      end === leaf + IDS ||
      (cells[leaf + NEXT] === NO_LEAF && this.keys.compare(cells[end - 1] as number, key) < 0);
    const at = isLast ? end : this.search(leaf, key, false);
    this.#leavePass(leaf);
    openGap(cells, at, end, id);
    if (this.#hasDigests(leaf)) openGap(cells, at + DIGEST, end + DIGEST, this.#digestOf(leaf, key));
    (cells[leaf + COUNT] as number)++;
    cells[leaf + ROWS] = 0;
    this.#claim(leaf, id);
  }

  /** Returns whether the id was there. */
  remove(leaf: number, id: number): boolean {
    const { cells } = this;
    const end = this.endOf(leaf);
    const at = placeInRun(cells, leaf + IDS, end, id);
    if (at === end) return false;
    this.#leavePass(leaf);
    closeGapInRun(cells, at, end);
    if (this.#hasDigests(leaf)) closeGapInRun(cells, at + DIGEST, end + DIGEST);
    (cells[leaf + COUNT] as number)--;
    cells[leaf + ROWS] = 0;
    this.#claim(NO_LEAF, id);
    return true;
  }

  /** Moves the last `count` ids of one leaf to a new one, for which their digests still serve. */
  split(leaf: number, upper: number, count: number): void {
    const origin = this.#origins[leaf >> STRIDE_BITS] as number;
    this.#move(leaf, upper, count);
    this.#setOrigin(leaf, origin, false);
    this.#setOrigin(upper, origin, false);
  }

  /** Moves all the ids of a leaf to the one before. */
  merge(lower: number, upper: number): void {
    const { cells } = this;
    this.#move(upper, lower, cells[upper + COUNT] as number);
    this.#setOrigin(lower, NO_ORIGIN, false);
  }

  peekId(id: number): number {
    return peekInteger(this.#leafOfId, id);
  }

  peekLeafOf(id: number): number {
    const leaf = this.leafOf(id);
    return leaf === NO_LEAF ? 0 : peekStretch(this.cells, leaf, DIGEST + INITIAL_FILL);
  }

  #claim(leaf: number, id: number): void {
    if (!this.tracksIds || (leaf === NO_LEAF && id >= this.#leafOfId.length)) return;
    if (id >= this.#leafOfId.length)
      this.#leafOfId = reaching(this.#leafOfId, Math.max(id, this.keys.length - 1));
    this.#leafOfId[id] = leaf + 1;
  }

  #move(from: number, to: number, count: number): void {
    const { cells } = this;
    const start = this.endOf(to);
    const end = this.endOf(from);
    cells.copyWithin(start, end - count, end);
    cells.copyWithin(start + DIGEST, end - count + DIGEST, end + DIGEST);
    (cells[from + COUNT] as number) -= count;
    (cells[to + COUNT] as number) += count;
    cells[from + ROWS] = 0;
    cells[to + ROWS] = 0;
    for (let at = start; at < start + count; at++) this.#claim(to, cells[at] as number);
  }

  #setOrigin(leaf: number, origin: number, fits: boolean): void {
    this.#leavePass(leaf);
    this.#origins[leaf >> STRIDE_BITS] = origin;
    this.#fits[leaf >> STRIDE_BITS] = fits;
  }

  #digestOf(leaf: number, key: Key): number {
    return digestFrom(this.#origins[leaf >> STRIDE_BITS] as number, key);
  }

  #hasDigests(leaf: number): boolean {
    return !Number.isNaN(this.#origins[leaf >> STRIDE_BITS]);
  }

  /** For a leaf that is not empty. */
  #originFor(leaf: number): number {
    const next = this.cells[leaf + NEXT] as number;
    const bound = this.boundOf(leaf);
    const limit = next === NO_LEAF ? undefined : this.boundOf(next);
    const least = bound ?? this.keys.keyAt(this.cells[leaf + IDS] as number);
    if (typeof least === 'string') return bound && limit ? commonPrefixLength(least, limit as string) : 0;
    return Number.isFinite(Number(least)) ? Number(least) : 0;
  }

  #makeDigests(leaf: number): void {
    const { cells, keys } = this;
    if (this.tracksIds && !keys.areNumbers && !this.#hasDigests(leaf)) this.#advancePass();
    const origin = this.#originFor(leaf);
    this.#setOrigin(leaf, origin, true);
    for (let at = leaf + IDS, end = this.endOf(leaf); at < end; at++) {
      const id = cells[at] as number;
      cells[at + DIGEST] = keys.digestAt(id, origin);
      this.#claim(leaf, id);
    }
  }

  #advancePass(): void {
    if (this.#pass === undefined && ++this.#singles > this.keys.length / IDS_A_LEAF / 4) {
      const origins = new Float64Array(this.#bounds.length).fill(NO_ORIGIN);
      this.#singles = 0;
      this.#pass = { steps: this.#digestAll(origins), origins };
    }
    for (let step = 0; this.#pass !== undefined && step < STEPS_A_SEARCH; step++)
      if (this.#pass.steps.next().done) this.#pass = undefined;
  }

  #leavePass(leaf: number): void {
    if (this.#pass !== undefined) this.#pass.origins[leaf >> STRIDE_BITS] = NO_ORIGIN;
  }

  /** For every leaf without any, if those are many. It reads the keys in the column's order, which is several times as fast. */
  *#digestAll(origins: Float64Array): Generator<void, void, void> {
    const lacksDigests = (leaf: number): boolean => this.cells[leaf + COUNT] !== 0 && !this.#hasDigests(leaf);
    const leaves = this.#bounds.map((_, number) => number << STRIDE_BITS).filter(lacksDigests);
    if (leaves.length < this.keys.length / IDS_A_LEAF) return;
    // Each id's leaf plus one, and then its digest.
    const byId = new Int32Array(this.keys.length);
    for (const leaf of leaves) if (lacksDigests(leaf)) yield this.#markIds(leaf, origins, byId);
    for (let id = 0; id < byId.length; id += IDS_A_LEAF)
      yield this.#digestMarked(byId, origins, id, Math.min(byId.length, id + IDS_A_LEAF));
    for (const leaf of leaves) yield this.#takeDigests(leaf, origins[leaf >> STRIDE_BITS] as number, byId);
  }

  #markIds(leaf: number, origins: Float64Array, byId: Int32Array): void {
    const { cells } = this;
    let greatest = 0;
    for (let at = leaf + IDS, end = this.endOf(leaf); at < end; at++) {
      byId[cells[at] as number] = leaf + 1;
      greatest = Math.max(greatest, cells[at] as number);
    }
    if (greatest < byId.length) origins[leaf >> STRIDE_BITS] = this.#originFor(leaf);
  }

  #digestMarked(byId: Int32Array, origins: Float64Array, start: number, end: number): void {
    for (let id = start; id < end; id++) {
      const leaf = (byId[id] as number) - 1;
      const origin = leaf === NO_LEAF ? NO_ORIGIN : (origins[leaf >> STRIDE_BITS] as number);
      if (Number.isNaN(origin)) continue;
      this.#claim(leaf, id);
      byId[id] = this.keys.digestAt(id, origin);
    }
  }

  #takeDigests(leaf: number, origin: number, byId: Int32Array): void {
    if (Number.isNaN(origin)) return;
    const { cells } = this;
    this.#setOrigin(leaf, origin, true);
    for (let at = leaf + IDS, end = this.endOf(leaf); at < end; at++)
      cells[at + DIGEST] = byId[cells[at] as number] as number;
  }
}
