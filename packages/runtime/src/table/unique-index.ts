import type { Row } from '../model/field.js';
import type { StoredIndex } from '../model/table-contents.js';
import type { Key, KeyRange } from '../values/key.js';
import { NO_ID } from './key-table.js';
import { type Skip, SortedIds, skipAmong, type Visitor } from './sorted-ids.js';
import { StoredKeys } from './stored-keys.js';
import { TableIndex } from './table-index.js';

/** An index with at most one key for each row and one row for each key. A key's id is its row's slot. */
export class UniqueIndex extends TableIndex {
  rowOf(key: Key): Row | undefined {
    const slot = this.idOf(key);
    return slot === NO_ID ? undefined : this.slots.rows.at(slot);
  }

  add(slot: number, row: Row): boolean {
    const key = this.shape.keyOf(row);
    return key === undefined || this.addKey(key, slot) === slot;
  }

  peekSlot(slot: number): number {
    return this.keyTable.peekId(slot) ^ (this.sorted?.pool.peekId(slot) ?? 0);
  }

  peekPlace(slot: number): number {
    return this.keyTable.peekCellOf(slot) ^ (this.sorted?.pool.peekLeafOf(slot) ?? 0);
  }

  addAll(first: number, rows: readonly Row[]): number {
    this.suspend();
    this.takeAllKeys();
    return this.keyTable.addAll(rows, this.shape.keyOf, first);
  }

  adopt([cells, order]: StoredIndex): number {
    const { rows } = this.slots;
    const stored = StoredKeys.of(cells, rows.length);
    if (stored === undefined) {
      const keys = Array.from({ length: rows.length }, (_, slot) => this.readKey(slot, false));
      const added = this.keyTable.addAll(keys, (key) => key, 0);
      return added < keys.length ? added : NO_ID;
    }
    this.adoptKeys(stored);
    if (order?.length === stored.size) this.sorted = SortedIds.ofStored(order, this.keys);
    return NO_ID;
  }

  remove(slot: number): void {
    this.takeKey(slot);
    if (this.keyTable.keys.own(slot) !== undefined) this.removeKey(slot);
  }

  move(slot: number, _before: Row, after: Row): boolean {
    const key = this.shape.keyOf(after);
    const holder = key === undefined ? NO_ID : this.idOf(key);
    if (holder !== NO_ID) return holder === slot;
    this.remove(slot);
    if (key !== undefined) this.addKey(key, slot);
    return true;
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
    return this.order.pick(this.slots.rows.built, range, reverse, limit);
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

  /** A key that is kept is the row's own string, and whoever looks for it is about to want the row. */
  protected readKey(slot: number, toKeep: boolean): Key | undefined {
    const row = toKeep ? this.slots.rows.at(slot) : this.slots.rows.view(slot);
    return row && this.shape.keyOf(row);
  }
}
