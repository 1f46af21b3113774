import { RowdexError } from '../errors.js';
import type { Model } from '../model/model.js';
import { Table } from '../table/table.js';
import { OpenDatabase } from './database.js';
import type { Database, DatabaseOptions } from './database-types.js';
import type { Schema } from './definition.js';
import type { Disk, OpenedFiles } from './disk.js';
import { ErrorReporter } from './error-reporter.js';
import { type Definition, modelsOf } from './models.js';
import { readOptions, type Settings } from './options.js';
import { reuse } from './reuse.js';

export async function openOn<Tables>(
  disk: Disk,
  schema: Schema<Tables>,
  options?: DatabaseOptions<Tables>,
): Promise<Database<Tables>> {
  const definitions = modelsOf(schema);
  const given = readOptions(options, [...definitions.keys()]);
  const settings =
    given.path === undefined ? given : { ...given, path: disk.absolutePath(given.path, 'path') };
  const database = settings.reuse
    ? await reuse(disk.realPath(settings.path as string), definitions, settings, (chosen, errors) =>
        open(disk, definitions, chosen, errors),
      )
    : await open(disk, definitions, settings, new ErrorReporter(settings.onError));
  return database as unknown as Database<Tables>;
}

async function open(
  disk: Disk,
  definitions: ReadonlyMap<Model, Definition>,
  settings: Settings,
  errors: ErrorReporter,
): Promise<OpenDatabase> {
  const models = [...definitions.keys()];
  const files: OpenedFiles =
    settings.path === undefined
      ? { tables: models.map((model) => new Table(model)), store: undefined, bytesRead: 0, repair: undefined }
      : await disk.open(settings.path, models, settings, (error) => errors.report(error));
  if (settings.sortOnOpen) for (const table of files.tables) for (const index of table.indexes) index.sort();
  const database = new OpenDatabase(disk, settings, files, errors, (binding) => {
    const { repository } = definitions.get(binding.model) as Definition;
    return new repository(binding as never);
  });
  if (files.repair?.losses.length) errors.report(lossReport(files, settings.path));
  return database;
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
