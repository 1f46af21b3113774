import type { Row } from '../schema/field.js';
import type { Key, KeyRange } from '../schema/key.js';
import { NOT_FOUND } from './key-table.js';
import type { Visitor } from './sorted-ids.js';
import { isSameKey, TableIndex } from './table-index.js';

/** An index with at most one key for each row and one row for each key. A key's id is its row's slot. */
export class UniqueIndex extends TableIndex {
  add(slot: number, row: Row): boolean {
    const key = this.shape.keyOf(row);
    return key === undefined || this.addKey(key, slot) === slot;
  }

  override addAll(first: number, rows: readonly Row[]): number {
    this.suspend();
    const { keyOf } = this.shape;
    const keys = new Array<Key | undefined>(rows.length);
    for (let i = 0; i < rows.length; i++) keys[i] = keyOf(rows[i] as Row);
    return this.keyTable.addAll(keys, first);
  }

  remove(slot: number): void {
    if (this.keyTable.keys[slot] !== undefined) this.removeKey(slot);
  }

  move(slot: number, before: Row, after: Row): boolean {
    const key = this.shape.keyOf(after);
    if (isSameKey(key, this.shape.keyOf(before))) return true;
    if (key !== undefined && this.idOf(key) !== NOT_FOUND) return false;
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
    return slot === NOT_FOUND || limit === 0 ? [] : [this.slots.rows[slot] as Row];
  }

  rowsIn(range: KeyRange, reverse: boolean, limit: number): Row[] {
    return this.order.pick(this.slots.rows as Row[], range, reverse, limit);
  }

  visitRange(range: KeyRange, reverse: boolean, visitor: Visitor): boolean {
    return this.order.visit(range, reverse, visitor);
  }

  visitSlots(slot: number, _range: KeyRange, _reverse: boolean, visitor: Visitor): boolean {
    return visitor(slot);
  }
}
