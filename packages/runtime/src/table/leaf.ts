import type { Key } from '../values/key.js';
import { commonPrefixLength, type Keys, textDigest } from './digests.js';
import { insertPair, searchByKeys, searchPairs } from './pairs.js';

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
  /** How many more searches do without digests. */
  plainSearches = 0;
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
    if (!this.hasDigests) {
      if (this.plainSearches-- > 0) return searchByKeys(cells, this.start, this.end, keys, key, after);
      this.#makeDigests(cells, keys);
    }
    return searchPairs(cells, this.start, this.end, this.#digestOf(key), keys, key, after);
  }

  /** There must be room. */
  insert(cells: Int32Array, keys: Keys, key: Key, id: number): void {
    const { start, end } = this;
    // Keys often arrive in ascending order, and then need neither digests nor a search.
    const isLast =
      this.next === undefined && (end === start || key > (keys.at(cells[end - 1] as number) as Key));
    const at = isLast ? end : this.search(cells, keys, key, false);
    insertPair(cells, at, end, this.hasDigests ? this.#digestOf(key) : 0, id);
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
    // Each is asked for once, since it may have to be read from a column.
    const own = new Array<Key>(this.count);
    for (let i = 0; i < own.length; i++) own[i] = keys.at(cells[start + 2 * i + 1] as number) as Key;
    const least = bound ?? own[0];
    const limit = this.next?.bound;
    if (typeof least === 'string') {
      this.#prefix =
        bound === undefined || limit === undefined ? 0 : commonPrefixLength(least, limit as string);
      // The keys lie all over memory. A loop that only touches them fetches many at once, for the next to find cached.
      for (let at = start; at < end; at += 2) cells[at] = (own[(at - start) >> 1] as string).length;
    } else {
      const span = Number(limit ?? own.at(-1)) - Number(least);
      // The last leaf leaves room for the keys that will be appended to it.
      const scale = MAX_DIGEST / (limit === undefined ? span * LEAF_SIZE : span);
      const usable = scale > 0 && Number.isFinite(scale);
      this.#origin = usable ? Number(least) : 0;
      this.#scale = usable ? scale : 1;
    }
    for (let at = start; at < end; at += 2) cells[at] = this.#digestOf(own[(at - start) >> 1] as Key);
    this.hasDigests = true;
  }

  #digestOf(key: Key): number {
    if (typeof key === 'string') return textDigest(key, this.#prefix);
    const value = typeof key === 'number' ? key : Number(key);
    return Math.max(-MAX_DIGEST, Math.min(MAX_DIGEST, (value - this.#origin) * this.#scale)) | 0;
  }
}
