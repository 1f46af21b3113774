import type { Command } from 'commander';
import type { InitFlags } from '../init/run.js';
import { withReadingOptions } from '../reading-options.js';

export function addInit(program: Command): void {
  const command = program
    .command('init')
    .description('set up a first model and a script; from a file, import its rows into ./data too')
    .option('--from <file>', 'CSV, TSV, JSON, JSON Lines or .xlsx, from which the models are made')
    .option('--table <name>', "default: the file's name, or those of its tables");
  withReadingOptions(command)
    .addHelpText(
      'after',
      '\nExamples:\n  rowdex init\n  rowdex init --from products.csv\n  rowdex init --from prices.xlsx --sheet 2025 --table prices',
    )
    // The compiler takes a while to load.
    .action(async (flags: InitFlags) => (await import('../init/run.js')).runInit(flags));
}
