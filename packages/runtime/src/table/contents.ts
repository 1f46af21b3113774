// What a snapshot is written from. Only the arrays that later writes would change are copied at once, and no text is.
import { grown, marked, placesOf } from '../columns/arrays.js';
import { BLOCK_ROWS, blocksOf } from '../columns/block.js';
import type { Change } from '../model/commit.js';
import type { TableContents } from '../model/table-contents.js';
import { NO_ID } from '../structures/key-table.js';
import type { Key } from '../values/key.js';
import type { Table } from './table.js';
import type { TableIndex } from './table-index.js';

/** What a table holds at this moment, without what an open transaction has done to it. */
export function contentsOf(table: Table, uncommitted: readonly Change[] = []): TableContents {
  const { model, lastIncrement, rows } = table;
  const columns = rows.columns.map((column) => column.copy(rows.length));
  let [inUse, { size, length }] = [rows.slotMarks(), rows];
  const seen = new Set<Key>();
  for (const { model: changed, key, before } of uncommitted) {
    if (changed !== model || seen.size === seen.add(key).size) continue;
    const found = table.primary.idOf(key);
    const slot = found === NO_ID ? length++ : found;
    if (slot >= inUse.length) inUse = grown(inUse, slot + 1);
    inUse[slot] = Number(before !== undefined);
    size += Number(before !== undefined) - Number(found !== NO_ID);
    if (before) for (const [i, value] of model.toStored(before).entries()) columns[i]?.set(slot, value);
  }
  // The indexes have the transaction's writes, and those of a small table are built in no time.
  const stored = seen.size === 0 && size > BLOCK_ROWS ? table.indexes : [];
  const copies = stored.map((index) => (mayChange(index) ? undefined : index.copy()));
  let slots: Int32Array | undefined;
  return {
    model,
    size,
    lastIncrement,
    *blocks() {
      slots ??= marked(inUse, size);
      for (const some of blocksOf(slots)) yield columns.map((column) => column.piece(some));
    },
    *indexes() {
      slots ??= marked(inUse, size);
      const places = copies.length > 0 ? placesOf(slots) : undefined;
      for (const [position, finish] of copies.entries()) if (finish) yield [position, finish(slots, places)];
    },
  };
}

/** Another version of Node may fold a letter in another way, in a key or in the filter of a partial index. And a getter may be edited. */
function mayChange({ shape }: TableIndex): boolean {
  return (
    shape.coverage !== undefined ||
    shape.fields.some(({ description, isComputed }) => isComputed || description.caseInsensitive)
  );
}
