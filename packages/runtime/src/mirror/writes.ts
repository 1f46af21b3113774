import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { NO_ID } from '../table/key-table.js';
import type { Table } from '../table/table.js';
import type { Key } from '../values/key.js';

/** What now stands under each key of a table. */
export type Writes = Map<Key, Row | undefined>;

export type Commit = Map<Model, Writes>;

export function writesIn(commit: Commit, model: Model): Writes {
  let writes = commit.get(model);
  if (writes === undefined) {
    writes = new Map();
    commit.set(model, writes);
  }
  return writes;
}

/** Returns the rows that are left to insert: the new ones, and those with a unique key that another row still held. */
export function overwrite(table: Table, writes: Writes): Row[] {
  const left: Row[] = [];
  for (const [key, row] of writes) {
    const slot = table.primary.idOf(key);
    if (slot !== NO_ID && row && table.tryReplace(slot, row) === undefined) continue;
    if (slot !== NO_ID) table.remove(slot);
    if (row) left.push(row);
  }
  return left;
}
