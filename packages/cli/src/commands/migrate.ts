import { resolve } from 'node:path';
import type { MigrateOptions } from '@rowdex/postgres';
import { type Command, Option } from 'commander';
import { CommandError, WRONG_CALL } from '../failures.js';
import { isUrl, loadPostgres, namespaceOption, type ServerFlags } from '../postgres.js';
import { generatedOption, loadGenerated, loadModule, type ProjectFlags } from '../project.js';
import { printable, tell } from '../terminal.js';

interface Flags extends ServerFlags, ProjectFlags {
  readonly dryRun?: boolean;
  readonly installFeed?: boolean;
  readonly removeFeed?: boolean;
  readonly migrations?: string;
  readonly dropTable?: string[];
  readonly dropField?: string[];
}

const collect = (name: string, earlier: string[] = []): string[] => [...earlier, name];

export function addMigrate(program: Command): void {
  program
    .command('migrate')
    .description('bring the tables in PostgreSQL into line with the models, and print the SQL')
    .argument('<url>', 'a postgres:// URL, with a role that owns the tables')
    .option('--dry-run', 'only print the SQL, and which steps lock or rewrite a table')
    .option('--migrations <file>', 'a module that exports `migrations`, as connectDatabase takes them')
    .option('--drop-table <name>', 'discard a stored table that has no model; may be repeated', collect)
    .option(
      '--drop-field <table.field>',
      'discard a stored field that its model lacks; may be repeated',
      collect,
    )
    .option(
      '--install-feed',
      'add the triggers that listeners and replicas need to tables that are not managed',
    )
    .addOption(
      new Option('--remove-feed', 'take away all that --install-feed has added').conflicts('installFeed'),
    )
    .addOption(generatedOption())
    .addOption(namespaceOption())
    .addHelpText(
      'after',
      '\nExamples:\n  rowdex migrate "$DATABASE_URL" --dry-run\n  rowdex migrate "$DATABASE_URL" --migrations src/migrations.ts',
    )
    .action(runMigrate);
}

async function runMigrate(url: string, flags: Flags): Promise<void> {
  if (!isUrl(url))
    throw new CommandError(
      'This command takes a postgres:// URL. A folder is migrated when your program opens it.',
      WRONG_CALL,
    );
  const { migrateDatabase } = await loadPostgres();
  const { schema } = await loadGenerated(flags.generated);
  const { changes, sql } = await migrateDatabase(schema, {
    url,
    namespace: flags.namespace,
    dryRun: flags.dryRun,
    installFeed: flags.installFeed,
    removeFeed: flags.removeFeed,
    migrations: flags.migrations === undefined ? undefined : await loadMigrations(flags.migrations),
    dropTables: flags.dropTable,
    dropFields: flags.dropField,
  }).catch((error: NodeJS.ErrnoException) => {
    error.message = inFlags(error.message);
    if (error.code === 'PERMISSION_DENIED' && flags.installFeed)
      error.message += " Installing the feed takes the tables' owner, with the right CREATE on the database.";
    throw error;
  });
  process.stdout.write(process.stdout.isTTY ? printable(sql, true) : sql);
  tell(
    changes
      ? flags.dryRun
        ? 'Nothing has been changed.'
        : 'Migrated.'
      : flags.removeFeed
        ? `There is no feed to remove in the namespace ${flags.namespace ?? 'public'}.`
        : 'The tables fit the models already.',
  );
}

async function loadMigrations(file: string): Promise<MigrateOptions['migrations']> {
  type Exports = Pick<MigrateOptions, 'migrations'>;
  const loaded = await loadModule<Exports & { default?: Exports }>(resolve(file));
  const migrations = loaded.migrations ?? loaded.default?.migrations;
  if (migrations !== undefined) return migrations;
  throw new CommandError(
    `${file} must export \`migrations\`, such as { users: { 2: (old) => row } }.`,
    WRONG_CALL,
  );
}

/** The advice for a program, in this command's terms. */
function inFlags(message: string): string {
  return message
    .replace(/open with dropTables: \[(.*)\]/, 'add --drop-table $1')
    .replace(
      /(o)pen with migrations:/i,
      (_, first) => `${first === 'O' ? 'Name' : 'name'} a module with --migrations that exports migrations =`,
    )
    .replace(
      /^The stored table (.*) differs from its model: the field (.*?) is gone.*/s,
      '$& To discard its values, add --drop-field $1.$2.',
    );
}
