import type { Row } from '../model/field.js';
import type { Key, KeyRange } from '../values/key.js';
import type { Image } from './image.js';
import { NO_ID } from './key-table.js';
import { LeafPool } from './leaf-pool.js';
import { type Skip, SortedIds, seemsSorted, skipAmong, type Visitor } from './sorted-ids.js';
import { TableIndex } from './table-index.js';

/** An index with at most one key for each row and one row for each key. A key's id is its row's slot. */
export class UniqueIndex extends TableIndex {
  /** The keys of the rows in the image are read from there. */
  #readsImage = false;

  rowOf(key: Key): Row | undefined {
    const slot = this.keyTable.find(key);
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
    return this.keyTable.addAll(rows, this.shape.keyOf, first);
  }

  adopt(image: Image, stored: Int32Array | undefined): number {
    const { keyTable } = this;
    const refused = this.#adoptKeys(image);
    if (refused === NO_ID && stored !== undefined && this.#isOrder(stored))
      this.sorted = new SortedIds(stored, keyTable.keys, new LeafPool(true));
    return refused;
  }

  /** An order that was stored but has not been used since is left out, so that writes do not keep it up for ever. */
  toStored(): Int32Array | undefined {
    return this.isOrdered && this.sorted !== undefined ? this.sortedIds() : undefined;
  }

  override noteBuilt(slot: number, row: Row): void {
    if (this.#readsImage) this.keyTable.keys.set(slot, this.shape.keyOf(row));
  }

  remove(slot: number): void {
    if (this.keyTable.keys.at(slot) !== undefined) this.removeKey(slot);
  }

  move(slot: number, _before: Row, after: Row): boolean {
    const key = this.shape.keyOf(after);
    const holder = key === undefined ? NO_ID : this.keyTable.find(key);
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

  /** For a list that has no slot twice. */
  #isOrder(slots: Int32Array): boolean {
    const { size, keys } = this.keyTable;
    if (slots.length !== size || !areSlots(slots)) return false;
    const allHaveKeys = size === keys.length || slots.every((slot) => keys.at(slot) !== undefined);
    return allHaveKeys && seemsSorted(slots, keys);
  }

  #adoptKeys(image: Image): number {
    const { shape, keyTable } = this;
    const { description, table, toKey } = shape.last;
    const field = table.fields.indexOf(description);
    const isColumn = field >= 0 && !shape.isCompound && !shape.coverage && !description.caseInsensitive;
    const columns = isColumn ? image.columnsOf(field) : undefined;
    if (columns?.every(({ type }) => type !== undefined)) {
      this.#readsImage = true;
      return keyTable.adopt(columns, (slot) => {
        const value = image.valueAt(slot, field);
        return value === undefined || value === null ? undefined : toKey(value);
      });
    }
    const { rows } = this.slots;
    const keys = Array.from({ length: image.length }, (_, slot) => shape.keyOf(rows.view(slot) as Row));
    const added = keyTable.addAll(keys, (key) => key, 0);
    return added < keys.length ? added : NO_ID;
  }
}

function areSlots(list: Int32Array): boolean {
  let bits = 0;
  for (let i = 0; i < list.length; i++) bits |= list[i] as number;
  return bits >= 0;
}
