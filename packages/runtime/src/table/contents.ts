import { BLOCK_ROWS } from '../model/block.js';
import type { TableContents } from '../model/table-contents.js';
import type { Key } from '../values/key.js';
import { NO_ID } from './key-table.js';
import type { Table } from './table.js';
import type { TableIndex } from './table-index.js';

/** What a table holds at this moment, without what an open transaction has done to it. */
export function contentsOf(table: Table): TableContents {
  const { model, lastIncrement } = table;
  const rows = table.rows.copy();
  let { size } = table;
  const seen = new Set<Key>();
  for (const change of table.uncommitted()) {
    if (change.model !== model || seen.size === seen.add(change.key).size) continue;
    const slot = table.primary.idOf(change.key);
    rows.set(slot === NO_ID ? rows.length : slot, change.before);
    size += Number(change.before !== undefined) - Number(slot !== NO_ID);
  }
  const indexes = new Map<number, Int32Array>();
  // The indexes have the transaction's writes, and those of a small table are built in no time.
  for (const [i, index] of seen.size === 0 && size > BLOCK_ROWS ? table.indexes.entries() : []) {
    const list = dependsOnUnicode(index) ? undefined : index.toStored(size);
    if (list !== undefined) indexes.set(i, list);
  }
  return { model, rows, size, lastIncrement, indexes };
}

/** Another version of Node may fold a letter in another way, in a key or in the filter of a partial index. */
function dependsOnUnicode({ shape }: TableIndex): boolean {
  return shape.coverage !== undefined || shape.fields.some(({ description }) => description.caseInsensitive);
}
