import { RowdexError } from '@rowdex/runtime';

export type DateOrder = 'dmy' | 'mdy' | 'ymd';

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
