import type { Key } from '../values/key.js';
import { commonPrefixLength, type Keys, textDigest } from './digests.js';
import { insertPair, searchPairs } from './pairs.js';

export const LEAF_SIZE = 128;
/** The cells that a leaf takes. */
export const STRIDE = 2 * LEAF_SIZE;

export const UNKNOWN = -1;

const MAX_DIGEST = 2 ** 30;

/** A run of pairs in its pool's cells. Its digests spread over the keys between its bounds, so ties are rare. */
export class Leaf {
  count = 0;
  previous: Leaf | undefined = undefined;
  next: Leaf | undefined = undefined;
  /** Digests depend on the leaf's bounds, so they are made anew, when next needed, after those change. */
  hasDigests = false;
  /** Where its ids stand for groups: how many rows those have, if that has been added up since the last change. */
  rowCount = UNKNOWN;
  /** For strings: the length of the prefix that every key within the bounds has. */
  #prefix = 0;
  /** For numbers: a digest is the distance from the origin, scaled. */
  #origin = Number.NaN;
  #scale = Number.NaN;

  constructor(
    /** Its place in the pool. */
    readonly number: number,
    /** Its keys are at least this, and less than the next leaf's bound. The first leaf has none. */
    readonly bound: Key | undefined,
  ) {}

  /** The position of its first pair. */
  get start(): number {
    return this.number * STRIDE;
  }

  get end(): number {
    return this.start + 2 * this.count;
  }

  /** It must be empty. */
  fill(cells: Int32Array, ids: Int32Array): void {
    for (let i = 0, at = this.start + 1; i < ids.length; i++, at += 2) cells[at] = ids[i] as number;
    this.count = ids.length;
  }

  /** As `searchPairs`. */
  search(cells: Int32Array, keys: Keys, key: Key, after: boolean): number {
    if (!this.hasDigests) this.#makeDigests(cells, keys);
    return searchPairs(cells, this.start, this.end, this.#digestOf(key), keys, key, after);
  }

  /** There must be room. */
  insert(cells: Int32Array, keys: Keys, key: Key, id: number): void {
    const { start, end } = this;
    // Keys often arrive in ascending order, and then need neither digests nor a search.
    if (this.next === undefined && (end === start || key > (keys.at(cells[end - 1] as number) as Key))) {
      insertPair(cells, end, end, this.hasDigests ? this.#digestOf(key) : 0, id);
    } else {
      if (!this.hasDigests) this.#makeDigests(cells, keys);
      const digest = this.#digestOf(key);
      insertPair(cells, searchPairs(cells, start, end, digest, keys, key, false), end, digest, id);
    }
    this.count++;
    this.rowCount = UNKNOWN;
  }

  /** Moves the last `count` pairs to the end of another leaf. */
  moveTo(cells: Int32Array, other: Leaf, count: number): void {
    cells.copyWithin(other.end, this.end - 2 * count, this.end);
    this.count -= count;
    other.count += count;
    this.hasDigests = false;
    other.hasDigests = false;
    this.rowCount = UNKNOWN;
    other.rowCount = UNKNOWN;
  }

  #makeDigests(cells: Int32Array, keys: Keys): void {
    const { start, end, bound } = this;
    const least = bound ?? keys.at(cells[start + 1] as number);
    const limit = this.next?.bound;
    if (typeof least === 'string') {
      this.#prefix =
        bound === undefined || limit === undefined ? 0 : commonPrefixLength(least, limit as string);
      // The keys lie all over memory. A loop that only touches them fetches many at once, for the next to find cached.
      for (let at = start; at < end; at += 2) cells[at] = (keys.at(cells[at + 1] as number) as string).length;
    } else {
      const span = Number(limit ?? keys.at(cells[end - 1] as number)) - Number(least);
      // The last leaf leaves room for the keys that will be appended to it.
      const scale = MAX_DIGEST / (limit === undefined ? span * LEAF_SIZE : span);
      const usable = scale > 0 && Number.isFinite(scale);
      this.#origin = usable ? Number(least) : 0;
      this.#scale = usable ? scale : 1;
    }
    for (let at = start; at < end; at += 2)
      cells[at] = this.#digestOf(keys.at(cells[at + 1] as number) as Key);
    this.hasDigests = true;
  }

  #digestOf(key: Key): number {
    if (typeof key === 'string') return textDigest(key, this.#prefix);
    const value = typeof key === 'number' ? key : Number(key);
    return Math.max(-MAX_DIGEST, Math.min(MAX_DIGEST, (value - this.#origin) * this.#scale)) | 0;
  }
}
