import type { Database, DatabaseOptions, StoredTables, TableDescription } from '@rowdex/runtime';
import { assertAmong } from './failures.js';
import { withProgress } from './progress.js';

export type StoredDatabase = Database<StoredTables>;

/** Opens a folder or a backup by the schema inside it: read-only, unless the options say otherwise. */
export async function openStored(
  path: string,
  options: DatabaseOptions<StoredTables> = {},
): Promise<StoredDatabase> {
  const { openDatabase, readSchema } = await import('@rowdex/runtime');
  const schema = await readSchema(path);
  return withProgress('Opening', () => openDatabase(schema, { path, readOnly: true, ...options }));
}

export function descriptionOf(db: StoredDatabase, table: string): TableDescription {
  const { tables } = db.info();
  assertAmong(table, Object.keys(tables), 'table');
  return tables[table]?.description as TableDescription;
}
