import { InvalidArgumentError } from 'commander';
import { CommandError, WRONG_CALL } from './failures.js';
import { isUrl } from './postgres.js';

export function wholeNumber(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number.');
}

/** The error is not commander's, which would repeat the URL with its password. */
export function localPath(text: string): string {
  if (!isUrl(text)) return text;
  throw new CommandError(
    'This command takes a path, not a URL. `rowdex copy` moves a database between PostgreSQL and a folder.',
    WRONG_CALL,
  );
}
