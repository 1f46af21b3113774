import { RowdexError, type TableInfo } from '@rowdex/runtime';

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
    throw new RowdexError(
      'INVALID_OPTION',
      `There is no table ${JSON.stringify(name)}. The tables are ${Object.keys(tables).join(', ')}.`,
    );
  return { ...(tables[name] as TableInfo), repository: Reflect.get(db, name) };
}
