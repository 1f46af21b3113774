// The flags that say how to read a file, which import and init share.
import type { ImportError } from '@rowdex/transfer';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { wholeNumber } from './arguments.js';
import { CommandError } from './failures.js';
import { counted, tell } from './terminal.js';

export function withReadingOptions(command: Command): Command {
  return command
    .option('--sheet <name>', "a workbook's sheet, by its name or number")
    .option('--at <path>', 'where the rows are inside a JSON object, such as data.items')
    .option('--columns <names>', 'the headings of a file that has none, separated by commas', (text) =>
      text.split(',').map((name) => name.trim()),
    )
    .option(
      '--header-line <number>',
      "the header's line, from 1; default: the first below any title",
      wholeNumber,
    )
    .option('--all-rows', 'keep lines that repeat the header or look like footnotes')
    .option('--encoding <name>', 'such as windows-1252; UTF-8 and UTF-16 need none')
    .option('--delimiter <character>', 'default: whichever of , ; tab | fits', delimiter)
    .option('--quotes', 'confirm that a quoted cell which seems to hold rows is one cell')
    .option('--no-quotes', 'read quotes as ordinary text')
    .addOption(
      new Option('--date-order <order>', 'for dates such as 03/04/2025').choices(['dmy', 'mdy', 'ymd']),
    )
    .addOption(new Option('--decimal <mark>', 'for numbers such as 1,234').choices(['.', ',']))
    .option('--years-from <year>', 'the first year that two digits can mean, such as 1950', wholeNumber)
    .addOption(
      new Option('--format <format>', "default: by the file's extension or content").choices([
        'csv',
        'tsv',
        'json',
        'jsonl',
      ]),
    );
}

function delimiter(text: string): string {
  if (text === '' || /["\r\n]/.test(text))
    throw new InvalidArgumentError('It cannot be empty, a quote or a line ending.');
  return text === '\\t' || text.toLowerCase() === 'tab' ? '\t' : text;
}

/** Prints a file's faults, and returns the error to end with. */
export function afterFaults(
  { faults, mayHaveMore }: ImportError,
  list: string,
  outcome: string,
): CommandError {
  tell(list);
  return new CommandError(
    `${mayHaveMore ? `Those are the first ${faults.length} faults` : counted(faults.length, 'fault')}. ${outcome}`,
  );
}
