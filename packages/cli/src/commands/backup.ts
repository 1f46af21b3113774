import { existsSync, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, sep } from 'node:path';
import type { Command } from 'commander';
import { localPath } from '../arguments.js';
import { CommandError, WRONG_CALL } from '../failures.js';
import { isServer, loadPostgres, namespaceOption, type ServerFlags } from '../postgres.js';
import { withProgress } from '../progress.js';
import { openStored } from '../stored.js';
import { countedRows, tell } from '../terminal.js';

export function addBackup(program: Command): void {
  program
    .command('backup')
    .description('write every table to one file, even beside a running service')
    .argument('<path>', 'a folder or a postgres:// URL')
    .argument('<file>', 'an earlier file of this name is replaced once the new one is whole', localPath)
    .addOption(namespaceOption())
    .addHelpText('after', '\nExample:\n  rowdex backup ./data backups/monday.rdx')
    .action(backUp);
}

function backUp(place: string, file: string, flags: ServerFlags): Promise<void> {
  if (file.endsWith('/') || file.endsWith(sep) || isFolder(file))
    throw new CommandError(
      `${file} is a folder. Name the database first, and then a file for the backup, such as backups/monday.rdx.`,
      WRONG_CALL,
    );
  return isServer(place, flags) ? backUpServer(place, file, flags) : backUpFolder(place, file);
}

function isFolder(path: string): boolean {
  return existsSync(path) && statSync(path).isDirectory();
}

async function backUpFolder(path: string, file: string): Promise<void> {
  const db = await openStored(path);
  const counts = Object.values(db.info().tables).map(({ rows }) => rows);
  await withProgress('Writing', () => db.backup(file));
  tell(`Backed up ${countedRows(counts)} to ${file}.`);
}

async function backUpServer(url: string, file: string, { namespace }: ServerFlags): Promise<void> {
  const { copyDatabase } = await loadPostgres();
  const folder = mkdtempSync(join(tmpdir(), 'rowdex-backup-'));
  try {
    // A copy of another application's tables is not exact, so it would be no backup.
    await withProgress('Reading', (onProgress) =>
      copyDatabase(url, folder, { namespace, onProgress, unmanaged: false }),
    ).catch((error: NodeJS.ErrnoException) => {
      if (error.code === 'NOT_A_DATABASE' && error.message.includes('no Rowdex tables'))
        error.message += ' For tables that Rowdex has not made, use pg_dump or `rowdex copy`.';
      throw error;
    });
    await backUpFolder(folder, file);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
