// Both ends hold the descriptions of their tables, so a copy needs no models.
import { deleteDatabase, isDatabase, RowdexError, readSchema } from '@rowdex/runtime';
import {
  invalidOption,
  modelsOf,
  type Row,
  readWholeTables,
  type WholeTable,
  writeWholeTables,
} from '@rowdex/runtime/tools';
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
import { type Server, withServer } from './server/server.js';
import { begin, inTransaction, NO_TIME_LIMITS, withTransaction } from './server/transactions.js';
import { EVERYTHING } from './sql/select.js';
import type { Run } from './sql/statement.js';
import { TableStore } from './store/table-store.js';
import { TableWrite } from './store/table-write.js';
import type { CopyOptions } from './types.js';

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
    throw invalidOption('One end of a copy must be a folder, and the other a postgres:// URL.');
  const { onProgress = (): void => {}, ...rest } = options;
  const settings = readConnectionOptions(
    { ...rest, url: isUrl(from) ? from : to, queryTimeout: Number.POSITIVE_INFINITY },
    [],
  );
  const [copy, path] = isUrl(to) ? [upload, from] : [download, to];
  const copied = await withServer(settings, (server) => copy(server, settings.namespace, path, onProgress));
  return Object.fromEntries(copied.map(({ model, rows }) => [model.name, rows.length]));
}

async function upload(
  server: Server,
  namespace: string,
  path: string,
  onProgress: Progress,
): Promise<WholeTable[]> {
  const definitions = modelsOf(await readSchema(path));
  const tables = await readWholeTables(path, [...definitions.keys()]);
  const advance = progressTowards(2 * tables.reduce((sum, { rows }) => sum + rows.length, 0), onProgress);
  const isWhole = ({ model, rows }: WholeTable): boolean =>
    rows.every((row) => INTEGER_TYPES.number.objection?.(model.primaryKey.last.read(row)) === undefined);
  const fractionalKeys = tables.filter((table) => !isWhole(table)).map(({ model }) => model.name);
  const request = { namespace, definitions, migrations: new Map(), dropTables: [], fractionalKeys };
  const copy = async (run: Run): Promise<void> => {
    await run({ text: NO_TIME_LIMITS.join('; ') });
    const catalogue = await readCatalogue(run, namespace);
    if (catalogue.tables.length > 0 || catalogue.pending) throw taken(`The namespace ${namespace}`);
    const { plan, layouts } = await planMigration(run, catalogue, request);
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
  await asOnlyMigrator(server, namespace, true, (lease) => withTransaction(lease.run, copy));
  return tables;
}

async function download(
  server: Server,
  namespace: string,
  path: string,
  onProgress: Progress,
): Promise<WholeTable[]> {
  if (await isDatabase(path)) throw taken(path);
  const read = async (run: Run): Promise<WholeTable[]> => {
    // A copy that a policy has thinned out would pass for a whole one.
    await run({ text: ['SET LOCAL row_security = off', ...NO_TIME_LIMITS].join('; ') });
    const catalogue = await readCatalogue(run, namespace);
    const stores = [...modelsOf(schemaIn(catalogue, namespace)).keys()].map(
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
    const tables: WholeTable[] = [];
    for (const store of stores) {
      const rows = await readTable(run, store, advance);
      tables.push({ model: store.model, rows, lastIncrement: await lastIncrementOf(run, store, rows) });
    }
    return tables;
  };
  const tables = await inTransaction(await server.lease(), read, begin('repeatable read'));
  try {
    await writeWholeTables(path, tables);
    const written = await readWholeTables(
      path,
      tables.map(({ model }) => model),
    );
    for (const [i, table] of tables.entries()) assertSame(table, written[i]?.rows ?? []);
  } catch (error) {
    // It leaves a folder alone that somebody else has opened meanwhile.
    if ((error as RowdexError).code !== 'LOCKED') await deleteDatabase(path).catch(() => {});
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

function assertSame({ model, rows }: WholeTable, copy: readonly Row[]): void {
  if (rows.length === copy.length && rows.every((row, i) => model.sameValues(row, copy[i] as Row))) return;
  throw new RowdexError(
    'CORRUPT',
    `The copy of ${model.name} differs from its source, and has been undone.`,
    { table: model.name },
  );
}

function taken(target: string): RowdexError {
  return invalidOption(`${target} holds a database already. Copy to a place that holds none.`);
}
