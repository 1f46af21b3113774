// The hash cells that a snapshot stores for an index, as one list:
//
//   seed | ids | window's base | window's length | buckets | where each bucket starts, and the last ends | entries
//
// An entry is an id below the top 8 bits of its key's hash. The low bits of the hash choose the bucket. Each list has a
// seed of its own, drawn after its keys were chosen, and no key is ever added. So knowing a file helps nobody to slow a table.
import type { Key } from '../values/key.js';
import { countsToStarts } from './arrays.js';
import type { DirectWindow } from './direct-window.js';
import { hashKey, randomSeed } from './hash.js';
import { NO_ID } from './key-table.js';

const HEADER = 5;
const ID_BITS = 24;
const ID_MASK = 2 ** ID_BITS - 1;
const KEYS_A_BUCKET = 4;
/** Takes about a millisecond. */
const IDS_A_STEP = 2 ** 16;

/** The keys of an index that nothing has asked for since it was opened. It knows their ids, but not the keys themselves. */
export class StoredKeys {
  /** How many keys it still holds. */
  size: number;
  /** Every id is below this. */
  readonly length: number;
  /** That of the key table which it was made from. */
  readonly window: DirectWindow;
  readonly #seed: number;
  readonly #starts: Int32Array;
  readonly #entries: Int32Array;
  readonly #hasLeft: Uint8Array;

  /** `undefined` unless the list is one for this many ids. */
  static of(list: Int32Array | undefined, ids: number): StoredKeys | undefined {
    const [, length, base = -1, reach = -1, buckets = 0] = list?.subarray(0, HEADER) ?? [];
    const size = (list?.length ?? 0) - (HEADER + buckets + 1);
    const fits = length === ids && buckets > 0 && size >= 0 && size <= ids && base >= 0 && reach >= 0;
    return list && fits
      ? new StoredKeys(list, ids, { base, length: reach <= 8 * ids ? reach : 0 }, buckets)
      : undefined;
  }

  private constructor(list: Int32Array, ids: number, window: DirectWindow, buckets: number) {
    this.length = ids;
    this.window = window;
    this.#seed = list[0] as number;
    this.#starts = list.subarray(HEADER, HEADER + buckets + 1);
    this.#entries = list.subarray(HEADER + buckets + 1);
    this.#hasLeft = new Uint8Array(ids);
    this.size = this.#entries.length;
  }

  /** It is true too of an id that has no key, until that is released. */
  holds(id: number): boolean {
    return id < this.length && this.#hasLeft[id] === 0;
  }

  release(id: number, hasKey: boolean): void {
    this.#hasLeft[id] = 1;
    if (hasKey) this.size--;
  }

  /** `isKey` is asked about each id that may have the key, which is seldom a wrong one. */
  find(key: Key, isKey: (id: number, key: Key) => boolean): number {
    const [hash, starts, entries] = [hashKey(key, this.#seed), this.#starts, this.#entries];
    const bucket = hash & (starts.length - 2);
    const end = Math.min(starts[bucket + 1] as number, entries.length);
    for (let at = Math.max(0, starts[bucket] as number); at < end; at++) {
      const id = (entries[at] as number) & ID_MASK;
      if (((entries[at] as number) ^ hash) >>> ID_BITS === 0 && this.holds(id) && isKey(id, key)) return id;
    }
    return NO_ID;
  }
}

/** Makes a list for `StoredKeys`, of keys that come in the order of their ids. */
export class KeyListMaker {
  readonly #seed = randomSeed();
  /** Of each id. One bit that neither bucket nor entry uses is set where there is a key. */
  readonly #hashes: Int32Array;
  #ids = 0;
  #size = 0;

  constructor(ids: number) {
    this.#hashes = new Int32Array(ids);
  }

  add(key: Key | undefined): void {
    if (key !== undefined) {
      this.#hashes[this.#ids] = hashKey(key, this.#seed) | (1 << (ID_BITS - 1));
      this.#size++;
    }
    this.#ids++;
  }

  /** A counting sort by bucket, which yields now and then. */
  *finish({ base, length }: DirectWindow): Generator<void, Int32Array> {
    const hashes = this.#hashes;
    const buckets = 2 ** Math.ceil(Math.log2(Math.max(1, this.#size / KEYS_A_BUCKET)));
    const list = new Int32Array(HEADER + buckets + 1 + this.#size);
    list.set([this.#seed, hashes.length, base, length, buckets]);
    // Each bucket's start becomes its end, which is where the next starts.
    const ends = list.subarray(HEADER + 1, HEADER + 1 + buckets).fill(0);
    for (let id = 0; id < hashes.length; id += IDS_A_STEP)
      yield count(hashes.subarray(id, id + IDS_A_STEP), ends);
    countsToStarts(ends);
    const entries = list.subarray(HEADER + 1 + buckets);
    for (let id = 0; id < hashes.length; id += IDS_A_STEP)
      yield distribute(hashes.subarray(id, id + IDS_A_STEP), id, ends, entries);
    return list;
  }
}

function count(hashes: Int32Array, counts: Int32Array): void {
  for (let i = 0; i < hashes.length; i++)
    if (hashes[i] !== 0) (counts[(hashes[i] as number) & (counts.length - 1)] as number)++;
}

function distribute(hashes: Int32Array, first: number, starts: Int32Array, entries: Int32Array): void {
  for (let i = 0; i < hashes.length; i++) {
    const hash = hashes[i] as number;
    if (hash !== 0)
      entries[(starts[hash & (starts.length - 1)] as number)++] = (hash & ~ID_MASK) | (first + i);
  }
}
