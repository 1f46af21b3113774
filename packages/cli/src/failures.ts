import { closest, distance } from 'fastest-levenshtein';

export const FAILED = 1;
export const WRONG_CALL = 2;

/** A failure that has a message for the user, and needs no stack trace. */
export class CommandError extends Error {
  constructor(
    message: string,
    readonly exitCode = FAILED,
  ) {
    super(message);
  }
}

/** For the `catch` of importing an optional package. */
export function whenMissing(name: string): (error: NodeJS.ErrnoException) => never {
  return (error) => {
    throw error.code === 'ERR_MODULE_NOT_FOUND'
      ? new CommandError(
          `This command needs the package ${name}. Install it from where you got @rowdex/cli, such as the same folder of tarballs.`,
        )
      : error;
  };
}

export function assertAmong(given: string, names: readonly string[], what: string): void {
  if (names.includes(given)) return;
  const nearest = closest(given, names) ?? '';
  const hint =
    distance(given.toLowerCase(), nearest.toLowerCase()) <= Math.max(2, given.length / 3)
      ? ` Did you mean ${nearest}?`
      : '';
  throw new CommandError(
    `There is no ${what} ${JSON.stringify(given)}.${hint} The ${what}s are ${names.join(', ')}.`,
    WRONG_CALL,
  );
}

/** The runtime's advice, in the command's terms. */
export function forCommandLine(message: string): string {
  return message
    .replace("open with repair: 'force'", 'run `rowdex repair`')
    .replace(
      'Open with migrations:',
      'First run your program, which migrates it if it opens with migrations:',
    )
    .replace('The option unmanaged', '--unmanaged')
    .replace(/Close it there, .*$/, 'Stop that process first.');
}

/** What a message about damage says before its advice. */
export function withoutAdvice(message: string): string {
  return message.replace(/ Restore a backup, .*$/, '');
}
