import type { Selection } from '@rowdex/runtime/engine';
import type { Row } from '@rowdex/runtime/tools';
import { select, selectionSql, type TableSelection } from '../sql/select.js';
import { Parameters, type Run } from '../sql/statement.js';
import { hasPoliciesSql } from './interceptors.js';
import { toldApart } from './shared-keys.js';
import type { TableStore } from './table-store.js';

/**
 * Locks the rows of a selection. A lock passes over the rows that a policy shows but keeps from updates. They are returned
 * too, so that a write which concerns them fails, where it would take them for absent.
 */
export async function holdRows(
  run: Run,
  store: TableStore,
  given: Selection,
  forUpdate: true | 'delete' = true,
): Promise<Row[]> {
  const selection = { ...given, includeExpired: true };
  const { rows, mayHide } = await lock(run, store, { ...selection, forUpdate });
  for (const shape of [given.namedBy, store.model.primaryKey]) toldApart(store, shape, rows);
  if (!mayHide) return rows;
  const parameters = new Parameters();
  const places = `SELECT ctid ${selectionSql(store.layout, selection, parameters)}`;
  const [all] = (
    await run({
      text: `WITH ":seen" AS (${places}), ":locked" AS (${places} FOR NO KEY UPDATE)
        SELECT ARRAY(TABLE ":seen" UNION TABLE ":locked")
        WHERE ${hasPoliciesSql(store.layout)} AND EXISTS (TABLE ":seen" EXCEPT TABLE ":locked")`,
      values: parameters.values,
    })
  ).rows;
  // A row that escaped the lock because another writer changed it has left its place by now.
  return all ? store.find(run, { ...selection, places: all[0] as string }) : rows;
}

async function lock(
  run: Run,
  store: TableStore,
  selection: TableSelection,
): Promise<{ rows: Row[]; mayHide: boolean }> {
  if (selection.test) {
    const rows = await store.find(run, selection);
    // Asked apart, since a role with rights to only some columns may not read `ctid`.
    return {
      rows,
      mayHide: (await run({ text: `SELECT ${hasPoliciesSql(store.layout)}` })).rows[0]?.[0] === 't',
    };
  }
  const reading = store.readingOf(selection.select);
  const statement = select(store.layout, reading, selection);
  // The join brings the answer without a round trip of its own, as a record of NULLs if there is no row.
  const { rows: records } = await run({
    ...statement,
    text: `SELECT held.*, ${hasPoliciesSql(store.layout)} FROM (SELECT) one LEFT JOIN (${statement.text}) held ON TRUE`,
  });
  const mayHide = records[0]?.at(-1) === 't';
  const isEmpty = records[0]?.slice(0, -1).every((cell) => cell === null);
  return { rows: isEmpty ? [] : await store.rowsOf(run, records, reading), mayHide };
}
