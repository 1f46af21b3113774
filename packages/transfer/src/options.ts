import type { TableInfo } from '@rowdex/runtime';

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

/** Any Rowdex database. */
export interface AnyDatabase {
  info(): { readonly tables: object };
  transaction(work: never): unknown;
}

/** The names of a database's tables. */
export type TableName<Database extends AnyDatabase> = keyof ReturnType<Database['info']>['tables'] & string;

/** What import and export use of a repository. */
export interface AnyRepository {
  findMany(query?: object): Record<string, unknown>[];
  has(key: unknown): boolean;
  insert(row: object): Record<string, unknown>;
  insertMany(rows: Iterable<object>): unknown;
  /** Bags have none. */
  upsert?(row: object): Record<string, unknown>;
  upsertMany?(rows: Iterable<object>): unknown;
  fromTuple(values: readonly unknown[]): object;
}

export function tableOf(db: AnyDatabase, name: string): TableInfo & { readonly repository: AnyRepository } {
  const tables = db.info().tables as Record<string, TableInfo>;
  if (!Object.hasOwn(tables, name))
    throw new TypeError(
      `There is no table ${JSON.stringify(name)}. The tables are ${Object.keys(tables).join(', ')}.`,
    );
  return { ...(tables[name] as TableInfo), repository: Reflect.get(db, name) };
}

/** For each option, its type or its choices. */
export type OptionRules<Options> = Record<keyof Options, string | readonly string[]>;

/** Types do not bind a caller in JavaScript, and a misspelt `dryRun` would write. */
export function checkOptions<Options extends object>(options: Options, rules: OptionRules<Options>): void {
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, name))
      throw new TypeError(
        `There is no option ${JSON.stringify(name)}. The options are ${Object.keys(rules).join(', ')}.`,
      );
    const rule = rules[name as keyof Options];
    if (value === undefined || (typeof rule === 'string' ? typeof value === rule : rule.includes(value)))
      continue;
    const wanted = typeof rule === 'string' ? `of type ${rule}` : `one of ${JSON.stringify(rule)}`;
    throw new TypeError(`The option ${name} must be ${wanted}.`);
  }
}
