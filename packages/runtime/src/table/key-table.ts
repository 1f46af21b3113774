import type { Key } from '../schema/key.js';
import { hashKey } from './hash.js';
import { NO_INTEGERS, reaching } from './int-arrays.js';

export const NOT_FOUND = -1;

const MIN_CELLS = 8;
/** At this occupancy, the direct part takes no more memory than hash cells would. */
const MIN_DIRECT_LOAD = 0.25;
/** Up to 16 KiB, which holds years and status codes, occupancy does not matter. */
const CHEAP_DIRECT_BITS = 12;

/** A small table can afford to be sparse, which spares it the mispredicted branches of probing. */
function capacityOf(length: number): number {
  return (length >> 1) * (length <= 2 ** 13 ? 0.2 : length <= 2 ** 16 ? 0.4 : 0.8);
}

/**
 * A two-way map between keys and small integer ids, in about half the memory of a `Map`. Small whole numbers, as
 * most primary keys are, index an array directly. All other keys go to a hash table with linear probing, which
 * grows without touching a key.
 */
export class KeyTable {
  /** The key of each id. */
  readonly keys: (Key | undefined)[] = [];
  size = 0;
  /** For each whole number below its length, the id plus one. */
  #direct = NO_INTEGERS;
  /** Pairs of a hash and an id plus one. A zero in the second place is an empty cell. */
  #cells = new Int32Array(2 * MIN_CELLS);
  /** Turns a doubled hash, or a position, into the position of a cell. */
  #mask = 2 * MIN_CELLS - 2;
  #hashed = 0;
  /** The hash of each id's key, so that removing one does not fetch the key from memory. */
  #hashes = NO_INTEGERS;

  find(key: Key): number {
    if (this.#isDirect(key)) return (this.#direct[key as number] as number) - 1;
    const hash = hashKey(key);
    const cells = this.#cells;
    const mask = this.#mask;
    for (let at = (hash << 1) & mask; ; at = (at + 2) & mask) {
      const id = (cells[at + 1] as number) - 1;
      if (id === NOT_FOUND || (cells[at] === hash && this.keys[id] === key)) return id;
    }
  }

  /** Gives `key` the unused `id`, unless it has an id already. Returns the id that it has now. */
  add(key: Key, id: number): number {
    if (this.#hashed >= capacityOf(this.#cells.length)) this.#reserve([key]);
    const actual = this.#isDirect(key)
      ? this.#addDirect(key as number, id)
      : this.#addHashed(key, hashKey(key), id);
    if (actual !== id) return actual;
    // A write far beyond the end would turn the array into a dictionary.
    while (this.keys.length < id) this.keys.push(undefined);
    this.keys[id] = key;
    return id;
  }

  /**
   * Gives keys the ids from `first` on, which must be beyond all in use, up to a key that has an id already.
   * Returns how many it got through. Hashing first leaves a loop so short that its cache misses overlap.
   */
  addAll(coming: readonly (Key | undefined)[], first: number): number {
    const { keys } = this;
    this.#reserve(coming);
    while (keys.length < first) keys.push(undefined);
    keys.length = first + coming.length;
    for (let i = 0; i < coming.length; i++) {
      const key = coming[i];
      keys[first + i] = key;
      if (key === undefined || this.#isDirect(key)) continue;
      if (this.#hashes.length < keys.length) this.#hashes = reaching(this.#hashes, keys.length - 1);
      this.#hashes[first + i] = hashKey(key);
    }
    for (let id = first; id < keys.length; id++) {
      const key = keys[id];
      if (key === undefined) continue;
      const actual = this.#isDirect(key)
        ? this.#addDirect(key as number, id)
        : this.#addHashed(key, this.#hashes[id] as number, id);
      if (actual === id) continue;
      keys.length = id;
      return id - first;
    }
    return coming.length;
  }

  /** `id` must be in use. */
  remove(id: number): void {
    const key = this.keys[id] as Key;
    this.keys[id] = undefined;
    this.size--;
    if (this.#isDirect(key)) {
      this.#direct[key as number] = 0;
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
    this.#hashed--;
  }

  /** The ids in use, in ascending order of id. */
  ids(): Int32Array {
    const ids = new Int32Array(this.size);
    let count = 0;
    for (let id = 0; id < this.keys.length; id++) {
      if (this.keys[id] !== undefined) ids[count++] = id;
    }
    return ids;
  }

  #isDirect(key: Key): boolean {
    return (
      this.#direct !== NO_INTEGERS &&
      typeof key === 'number' &&
      key < this.#direct.length &&
      key >>> 0 === key
    );
  }

  #addDirect(key: number, id: number): number {
    const existing = (this.#direct[key] as number) - 1;
    if (existing !== NOT_FOUND) return existing;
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
    this.#hashed++;
    this.size++;
    return id;
  }

  /** Makes room for these keys to be added. */
  #reserve(coming: readonly (Key | undefined)[]): void {
    const old = this.#cells;
    const numeric = typeof coming.find((key) => key !== undefined) === 'number';
    const widened = numeric && this.#widenDirect(coming);
    let hashed = this.#hashed;
    for (const key of coming) if (key !== undefined && !this.#isDirect(key)) hashed++;
    for (let at = 1; widened && at < old.length; at += 2) {
      const key = old[at] === 0 ? undefined : this.keys[(old[at] as number) - 1];
      if (key === undefined || !this.#isDirect(key)) continue;
      this.#direct[key as number] = old[at] as number;
      old[at] = 0;
      this.#hashed--;
      hashed--;
    }
    let length = widened ? 2 * MIN_CELLS : old.length;
    while (capacityOf(length) <= hashed) length *= 2;
    if (widened || length > old.length) this.#rehash(length);
  }

  /** Lengthens the direct part as far as it would be well used. Returns whether it did. */
  #widenDirect(coming: readonly (Key | undefined)[]): boolean {
    const byBits = new Int32Array(33);
    const count = (key: Key | undefined): void => {
      if (typeof key === 'number' && key >>> 0 === key) (byBits[32 - Math.clz32(key)] as number)++;
    };
    coming.forEach(count);
    for (let at = 1; at < this.#cells.length; at += 2) {
      if (this.#cells[at] !== 0) count(this.keys[(this.#cells[at] as number) - 1]);
    }
    let length = this.#direct.length;
    for (let bits = 0, covered = this.size - this.#hashed; bits < 31; bits++) {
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

  #rehash(length: number): void {
    const old = this.#cells;
    const cells = new Int32Array(length);
    const mask = length - 2;
    for (let from = 0; from < old.length; from += 2) {
      if (old[from + 1] === 0) continue;
      let at = ((old[from] as number) << 1) & mask;
      while (cells[at + 1] !== 0) at = (at + 2) & mask;
      cells[at] = old[from] as number;
      cells[at + 1] = old[from + 1] as number;
    }
    this.#cells = cells;
    this.#mask = mask;
  }
}
