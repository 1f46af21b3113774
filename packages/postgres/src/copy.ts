// Both ends hold the descriptions of their tables, so a copy needs no models.
import {
  type Database,
  deleteDatabase,
  isDatabase,
  openDatabase,
  RowdexError,
  readSchema,
  type Schema,
  type StoredTables,
} from '@rowdex/runtime';
import {
  type Model,
  modelsOf,
  type Row,
  readWhole,
  type WholeTable,
  writeWhole,
} from '@rowdex/runtime/engine';
import { schemaIn } from './connect.js';
import { INTEGER_TYPES } from './layout/column-types.js';
import { Layout } from './layout/layout.js';
import { literal } from './layout/names.js';
import type { StoredTable } from './layout/stored-table.js';
import { readCatalogue } from './migration/catalogue.js';
import { asOnlyMigrator, takeSteps } from './migration/execute.js';
import { planMigration } from './migration/migrate.js';
import type { Stage } from './migration/steps.js';
import { isUrl, readConnectionOptions } from './server/options.js';
import { Server } from './server/server.js';
import { atomically, begin, inTransaction, NO_TIME_LIMITS } from './server/transactions.js';
import { EVERYTHING } from './sql/select.js';
import type { Run } from './sql/statement.js';
import { TableStore } from './store/table-store.js';
import { TableWrite } from './store/table-write.js';
import type { CopyOptions } from './types.js';

interface Contents extends WholeTable {
  readonly model: Model;
}

type Progress = (share: number) => void;

const SLICE_ROWS = 5000;

/**
 * Copies a database from a folder or a backup file to a PostgreSQL URL, or from a URL to a folder, and reads it back to
 * compare every row. The target must hold no database. Resolves to the number of rows in each table.
 */
export async function copyDatabase(
  from: string,
  to: string,
  options: CopyOptions = {},
): Promise<Record<string, number>> {
  if (isUrl(from) === isUrl(to))
    throw new RowdexError(
      'INVALID_OPTION',
      'One end of a copy must be a folder, and the other a postgres:// URL.',
    );
  const { onProgress = (): void => {}, ...rest } = options;
  const settings = readConnectionOptions(
    { ...rest, url: isUrl(from) ? from : to, queryTimeout: Number.POSITIVE_INFINITY },
    [],
  );
  const server = new Server(settings);
  try {
    const copied = await (isUrl(to) ? upload : download)(
      server,
      settings.namespace,
      isUrl(to) ? from : to,
      onProgress,
    );
    return Object.fromEntries(copied.map(({ model, rows }) => [model.name, rows.length]));
  } finally {
    await server.close();
  }
}

async function upload(
  server: Server,
  namespace: string,
  path: string,
  onProgress: Progress,
): Promise<Contents[]> {
  const schema = await readSchema(path);
  const definitions = modelsOf(schema);
  const tables = await readFolder(schema, path);
  const advance = progressTowards(2 * tables.reduce((sum, { rows }) => sum + rows.length, 0), onProgress);
  const isWhole = ({ model, rows }: Contents): boolean =>
    rows.every((row) => INTEGER_TYPES.number.objection?.(model.primaryKey.last.read(row)) === undefined);
  const fractionalKeys = tables.filter((table) => !isWhole(table)).map(({ model }) => model.name);
  const wishes = { namespace, definitions, migrations: new Map(), dropTables: [], fractionalKeys };
  const copy = async (run: Run): Promise<void> => {
    await run({ text: NO_TIME_LIMITS.join('; ') });
    const catalogue = await readCatalogue(run, namespace);
    if (catalogue.tables.length > 0 || catalogue.pending) throw taken(`The namespace ${namespace}`);
    const { plan, layouts } = await planMigration(run, catalogue, wishes);
    await takeSteps(
      run,
      (plan.parts as Stage[]).flatMap(({ steps }) => steps),
    );
    const stores = tables.map(({ model }, i) => new TableStore(layouts[i] as Layout, model));
    for (const [i, { rows, lastIncrement }] of tables.entries()) {
      const write = new TableWrite(run, stores[i] as TableStore);
      for (let start = 0; start < rows.length; start += SLICE_ROWS) {
        await write.insert(rows.slice(start, start + SLICE_ROWS));
        advance(Math.min(SLICE_ROWS, rows.length - start));
      }
      if (layouts[i]?.counter) await write.passKey(lastIncrement);
    }
    for (const [i, table] of tables.entries())
      assertSame(table, await readTable(run, stores[i] as TableStore, advance));
  };
  await asOnlyMigrator(server, namespace, true, (lease) => atomically(lease, copy));
  return tables;
}

async function download(
  server: Server,
  namespace: string,
  path: string,
  onProgress: Progress,
): Promise<Contents[]> {
  if (await isDatabase(path)) throw taken(path);
  const read = async (run: Run): Promise<{ schema: Schema<StoredTables>; tables: Contents[] }> => {
    // A copy that a policy has thinned out would pass for a whole one.
    await run({ text: ['SET LOCAL row_security = off', ...NO_TIME_LIMITS].join('; ') });
    const catalogue = await readCatalogue(run, namespace);
    const schema = schemaIn(catalogue, namespace);
    const stores = [...modelsOf(schema).keys()].map(
      (model) =>
        new TableStore(
          new Layout(
            namespace,
            catalogue.tables.find(({ description }) => description.name === model.name) as StoredTable,
          ),
          model,
        ),
    );
    let total = 0;
    for (const store of stores) total += await store.count(run, { ...EVERYTHING, includeExpired: true });
    const advance = progressTowards(total, onProgress);
    const tables: Contents[] = [];
    for (const store of stores) {
      const rows = await readTable(run, store, advance);
      tables.push({ model: store.model, rows, lastIncrement: await lastIncrementOf(run, store, rows) });
    }
    return { schema, tables };
  };
  const { schema, tables } = await inTransaction(await server.lease(), read, begin('repeatable read'));
  // A folder that cannot be opened may be somebody else's, and is not deleted.
  const db = await openDatabase(schema, { path, autosave: false });
  try {
    await fillAndClose(db, tables);
    const written = await readFolder(schema, path);
    for (const [i, table] of tables.entries()) assertSame(table, written[i]?.rows ?? []);
  } catch (error) {
    await deleteDatabase(path);
    throw error;
  }
  return tables;
}

/** Returns what counts rows as done. */
function progressTowards(total: number, onProgress: Progress): (count: number) => void {
  let done = 0;
  return (count) => {
    done += count;
    onProgress(total === 0 ? 1 : done / total);
  };
}

async function lastIncrementOf(
  run: Run,
  { layout, model }: TableStore,
  rows: readonly Row[],
): Promise<number> {
  if (model.counter === undefined) return 0;
  const text = layout.counter && `SELECT pg_sequence_last_value(${literal(layout.counter)})`;
  const counted = text ? Number((await run({ text })).rows[0]?.[0] ?? 0) : 0;
  return rows.reduce((most: number, row) => Math.max(most, model.countOf(row)), counted);
}

async function readTable(run: Run, store: TableStore, onRows: (count: number) => void): Promise<Row[]> {
  const rows: Row[] = [];
  for await (const batch of store.streamAll(run)) {
    rows.push(...batch);
    onRows(batch.length);
  }
  return rows;
}

async function readFolder(schema: Schema<StoredTables>, path: string): Promise<Contents[]> {
  const db = await openDatabase(schema, { path, readOnly: true });
  const tables = [...modelsOf(schema).keys()].map((model) => ({ model, ...readWhole(db, model.name) }));
  await db.close();
  return tables;
}

/** The rows pass the journal by, and reach the disk as one snapshot. */
async function fillAndClose(db: Database<StoredTables>, tables: readonly Contents[]): Promise<void> {
  try {
    for (const table of tables) writeWhole(db, table.model.name, table);
    await db.compact();
  } finally {
    await db.close();
  }
}

function assertSame({ model, rows }: Contents, copy: readonly Row[]): void {
  if (rows.length === copy.length && rows.every((row, i) => model.sameValues(row, copy[i] as Row))) return;
  throw new RowdexError(
    'CORRUPT',
    `The copy of ${model.name} differs from its source, and has been undone.`,
    { table: model.name },
  );
}

function taken(target: string): RowdexError {
  return new RowdexError(
    'INVALID_OPTION',
    `${target} holds a database already. Copy to a place that holds none.`,
  );
}
