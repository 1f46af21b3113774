import { RowdexError, type Schema } from '@rowdex/runtime';
import { misfit, modelsOf } from '@rowdex/runtime/internal';
import { originsOf } from './layout/constraints.js';
import { RemoteDatabase } from './remote/remote-database.js';
import { readConnectionOptions } from './server/options.js';
import { Server } from './server/server.js';
import { inTransaction } from './server/sessions.js';
import { migrate } from './set-up/migrate.js';
import { TableStore } from './store/table-store.js';
import type { AsyncDatabase, ConnectOptions } from './types.js';

/**
 * Connects the repositories of a generated schema to PostgreSQL, and creates or migrates their tables.
 *
 * @example
 * const db = await connectDatabase(schema, { url: process.env.DATABASE_URL });
 */
export async function connectDatabase<Tables>(
  schema: Schema<Tables>,
  options: ConnectOptions<NoInfer<Tables>>,
): Promise<AsyncDatabase<Tables>> {
  const definitions = modelsOf(schema);
  const settings = readConnectionOptions(options, [...definitions.keys()]);
  const stores = [...definitions].map(
    ([model, definition]) => new TableStore(settings.namespace, model, definition),
  );
  const server = new Server(settings, originsOf(stores.map(({ layout }) => layout)));
  try {
    await inTransaction(await server.lease(), (run) => migrate(run, settings.namespace, stores, settings));
  } catch (error) {
    await server.close();
    throw error instanceof RowdexError ? explained(error, stores) : error;
  }
  return new RemoteDatabase(server, stores, settings) as unknown as AsyncDatabase<Tables>;
}

/** While connecting, only a stored row can be refused, and the advice for a write does not apply to it. */
function explained(error: RowdexError, stores: readonly TableStore[]): RowdexError {
  const { code, table, field, cause } = error;
  const store = stores.find(({ model }) => model.name === table);
  if (store === undefined || !['DUPLICATE_KEY', 'REFERENCE_VIOLATION', 'INVALID_VALUE'].includes(code))
    return error;
  const detail = (cause as { detail?: string } | undefined)?.detail;
  return misfit(
    detail ? new RowdexError(code, `${table}.${field}: ${detail}`, { field, cause }) : error,
    store.model,
  );
}
