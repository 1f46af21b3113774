// A table that is not managed may hold several rows under what is one key to its model. A call that names a row by such a key
// must not take just any of them, or all.
import { sharedKey } from '@rowdex/runtime/engine';
import type { Key, KeyShape, Model, Row } from '@rowdex/runtime/tools';
import type { Layout } from '../layout/layout.js';

interface Table {
  readonly layout: Layout;
  readonly model: Model;
}

/** Whether the table's unique index may tell rows apart that the key does not, or may not cover them all. */
export function mayBeShared({ layout }: Table, shape: KeyShape): boolean {
  if (layout.existing === undefined || !shape.unique || shape.isMultiple) return false;
  const columns = shape.fields.map(({ name }) => layout.column(name));
  return layout.existing.hasHeirs || columns.some(({ fine, field }) => fine || field.caseInsensitive);
}

/** Returns the rows, unless two have the same key. */
export function toldApart(table: Table, shape: KeyShape | undefined, rows: Row[]): Row[] {
  if (rows.length < 2 || shape === undefined || !mayBeShared(table, shape)) return rows;
  const seen = new Set<Key | undefined>();
  for (const row of rows) {
    const key = shape.uniqueKeyOf(row);
    if (key !== undefined && seen.has(key)) throw sharedKey(table.model, shape, row);
    seen.add(key);
  }
  return rows;
}
