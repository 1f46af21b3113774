import { EVERY_KEY } from '../values/key.js';
import type { Table } from './table.js';
import type { TableIndex } from './table-index.js';

/** The name of an index that does not hold exactly the keys of the rows, if there is one. */
export function findInconsistency(table: Table): string | undefined {
  return table.indexes.find((index) => !isConsistent(table, index))?.shape.name;
}

function isConsistent({ rows }: Table, index: TableIndex): boolean {
  // Each row's keys are found and counted off against what the index holds for them.
  const slotSums = new Float64Array(index.keyTable.keys.length);
  for (const [slot, row] of rows.entries()) {
    for (const key of row === undefined ? [] : index.shape.keysOf(row)) {
      const id = index.idOf(key);
      if (id < 0) return false;
      slotSums[id] = (slotSums[id] as number) + slot + 1;
    }
  }
  for (const id of index.keyTable.ids()) {
    index.visitSlots(id, EVERY_KEY, false, (slot) => {
      slotSums[id] = (slotSums[id] as number) - slot - 1;
      return true;
    });
  }
  if (slotSums.some((sum) => sum !== 0)) return false;
  if (!index.isOrdered) return true;
  const sorted = index.sortedIds();
  let position = 0;
  return index.order.visit(EVERY_KEY, false, (id) => id === sorted[position++]) && position === sorted.length;
}
