import type { Key } from '../schema/key.js';
import { arrayOfAnything, NO_INTEGERS, reaching } from './arrays.js';
import type { Keys } from './digests.js';
import { hashKey } from './hash.js';
import { peekInteger, peekItem } from './prefetch.js';

/** The id of a key that is not there. */
export const NO_ID = -1;

const MIN_CELLS = 8;
/** At this occupancy, the direct part takes no more memory than hash cells would. */
const MIN_DIRECT_LOAD = 0.25;
/** Up to 16 KiB, which holds years and status codes, occupancy does not matter. */
const CHEAP_DIRECT_BITS = 12;

/** A small table can afford to be sparse, which spares it the mispredicted branches of probing. */
function capacityOf(length: number): number {
  return Math.floor((length >> 1) * (length <= 2 ** 13 ? 0.2 : length <= 2 ** 16 ? 0.4 : 0.8));
}

function isDirect(key: Key, direct: Int32Array): key is number {
  return typeof key === 'number' && key < direct.length && key >>> 0 === key;
}

/**
 * A two-way map between keys and small integer ids, in about half the memory of a `Map`. Small whole numbers, as
 * most primary keys are, index an array directly. All other keys go to a hash table with linear probing, which
 * grows without touching a key.
 */
export class KeyTable {
  /** The key of each id. */
  readonly keys: (Key | undefined)[] = arrayOfAnything();
  size = 0;
  /** For each whole number below its length, the id plus one. */
  #direct = NO_INTEGERS;
  /** Pairs of a hash and an id plus one. A zero in the second place is an empty cell. */
  #cells = new Int32Array(2 * MIN_CELLS);
  /** Turns a doubled hash, or a position, into the position of a cell. */
  #mask = 2 * MIN_CELLS - 2;
  /** How many more keys the cells may take. */
  #room = capacityOf(2 * MIN_CELLS);
  /** The hash of each id's key, so that removing one does not fetch the key from memory. */
  #hashes = NO_INTEGERS;

  find(key: Key): number {
    const direct = this.#direct;
    return isDirect(key, direct) ? (direct[key] as number) - 1 : this.#findHashed(key);
  }

  /** Gives `key` the unused `id`, unless it has an id already. Returns the id that it has now. */
  add(key: Key, id: number): number {
    if (this.#room === 0) this.#reserve([key], 0);
    const actual = isDirect(key, this.#direct)
      ? this.#addDirect(key, id)
      : this.#addHashed(key, hashKey(key), id);
    if (actual !== id) return actual;
    const { keys } = this;
    // A write far beyond the end would turn the array into a dictionary.
    while (keys.length <= id) keys.push(undefined);
    keys[id] = key;
    return id;
  }

  /**
   * Gives the keys of some items the ids from `first` on, which must be beyond all in use, up to a key that has an id
   * already. Returns how many it got through. Hashing first leaves a loop so short that its cache misses overlap.
   */
  addAll<T>(items: readonly T[], keyOf: (item: T) => Key | undefined, first: number): number {
    const { keys } = this;
    while (keys.length < first) keys.push(undefined);
    keys.length = first + items.length;
    for (let i = 0; i < items.length; i++) keys[first + i] = keyOf(items[i] as T);
    if (this.#reserve(keys, first) > 0) this.#hashAll(first);
    keys.length = this.#placeAll(first);
    return keys.length - first;
  }

  /** `id` must be in use. */
  remove(id: number): void {
    const direct = this.#direct;
    const key = this.keys[id] as Key;
    this.keys[id] = undefined;
    this.size--;
    // Asking a string for its type would fetch it.
    if (direct.length > 0 && isDirect(key, direct)) {
      direct[key] = 0;
      return;
    }
    const cells = this.#cells;
    const mask = this.#mask;
    let gap = ((this.#hashes[id] as number) << 1) & mask;
    while (cells[gap + 1] !== id + 1) gap = (gap + 2) & mask;
    // Later cells of the run move back into the gap, so that no tombstones build up.
    for (let at = (gap + 2) & mask; cells[at + 1] !== 0; at = (at + 2) & mask) {
      const home = ((cells[at] as number) << 1) & mask;
      if (((at - home) & mask) >= ((at - gap) & mask)) {
        cells[gap] = cells[at] as number;
        cells[gap + 1] = cells[at + 1] as number;
        gap = at;
      }
    }
    cells[gap + 1] = 0;
    this.#room++;
  }

  peekId(id: number): number {
    return peekItem(this.keys, id) ^ peekInteger(this.#hashes, id);
  }

  peekCellOf(id: number): number {
    return this.#cells[(peekInteger(this.#hashes, id) << 1) & this.#mask] as number;
  }

  /** The ids in use. If all keys are in the direct part, they are in key order. */
  ids(): Int32Array {
    const { keys } = this;
    const direct = this.#direct;
    const ids = new Int32Array(this.size);
    if (this.isAllDirect) {
      for (let key = 0, count = 0; count < ids.length; key++)
        if (direct[key] !== 0) ids[count++] = (direct[key] as number) - 1;
    } else {
      for (let id = 0, count = 0; id < keys.length; id++) if (keys[id] !== undefined) ids[count++] = id;
    }
    return ids;
  }

  /** The whole numbers below this are in the direct part. */
  get directLength(): number {
    return this.#direct.length;
  }

  get isAllDirect(): boolean {
    return this.#room === capacityOf(this.#cells.length);
  }

  #findHashed(key: Key): number {
    const hash = hashKey(key);
    const cells = this.#cells;
    const mask = this.#mask;
    for (let at = (hash << 1) & mask; ; at = (at + 2) & mask) {
      const id = (cells[at + 1] as number) - 1;
      if (id === NO_ID || (cells[at] === hash && this.keys[id] === key)) return id;
    }
  }

  #hashAll(first: number): void {
    const { keys } = this;
    const hashes = reaching(this.#hashes, keys.length - 1);
    this.#hashes = hashes;
    for (let id = first; id < keys.length; id++) {
      const key = keys[id];
      if (key !== undefined) hashes[id] = hashKey(key);
    }
  }

  /** Returns the id at which it stopped. */
  #placeAll(first: number): number {
    const { keys } = this;
    const direct = this.#direct;
    const hasDirect = direct.length > 0;
    for (let id = first; id < keys.length; id++) {
      const key = keys[id];
      if (key === undefined) continue;
      const actual =
        hasDirect && isDirect(key, direct)
          ? this.#addDirect(key, id)
          : this.#addHashed(key, this.#hashes[id] as number, id);
      if (actual !== id) return id;
    }
    return keys.length;
  }

  #addDirect(key: number, id: number): number {
    const existing = (this.#direct[key] as number) - 1;
    if (existing !== NO_ID) return existing;
    this.#direct[key] = id + 1;
    this.size++;
    return id;
  }

  #addHashed(key: Key, hash: number, id: number): number {
    const cells = this.#cells;
    const mask = this.#mask;
    let at = (hash << 1) & mask;
    for (; cells[at + 1] !== 0; at = (at + 2) & mask) {
      const existing = (cells[at + 1] as number) - 1;
      if (cells[at] === hash && this.keys[existing] === key) return existing;
    }
    cells[at] = hash;
    cells[at + 1] = id + 1;
    if (id >= this.#hashes.length) this.#hashes = reaching(this.#hashes, id);
    this.#hashes[id] = hash;
    this.#room--;
    this.size++;
    return id;
  }

  /** Makes room for the keys from `first` on to be added. Returns how many of them go to the cells. */
  #reserve(coming: Keys, first: number): number {
    const old = this.#cells;
    const byBits = new Int32Array(33);
    const count = countByBits(coming, first, coming.length, byBits);
    let hashed = capacityOf(old.length) - this.#room;
    const widened =
      byBits.some((some) => some > 0) &&
      this.#widenDirect(byBits, coming === this.keys ? first : this.keys.length);
    if (widened) hashed -= this.#moveToDirect();
    const arriving = byBits.reduce(
      (left, some, bits) => (2 ** bits <= this.#direct.length ? left - some : left),
      count,
    );
    let length = widened ? 2 * MIN_CELLS : old.length;
    while (capacityOf(length) <= hashed + arriving) length *= 2;
    if (widened || length > old.length) this.#cells = rehashed(old, length);
    this.#mask = length - 2;
    this.#room = capacityOf(length) - hashed;
    return arriving;
  }

  /** Lengthens the direct part as far as the coming keys and those held would fill it well. Returns whether it did. */
  #widenDirect(comingByBits: Int32Array, heldEnd: number): boolean {
    const byBits = comingByBits.slice();
    countByBits(this.keys, 0, heldEnd, byBits);
    let length = this.#direct.length;
    for (let bits = 0, covered = 0; bits < 31; bits++) {
      covered += byBits[bits] as number;
      if (byBits[bits] !== 0 && (covered >= 2 ** bits * MIN_DIRECT_LOAD || bits <= CHEAP_DIRECT_BITS))
        length = Math.max(length, 2 ** bits);
    }
    if (length === this.#direct.length) return false;
    const direct = new Int32Array(length);
    direct.set(this.#direct);
    this.#direct = direct;
    return true;
  }

  /** Leaves gaps in the cells, which must be rehashed. Returns how many keys moved. */
  #moveToDirect(): number {
    const cells = this.#cells;
    let moved = 0;
    for (let at = 1; at < cells.length; at += 2) {
      const key = cells[at] === 0 ? undefined : this.keys[(cells[at] as number) - 1];
      if (key === undefined || !isDirect(key, this.#direct)) continue;
      this.#direct[key] = cells[at] as number;
      cells[at] = 0;
      moved++;
    }
    return moved;
  }
}

/** Counts the whole numbers in a stretch by their number of bits, and returns how many keys of any kind it has. */
function countByBits(keys: Keys, start: number, end: number, counts: Int32Array): number {
  let present = 0;
  let numeric = true;
  for (let i = start; i < end; i++) {
    const key = keys[i];
    if (key === undefined) continue;
    present++;
    // Keys are all of one type, and asking a string for its type would fetch it.
    numeric &&= typeof key === 'number';
    if (numeric && (key as number) >>> 0 === key) (counts[32 - Math.clz32(key)] as number)++;
  }
  return present;
}

function rehashed(old: Int32Array, length: number): Int32Array<ArrayBuffer> {
  const cells = new Int32Array(length);
  const mask = length - 2;
  for (let from = 0; from < old.length; from += 2) {
    if (old[from + 1] === 0) continue;
    let at = ((old[from] as number) << 1) & mask;
    while (cells[at + 1] !== 0) at = (at + 2) & mask;
    cells[at] = old[from] as number;
    cells[at + 1] = old[from + 1] as number;
  }
  return cells;
}
