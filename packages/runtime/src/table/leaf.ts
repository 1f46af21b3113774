import type { Key } from '../schema/key.js';
import { commonPrefixLength, type Keys } from './sort-ids.js';

export const LEAF_SIZE = 128;

const MAX_DIGEST = 2 ** 30;

/**
 * A run of ids in key order. It owns a stretch of a shared Int32Array, where each id follows a digest of its key:
 * a number that never decreases as the key increases. A search compares digests, which lie side by side, and reads
 * a key, which may be anywhere in memory, only on a tie.
 */
export class Leaf {
  count = 0;
  previous: Leaf | undefined = undefined;
  next: Leaf | undefined = undefined;
  /** Digests depend on the leaf's bounds, so they are made anew, when next needed, after those change. */
  hasDigests = false;
  /** For strings: the length of the prefix that every key within the bounds has. */
  #prefix = 0;
  /** For numbers: a digest is the distance from the origin, scaled. */
  #origin = Number.NaN;
  #scale = Number.NaN;

  constructor(
    /** The position of its first pair. */
    readonly start: number,
    /** Its keys are at least this, and less than the next leaf's bound. The first leaf has none. */
    public bound: Key | undefined,
  ) {}

  get end(): number {
    return this.start + 2 * this.count;
  }

  /** The position of the first pair whose key is at least `key`, or with `after`, greater than it. */
  search(cells: Int32Array, keys: Keys, key: Key, after: boolean): number {
    if (!this.hasDigests) this.#makeDigests(cells, keys);
    const digest = this.#digestOf(key);
    let low = this.start;
    // Reading in sequence lets the processor fetch ahead, which beats halving.
    for (const { end } = this; low < end && (cells[low] as number) < digest; ) low += 2;
    let high = low;
    for (const { end } = this; high < end && cells[high] === digest; ) high += 2;
    while (low < high) {
      const middle = low + (((high - low) >> 2) << 1);
      const other = keys[cells[middle + 1] as number] as Key;
      if (after ? other <= key : other < key) low = middle + 2;
      else high = middle;
    }
    return low;
  }

  /** There must be room. */
  insert(cells: Int32Array, keys: Keys, key: Key, id: number): void {
    const at = this.search(cells, keys, key, false);
    cells.copyWithin(at + 2, at, this.end);
    cells[at] = this.#digestOf(key);
    cells[at + 1] = id;
    this.count++;
  }

  /** The id must be there. */
  remove(cells: Int32Array, id: number): void {
    let at = this.start;
    while (cells[at + 1] !== id) at += 2;
    cells.copyWithin(at, at + 2, this.end);
    this.count--;
  }

  /** Moves the last `count` pairs to the end of another leaf. */
  moveTo(cells: Int32Array, other: Leaf, count: number): void {
    cells.copyWithin(other.end, this.end - 2 * count, this.end);
    this.count -= count;
    other.count += count;
    this.hasDigests = false;
    other.hasDigests = false;
  }

  #makeDigests(cells: Int32Array, keys: Keys): void {
    const { start, end, bound } = this;
    const least = bound ?? keys[cells[start + 1] as number];
    const limit = this.next?.bound;
    if (typeof least === 'string') {
      this.#prefix =
        bound === undefined || limit === undefined ? 0 : commonPrefixLength(least, limit as string);
      // The keys lie all over memory. A loop that only touches them fetches many at once, for the next to find cached.
      for (let at = start; at < end; at += 2) cells[at] = (keys[cells[at + 1] as number] as string).length;
    } else {
      const span = Number(limit ?? keys[cells[end - 1] as number]) - Number(least);
      // The last leaf leaves room for the keys that will be appended to it.
      const scale = MAX_DIGEST / (limit === undefined ? span * LEAF_SIZE : span);
      const usable = scale > 0 && Number.isFinite(scale);
      this.#origin = usable ? Number(least) : 0;
      this.#scale = usable ? scale : 1;
    }
    for (let at = start; at < end; at += 2) cells[at] = this.#digestOf(keys[cells[at + 1] as number] as Key);
    this.hasDigests = true;
  }

  #digestOf(key: Key): number {
    if (typeof key !== 'string') {
      return Math.max(-MAX_DIGEST, Math.min(MAX_DIGEST, (Number(key) - this.#origin) * this.#scale)) | 0;
    }
    // Four characters of seven bits. After one that does not fit, the rest can tell nothing.
    const prefix = this.#prefix;
    let digest = 0;
    let code = 0;
    for (let at = prefix; at < prefix + 4; at++) {
      if (code < 127) code = at < key.length ? Math.min(key.charCodeAt(at), 127) : 0;
      digest = (digest << 7) | code;
    }
    return digest;
  }
}
