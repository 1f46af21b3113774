import type { Key } from '../values/key.js';
import { NO_INTEGERS, reaching } from './arrays.js';
import { type DirectWindow, windowFor } from './direct-window.js';
import { hashKey } from './hash.js';
import { LazyArray } from './lazy-array.js';
import { peekInteger } from './prefetch.js';

/** The id of a key that is not there. */
export const NO_ID = -1;

const MIN_CELLS = 8;
const HASHED = -1;
/** Fitting the window reads every id. Where more than this many go to a key, the keys' writes would not repay it. */
const MOST_IDS_PER_KEY = 8;
/** After a fitting that changed nothing, the next waits until the cells hold this share of the keys. */
const SHARE_BEFORE_REFIT = 1 / 64;

/** A small table can afford to be sparse, which spares it the mispredicted branches of probing. */
function capacityOf(length: number): number {
  return Math.floor((length >> 1) * (length <= 2 ** 13 ? 0.2 : length <= 2 ** 16 ? 0.4 : 0.8));
}

/**
 * A two-way map between keys and small integer ids, in about half the memory of a `Map`. Whole numbers that lie close
 * together, as most primary keys do, index an array directly. All other keys go to a hash table with linear probing,
 * which grows without touching a key.
 */
export class KeyTable {
  /** The key of each id. It may stand on further keys, which the table itself knows nothing of. */
  readonly keys = new LazyArray<Key>();
  size = 0;
  /** For each whole number from `#base` on, the id plus one. */
  #direct = NO_INTEGERS;
  #base = 0;
  /** Pairs of a hash and an id plus one. A zero in the second place is an empty cell. */
  #cells = new Int32Array(2 * MIN_CELLS);
  /** Turns a doubled hash, or a position, into the position of a cell. */
  #mask = 2 * MIN_CELLS - 2;
  /** How many more keys the cells may take. Between calls it is at least one. */
  #room = capacityOf(2 * MIN_CELLS);
  /** The hash of each id's key, so that removing one does not fetch the key from memory. */
  #hashes = NO_INTEGERS;
  /** How many keys the cells must hold before the window is fitted to them again. */
  #refitAt = 0;

  /** `window` is where its keys are expected. */
  constructor(window?: DirectWindow) {
    if (window === undefined) return;
    this.#base = window.base;
    this.#direct = new Int32Array(window.length);
  }

  get window(): DirectWindow {
    return { base: this.#base, length: this.#direct.length };
  }

  find(key: Key): number {
    const place = this.#placeOf(key);
    return place === HASHED ? this.#findHashed(key) : (this.#direct[place] as number) - 1;
  }

  /** Gives `key` the unused `id`, unless it has an id already. Returns the id that it has now. */
  add(key: Key, id: number): number {
    const place = this.#placeOf(key);
    const actual = place === HASHED ? this.#addHashed(key, hashKey(key), id) : this.#addDirect(place, id);
    if (actual !== id) return actual;
    this.keys.set(id, key);
    if (this.#room === 0) this.#makeRoom();
    return id;
  }

  /**
   * Gives the keys of some items the ids from `first` on, which must be beyond all in use, up to a key that has an id
   * already. Returns how many it got through.
   */
  addAll<T>(items: readonly T[], keyOf: (item: T) => Key | undefined, first: number): number {
    const { keys } = this;
    keys.resize(first + items.length);
    for (let i = 0; i < items.length; i++) keys.set(first + i, keyOf(items[i] as T));
    this.#fitWindow(first, this.size + items.length);
    keys.resize(this.#addStretch(first, keys.length));
    return keys.length - first;
  }

  /** `id` must be in use. */
  remove(id: number): void {
    const place = this.#placeOfUnread(this.keys.own(id) as Key);
    this.keys.set(id, undefined);
    this.size--;
    if (place !== HASHED) {
      this.#direct[place] = 0;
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
    return this.keys.peek(id) ^ peekInteger(this.#hashes, id);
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
      for (let place = 0, count = 0; count < ids.length; place++)
        if (direct[place] !== 0) ids[count++] = (direct[place] as number) - 1;
    } else {
      for (let id = 0, count = 0; id < keys.length; id++) if (keys.own(id) !== undefined) ids[count++] = id;
    }
    return ids;
  }

  /** The whole numbers below this are in the direct part. */
  get directLength(): number {
    return this.#base === 0 ? this.#direct.length : 0;
  }

  get isAllDirect(): boolean {
    return this.#room === capacityOf(this.#cells.length);
  }

  /** A key's position in the direct part, or `HASHED`. */
  #placeOf(key: Key): number {
    if (typeof key !== 'number') return HASHED;
    const place = key - this.#base;
    return place < this.#direct.length && place >>> 0 === place ? place | 0 : HASHED;
  }

  /** Asking a string for its type would fetch it from memory. */
  #placeOfUnread(key: Key): number {
    return this.#direct.length === 0 ? HASHED : this.#placeOf(key);
  }

  #findHashed(key: Key): number {
    const hash = hashKey(key);
    const cells = this.#cells;
    const mask = this.#mask;
    for (let at = (hash << 1) & mask; ; at = (at + 2) & mask) {
      const id = (cells[at + 1] as number) - 1;
      if (id === NO_ID || (cells[at] === hash && this.keys.own(id) === key)) return id;
    }
  }

  /**
   * Adds the keys of a stretch of ids, and returns the id at which it stopped. Hashing first leaves a loop so short that
   * its cache misses overlap.
   */
  #addStretch(start: number, end: number): number {
    const { keys } = this;
    this.#growCells(this.#hashStretch(start, end));
    for (let id = start; id < end; id++) {
      const key = keys.own(id);
      if (key === undefined) continue;
      const place = this.#placeOfUnread(key);
      const actual =
        place === HASHED ? this.#addHashed(key, this.#hashes[id] as number, id) : this.#addDirect(place, id);
      if (actual !== id) return id;
    }
    return end;
  }

  /** Returns how many of the keys go to the cells. */
  #hashStretch(start: number, end: number): number {
    const { keys } = this;
    let hashes = this.#hashes;
    let count = 0;
    for (let id = start; id < end; id++) {
      const key = keys.own(id);
      if (key === undefined || this.#placeOfUnread(key) !== HASHED) continue;
      if (id >= hashes.length) hashes = reaching(hashes, end - 1);
      hashes[id] = hashKey(key);
      count++;
    }
    this.#hashes = hashes;
    return count;
  }

  #addDirect(place: number, id: number): number {
    const existing = (this.#direct[place] as number) - 1;
    if (existing !== NO_ID) return existing;
    this.#direct[place] = id + 1;
    this.size++;
    return id;
  }

  #addHashed(key: Key, hash: number, id: number): number {
    const cells = this.#cells;
    const mask = this.#mask;
    let at = (hash << 1) & mask;
    for (; cells[at + 1] !== 0; at = (at + 2) & mask) {
      const existing = (cells[at + 1] as number) - 1;
      if (cells[at] === hash && this.keys.own(existing) === key) return existing;
    }
    cells[at] = hash;
    cells[at + 1] = id + 1;
    if (id >= this.#hashes.length) this.#hashes = reaching(this.#hashes, id);
    this.#hashes[id] = hash;
    this.#room--;
    this.size++;
    return id;
  }

  #makeRoom(): void {
    const { length } = this.keys;
    if (length <= this.size * MOST_IDS_PER_KEY && capacityOf(this.#cells.length) >= this.#refitAt)
      this.#fitWindow(length, this.size);
    this.#growCells(0);
  }

  /** Fits the direct part to `keys`, of which there are at most `count`. Those below `heldEnd` have been added. */
  #fitWindow(heldEnd: number, count: number): void {
    const { base, length } = windowFor(this.keys.ownItems(), count, this.window);
    const isUnchanged = base === this.#base && length === this.#direct.length;
    this.#refitAt = isUnchanged ? Math.floor(count * SHARE_BEFORE_REFIT) : 0;
    if (isUnchanged) return;
    this.#base = base;
    this.#direct = new Int32Array(length);
    this.#hashes = NO_INTEGERS;
    this.#useCells(new Int32Array(2 * MIN_CELLS), 0);
    this.size = 0;
    this.#addStretch(0, heldEnd);
  }

  /** Makes room for `coming` keys, and one more. */
  #growCells(coming: number): void {
    if (this.#room > coming) return;
    const held = capacityOf(this.#cells.length) - this.#room;
    let length = this.#cells.length;
    while (capacityOf(length) <= held + coming) length *= 2;
    this.#useCells(rehashed(this.#cells, length), held);
  }

  #useCells(cells: Int32Array<ArrayBuffer>, held: number): void {
    this.#cells = cells;
    this.#mask = cells.length - 2;
    this.#room = capacityOf(cells.length) - held;
  }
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
