import { gather } from '../columns/arrays.js';
import type { Row, RowOrView } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { StoredIndex } from '../model/table-contents.js';
import type { Key, KeyRange } from '../values/key.js';
import { type IndexCopy, NO_ID } from './index.js';
import { type Skip, skipAmong, type Visitor } from './runs.js';
import { piecesOf, type Slots, TableIndex } from './table-index.js';

/**
 * An index with at most one key for each row and one row for each key. A key's id is its row's slot. Where the keys are a field's
 * values as they stand, they are read from the table's own column.
 */
export class UniqueIndex extends TableIndex {
  /** As the shape's. One write asks several times, so a key that has to be computed is remembered. */
  readonly keyOf: (row: RowOrView) => Key | undefined;
  readonly #ownsKeys: boolean;

  constructor(shape: KeyShape, slots: Slots) {
    super(shape, slots);
    this.#ownsKeys = shape.plainField === undefined;
    this.keyOf = this.#ownsKeys ? rememberingLast(shape.keyOf) : shape.keyOf;
    this.#empty();
  }

  refuses(slot: number, row: RowOrView): boolean {
    const key = this.keyOf(row);
    const holder = key === undefined ? NO_ID : this.keyTable.expect(key);
    return holder !== NO_ID && holder !== slot;
  }

  isCurrent(slot: number, row: RowOrView): boolean {
    const key = this.keyOf(row);
    return key === undefined ? !this.keys.has(slot) : this.keys.isKey(slot, key);
  }

  add(slot: number, row: RowOrView): void {
    const key = this.keyOf(row);
    if (this.#ownsKeys) this.keepKey(slot, key);
    if (key === undefined) return;
    this.keyTable.add(key, slot);
    this.sorted?.add(key, slot);
  }

  remove(slot: number): void {
    if (!this.keys.has(slot)) return;
    this.sorted?.remove(slot);
    this.keyTable.remove(slot);
    if (this.#ownsKeys) this.keys.clear(slot);
  }

  build(): number {
    const { rows } = this.slots;
    const slots = rows.slots();
    this.#empty();
    if (this.#ownsKeys) {
      const [{ keys }, { keyOf }] = [this, this.shape];
      keys.reserve(rows.length);
      for (const slot of slots) this.keepKey(slot, keyOf(rows.view(slot) as RowOrView));
    }
    return this.keyTable.fill(slots);
  }

  peek(slot: number): number {
    return this.keys.has(slot) ? this.keyTable.peek(slot) : 0;
  }

  copy(): IndexCopy {
    const [table, order] = [this.keyTable.copy(), this.copyOrder()];
    const keys = this.#ownsKeys ? this.keys.copy(this.slots.rows.length) : undefined;
    return (slots, places) => ({
      lists: [...table(places), order && places ? gather(places, order) : order],
      keys: piecesOf(keys, slots),
    });
  }

  restore({ lists: [header, cells, order], keys }: StoredIndex): boolean {
    const { rows } = this.slots;
    this.#empty();
    if (this.#ownsKeys && !this.restoreKeys(keys, rows.length)) return false;
    if (!this.keyTable.restore(header, cells, rows.length) && this.keyTable.fill(rows.slots()) !== NO_ID)
      return false;
    this.restoreOrder(order, rows.length);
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
    this.reset(plainField && this.slots.rows.columnOf(plainField));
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
