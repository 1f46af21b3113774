import type { Command } from 'commander';
import { forCommandLine } from '../failures.js';
import { loadPostgres, namespaceOption } from '../postgres.js';
import { withProgress } from '../progress.js';
import { counted, printTable, tell } from '../terminal.js';

export function addCopy(program: Command): void {
  program
    .command('copy')
    .description('copy a database from a folder to PostgreSQL or back, and compare every row')
    .argument('<from>', 'a folder, a backup file or a postgres:// URL')
    .argument('<to>', 'a URL or a folder that holds no database')
    .addOption(namespaceOption())
    .option('--unmanaged', "from a namespace with Rowdex's tables: take its others too")
    .addHelpText(
      'after',
      '\nExamples:\n  rowdex copy ./data "$DATABASE_URL"\n  rowdex copy "$DATABASE_URL" ./data --namespace shop',
    )
    .action(runCopy);
}

async function runCopy(
  from: string,
  to: string,
  { namespace, unmanaged }: { namespace?: string; unmanaged?: boolean },
): Promise<void> {
  const omissions: string[] = [];
  const { copyDatabase } = await loadPostgres();
  const counts = await withProgress('Copying', (onProgress) =>
    copyDatabase(from, to, {
      namespace,
      unmanaged,
      onProgress,
      onOmission: ({ message }) => omissions.push(message),
    }),
  );
  printTable(['table', 'rows'], Object.entries(counts));
  for (const message of omissions) tell(forCommandLine(message), 'yellow');
  tell(
    `Copied and verified ${counted(
      Object.values(counts).reduce((sum, count) => sum + count, 0),
      'row',
    )}.`,
  );
}
