import { TableSet } from '../memory/table-set.js';
import { Table } from '../table/table.js';
import { type BaseDatabase, TRACE } from './base-database.js';
import { OpenDatabase } from './database.js';
import type { Schema } from './definition.js';
import type { Disk } from './disk.js';
import { ErrorReporter } from './error-reporter.js';
import { modelsOf } from './models.js';
import { readOptions, type Settings } from './options.js';
import { type Opened, reuse } from './reuse.js';

/** Gives an open database the methods of `openAsyncDatabase`. */
type WithPromises = new (database: OpenDatabase, errors: ErrorReporter) => BaseDatabase;

export async function openOn<Database>(
  disk: Disk,
  schema: Schema<unknown>,
  options: unknown,
  Wrapper?: WithPromises,
): Promise<Database> {
  const definitions = modelsOf(schema);
  const models = [...definitions.keys()];
  const given = readOptions(options, models);
  const path = given.path === undefined ? undefined : disk.absolutePath(given.path, 'path');

  async function open(settings: Settings): Promise<Opened> {
    const errors = new ErrorReporter(settings.onError);
    const inMemory = (): TableSet =>
      new TableSet(
        models.map((model) => new Table(model)),
        { onError: errors.report },
      );
    const opened =
      path === undefined
        ? { tables: inMemory(), bytesOnDisk: () => 0 }
        : await disk.open(path, models, settings, errors);
    if (settings.sortOnOpen)
      for (const { indexes } of opened.tables.all) for (const index of indexes) index.sort();
    const own = new OpenDatabase(disk, settings, opened, errors, definitions);
    const database = (Wrapper ? new Wrapper(own, errors) : own)[TRACE](settings.onCall);
    return { database, errors, tables: opened.tables };
  }

  const settings = { ...given, path };
  if (!settings.reuse) return (await open(settings)).database as Database;
  // A follower and the writer of one folder are two databases.
  const place = disk.realPath(path as string) + (settings.follow ? '\0follower' : '');
  return reuse(place, {
    definitions,
    settings,
    kind: Wrapper ? 'asynchronous' : 'synchronous',
    open,
  }) as Database;
}
