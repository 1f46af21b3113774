import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { addGenerate } from './commands/generate.js';

const WRONG_CALL = 2;

const { version } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')) as {
  version: string;
};

const program = new Command('rowdex')
  .description('Typed in-memory tables for Node, with indexes, transactions and autosave.')
  .version(version)
  .showHelpAfterError('Run with --help to see the usage.')
  .exitOverride();
addGenerate(program);

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) throw error;
  process.exitCode = error.exitCode === 0 ? 0 : WRONG_CALL;
}
