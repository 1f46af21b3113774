import { gather } from '../columns/arrays.js';
import type { Keys } from '../columns/column.js';
import type { Field, Row, RowOrView } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { StoredIndex } from '../model/table-contents.js';
import { NO_ID } from '../structures/key-table.js';
import { type Skip, skipAmong, type Visitor } from '../structures/runs.js';
import type { Key, KeyRange } from '../values/key.js';
import type { Effect, IndexCopy } from './index.js';
import type { Rows } from './rows.js';
import { piecesOf, type Slots, TableIndex } from './table-index.js';

/**
 * An index with at most one key for each row and one row for each key. A key's id is its row's slot. Where the keys are a field's
 * values as they stand, they are read from the table's own column.
 */
export class UniqueIndex extends TableIndex {
  /** As the shape's. One write asks several times, so a key that has to be computed is remembered. */
  readonly keyOf: (row: RowOrView) => Key | undefined;
  readonly #ownsKeys: boolean;
  readonly #mayLackKeys: boolean;

  constructor(shape: KeyShape, slots: Slots) {
    super(shape, slots);
    this.#ownsKeys = shape.plainField === undefined;
    this.#mayLackKeys = shape.plainField?.canBeMissing ?? true;
    this.keyOf = this.#ownsKeys ? rememberingLast(shape.keyOf) : shape.keyOf;
    this.#empty();
  }

  peekNew(row: RowOrView): number {
    const key = this.keyOf(row);
    return key === undefined ? 0 : this.keyTable.expect(key);
  }

  refuses(slot: number, row: RowOrView): boolean {
    const key = this.keyOf(row);
    const holder = key === undefined ? NO_ID : this.keyTable.findExpected(key);
    return holder !== NO_ID && holder !== slot;
  }

  effectOf(slot: number, row: RowOrView): Effect {
    const key = this.keyOf(row);
    if (key === undefined) return this.keys.has(slot) ? 'moves' : 'none';
    this.keyTable.expect(key);
    const holder = this.keyTable.findExpected(key);
    return holder === NO_ID ? 'moves' : holder === slot ? 'none' : 'refused';
  }

  add(slot: number, row: RowOrView): void {
    const key = this.keyOf(row);
    if (this.#ownsKeys) this.keepKey(slot, key);
    if (key === undefined) return;
    this.keyTable.add(key, slot);
    this.addToOrder(key, slot);
  }

  remove(slot: number): void {
    if (this.#mayLackKeys && !this.keys.has(slot)) return;
    this.removeFromOrder(slot);
    this.keyTable.remove(slot);
    if (this.#ownsKeys) this.keys.clear(slot);
  }

  build(): number {
    const { rows } = this.slots;
    const slots = rows.slots();
    this.#empty();
    if (this.#ownsKeys) {
      const { keys } = this;
      const { keyOf } = this.shape;
      keys.reserve(rows.length);
      for (const slot of slots) this.keepKey(slot, keyOf(rows.view(slot) as RowOrView));
    }
    return this.keyTable.fill(slots);
  }

  peekSlot(slot: number): number {
    return this.keyTable.peekId(slot) ^ (this.sorted?.pool.peekId(slot) ?? 0);
  }

  peekPlace(slot: number): number {
    return this.keyTable.peekCellOf(slot) ^ (this.sorted?.pool.peekLeafOf(slot) ?? 0);
  }

  copy(): IndexCopy {
    const table = this.keyTable.copy();
    const order = this.copyOrder();
    const keys = this.#ownsKeys ? this.keys.copy(this.slots.rows.length) : undefined;
    return (slots, places) => ({
      lists: [...table(places), order && places ? gather(places, order) : order],
      keys: piecesOf(keys, slots),
    });
  }

  restore({ lists, keys }: StoredIndex): boolean {
    const { rows } = this.slots;
    this.#empty();
    if (this.#ownsKeys && !this.restoreKeys(keys, rows.length)) return false;
    if (!this.keyTable.restore(lists, rows.length) && this.keyTable.fill(rows.slots()) !== NO_ID)
      return false;
    this.restoreOrder(lists[3]);
    return true;
  }

  rowOf(key: Key): Row | undefined {
    const slot = this.idOf(key);
    return slot === NO_ID ? undefined : this.slots.rows.at(slot);
  }

  sizeOf(): number {
    return 1;
  }

  countIn(range: KeyRange, cap: number): number {
    return this.order.count(range, cap);
  }

  rowsOf(key: Key, _reverse: boolean, limit: number): Row[] {
    const slot = this.idOf(key);
    return slot === NO_ID || limit === 0 ? [] : [this.slots.rows.at(slot) as Row];
  }

  rowsIn(range: KeyRange, reverse: boolean, limit: number): Row[] {
    return this.order.pick(this.slots.rows, range, reverse, limit);
  }

  visitRange(range: KeyRange, reverse: boolean, visitor: Visitor): boolean {
    return this.order.visit(range, reverse, visitor);
  }

  visitKeys(range: KeyRange, reverse: boolean, visitor: Visitor, skip?: Skip): boolean {
    return this.order.visit(range, reverse, visitor, skip);
  }

  visitSlots(slot: number, _range: KeyRange, _reverse: boolean, visitor: Visitor, skip?: Skip): boolean {
    return skipAmong(1, skip) > 0 || visitor(slot);
  }

  #empty(): void {
    const { plainField } = this.shape;
    const { rows } = this.slots;
    const column = plainField && rows.columnOf(plainField);
    this.reset(
      column,
      column && plainField.keyKind === 'string' ? new RowsFirst(rows, plainField, column) : undefined,
    );
  }
}

/** Whoever looks for a key is about to fetch its row, and V8 compares two strings faster than a loop compares one with bytes. */
class RowsFirst {
  constructor(
    readonly rows: Rows,
    readonly field: Field,
    readonly column: Keys,
  ) {}

  isKey(slot: number, key: Key): boolean {
    const row = this.rows.ifBuilt(slot);
    return row === undefined ? this.column.isKey(slot, key) : this.field.read(row) === key;
  }
}

function rememberingLast(keyOf: UniqueIndex['keyOf']): UniqueIndex['keyOf'] {
  let last: RowOrView | undefined;
  let key: Key | undefined;
  return (row) => {
    if (row !== last) key = keyOf(row);
    last = row;
    return key;
  };
}
