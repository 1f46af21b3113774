import type { Command } from 'commander';
import type { InitFlags } from '../init/run.js';
import { namespaceOption } from '../postgres.js';
import { withReadingOptions } from '../reading-options.js';

export function addInit(program: Command): void {
  const command = program
    .command('init')
    .description(
      'write first models and a script, also for a PostgreSQL database; from a file, import its rows into ./data too',
    )
    .option(
      '--from <source>',
      'what the models are made from: CSV, TSV, JSON, JSON Lines, .xlsx, a SQLite file or a postgres:// URL',
    )
    .option(
      '--table <name>',
      "the table's name, if not the file's; with SQLite or a URL, the tables to take (default: all)",
      (name: string, names: string[] = []) => [...names, name],
    )
    .addOption(namespaceOption());
  withReadingOptions(command)
    .addHelpText(
      'after',
      '\nExamples:\n  rowdex init\n  rowdex init --from products.csv\n  rowdex init --from prices.xlsx --sheet 2025 --table prices\n  rowdex init --from "$DATABASE_URL" --table invoice,invoice_line',
    )
    // The compiler takes a while to load.
    .action(async (flags: InitFlags) => (await import('../init/run.js')).runInit(flags));
}
