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
import { EVERY_KEY, modelsOf, type Row, schemaFrom, tableOf } from '@rowdex/runtime/internal';
import { isUrl, readConnectionOptions } from './server/options.js';
import { Server } from './server/server.js';
import { inTransaction } from './server/sessions.js';
import { lockCatalogue, readCatalogue } from './set-up/catalogue.js';
import { migrate } from './set-up/migrate.js';
import type { Run } from './sql/statement.js';
import { TableStore } from './store/table-store.js';
import type { CopyOptions } from './types.js';

interface Contents {
  readonly store: TableStore;
  /** In primary key order. Expired rows are among them, since others may still refer to them. */
  readonly rows: Row[];
  readonly lastIncrement: number;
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
  const server = new Server(settings, new Map());
  try {
    const copied = await (isUrl(to) ? upload : download)(
      server,
      settings.namespace,
      isUrl(to) ? from : to,
      onProgress,
    );
    return Object.fromEntries(copied.map(({ store, rows }) => [store.model.name, rows.length]));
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
  const stores = storesOf(schema, namespace);
  const tables = await readFolder(schema, stores, path);
  const advance = progressTowards(2 * tables.reduce((sum, { rows }) => sum + rows.length, 0), onProgress);
  return inTransaction(await server.lease(), async (run) => {
    await lockCatalogue(run, namespace);
    if ((await readCatalogue(run, namespace))?.length) throw taken(`The namespace ${namespace}`);
    await migrate(run, namespace, stores, { migrations: new Map(), dropTables: [] });
    await run({ text: 'SET CONSTRAINTS ALL DEFERRED' });
    for (const { store, rows, lastIncrement } of tables) {
      for (let start = 0; start < rows.length; start += SLICE_ROWS) {
        await store.insert(run, rows.slice(start, start + SLICE_ROWS));
        advance(Math.min(SLICE_ROWS, rows.length - start));
      }
      if (store.layout.isCounted) await store.advanceCounter(run, lastIncrement, 0);
    }
    for (const table of tables) assertSame(table, await readTable(run, table.store, advance));
    return tables;
  });
}

async function download(
  server: Server,
  namespace: string,
  path: string,
  onProgress: Progress,
): Promise<Contents[]> {
  if (await isDatabase(path)) throw taken(path);
  const read = async (run: Run): Promise<{ schema: Schema<StoredTables>; tables: Contents[] }> => {
    const descriptions = await readCatalogue(run, namespace);
    if (descriptions === undefined)
      throw new RowdexError(
        'NOT_A_DATABASE',
        `The namespace ${namespace} has no Rowdex tables. Check the URL and the namespace.`,
      );
    const schema = schemaFrom(descriptions);
    const stores = storesOf(schema, namespace);
    let total = 0;
    for (const store of stores)
      total += await store.count(run, { ...store.everything, includeExpired: true });
    const advance = progressTowards(total, onProgress);
    const tables: Contents[] = [];
    for (const store of stores) {
      const rows = await readTable(run, store, advance);
      tables.push({ store, rows, lastIncrement: await lastIncrementOf(run, store) });
    }
    return { schema, tables };
  };
  const { schema, tables } = await inTransaction(
    await server.lease(),
    read,
    'BEGIN ISOLATION LEVEL REPEATABLE READ',
  );
  // A folder that cannot be opened may be somebody else's, and is not deleted.
  const db = await openDatabase(schema, { path, autosave: false });
  try {
    await fillAndClose(db, tables);
    const written = await readFolder(
      schema,
      tables.map(({ store }) => store),
      path,
    );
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

async function lastIncrementOf(run: Run, store: TableStore): Promise<number> {
  return store.layout.isCounted ? store.advanceCounter(run, 0, 0) : 0;
}

function storesOf(schema: Schema<StoredTables>, namespace: string): TableStore[] {
  return [...modelsOf(schema)].map(([model, definition]) => new TableStore(namespace, model, definition));
}

async function readTable(run: Run, store: TableStore, onRows: (count: number) => void): Promise<Row[]> {
  const rows: Row[] = [];
  for await (const batch of store.stream(run, { ...store.everything, includeExpired: true })) {
    rows.push(...batch);
    onRows(batch.length);
  }
  return rows;
}

async function readFolder(
  schema: Schema<StoredTables>,
  stores: readonly TableStore[],
  path: string,
): Promise<Contents[]> {
  const db = await openDatabase(schema, { path, readOnly: true });
  const tables = stores.map((store) => {
    const { primary, lastIncrement } = tableOf(db[store.model.name] as object);
    return { store, rows: primary.rowsIn(EVERY_KEY, false, Number.POSITIVE_INFINITY), lastIncrement };
  });
  await db.close();
  return tables;
}

/** The rows pass the journal by, and reach the disk as one snapshot. */
async function fillAndClose(db: Database<StoredTables>, tables: readonly Contents[]): Promise<void> {
  try {
    for (const { store, rows, lastIncrement } of tables) {
      const table = tableOf(db[store.model.name] as object);
      table.lastIncrement = lastIncrement;
      table.reload(rows);
    }
    await db.compact();
  } finally {
    await db.close();
  }
}

function assertSame({ store: { model }, rows }: Contents, copy: readonly Row[]): void {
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
