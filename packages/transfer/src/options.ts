import { RowdexError } from '@rowdex/runtime';
import iconv from 'iconv-lite';

export type DateOrder = 'dmy' | 'mdy' | 'ymd';

export type DateNumbers = 'seconds' | 'milliseconds' | 'serial';

export interface ImportOptions {
  /** Default: by the file's extension, or else its first character. */
  readonly format?: 'csv' | 'tsv' | 'json' | 'jsonl' | undefined;
  /** Replaces rows whose primary key is taken, instead of refusing them. */
  readonly upsert?: boolean | undefined;
  /** From headings to fields. `null` leaves a column out. */
  readonly map?: Readonly<Record<string, string | null>> | undefined;
  /** Such as `windows-1252`. UTF-8, UTF-16 and UTF-32 are recognised without it. */
  readonly encoding?: string | undefined;
  /** Default: whichever of comma, semicolon, tab and bar gives a header that fits the table. */
  readonly delimiter?: string | undefined;
  /** `false` reads quotes as ordinary text. `true` confirms a quoted cell that seems to hold rows. */
  readonly quotes?: boolean | undefined;
  /** The headings, for a file that has none. An empty one leaves its column out. */
  readonly columns?: readonly string[] | undefined;
  /** The line of the header, from 1, in place of a guess. With `columns`, those replace its headings. */
  readonly headerLine?: number | undefined;
  /** Reads every line below the header as a row, even one that repeats the header or looks like a footnote. */
  readonly allRows?: boolean | undefined;
  /** The name or number of a workbook's sheet. Default: the one that is named as the table is, or the only one. */
  readonly sheet?: string | undefined;
  /** Where the rows are inside a JSON object, such as `data.items`. Default: as for `sheet`. */
  readonly at?: string | undefined;
  /** What a number counts in a date's column: time since 1970, or a spreadsheet's days. Default: whichever gives likely dates. */
  readonly dateNumbers?: DateNumbers | undefined;
  /** For dates such as 03/04/2025, where the file has none that settles it. */
  readonly dateOrder?: DateOrder | undefined;
  /** For numbers such as 1,234, where the file has none that settles it. */
  readonly decimal?: '.' | ',' | undefined;
  /** The first of the hundred years that a two-digit year can mean, such as 1950. */
  readonly yearsFrom?: number | undefined;
  /** Checks everything, and then undoes it. */
  readonly dryRun?: boolean | undefined;
  /** Hears how much of the file has been read, from 0 to 1. */
  readonly onProgress?: ((share: number) => void) | undefined;
}

export type OptionRule = readonly [expected: string, accepts: (value: unknown) => boolean];
export type OptionRules<Options> = Record<keyof Options, OptionRule>;

export const FUNCTION: OptionRule = ['a function', (value) => typeof value === 'function'];

export function oneOf(...choices: readonly string[]): OptionRule {
  return [`one of ${JSON.stringify(choices)}`, (value) => choices.includes(value as string)];
}

/** Not an array or a Map, whose contents would be misread or passed over. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

/** Types do not bind a caller in JavaScript, and a misspelt `dryRun` would write. */
export function checkOptions<Options extends object>(options: Options, rules: OptionRules<Options>): void {
  const invalid = (message: string): RowdexError => new RowdexError('INVALID_OPTION', message);
  if (!isRecord(options)) throw invalid('The options must be an object.');
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, name))
      throw invalid(
        `There is no option ${JSON.stringify(name)}. The options are ${Object.keys(rules).join(', ')}.`,
      );
    const [expected, accepts] = rules[name as keyof Options];
    if (value !== undefined && !accepts(value)) throw invalid(`The option ${name} must be ${expected}.`);
  }
}

/** The file system's error would repeat a URL, with any password in it. */
export function checkPath(file: string): void {
  if (typeof file === 'string' && /^\s*[a-z][a-z\d+.:-]+:\/\//i.test(file))
    throw new RowdexError(
      'INVALID_OPTION',
      'The file must be given by its path. A URL cannot be read or written.',
    );
}

const BOOLEAN: OptionRule = ['true or false', (value) => typeof value === 'boolean'];
const TEXT: OptionRule = ['text', (value) => typeof value === 'string'];

export const IMPORT_OPTIONS: OptionRules<ImportOptions> = {
  format: oneOf('csv', 'tsv', 'json', 'jsonl'),
  upsert: BOOLEAN,
  map: [
    'an object from headings to field names or null',
    (value) => isRecord(value) && Object.values(value).every((to) => to === null || typeof to === 'string'),
  ],
  encoding: [
    'a known encoding, such as windows-1252 or shift_jis',
    (value) => typeof value === 'string' && iconv.encodingExists(value),
  ],
  delimiter: [
    'text that is not empty, without a quote or a line ending',
    (value) => typeof value === 'string' && /^[^"\r\n]+$/.test(value),
  ],
  quotes: BOOLEAN,
  columns: [
    'an array of headings',
    (value) => Array.isArray(value) && value.some(Boolean) && value.every((name) => typeof name === 'string'),
  ],
  headerLine: ["a line's number, from 1", (value) => Number.isSafeInteger(value) && (value as number) >= 1],
  allRows: BOOLEAN,
  sheet: TEXT,
  at: TEXT,
  dateNumbers: oneOf('seconds', 'milliseconds', 'serial'),
  dateOrder: oneOf('dmy', 'mdy', 'ymd'),
  decimal: oneOf('.', ','),
  yearsFrom: [
    'a year from 0 to 9999',
    (value) => typeof value === 'number' && Number.isInteger(value) && value >= 0 && value <= 9999,
  ],
  dryRun: BOOLEAN,
  onProgress: FUNCTION,
};
