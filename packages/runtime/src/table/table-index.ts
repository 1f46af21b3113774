import { BLOCK_ROWS, blocksOf, type Piece } from '../columns/block.js';
import type { Column } from '../columns/column.js';
import { newKeyColumn } from '../columns/new-column.js';
import { fits } from '../columns/piece-fit.js';
import { LONGEST_SPAN } from '../columns/spans.js';
import { RowdexError } from '../errors.js';
import type { Row, RowOrView } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { StoredIndex } from '../model/table-contents.js';
import { KeyTable, NO_ID } from '../structures/key-table.js';
import { LeafPool } from '../structures/leaf-pool.js';
import type { Skip, Visitor } from '../structures/runs.js';
import { ShelvedOrder } from '../structures/shelved-order.js';
import { sortIds } from '../structures/sort-ids.js';
import { SortedIds } from '../structures/sorted-ids.js';
import type { Key, KeyRange } from '../values/key.js';
import { ownText } from '../values/own-text.js';
import { showValue } from '../values/show.js';
import type { Effect, Index, IndexCopy, SortedSlots } from './index.js';
import type { Rows } from './rows.js';

export interface Slots {
  readonly rows: Rows;
}

/**
 * An index of keys. A table from each distinct key to an id answers equality, and the order of those keys is built when it is
 * first needed and kept up from then on. What an id stands for is up to the subclass.
 */
export abstract class TableIndex implements Index {
  readonly bits: number;
  /** The key of each id. */
  keys!: Column;
  keyTable!: KeyTable;
  /** The order, if it has been built. */
  protected sorted: SortedIds | undefined = undefined;
  /** The order, from `suspend` or `restore` until it is next needed. */
  #shelved: ShelvedOrder | undefined = undefined;
  #orderInUse = false;
  #spareWrites = 0;

  constructor(
    readonly shape: KeyShape,
    protected readonly slots: Slots,
  ) {
    this.bits = shape.bits;
  }

  abstract refuses(slot: number, row: RowOrView): boolean;
  abstract effectOf(slot: number, row: RowOrView): Effect;
  abstract add(slot: number, row: RowOrView): void;
  abstract remove(slot: number): void;
  abstract build(sortedSlots: SortedSlots): number;
  abstract copy(): IndexCopy | undefined;
  abstract restore(stored: StoredIndex): boolean;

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
  /** As `countIn`, for the rows of one key whose primary keys lie in a range. An index that has it skips all others in `visitSlots`. */
  countWithin?(key: Key, primaryKeys: KeyRange, cap: number): number;
  /** For each slot, a number that rows share just if they share their one key, or have none. It is valid until the next write. */
  codes?(): Int32Array | undefined;
  /** The slots of each key, in no promised order of keys. They are valid until the next write. */
  groups?(): Iterable<Int32Array>;

  refusal(slot: number, row: RowOrView): RowdexError {
    const { name, last } = this.shape;
    const table = last.table.name;
    const message = `${table} already has a row with ${name} ${showValue(this.takenValue(slot, row))}. ${this.remedy()}`;
    return new RowdexError('DUPLICATE_KEY', message, { table, field: name });
  }

  /** How many keys it has. */
  get size(): number {
    return this.keyTable.size;
  }

  idOf(key: Key): number {
    return this.keyTable.find(key);
  }

  count(key: Key): number {
    const id = this.idOf(key);
    return id === NO_ID ? 0 : this.sizeOf(id);
  }

  get order(): SortedIds {
    return this.#orderInUse && this.sorted !== undefined ? this.sorted : this.sort();
  }

  /** Builds the order now, unless it is there. */
  sort(): SortedIds {
    this.#orderInUse = true;
    this.#unshelve();
    this.sorted ??= new SortedIds(this.sortedIds(), new LeafPool(this.keys, true));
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
    if (sorted === undefined)
      return keyTable.isAllDirect ? keyTable.ids() : sortIds(keyTable.ids(), this.keys);
    const ids = new Int32Array(sorted.size);
    sorted.copyTo(ids, 0);
    return ids;
  }

  suspend(): void {
    if (this.#orderInUse && this.sorted) this.#shelved = new ShelvedOrder(this.sortedIds());
    this.sorted = undefined;
  }

  resume(_sortedSlots: SortedSlots): void {
    this.#unshelve();
    if (this.#orderInUse) this.sort();
  }

  takeOver(other: Index | undefined): boolean {
    if (!(other instanceof TableIndex) || other.shape !== this.shape) return false;
    this.takeFrom(other as this);
    return true;
  }

  protected takeFrom(other: this): void {
    this.keys = other.keys;
    this.keyTable = other.keyTable;
    this.sorted = other.sorted;
    this.#shelved = other.#shelved;
    this.#spareWrites = other.#spareWrites;
  }

  protected takenValue(_slot: number, row: RowOrView): unknown {
    return this.shape.valueOf(row);
  }

  protected remedy(): string {
    return 'Keys of this index are unique.';
  }

  /** Forgets every key. From now on they are in this column, or else in one of its own. */
  protected reset(keys = newKeyColumn(this.shape.contents), judge?: KeyTable['judge']): void {
    this.keys = keys;
    this.keyTable = new KeyTable(keys, judge);
    this.#shelved = undefined;
    this.sorted = undefined;
  }

  /** Puts a key in a column of its own. One that the column would keep as it is may be a slice of much more. */
  protected keepKey(id: number, key: Key | undefined): void {
    this.keys.set(id, typeof key === 'string' && key.length > LONGEST_SPAN ? ownText(key) : key);
  }

  /** Must hear of each new key. An order that was stored is not kept up for ever if nothing asks for it. */
  protected addToOrder(key: Key, id: number): void {
    if (!this.#orderInUse && this.sorted !== undefined && --this.#spareWrites < 0) this.sorted = undefined;
    this.sorted?.add(key, id);
    this.#shelved?.add(id);
  }

  protected removeFromOrder(id: number): void {
    this.sorted?.remove(id);
    this.#shelved?.remove(id);
  }

  protected copyOrder(): Int32Array | undefined {
    return this.sorted && this.sortedIds();
  }

  protected restoreOrder(order: Int32Array | undefined): void {
    this.#shelved = order && new ShelvedOrder(order);
    this.#spareWrites = this.size;
  }

  /** Fills a column of its own. Returns whether the pieces were `count` sound keys. */
  protected restoreKeys(pieces: Iterable<Piece>, count: number): boolean {
    const { contents } = this.shape;
    const type = contents === 'anything' ? 'bigint' : contents;
    let filled = 0;
    this.keys.reserve(count);
    for (const piece of pieces) {
      const isSound =
        piece.form === 'values'
          ? piece.values.every((key) => key === undefined || typeof key === type)
          : fits(piece, contents, false, true);
      if (!isSound || filled % BLOCK_ROWS !== 0) return false;
      this.keys.load(filled, piece);
      filled += piece.values.length;
    }
    return filled === count;
  }

  /** One from a file may be of no use, and is then left to be built. */
  #unshelve(): void {
    const shelved = this.#shelved;
    this.#shelved = undefined;
    try {
      const ids = shelved?.current(this.keys);
      if (ids?.length === this.size) this.sorted = new SortedIds(ids, new LeafPool(this.keys, true));
    } catch {}
  }
}

export function* piecesOf(column: Column | undefined, ids: Int32Array): Generator<Piece, void, void> {
  if (column !== undefined) for (const some of blocksOf(ids)) yield column.piece(some);
}
