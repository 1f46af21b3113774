import type { Command } from 'commander';
import { CommandError } from '../failures.js';
import { withProgress } from '../progress.js';
import { counted, printTable, tell } from '../terminal.js';

export function addCopy(program: Command): void {
  program
    .command('copy')
    .description('copy a database from a folder to PostgreSQL or back, and compare every row')
    .argument('<from>', 'a folder, a backup file or a postgres:// URL')
    .argument('<to>', 'a URL or a folder that holds no database')
    .option('--namespace <name>', 'the PostgreSQL schema of the tables (default: public)')
    .addHelpText(
      'after',
      '\nExamples:\n  rowdex copy ./data "$DATABASE_URL"\n  rowdex copy "$DATABASE_URL" ./data --namespace shop',
    )
    .action(runCopy);
}

async function runCopy(from: string, to: string, { namespace }: { namespace?: string }): Promise<void> {
  const { copyDatabase } = await import('@rowdex/postgres').catch((error: NodeJS.ErrnoException) => {
    throw error.code === 'ERR_MODULE_NOT_FOUND'
      ? new CommandError('This command needs the package @rowdex/postgres. Install it.')
      : error;
  });
  const counts = await withProgress('Copying', (onProgress) =>
    copyDatabase(from, to, { namespace, onProgress }),
  );
  printTable(['table', 'rows'], Object.entries(counts));
  tell(
    `Copied and verified ${counted(
      Object.values(counts).reduce((sum, count) => sum + count, 0),
      'row',
    )}.`,
  );
}
