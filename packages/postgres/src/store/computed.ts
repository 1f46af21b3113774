// Only Node can run a getter. So whatever else writes a row leaves its computed columns stale, and the next call that
// depends on them computes them first.

import { RowdexError } from '@rowdex/runtime';
import { type Condition, leavesOf, type RelatedSelection, type Selection } from '@rowdex/runtime/engine';
import { type Field, usesComputed } from '@rowdex/runtime/tools';
import { type Cell, type Layout, listed, STAMP } from '../layout/layout.js';
import { PARKING } from '../layout/names.js';
import { lastOfSeries } from '../layout/revisions.js';
import { batchesOf } from '../server/cursor.js';
import { isRefusal } from '../server/errors.js';
import { withSavepoint } from '../server/transactions.js';
import type { Run } from '../sql/statement.js';
import { updates } from '../sql/writes.js';
import { identityCells, notStored } from './gaps.js';
import { deletedWith, linksTo } from './references.js';
import type { TableStore } from './table-store.js';

/** A stale row that outlasts so many tries is one that this role cannot update. */
const ROUNDS = 10;
/** Two versions of a getter take each other's rows for stale. The earlier takes back no more than this, or they would keep the server busy. */
const MOST_TAKEN_BACK = 10_000;
/** How many rows an instance compares with its getters, when it first depends on a table's values. */
const SAMPLE_ROWS = 1000;

/** The fields that the server has to test or order by for a selection, in any table. */
export function fieldsUsedBy(selection: Selection | RelatedSelection): Field[] {
  const { condition, order, keyFields = [], items, distinct = [] } = selection;
  const ordering = order.flatMap(({ field, derived }) =>
    derived
      ? [
          derived.leaf ?? [],
          derived.via.flatMap(({ query, through }) =>
            [query.condition, through ?? []].flat().flatMap(fieldsIn),
          ),
        ].flat()
      : field,
  );
  const related =
    'related' in selection
      ? [selection.through ? fieldsIn(selection.through) : [], ...selection.related.map(fieldsUsedBy)]
      : [];
  return [fieldsIn(condition), ordering, keyFields, items?.field ?? [], distinct, ...related].flat();
}

function fieldsIn(condition: Condition): Field[] {
  return leavesOf(condition).flatMap((leaf) =>
    leaf.op === 'related' ? fieldsIn(leaf.where) : 'field' in leaf ? leaf.field : [],
  );
}

export function staleSql({ revision }: Layout): string {
  return `(${STAMP.sql} < ${revision} OR ${STAMP.sql} > ${lastOfSeries(revision)})`;
}

export function hasUniqueComputed({ description }: Layout): boolean {
  return description.indexes.some((index) => index.unique && usesComputed(description, index));
}

/** Gives the rows that meet a condition their values, and returns how many. `run` must be inside a transaction. */
export async function recompute(
  run: Run,
  store: TableStore,
  where: string,
  { values = [] as Cell[], onlyFree = false } = {},
): Promise<number> {
  const { layout, model, whole, computed } = store;
  const identity = listed(layout.identity);
  const rows = `FROM ${layout.sql} WHERE ${layout.fence} AND ${where} ORDER BY ${identity} FOR NO KEY UPDATE${onlyFree ? ' SKIP LOCKED' : ''}`;
  let count = 0;
  await run({ text: `SET LOCAL ${PARKING} = on` });
  // The server checks a unique key row by row, and a stale one may be in the way.
  if (hasUniqueComputed(layout)) {
    const cleared = layout.computed.map(({ sql }) => `${sql} = NULL`).join(', ');
    await run({
      text: `UPDATE ${layout.sql} SET ${cleared} WHERE (${identity}) IN (SELECT ${identity} ${rows})`,
      values,
    });
  }
  for await (const batch of batchesOf(run, { text: `SELECT ${whole.outputs} ${rows}`, values })) {
    const cells = (await store.rowsOf(run, batch)).map((row) => [
      ...store.computedCells(row),
      ...identityCells(layout, model.toStored(row)),
    ]);
    for (const statement of updates(layout, computed, cells, {}))
      count += (await run(statement)).rowCount ?? 0;
  }
  await run({ text: `SET LOCAL ${PARKING} = off` });
  return count;
}

/** The tables with computed fields in which a delete from this one can clear a reference. */
export function clearedBy({ layout }: TableStore, stores: readonly TableStore[]): TableStore[] {
  const computing = stores.filter(({ computed }) => computed.length > 0);
  if (computing.length === 0) return [];
  const links = deletedWith(layout).flatMap(linksTo);
  return computing.filter((store) =>
    links.some(({ child, rule }) => child === store.layout && rule === 'setNull'),
  );
}

/** After a delete, in its transaction: throws if a getter or a unique key refuses a row that it has cleared. */
export async function computeCleared(run: Run, store: TableStore): Promise<void> {
  // A row that SQL has left stale is no reason to refuse, unless it may hold a key.
  const own = hasUniqueComputed(store.layout) ? '' : ' AND age(xmin) <= 0';
  try {
    await withSavepoint(run, () => recompute(run, store, staleSql(store.layout) + own, { onlyFree: true }));
  } catch (error) {
    // A foreign key also clears rows that this role may not write. They wait for one that may.
    if (isRefusal(error)) return;
    const { cause } = error as Error;
    throw cause instanceof RowdexError && cause.code === 'INVALID_VALUE' ? cause : error;
  }
}

/** The ways to the server that a call has. */
export interface Access {
  readonly read: Run;
  atomically<T>(work: (run: Run) => Promise<T>): Promise<T>;
}

/** Keeps the computed columns of a database's tables current. */
export class Recomputer {
  readonly #stores: readonly TableStore[];
  readonly #compared = new Set<TableStore>();

  constructor(stores: readonly TableStore[]) {
    this.#stores = stores.filter(({ computed }) => computed.length > 0);
  }

  /** Resolves once those among the fields that are computed have the values of all that is committed. `undefined` if none is. */
  refresh(fields: () => readonly Field[], access: Access): Promise<void> | undefined {
    if (this.#stores.length === 0) return undefined;
    const tables = fields().flatMap(({ isComputed, table }) => (isComputed ? table.name : []));
    const stores = this.#stores.filter(({ model }) => tables.includes(model.name));
    return stores.length === 0 ? undefined : this.#refreshAll(stores, access);
  }

  async #refreshAll(stores: readonly TableStore[], access: Access): Promise<void> {
    for (const store of stores) {
      try {
        await refreshTable(store, access);
        if (!this.#compared.has(store)) await assertAsComputed(store, access.read);
        this.#compared.add(store);
      } catch (error) {
        throw explained(error, store);
      }
    }
  }
}

/** It waits for a row only while it holds no other, so a read deadlocks with nobody. */
async function refreshTable(store: TableStore, { read, atomically }: Access): Promise<void> {
  const isStale = staleSql(store.layout);
  const isNewer = `${STAMP.sql} > ${store.layout.revision}`;
  const text = `SELECT count(*), count(*) FILTER (WHERE ${isNewer}) FROM ${store.layout.sql} WHERE ${isStale}`;
  const identity = listed(store.layout.identity);
  const isFirst = `${isStale} AND (${identity}) = (SELECT ${identity} FROM ${store.layout.sql} WHERE ${isStale} LIMIT 1)`;
  for (let fruitless = 0; fruitless < ROUNDS; ) {
    const [stale = 0, newer = 0] = (await read({ text, prepare: true })).rows[0]?.map(Number) ?? [];
    if (stale === 0) return;
    if (newer > MOST_TAKEN_BACK) throw editedSince(store.layout);
    const count = await atomically((run) => recompute(run, store, isStale, { onlyFree: true }));
    if (count >= stale) return;
    const isAhead = count > 0 || (await atomically((run) => recompute(run, store, isFirst))) > 0;
    fruitless = isAhead ? 0 : fruitless + 1;
  }
  notStored();
}

/** The digest of a getter covers neither a package that it calls, nor an edit that the generator has not seen. */
async function assertAsComputed(store: TableStore, read: Run): Promise<void> {
  const { layout, whole } = store;
  const outputs = layout.computed.map(({ sql, type }) => type.select(sql));
  const { rows: records } = await read({
    text: `SELECT ${whole.outputs}, ${outputs.join(', ')} FROM ${layout.sql} WHERE ${STAMP.sql} = ${layout.revision} LIMIT ${SAMPLE_ROWS}`,
  });
  for (const [i, row] of (await store.rowsOf(read, records)).entries()) {
    const [cells, stored] = [store.computedCells(row), records[i]?.slice(whole.sources.length) ?? []];
    const differing = layout.computed.find(
      ({ type }, at) =>
        cells[at] !== (stored[at] === null ? null : type.write(type.read(stored[at] as string))),
    );
    if (differing === undefined) continue;
    const [table, field] = [layout.name, differing.field.name];
    const message = `The getter ${table}.${field} gives other values than PostgreSQL holds. If it has been edited, run \`rowdex generate\`. If a package that it uses has changed, call ${table}.reindex(). It must depend only on its row.`;
    throw new RowdexError('STALE_CODEGEN', message, { table, field });
  }
}

function editedSince({ name: table }: Layout): RowdexError {
  const message = `The computed fields of ${table} have the values of getters that were edited after these. Run the newest models, or go back on purpose with \`rowdex migrate\`.`;
  return new RowdexError('SCHEMA_MISMATCH', message, { table });
}

function explained(cause: unknown, { model: { name: table } }: TableStore): unknown {
  const { code, field, message } = cause as RowdexError;
  const problem = `Rows of ${table} that were written without its model need their computed fields`;
  if (code === 'DUPLICATE_KEY')
    return new RowdexError(
      'SCHEMA_MISMATCH',
      `${problem}, and would then share a key. ${message} Mend them in SQL.`,
      { table, field, cause },
    );
  if (!isRefusal(cause)) return cause;
  const remedy = 'Query by one of those once with a role that may write.';
  return new RowdexError('SCHEMA_MISMATCH', `${problem}, and this instance cannot store them. ${remedy}`, {
    table,
    cause,
  });
}
