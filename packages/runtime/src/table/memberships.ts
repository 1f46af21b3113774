// Which groups the rows of a table belong to, for building an index at once. Each new key gets the next id in the key
// table. Rows are read by slot, which is roughly how they lie in memory.
import type { Row } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import { reaching } from './arrays.js';
import { type KeyTable, NO_ID } from './key-table.js';

type Rows = readonly (Row | undefined)[];

/** Where a row has one key at most. */
export function idsBySlot(shape: KeyShape, keyTable: KeyTable, rows: Rows): Int32Array {
  const idOfSlot = new Int32Array(rows.length);
  for (let slot = 0; slot < rows.length; slot++) {
    const row = rows[slot];
    const key = row === undefined ? undefined : shape.keyOf(row);
    idOfSlot[slot] = key === undefined ? NO_ID : keyTable.add(key, keyTable.size);
  }
  return idOfSlot;
}

/** Where a row has a key for each item: an id and a slot for each of those, in the order of `sortedSlots`. */
export function membersByItem(
  shape: KeyShape,
  keyTable: KeyTable,
  rows: Rows,
  sortedSlots: Int32Array,
): { ids: Int32Array; slots: Int32Array } {
  const starts = new Int32Array(rows.length + 1);
  let bySlot: Int32Array = new Int32Array(rows.length);
  let count = 0;
  for (let slot = 0; slot < rows.length; slot++) {
    const row = rows[slot];
    const keys = row === undefined ? [] : shape.keysOf(row);
    bySlot = reaching(bySlot, count + keys.length - 1);
    for (const key of keys) bySlot[count++] = keyTable.add(key, keyTable.size);
    starts[slot + 1] = count;
  }
  const members = { ids: new Int32Array(count), slots: new Int32Array(count) };
  for (let i = 0, to = 0; i < sortedSlots.length; i++) {
    const slot = sortedSlots[i] as number;
    for (let from = starts[slot] as number; from < (starts[slot + 1] as number); from++, to++) {
      members.ids[to] = bySlot[from] as number;
      members.slots[to] = slot;
    }
  }
  return members;
}
