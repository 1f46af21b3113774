import type { AsyncDatabase, Omission } from '@rowdex/postgres';
import type { Database, DatabaseOptions, StoredTables, TableDescription } from '@rowdex/runtime';
import { assertAmong } from './failures.js';
import { isServer, loadPostgres, type ServerFlags } from './postgres.js';
import { withProgress } from './progress.js';
import { tell } from './terminal.js';

export type StoredDatabase = Database<StoredTables>;
export type EitherDatabase = StoredDatabase | AsyncDatabase<StoredTables>;

/** Opens a folder or a backup by the schema inside it: read-only, unless the options say otherwise. */
export async function openStored(
  path: string,
  options: DatabaseOptions<StoredTables> = {},
): Promise<StoredDatabase> {
  const { openDatabase, readSchema } = await import('@rowdex/runtime');
  const schema = await readSchema(path);
  return withProgress('Opening', () => openDatabase(schema, { path, readOnly: true, ...options }));
}

/**
 * Runs `work` on a folder, a backup or a PostgreSQL URL, by the schema inside it. It migrates nothing.
 * It says which values are not to be had, of `table` or else of all.
 */
export async function withStored<T>(
  place: string,
  flags: ServerFlags,
  work: (db: EitherDatabase) => Promise<T>,
  table?: string,
): Promise<T> {
  if (!isServer(place, flags)) return work(await openStored(place));
  const { connectDatabase, readSchema } = await loadPostgres();
  const address = { url: place, namespace: flags.namespace };
  const queryTimeout = Number.POSITIVE_INFINITY;
  const omissions: Omission[] = [];
  const schema = await readSchema({
    ...address,
    unmanaged: true,
    onOmission: (each) => omissions.push(each),
  });
  const { camelCase } = await import('@rowdex/runtime/tools');
  const sqlName = table && (schema.tables()[table]?.description.sqlName ?? table);
  for (const omission of omissions.filter(hidesValues))
    if (table === undefined || omission.table === sqlName || camelCase(omission.table) === sqlName)
      tell(omission.message, 'yellow');
  const db = await connectDatabase(schema, { ...address, migrate: 'never', queryTimeout });
  return work(db).finally(() => db.close());
}

/** Unlike an index or a check that is left out. */
export function hidesValues({ kind }: Omission): boolean {
  return kind !== 'rule';
}

export function descriptionOf(db: EitherDatabase, table: string): TableDescription {
  const { tables } = db.info();
  assertAmong(table, Object.keys(tables), 'table');
  return tables[table]?.description as TableDescription;
}
