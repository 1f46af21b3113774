import type { Command } from 'commander';
import { localPath } from '../arguments.js';
import { CommandError, withoutAdvice } from '../failures.js';
import { withProgress } from '../progress.js';
import { openStored } from '../stored.js';
import { counted, countedRows, paint, tell } from '../terminal.js';

export function addVerify(program: Command): void {
  program
    .command('verify')
    .description('check every checksum, row, unique key and reference')
    .argument('<path>', 'a folder or a backup file', localPath)
    .addHelpText('after', '\nExample:\n  rowdex verify ./data')
    .action(verify);
}

async function verify(path: string): Promise<void> {
  // Reading on past damage finds all of it. Being read-only, this repairs nothing.
  const db = await openStored(path, { repair: 'force', onError: () => {} });
  const { problems } = await withProgress('Verifying', () => db.verify());
  const { tables, repair } = db.info();
  const messages = new Set(
    [...(repair?.losses ?? []), ...problems].map(({ message }) => withoutAdvice(message)),
  );
  for (const message of messages) tell(message);
  if (messages.size > 0)
    throw new CommandError(
      `${counted(messages.size, 'problem')}. Restore a backup, or run \`rowdex repair\` to keep what is readable.`,
    );
  console.log(`${paint('green', 'ok')}: ${countedRows(Object.values(tables).map(({ rows }) => rows))}`);
}
