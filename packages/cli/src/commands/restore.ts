import { statSync } from 'node:fs';
import type { Command } from 'commander';
import { localPath } from '../arguments.js';
import { CommandError, WRONG_CALL } from '../failures.js';
import { withProgress } from '../progress.js';
import { countedRows, displayPath, tell } from '../terminal.js';

export function addRestore(program: Command): void {
  program
    .command('restore')
    .description('replace a database with a backup, and set its present files aside')
    .argument('<path>', 'a folder that no process has open; it may be damaged or missing', localPath)
    .argument('<file>', 'a backup', localPath)
    .addHelpText(
      'after',
      '\nExample:\n  rowdex restore ./data backups/monday.rdx\n\nTo fill an empty PostgreSQL database from a backup, use `rowdex copy`.',
    )
    .action(restore);
}

async function restore(path: string, file: string): Promise<void> {
  if (statSync(path, { throwIfNoEntry: false })?.isFile())
    throw new CommandError(
      `${path} is a file. Name the database's folder first, and then the backup.`,
      WRONG_CALL,
    );
  const { restoreFolder } = await import('@rowdex/runtime/tools');
  const { rows, setAside } = await withProgress('Restoring', () => restoreFolder(path, file));
  tell(`Restored ${countedRows(Object.values(rows))} to ${path}.`);
  if (setAside !== undefined) tell(`The files as they were: ${displayPath(setAside)}`);
}
