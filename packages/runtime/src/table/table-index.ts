import type { Row } from '../schema/field.js';
import type { Key, KeyRange } from '../schema/key.js';
import type { KeyShape } from '../schema/key-shape.js';
import { KeyTable, NOT_FOUND } from './key-table.js';
import { sortIds } from './sort-ids.js';
import { SortedIds, type Visitor } from './sorted-ids.js';

/** Rows by slot. A row keeps its slot through updates, so an update touches only indexes whose key changed. */
export interface Slots {
  readonly rows: readonly (Row | undefined)[];
}

/** Unlike `===`, this does not fetch a string from memory to compare it with itself. */
export const isSameKey: (a: unknown, b: unknown) => boolean = Object.is;

/**
 * What all indexes share: a table from each distinct key to an id answers equality, and the order of those keys
 * is built when it is first needed and kept up from then on. What an id stands for is up to the subclass.
 */
export abstract class TableIndex {
  keyTable = new KeyTable();
  #order: SortedIds | undefined;
  #orderInUse = false;

  constructor(
    readonly shape: KeyShape,
    protected readonly slots: Slots,
  ) {}

  /** Returns `false`, having changed nothing, if another row has one of the row's unique keys. */
  abstract add(slot: number, row: Row): boolean;
  abstract remove(slot: number, row: Row): void;
  /** As `add`, for a row that replaces another in its slot. */
  abstract move(slot: number, before: Row, after: Row): boolean;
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
  /** The slots of one key in primary key order. It may skip those whose primary keys lie outside `range`. */
  abstract visitSlots(id: number, range: KeyRange, reverse: boolean, visitor: Visitor): boolean;

  /** Adds rows in the slots from `first` on, up to one that is refused. Returns how many it added. */
  addAll(first: number, rows: readonly Row[]): number {
    let added = 0;
    while (added < rows.length && this.add(first + added, rows[added] as Row)) added++;
    return added;
  }

  idOf(key: Key): number {
    return this.keyTable.find(key);
  }

  get order(): SortedIds {
    this.#orderInUse = true;
    this.#order ??= new SortedIds(this.sortedIds(), this.keyTable.keys, true);
    return this.#order;
  }

  get isOrdered(): boolean {
    return this.#orderInUse;
  }

  sortedIds(): Int32Array {
    return sortIds(this.keyTable.ids(), this.keyTable.keys);
  }

  count(key: Key): number {
    const id = this.idOf(key);
    return id === NOT_FOUND ? 0 : this.sizeOf(id);
  }

  /** Drops what is cheaper to rebuild than to keep up through a large batch. Reads still work meanwhile. */
  suspend(): void {
    this.#order = undefined;
  }

  /** Rebuilds what `suspend` dropped. `sortedSlots` gives the slots in primary key order. */
  resume(_sortedSlots: () => Int32Array): void {
    if (this.#orderInUse) void this.order;
  }

  /** Forgets every key. */
  reset(): void {
    this.keyTable = new KeyTable();
    this.#order = undefined;
  }

  /** Returns the id that the key has now, which is `id` unless the key was there before. */
  protected addKey(key: Key, id: number): number {
    const actual = this.keyTable.add(key, id);
    if (actual === id) this.#order?.add(key, id);
    return actual;
  }

  protected removeKey(id: number): void {
    this.#order?.remove(this.keyTable.keys[id] as Key, id);
    this.keyTable.remove(id);
  }
}
