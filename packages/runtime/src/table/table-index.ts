import type { Row } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { StoredIndex } from '../model/table-contents.js';
import type { Key, KeyRange } from '../values/key.js';
import type { Keys } from './digests.js';
import { KeyTable, NO_ID } from './key-table.js';
import { LeafPool } from './leaf-pool.js';
import type { Rows } from './rows.js';
import { sortIds } from './sort-ids.js';
import { type Skip, SortedIds, type Visitor } from './sorted-ids.js';
import type { StoredKeys } from './stored-keys.js';

/** Of the keys. Each write to a stored order reads several from their columns, so more writes would not repay the sort that it spares. */
const WRITES_WORTH_A_SORT = 1 / 64;

export interface Slots {
  readonly rows: Rows;
}

/**
 * What all indexes share: a table from each distinct key to an id answers equality, and the order of those keys
 * is built when it is first needed and kept up from then on. What an id stands for is up to the subclass.
 *
 * After an open, the keys are in a snapshot's hash cells. Each moves to the key table when it is first found, or is to change.
 */
export abstract class TableIndex {
  keyTable = new KeyTable();
  /** The order, if it has been built. */
  protected sorted: SortedIds | undefined = undefined;
  #orderInUse = false;
  /** For how many more new keys a stored order is kept up while nothing asks for it. */
  #spareWrites = 0;
  #stored: StoredKeys | undefined = undefined;

  constructor(
    readonly shape: KeyShape,
    protected readonly slots: Slots,
  ) {}

  /** Returns `false`, having changed nothing, if another row has one of the row's unique keys. */
  abstract add(slot: number, row: Row): boolean;
  abstract remove(slot: number, row: Row): void;
  /** As `add`, for a row that replaces another in its slot. */
  abstract move(slot: number, before: Row, after: Row): boolean;
  /** Reads what is kept for a slot. See prefetch.ts. */
  abstract peekSlot(slot: number): number;
  /** Reads where the row in a slot is. */
  abstract peekPlace(slot: number): number;
  /** How many rows have the key with this id. */
  abstract sizeOf(id: number): number;
  /** How many rows have a key in a range, or any number from `cap` up if there are that many. */
  abstract countIn(range: KeyRange, cap: number): number;
  /** The rows of one key, in primary key order. */
  abstract rowsOf(key: Key, reverse: boolean, limit: number): Row[];
  /** The rows in a range, each once, by key and then by primary key. */
  abstract rowsIn(range: KeyRange, reverse: boolean, limit: number): Row[];
  /** As `rowsIn`, with a visitor of slots. Returns `false` if that stopped it. */
  abstract visitRange(range: KeyRange, reverse: boolean, visitor: Visitor): boolean;
  /** The ids of the keys in a range. It may pass over some for `skip`, which it then counts down by their rows. */
  abstract visitKeys(range: KeyRange, reverse: boolean, visitor: Visitor, skip?: Skip): boolean;
  /** The slots of one key in primary key order. It may skip those whose primary keys lie outside `range`. */
  abstract visitSlots(id: number, range: KeyRange, reverse: boolean, visitor: Visitor, skip?: Skip): boolean;

  /** Adds rows in the slots from `first` on, up to one that is refused. Returns how many it added. */
  abstract addAll(first: number, rows: readonly Row[]): number;

  /**
   * Takes in the table's rows, when it is empty. `sortedSlots` gives them in primary key order. Returns a slot that is
   * refused, or `NO_ID`.
   */
  abstract adopt(stored: StoredIndex, sortedSlots: () => Int32Array): number;
  /** The key of an id, from its rows. With `toKeep`, the key table will hold it. */
  protected abstract readKey(id: number, toKeep: boolean): Key | undefined;

  /** How many keys it has. */
  get size(): number {
    return this.keyTable.size + (this.#stored?.size ?? 0);
  }

  /** The key of each id. */
  get keys(): Keys {
    return this.keyTable.keys;
  }

  idOf(key: Key): number {
    const id = this.keyTable.find(key);
    return id === NO_ID && this.#stored !== undefined ? this.#stored.find(key, this.#takeIfKey) : id;
  }

  /** As `idOf`, for going through many keys: it builds no row, and moves no key. */
  glanceAt(key: Key): number {
    const id = this.keyTable.find(key);
    return id === NO_ID ? (this.#stored?.find(key, (each) => this.keys.at(each) === key) ?? NO_ID) : id;
  }

  /** Those in use, in no useful order. */
  ids(): Int32Array {
    const [stored, { keys }] = [this.#stored, this.keyTable];
    if (stored === undefined) return this.keyTable.ids();
    const ids = new Int32Array(keys.length);
    let count = 0;
    for (let id = 0; id < keys.length; id++) if (keys.at(id) !== undefined) ids[count++] = id;
    return ids.subarray(0, count);
  }

  get order(): SortedIds {
    return this.#orderInUse && this.sorted !== undefined ? this.sorted : this.sort();
  }

  /** Builds the order now, unless it is there. */
  sort(): SortedIds {
    this.#orderInUse = true;
    this.sorted ??= new SortedIds(this.sortedIds(), this.keyTable.keys, new LeafPool(true));
    return this.sorted;
  }

  get hasOrder(): boolean {
    return this.sorted !== undefined;
  }

  /** Whether anything has asked for the order. */
  get isOrdered(): boolean {
    return this.#orderInUse;
  }

  sortedIds(): Int32Array {
    const { keyTable, sorted } = this;
    if (sorted !== undefined) {
      const ids = new Int32Array(sorted.size);
      sorted.copyTo(ids, 0);
      return ids;
    }
    return keyTable.isAllDirect && this.#stored === undefined
      ? keyTable.ids()
      : sortIds(this.ids(), keyTable.keys);
  }

  count(key: Key): number {
    const id = this.idOf(key);
    return id === NO_ID ? 0 : this.sizeOf(id);
  }

  /** Drops what is cheaper to rebuild than to keep up through a large write. Reads still work meanwhile. */
  suspend(): void {
    this.sorted = undefined;
  }

  /** Rebuilds what `suspend` dropped. `sortedSlots` gives the slots in primary key order. */
  resume(_sortedSlots: () => Int32Array): void {
    if (this.#orderInUse) this.sort();
  }

  /** Forgets every key. */
  reset(): void {
    this.keyTable = new KeyTable();
    this.#stored = undefined;
    this.sorted = undefined;
  }

  /** Takes the keys of an index of its shape, whose rows its table has taken. */
  takeOver(other: TableIndex): void {
    this.keyTable = other.keyTable;
    this.#stored = other.#stored;
    this.sorted = other.sorted;
    this.#spareWrites = other.#spareWrites;
  }

  /** Returns the id that the key has now, which is `id` unless the key was there before. */
  protected addKey(key: Key, id: number): number {
    const found = this.#stored === undefined ? NO_ID : this.idOf(key);
    if (found !== NO_ID) return found;
    const actual = this.keyTable.add(key, id);
    if (actual !== id) return actual;
    if (!this.#orderInUse && this.#spareWrites-- <= 0) this.sorted = undefined;
    this.sorted?.add(key, id);
    return id;
  }

  protected removeKey(id: number): void {
    this.sorted?.remove(id);
    this.keyTable.remove(id);
  }

  protected adoptKeys(stored: StoredKeys): void {
    this.keyTable = new KeyTable(stored.window);
    this.#stored = stored;
    this.#spareWrites = Math.ceil(stored.size * WRITES_WORTH_A_SORT);
    this.keyTable.keys.standOn(stored.length, (id) =>
      this.#stored?.holds(id) ? this.readKey(id, false) : undefined,
    );
    if (stored.size === 0) this.#stored = undefined;
  }

  /** Moves an id's key to the key table, if it is a stored one. */
  protected takeKey(id: number): void {
    if (this.#stored?.holds(id)) this.keepKey(id, this.readKey(id, true));
  }

  protected takeAllKeys(): void {
    for (let id = 0; id < (this.#stored?.length ?? 0); id++) this.takeKey(id);
  }

  protected keepKey(id: number, key: Key | undefined): void {
    const stored = this.#stored as StoredKeys;
    stored.release(id, key !== undefined);
    if (key !== undefined) this.keyTable.add(key, id);
    if (stored.size === 0) this.#stored = undefined;
  }

  readonly #takeIfKey = (id: number, key: Key): boolean => {
    // The caller's string may be a slice of a larger one.
    const own = this.readKey(id, true);
    if (own === key) this.keepKey(id, own);
    return own === key;
  };
}
