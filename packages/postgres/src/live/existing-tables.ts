// What a stream knows of its tables that are not managed: their shapes, whether they fit, and how their records are read.

import { RowdexError } from '@rowdex/runtime';
import { sqlColumnOf, sqlNameOf } from '@rowdex/runtime/tools';
import { type FoundTable, findTables } from '../existing/found-tables.js';
import { layoutOver } from '../existing/layouts.js';
import type { FeedPlace } from '../existing/recorders.js';
import { readShapes, type Shape, shapesValue } from '../existing/shapes.js';
import type { Column, Layout } from '../layout/layout.js';
import type { Run } from '../sql/statement.js';
import type { TableStore } from '../store/table-store.js';
import type { ChangeRecord } from './commits.js';
import { Gap } from './origin.js';
import { withCells } from './row-texts.js';

interface Known {
  readonly shape: Shape;
  /** The table, or why it cannot be followed. */
  readonly found: FoundTable | RowdexError;
}

export class ExistingTables {
  /** What `shapesSql` takes for them, and the MD5 of what it last gave. Both are `undefined` if there are none. */
  value: string | undefined;
  digest: string | undefined;
  readonly #home: string;
  readonly #known = new Map<TableStore, Known>();

  constructor(home: string) {
    this.#home = home;
  }

  problemOf(store: TableStore): RowdexError | undefined {
    const found = this.#known.get(store)?.found;
    return found instanceof RowdexError ? found : undefined;
  }

  /** Those among `all` as they are now. Throws a `Gap` if rows of a known one may have changed unrecorded. `run` must be inside a transaction. */
  async renewed(run: Run, all: readonly TableStore[]): Promise<ExistingTables> {
    const [next, stores] = [new ExistingTables(this.#home), all.filter(({ layout }) => layout.existing)];
    if (stores[0] === undefined) return next;
    const place: FeedPlace = { namespace: stores[0].layout.namespace, home: this.#home };
    const nameOf = ({ layout }: TableStore): string => sqlNameOf(layout.description);
    const tables = stores.map((store) => ({
      name: nameOf(store),
      columns: store.layout.columns.map(({ field }) => sqlColumnOf(field)),
    }));
    next.value = shapesValue(place, tables);
    // The shapes come first, so that a change in between shows in the next read.
    const { shapes, digest } = await readShapes(run, next.value);
    const fresh = stores.filter((store) => !this.#known.has(store));
    const found = fresh.length === 0 ? [] : await findTables(run, place.namespace, fresh.map(nameOf));
    for (const [i, store] of stores.entries()) {
      const [shape, old] = [shapes[i] as Shape, this.#known.get(store)];
      if (old && !continues(old, shape))
        throw new Gap(`The table ${nameOf(store)} has been changed in a way that its triggers cannot record`);
      next.#known.set(store, { shape, found: old?.found ?? fitted(store.layout, shape, found) });
    }
    next.digest = digest;
    return next;
  }

  /** The same records, with their rows as those of managed tables are. */
  async decoded(run: Run, records: ChangeRecord[]): Promise<ChangeRecord[]> {
    if (this.value === undefined) return records;
    let decoded = records;
    for (const store of new Set(records.map((record) => record.store))) {
      const found = this.#known.get(store)?.found as FoundTable | undefined;
      if (found) decoded = await withCells(run, decoded, store, found);
    }
    return decoded;
  }
}

function continues({ shape: old, found }: Known, now: Shape): boolean {
  if (found instanceof RowdexError) return JSON.stringify(old) === JSON.stringify(now);
  return (
    old.exact === now.exact &&
    now.isRecorded &&
    !now.obstacle &&
    old.kept.every((fact) => now.kept.includes(fact))
  );
}

function fitted(layout: Layout, shape: Shape, tables: readonly FoundTable[]): Known['found'] {
  const { name: table, namespace, description } = layout;
  let now: Layout;
  try {
    now = layoutOver(namespace, description, tables);
  } catch (error) {
    if (error instanceof RowdexError) return error;
    throw error;
  }
  const readingOf = ({ type, sql }: Column): string => `${type.name} ${type.select(sql)}`;
  const field = layout.columns.find((column, i) => readingOf(column) !== readingOf(now.columns[i] as Column))
    ?.field.name;
  if (field !== undefined) {
    const message = `The column of ${table}.${field} has another type than when this instance connected. Connect again.`;
    return new RowdexError('SCHEMA_MISMATCH', message, { table, field });
  }
  if (shape.obstacle) return cannotBeHeard(table, shape.obstacle);
  return shape.isRecorded
    ? (tables.find(({ name }) => name === sqlNameOf(description)) as FoundTable)
    : lacksFeed(table);
}

export function cannotBeHeard(table: string, obstacle: string): RowdexError {
  const message = `Listeners and replicas cannot follow ${table}, since ${obstacle}. Query it on the server, or follow the tables that hold its rows.`;
  return new RowdexError('SCHEMA_MISMATCH', message, { table });
}

export function lacksFeed(table: string): RowdexError {
  const message = `${table} is not managed, and the change feed's triggers on it are missing or disabled. As its owner, run \`rowdex migrate --install-feed\`, or connect with installFeed: true.`;
  return new RowdexError('SCHEMA_MISMATCH', message, { table });
}
