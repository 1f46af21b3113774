import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { addBackup } from './commands/backup.js';
import { addCopy } from './commands/copy.js';
import { addExport } from './commands/export.js';
import { addGenerate } from './commands/generate.js';
import { addImport } from './commands/import.js';
import { addInfo } from './commands/info.js';
import { addInit } from './commands/init.js';
import { addMigrate } from './commands/migrate.js';
import { addQuery } from './commands/query.js';
import { addRepair } from './commands/repair.js';
import { addRestore } from './commands/restore.js';
import { addStudio } from './commands/studio.js';
import { addVerify } from './commands/verify.js';
import { CommandError, FAILED, forCommandLine, WRONG_CALL } from './failures.js';
import { guardPasswords } from './passwords.js';
import { tell } from './terminal.js';

const { version } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')) as {
  version: string;
};

const program = new Command('rowdex')
  .description('Typed in-memory tables for Node, with indexes, transactions and autosave.')
  .version(version)
  .showHelpAfterError('Run with --help to see the usage.')
  .addHelpText(
    'after',
    `\nExamples:\n  rowdex init --from products.csv\n  rowdex generate --watch\n  rowdex studio ./data\n  rowdex import ./data users users.csv\n  rowdex query ./data users "year < 1950" --limit 20`,
  )
  .exitOverride();
guardPasswords(program);
for (const add of [
  addInit,
  addGenerate,
  addStudio,
  addInfo,
  addVerify,
  addRepair,
  addBackup,
  addRestore,
  addQuery,
  addImport,
  addExport,
  addCopy,
  addMigrate,
])
  add(program);

// A reader such as `head` closes the pipe when it has had enough.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') tell(error.message, 'red');
  process.exit(error.code === 'EPIPE' ? 0 : FAILED);
});

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error as Error & { code?: unknown });
}

function report(error: Error & { code?: unknown }): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : WRONG_CALL;
  // Whatever has no code is a fault of ours, and its stack trace is the useful part.
  if (!(error instanceof CommandError) && typeof error.code !== 'string') throw error;
  tell(forCommandLine(error.message), 'red');
  if (error instanceof CommandError) return error.exitCode;
  return error.code === 'INVALID_QUERY' || error.code === 'INVALID_OPTION' ? WRONG_CALL : FAILED;
}
