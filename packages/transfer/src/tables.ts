import { RowdexError, type TableInfo } from '@rowdex/runtime';
import type { AnyRepository } from '@rowdex/runtime/tools';

/** Any Rowdex database, a follower or a replica too. */
export interface ReadableDatabase {
  info(): { readonly tables: object };
}

/** Any that takes writes, in memory or with promises. */
export interface AnyDatabase extends ReadableDatabase {
  transaction(work: never): unknown;
}

/** The names of a database's tables. */
export type TableName<Database extends ReadableDatabase> = keyof ReturnType<Database['info']>['tables'] &
  string;

export interface Table extends Pick<TableInfo, 'description' | 'codecs'> {
  readonly repository: AnyRepository;
  readonly hasPromises: boolean;
}

export function tableOf(db: ReadableDatabase, name: string): Table {
  const tables = db.info().tables as Record<string, TableInfo>;
  if (!Object.hasOwn(tables, name))
    throw new RowdexError(
      'INVALID_OPTION',
      `There is no table ${JSON.stringify(name)}. The tables are ${Object.keys(tables).join(', ')}.`,
    );
  const repository: AnyRepository = Reflect.get(db, name);
  return { ...(tables[name] as TableInfo), repository, hasPromises: Symbol.asyncIterator in repository };
}

/** Yields the result of each call that it makes, and is given that back once it has come. */
export type Calls = Generator<unknown, void, unknown>;

/** One transaction, on either kind of database. In memory it must not wait for anything. */
export async function inTransaction(
  db: AnyDatabase,
  { hasPromises }: Table,
  work: () => Calls,
): Promise<void> {
  const atOnce = (): void => {
    const calls = work();
    for (let step = calls.next(); !step.done; ) step = calls.next(step.value);
  };
  const inTurn = async (): Promise<void> => {
    const calls = work();
    for (let step = calls.next(); !step.done; )
      step = await Promise.resolve(step.value).then(
        (result) => calls.next(result),
        (error) => calls.throw(error),
      );
  };
  // Its faults would be noted again if it ran again.
  await (hasPromises
    ? Reflect.apply(db.transaction, db, [inTurn, { retries: 0 }])
    : db.transaction(atOnce as never));
}
