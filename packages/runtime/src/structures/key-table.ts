import { marked, NO_INTEGERS, reaching } from '../columns/arrays.js';
import type { Keys } from '../columns/column.js';
import { hashKey, randomSeed } from '../columns/hash.js';
import { peekInteger } from '../columns/prefetch.js';
import type { Key } from '../values/key.js';
import { CHEAP_LENGTH, type DirectWindow, windowFor } from './direct-window.js';
import { capacityOf, cellsFor, closeGap, rehashed, renumbered } from './hash-cells.js';

/** No id or slot. */
export const NO_ID = -1;

const HASHED = -1;
/** Fitting the window reads every id. Where more than this many go to a key, the keys' writes would not repay it. */
const MOST_IDS_PER_KEY = 8;
/** After a fitting that changed nothing, the next waits until the cells hold this share of the keys. */
const SHARE_BEFORE_REFIT = 1 / 64;
/** Chance makes no run of cells this long. Whoever has read the seed in a file can, and then the table takes another. */
const LONGEST_RUN = 1024;
/** What comparing with a wrong key counts, in cells. */
const WRONG_KEY = LONGEST_RUN / 8;

/**
 * Finds the id of a key. The keys themselves are in a column. Whole numbers that lie close together, as most primary keys do,
 * index an array directly. All other keys go to hash cells, which grow without touching a key.
 */
export class KeyTable {
  size = 0;
  /** For each whole number from `#base` on, the id plus one. */
  #direct = NO_INTEGERS;
  #base = 0;
  #cells = cellsFor(0);
  /** Turns a doubled hash, or a position, into the position of a cell. */
  #mask = this.#cells.length - 2;
  /** How many more keys the cells may take. Between calls it is at least one. */
  #room = capacityOf(this.#cells.length);
  #seed = randomSeed();
  /** How many cells a search may pass. */
  #patience = LONGEST_RUN;
  /** How many keys the cells must hold before the window is fitted to them again. */
  #refitAt = 0;
  /** The key of the last `expect`, and its hash. */
  #expected: Key | undefined = undefined;
  #expectedHash = 0;
  /** The hash of each id's key, or 0 if that is not known. With it, removing a key does not fetch the key. */
  #hashes = NO_INTEGERS;

  /** `judge` says whether an id has a key, in place of the column. */
  constructor(
    readonly keys: Keys,
    readonly judge: Pick<Keys, 'isKey'> = keys,
  ) {}

  find(key: Key): number {
    const place = this.#placeOf(key);
    return place === HASHED
      ? this.#findHashed(key, hashKey(key, this.#seed))
      : (this.#direct[place] as number) - 1;
  }

  /** Hashes a key that may be added next, and starts to fetch its cell. */
  expect(key: Key): number {
    if (this.#placeOf(key) !== HASHED) return 0;
    this.#expected = key;
    this.#expectedHash = hashKey(key, this.#seed);
    return this.#cells[(this.#expectedHash << 1) & this.#mask] as number;
  }

  /** As `find`, for the key of the last `expect`. */
  findExpected(key: Key): number {
    return key === this.#expected ? this.#findHashed(key, this.#expectedHash) : this.find(key);
  }

  /** The key must be new, and the column must have it under the id. */
  add(key: Key, id: number): void {
    const place = this.#placeOf(key);
    this.size++;
    if (place !== HASHED) {
      this.#direct[place] = id + 1;
      return;
    }
    const hash = key === this.#expected ? this.#expectedHash : hashKey(key, this.#seed);
    const cells = this.#cells;
    const mask = this.#mask;
    let at = (hash << 1) & mask;
    for (let left = this.#patience; cells[at + 1] !== 0 && left > 0; left--) at = (at + 2) & mask;
    if (cells[at + 1] !== 0) {
      this.#reseed(id);
      return;
    }
    cells[at] = hash;
    cells[at + 1] = id + 1;
    if (id >= this.#hashes.length) this.#hashes = reaching(this.#hashes, id);
    this.#hashes[id] = hash;
    if (--this.#room === 0) this.#makeRoom();
  }

  /** The column must still have the id's key. */
  remove(id: number): void {
    const place = this.#placeAt(id);
    this.size--;
    if (place !== HASHED) this.#direct[place] = 0;
    else if (
      closeGap(
        this.#cells,
        peekInteger(this.#hashes, id) || this.keys.hashAt(id, this.#seed),
        id,
        this.#patience,
      )
    )
      this.#room++;
    else this.#reseed(NO_ID, id);
  }

  /** Makes it the table of those of these ids that have a key. Of two with one key it leaves out the later, and returns the first such, or else `NO_ID`. */
  fill(ids: Int32Array, { base, length } = windowFor(this.keys, ids, { base: 0, length: 0 })): number {
    this.#seed = randomSeed();
    this.#expected = undefined;
    this.#base = base;
    this.#direct = length === 0 ? NO_INTEGERS : new Int32Array(length);
    this.size = 0;
    const others = new Int32Array(ids.length);
    const refused: number[] = [];
    this.#fillCells(others.subarray(0, this.#fillDirect(ids, others, refused)), refused);
    return refused[0] ?? NO_ID;
  }

  peekId(id: number): number {
    return peekInteger(this.#hashes, id);
  }

  peekCellOf(id: number): number {
    return this.#cells[(peekInteger(this.#hashes, id) << 1) & this.#mask] as number;
  }

  /** The ids in use: in key order if all are in the direct part, and otherwise in their own. */
  ids(): Int32Array {
    if (!this.isAllDirect) return marked(this.#marks(), this.size);
    const direct = this.#direct;
    const ids = new Int32Array(this.size);
    for (let place = 0, count = 0; count < ids.length && place < direct.length; place++)
      if (direct[place] !== 0) ids[count++] = (direct[place] as number) - 1;
    return ids;
  }

  /** The whole numbers below this are in the direct part. */
  get directLength(): number {
    return this.#base === 0 ? this.#direct.length : 0;
  }

  get isAllDirect(): boolean {
    return this.#room === capacityOf(this.#cells.length);
  }

  /** Finishes the lists for `restore`, with the ids that `places` gives. */
  copy(): (places: Int32Array | undefined) => [header: Int32Array, cells: Int32Array, direct: Int32Array] {
    const held = capacityOf(this.#cells.length) - this.#room;
    const header = Int32Array.of(this.#seed, this.size, held, this.#base);
    const cells = this.#cells.slice();
    const direct = this.#direct.slice();
    // An array that deletes have left nearly empty is quicker to make again than to read.
    if (direct.length > MOST_IDS_PER_KEY * this.size + CHEAP_LENGTH)
      return () => [NO_INTEGERS, NO_INTEGERS, NO_INTEGERS];
    return (places) => [
      header,
      renumbered(cells, held, places),
      places ? direct.map((id) => id && (places[id - 1] as number) + 1) : direct,
    ];
  }

  /** For a table that is new, with ids below `count`. The cells are not checked: a search is bounded, and compares the key. */
  restore([header, cells, direct]: readonly (Int32Array | undefined)[], count: number): boolean {
    const [seed = 0, size = -1, held = -1, base = -1] = header ?? [];
    if (!cells || !direct || base < 0 || held < 0 || held > size || size > count) return false;
    if ((cells.length & (cells.length - 1)) !== 0 || held >= capacityOf(cells.length)) return false;
    this.#seed = seed;
    this.size = size;
    this.#base = base;
    this.#direct = direct;
    this.#useCells(cells, held);
    return true;
  }

  /** A key's position in the direct part, or `HASHED`. */
  #placeOf(key: Key | undefined): number {
    if (typeof key !== 'number') return HASHED;
    const place = key - this.#base;
    return place < this.#direct.length && place >>> 0 === place ? place | 0 : HASHED;
  }

  #placeAt(id: number): number {
    return this.#direct.length === 0 ? HASHED : this.#placeOf(this.keys.keyAt(id));
  }

  #findHashed(key: Key, hash: number): number {
    const cells = this.#cells;
    const mask = this.#mask;
    for (let at = (hash << 1) & mask, left = this.#patience; left > 0; at = (at + 2) & mask, left--) {
      const id = (cells[at + 1] as number) - 1;
      if (id === NO_ID) return id;
      if (cells[at] !== hash) continue;
      if (this.judge.isKey(id, key)) return id;
      left -= WRONG_KEY;
    }
    this.#reseed();
    return this.find(key);
  }

  /** Puts the ids that are left for the cells in `others`, and returns how many. */
  #fillDirect(ids: Int32Array, others: Int32Array, refused: number[]): number {
    const { keys } = this;
    const direct = this.#direct;
    let count = 0;
    for (let i = 0; i < ids.length; i++) {
      const id = ids[i] as number;
      const place = this.#placeAt(id);
      if (place === HASHED) {
        if (keys.has(id)) others[count++] = id;
      } else if (direct[place] === 0) {
        direct[place] = id + 1;
        this.size++;
      } else refused.push(id);
    }
    return count;
  }

  /** Hashing first leaves a loop so short that its cache misses overlap. */
  #fillCells(ids: Int32Array, refused: number[]): void {
    const { keys } = this;
    const hashes = hashesOf(keys, ids, this.#seed);
    const cells = cellsFor(ids.length);
    const mask = cells.length - 2;
    let held = 0;
    for (let i = 0; i < ids.length; i++) {
      const id = ids[i] as number;
      const hash = hashes[id] as number;
      let at = (hash << 1) & mask;
      for (; cells[at + 1] !== 0; at = (at + 2) & mask)
        if (cells[at] === hash && keys.isKey((cells[at + 1] as number) - 1, keys.keyAt(id) as Key)) break;
      if (cells[at + 1] !== 0) {
        refused.push(id);
        continue;
      }
      cells[at] = hash;
      cells[at + 1] = id + 1;
      held++;
    }
    this.#useCells(cells, held);
    this.#hashes = hashes;
    this.size += held;
  }

  /** For each id, 1 if it is in use. */
  #marks(): Uint8Array {
    const marks = new Uint8Array(this.keys.length);
    const direct = this.#direct;
    const cells = this.#cells;
    for (let at = 0; at < direct.length; at++) if (direct[at] !== 0) marks[(direct[at] as number) - 1] = 1;
    for (let at = 1; at < cells.length; at += 2) if (cells[at] !== 0) marks[(cells[at] as number) - 1] = 1;
    return marks;
  }

  /** Keys that collide under every seed must not cause this at every search, so its patience grows. */
  #reseed(coming = NO_ID, going = NO_ID): void {
    const marks = this.#marks();
    if (coming !== NO_ID) marks[coming] = 1;
    if (going !== NO_ID) marks[going] = 0;
    this.#patience *= 2;
    this.fill(marked(marks, marks.length), this.#window);
  }

  get #window(): DirectWindow {
    return { base: this.#base, length: this.#direct.length };
  }

  #makeRoom(): void {
    const { keys, size } = this;
    const held = capacityOf(this.#cells.length);
    if (keys.areNumbers && keys.length <= size * MOST_IDS_PER_KEY + 16 && held >= this.#refitAt) {
      const ids = this.ids();
      const window = windowFor(keys, ids, this.#window);
      const isUnchanged = window.base === this.#base && window.length === this.#direct.length;
      this.#refitAt = isUnchanged ? Math.floor(size * SHARE_BEFORE_REFIT) : 0;
      if (!isUnchanged) {
        this.fill(ids, window);
        return;
      }
    }
    this.#useCells(rehashed(this.#cells, held), held);
  }

  #useCells(cells: Int32Array, held: number): void {
    this.#cells = cells;
    this.#mask = cells.length - 2;
    this.#room = capacityOf(cells.length) - held;
  }
}

/** By id. */
function hashesOf(keys: Keys, ids: Int32Array, seed: number): Int32Array {
  const hashes = new Int32Array(ids.length === 0 ? 0 : keys.length);
  for (let i = 0; i < ids.length; i++) hashes[ids[i] as number] = keys.hashAt(ids[i] as number, seed);
  return hashes;
}
