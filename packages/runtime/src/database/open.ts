import { RowdexError } from '../errors.js';
import type { FileSystem } from '../storage/file-system.js';
import { nodeFileSystem } from '../storage/node-file-system.js';
import { Table } from '../table/table.js';
import { OpenDatabase } from './database.js';
import type { Database, DatabaseOptions } from './database-types.js';
import type { Schema } from './definition.js';
import { ErrorReporter } from './error-reporter.js';
import { type Definition, modelsOf } from './models.js';
import { type OpenedFiles, openFiles } from './open-files.js';
import { readOptions } from './options.js';

/** Opens a database for a generated schema. The generated index wraps this as `openDatabase(options)`. */
export function openDatabase<Tables>(
  schema: Schema<Tables>,
  options?: DatabaseOptions<Tables>,
): Promise<Database<Tables>> {
  return openOn(nodeFileSystem, schema, options);
}

/** @internal */
export async function openOn<Tables>(
  fs: FileSystem,
  schema: Schema<Tables>,
  options?: DatabaseOptions<Tables>,
): Promise<Database<Tables>> {
  const definitions = modelsOf(schema);
  const tableModels = [...definitions.keys()];
  const settings = readOptions(options, tableModels);
  const errors = new ErrorReporter(settings.onError);
  const files: OpenedFiles =
    settings.path === undefined
      ? {
          tables: tableModels.map((model) => new Table(model)),
          store: undefined,
          bytesRead: 0,
          repair: undefined,
        }
      : await openFiles(fs, settings.path, tableModels, settings, (error) => errors.report(error));
  if (settings.sortOnOpen) for (const table of files.tables) for (const index of table.indexes) index.sort();
  const database = new OpenDatabase(fs, settings, files, errors, (binding) => {
    const { repository } = definitions.get(binding.model) as Definition;
    return new repository(binding as never);
  });
  if (files.repair?.losses.length) errors.report(lossReport(files, settings.path));
  return database as unknown as Database<Tables>;
}

function lossReport({ repair, tables }: OpenedFiles, path: string | undefined): RowdexError {
  const places = new Set(
    repair?.losses
      .filter(({ code }) => code === 'CORRUPT')
      .map((loss) => `${loss.path} at byte ${loss.offset}`),
  );
  const shown =
    [...places].slice(0, 5).join(', ') + (places.size > 5 ? ` and ${places.size - 5} more places` : '');
  const kept = tables.map(({ model, size }) => `${model.name}: ${size}`).join(', ');
  const aside = repair?.setAside === undefined ? '' : ` The damaged files are in ${repair.setAside}.`;
  const message = `Data may be lost: damage was passed over in ${shown}. Rows kept: ${kept}.${aside}`;
  return new RowdexError('CORRUPT', message, { path, cause: repair?.losses[0] });
}
