import { createWriteStream, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { ImportOptions, ImportResult } from '@rowdex/transfer';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { assertAmong } from '../failures.js';
import { isServer, loadPostgres, namespaceOption, type ServerFlags } from '../postgres.js';
import { withProgress } from '../progress.js';
import { type GeneratedModule, generatedOption, loadGenerated, type ProjectFlags } from '../project.js';
import { afterFaults, withReadingOptions } from '../reading-options.js';
import { readSettings } from '../settings.js';
import type { EitherDatabase, StoredDatabase } from '../stored.js';
import { counted, tell } from '../terminal.js';

export function addImport(program: Command): void {
  const command = program
    .command('import')
    .description("add a file's rows to a table: all of them, or none")
    .argument('<path>', 'a folder or a postgres:// URL, where a database is made if there is none')
    .argument('<table>')
    .argument('<file>', 'CSV, TSV, JSON, JSON Lines or .xlsx, perhaps gzipped; - for standard input')
    .option('--upsert', 'replace, as a whole, rows whose primary key is taken')
    .option(
      '--map <heading=field>',
      'the field of a column, or with no field, leave it out; may be repeated',
      addMapping,
    );
  withReadingOptions(command)
    .addOption(
      new Option('--date-numbers <unit>', 'for numbers that stand for dates').choices([
        'seconds',
        'milliseconds',
        'serial',
      ]),
    )
    .option('--no-saved', 'ignore the options that package.json has for the table')
    .option('--dry-run', 'check everything, and change nothing')
    .addOption(generatedOption())
    .addOption(namespaceOption())
    .addHelpText(
      'after',
      `
Examples:
  rowdex import ./data users users.csv
  rowdex import ./data users staff.csv --map "E-mail address=email" --map "Remarks=" --date-order dmy
  rowdex import ./data users users.jsonl --upsert --dry-run`,
    )
    .action(runImport);
}

function addMapping(text: string, earlier: ImportOptions['map']): ImportOptions['map'] {
  // A heading may have a comma in it, so commas separate mappings only if every part is one.
  const parts = text.split(',').every((part) => part.includes('=')) ? text.split(',') : [text];
  if (!text.includes('=')) throw new InvalidArgumentError('Write it as "Heading=field".');
  const entries = parts.map((part) => [
    part.slice(0, part.lastIndexOf('=')).trim(),
    part.slice(part.lastIndexOf('=') + 1).trim() || null,
  ]);
  return { ...earlier, ...Object.fromEntries(entries) };
}

async function runImport(
  path: string,
  table: string,
  given: string,
  {
    generated: folder,
    namespace,
    saved,
    ...own
  }: ImportOptions & ProjectFlags & ServerFlags & { readonly saved: boolean },
): Promise<void> {
  const flags = saved ? withSavedOptions(table, own) : own;
  const [{ deleteDatabase, isDatabase }, { ImportError, importTable }] = await Promise.all([
    import('@rowdex/runtime'),
    import('@rowdex/transfer'),
  ]);
  const generated = await loadGenerated(folder);
  assertAmong(table, Object.keys(generated.schema.tables()), 'table');
  const onServer = isServer(path, { namespace });
  const existed = onServer || (await isDatabase(path));
  const scratch = mkdtempSync(join(tmpdir(), 'rowdex-import-'));
  // importTable takes a path, which standard input does not have on every system.
  const file = given === '-' ? join(scratch, 'standard input') : given;
  let db: EitherDatabase | undefined;
  let result: ImportResult;
  try {
    if (given === '-') await pipeline(process.stdin, createWriteStream(file));
    // That is how export pipes an empty table.
    const format = flags.format ?? (given === '-' && statSync(file).size === 0 ? 'jsonl' : undefined);
    const open = (): Promise<EitherDatabase> =>
      onServer
        ? connect(generated, { url: path, namespace }, Boolean(flags.dryRun))
        : flags.dryRun
          ? copyInMemory(generated, existed ? path : undefined, scratch)
          : generated.openDatabase({ path, autosave: false });
    const opened = await withProgress('Opening', open);
    db = opened;
    result = await withProgress('Importing', (onProgress) =>
      importTable(opened, table, file, { ...flags, format, onProgress }),
    );
  } catch (error) {
    await db?.close();
    if (db !== undefined && !existed && !flags.dryRun) await deleteDatabase(path);
    if (!(error instanceof ImportError)) throw error;
    throw afterFaults(
      error,
      error.message.replaceAll(join(scratch, 'standard input'), 'standard input'),
      'Nothing was imported.',
    );
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
  await withProgress('Saving', () => db.close());
  for (const note of result.notes) tell(note, 'yellow');
  tell(`${flags.dryRun ? 'Would import' : 'Imported'} ${counted(result.rows, 'row')} into ${table}.`);
}

/** Those that `rowdex init` has left in package.json, under the flags. */
function withSavedOptions(table: string, flags: ImportOptions): ImportOptions {
  const { imports } = readSettings();
  if (!Object.hasOwn(imports, table)) return flags;
  const saved = imports[table] as ImportOptions;
  tell(
    `Using the options in package.json for ${table}: ${Object.keys(saved ?? {}).join(', ')}. --no-saved ignores them.`,
    'dim',
  );
  return { ...saved, ...flags, ...(saved?.map && flags.map && { map: { ...saved.map, ...flags.map } }) };
}

/** A dry run takes no lock and writes nothing to the folder, so it works beside a running service. */
async function copyInMemory(
  generated: GeneratedModule,
  path: string | undefined,
  scratch: string,
): Promise<StoredDatabase> {
  const copy = await generated.openDatabase();
  if (path === undefined) return copy;
  await (await generated.openDatabase({ path, readOnly: true })).backup(join(scratch, 'copy'));
  await copy.restore(join(scratch, 'copy'));
  return copy;
}

/** Creates the tables where there are none. Migrating them is left to `rowdex migrate`, since a service may be using them. */
async function connect(
  { schema }: GeneratedModule,
  address: ServerFlags & { url: string },
  isDryRun: boolean,
): Promise<EitherDatabase> {
  const { connectDatabase, readSchema } = await loadPostgres();
  const exists = await readSchema(address).then(
    () => true,
    (error: { code?: string }) => (error.code === 'NOT_A_DATABASE' ? false : Promise.reject(error)),
  );
  if (isDryRun && !exists) return (await import('@rowdex/runtime')).openDatabase(schema);
  return connectDatabase(schema, {
    ...address,
    migrate: exists ? 'never' : 'auto',
    queryTimeout: Number.POSITIVE_INFINITY,
  });
}
