// Both ends hold the descriptions of their tables, so a copy needs no models.

import { deleteDatabase, isDatabase, RowdexError, readSchema } from '@rowdex/runtime';
import {
  type AdoptedTable,
  compareRows,
  invalidOption,
  modelsOf,
  type Row,
  readWholeTables,
  schemaFrom,
  sqlNameOf,
  type WholeTable,
  writeWholeTables,
} from '@rowdex/runtime/tools';
import { type FoundTable, isView } from './existing/found-tables.js';
import { layoutOver } from './existing/layouts.js';
import { lastCounted, lossesOf } from './existing/losses.js';
import { INTEGER_TYPES } from './layout/column-types.js';
import { Layout } from './layout/layout.js';
import { literal } from './layout/names.js';
import { readCatalogue } from './migration/catalogue.js';
import { asOnlyMigrator, takeSteps } from './migration/execute.js';
import { planMigration } from './migration/migrate.js';
import type { Stage } from './migration/steps.js';
import { isUrl, readConnectionOptions } from './server/options.js';
import { type Server, withServer } from './server/server.js';
import {
  begin,
  inTransaction,
  NO_TIME_LIMITS,
  withSavepoint,
  withTransaction,
} from './server/transactions.js';
import { EVERYTHING } from './sql/select.js';
import type { Run } from './sql/statement.js';
import { TableStore } from './store/table-store.js';
import { TableWrite } from './store/table-write.js';
import { DESCRIBING_RULES, surveyOf, takesUnmanaged, unmanagedIn } from './survey.js';
import type { CopyOptions, Omission } from './types.js';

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
    DESCRIBING_RULES,
  );
  const { unmanaged, onOmission = ({ message }): void => process.emitWarning(message) } = options;
  const omissions: Omission[] = [];
  const copied = await withServer(settings, (server) =>
    isUrl(to)
      ? upload(server, settings.namespace, from, onProgress)
      : download(server, settings.namespace, to, onProgress, unmanaged, omissions),
  );
  for (const omission of omissions) onOmission(omission);
  return Object.fromEntries(copied.map(({ model, rows }) => [model.name, rows.length]));
}

async function upload(
  server: Server,
  namespace: string,
  path: string,
  onProgress: Progress,
): Promise<WholeTable[]> {
  const definitions = modelsOf(await readSchema(path));
  const foreign = [...definitions.keys()].find(({ description }) => description.managed === false);
  if (foreign)
    throw invalidOption(
      `The model ${foreign.name} is not managed, so Rowdex makes no table for it. Remove managed, sqlName, column and generated from the models, and open the folder with them first.`,
    );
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
  unmanaged: boolean | undefined,
  omissions: Omission[],
): Promise<WholeTable[]> {
  if (await isDatabase(path)) throw taken(path);
  const read = async (run: Run): Promise<WholeTable[]> => {
    // A copy that a policy has thinned out would pass for a whole one.
    await run({ text: ['SET LOCAL row_security = off', ...NO_TIME_LIMITS].join('; ') });
    const catalogue = await readCatalogue(run, namespace);
    const others = await unmanagedIn(run, namespace, catalogue);
    const found = takesUnmanaged(catalogue, unmanaged) ? others : [];
    const survey = surveyOf(namespace, catalogue, found);
    omissions.push(...survey.omissions);
    for (const { name: table } of found === others || unmanaged === false ? [] : others)
      omissions.push({
        table,
        kind: 'values',
        message: `Left out ${table}, since Rowdex has not made it. The option unmanaged takes such tables too.`,
      });
    const stores = [...modelsOf(schemaFrom(survey.descriptions)).keys()].map((model) => {
      const stored = catalogue.tables.find(({ description }) => description.name === model.name);
      return new TableStore(
        stored ? new Layout(namespace, stored) : layoutOver(namespace, model.description, found),
        model,
      );
    });
    // To count a view would be to run it twice.
    const isCounted = ({ layout }: TableStore): boolean => !layout.existing?.isView;
    let total = 0;
    for (const store of stores.filter(isCounted))
      total += await store.count(run, { ...EVERYTHING, includeExpired: true });
    const advance = progressTowards(total, onProgress);
    const tables: WholeTable[] = [];
    for (const store of stores) {
      const adopted = survey.adopted.find(({ description }) => description.name === store.model.name);
      const own = adopted && found.find(({ name }) => name === sqlNameOf(adopted.description));
      if (adopted && own) tables.push(await readUnmanaged(run, store, own, adopted, advance, omissions));
      else {
        const rows = await readTable(run, store, advance);
        tables.push({ model: store.model, rows, lastIncrement: await lastIncrementOf(run, store, rows) });
      }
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

/** A view that cannot be read, or whose assumed key does not hold, comes back empty. */
async function readUnmanaged(
  run: Run,
  store: TableStore,
  found: FoundTable,
  adopted: AdoptedTable,
  onRows: (count: number) => void,
  omissions: Omission[],
): Promise<WholeTable> {
  const [{ model, keyOrder, layout }, { name: table }] = [store, found];
  const read = async (): Promise<Row[]> => {
    // The server's collation has another order.
    const rows = (await readTable(run, store, isView(found) ? (): void => {} : onRows)).sort((a, b) =>
      compareRows(keyOrder, a, b),
    );
    if (rows.some((row, i) => i > 0 && compareRows(keyOrder, row, rows[i - 1] as Row) === 0)) {
      const message = `Rows of ${table} have the same ${model.description.primaryKey.fields.join(' and ')}${isView(found) ? '' : ', as times that differ only in microseconds do, or rows of tables that inherit from it'}.`;
      throw new RowdexError('DUPLICATE_KEY', message, { table: model.name });
    }
    for (const message of await lossesOf(run, layout.namespace, found, adopted))
      omissions.push({ table, kind: 'values', message });
    return rows;
  };
  const withoutRows = (error: RowdexError): Row[] => {
    omissions.push({
      table,
      kind: 'values',
      message: `Left out the rows of the view ${table}. ${error.message}`,
    });
    return [];
  };
  const rows = await (isView(found) ? withSavepoint(run, read).catch(withoutRows) : read());
  if (model.counter === undefined) return { model, rows, lastIncrement: 0 };
  const column = adopted.columns.get(model.description.primaryKey.fields[0] as string)?.name as string;
  const counted = await lastCounted(run, layout.namespace, found, column);
  if (counted === undefined)
    omissions.push({
      table,
      kind: 'rule',
      message: `Left out the counter of ${table}, since this role may not read its sequence. The copy counts on from the greatest key.`,
    });
  return {
    model,
    rows,
    lastIncrement: rows.reduce((most: number, row) => Math.max(most, model.countOf(row)), counted ?? 0),
  };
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
