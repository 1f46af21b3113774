import { sortIds } from '../structures/sort-ids.js';
import { EVERY_KEY, type Key } from '../values/key.js';
import type { Table } from './table.js';
import type { TableIndex } from './table-index.js';

/** The name of an index that does not hold exactly the keys of the rows, if there is one. */
export function findInconsistency(table: Table): string | undefined {
  return table.indexes.find((index) => !isConsistent(table, index))?.shape.name;
}

function isConsistent({ rows, primary }: Table, index: TableIndex): boolean {
  // Each row's keys are found and counted off against what the index holds for them.
  const slotSums = new Float64Array(index.keys.length);
  for (let slot = 0; slot < rows.length; slot++) {
    const row = rows.view(slot);
    for (const key of row === undefined ? [] : index.shape.keysOf(row)) {
      const id = index.idOf(key);
      if (id < 0) return false;
      slotSums[id] = (slotSums[id] as number) + slot + 1;
    }
  }
  const ids = index.keyTable.ids();
  for (const id of ids) {
    let previous: Key | undefined;
    const isInOrder = index.visitSlots(id, EVERY_KEY, false, (slot) => {
      const [before, key] = [previous, primary.keys.keyAt(slot) as Key];
      previous = key;
      slotSums[id] = (slotSums[id] as number) - slot - 1;
      return before === undefined || before < key;
    });
    if (!isInOrder) return false;
  }
  if (slotSums.some((sum) => sum !== 0)) return false;
  if (ids.length !== index.size) return false;
  if (!index.hasOrder) return true;
  const [held, sorted] = [index.sortedIds(), sortIds(ids, index.keys)];
  return held.length === sorted.length && held.every((id, i) => id === sorted[i]);
}
