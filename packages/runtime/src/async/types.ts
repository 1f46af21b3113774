/// <reference lib="esnext.disposable" preserve="true" />
import type { DatabaseChange, TableInfo } from '../database/database-types.js';
import type { LockOptions, Unsubscribe } from '../live/events.js';
import type {
  Aggregate,
  Aggregation,
  FieldOfType,
  Found,
  ListOf,
  MaySelect,
  NoSelect,
  NumericField,
  Page,
  PageQuery,
  Query,
  SortableField,
} from '../query/types.js';
import type { ReadRepository } from '../repository/read-repository.js';
import type { TableTypes } from '../repository/row-types.js';

/** How far a transaction is kept apart from those that run beside it. */
export type Isolation = 'read committed' | 'repeatable read' | 'serializable';

export interface TransactionOptions {
  /** Default: the database's, which is `'read committed'` unless it was given another. */
  readonly isolation?: Isolation | undefined;
  /** How often the callback runs again after losing to another transaction. Default: 10, or 0 for `'read committed'`. */
  readonly retries?: number | undefined;
  /** After this many milliseconds, retries included, it is undone with `TIMEOUT`. Default: no limit. */
  readonly timeout?: number | undefined;
}

/** `Now` is `true` where a result may also come at once. */
type Later<Value, Now> = Promise<Value> | (Now extends true ? Value : never);
type Stream<Value, Now> = AsyncIterableIterator<Value> | (Now extends true ? IterableIterator<Value> : never);

type Lists<T extends TableTypes> = NoSelect<keyof T['fields']>;
type Selected<T extends TableTypes, List extends Lists<T>> = Found<T['fields'], T['row'], List>;
type QueryOf<T extends TableTypes> = Query<T['fields'], T['row']>;
type PageQueryOf<T extends TableTypes> = PageQuery<T['fields'], T['row']>;
type Counter<T extends TableTypes, Value> = FieldOfType<T['fields'], Value> & keyof T['patch'];

/** A mapped type would lose the overloads and type parameters of these methods. */
interface GenericMethods<T extends TableTypes, Now> {
  findMany<Name extends keyof T['fields'] = never, List extends Lists<T> = ListOf<T['fields'], Name>>(
    query?: QueryOf<T> & MaySelect<List>,
  ): Later<Selected<T, List>[], Now>;
  findFirst<Name extends keyof T['fields'] = never, List extends Lists<T> = ListOf<T['fields'], Name>>(
    query?: QueryOf<T> & MaySelect<List>,
  ): Later<Selected<T, List> | undefined, Now>;
  iterate<Name extends keyof T['fields'] = never, List extends Lists<T> = ListOf<T['fields'], Name>>(
    query?: QueryOf<T> & MaySelect<List>,
  ): Stream<Selected<T, List>, Now>;
  page<Name extends keyof T['fields'] = never, List extends Lists<T> = ListOf<T['fields'], Name>>(
    query: PageQueryOf<T> & MaySelect<List>,
  ): Later<Page<Selected<T, List>>, Now>;
  watch<Name extends keyof T['fields'] = never, List extends Lists<T> = ListOf<T['fields'], Name>>(
    query: QueryOf<T> & MaySelect<List>,
    listener: (rows: Selected<T, List>[]) => unknown,
  ): Later<Unsubscribe, Now>;
  aggregate<
    Group extends SortableField<T['fields']> = never,
    Sum extends NumericField<T['fields']> = never,
    Min extends SortableField<T['fields']> = never,
    Max extends SortableField<T['fields']> = never,
    Avg extends NumericField<T['fields']> = never,
  >(
    query?: Aggregation<T['fields'], T['row'], Group, Sum, Min, Max, Avg>,
  ): Later<Aggregate<T['fields'], Group, Sum, Min, Max, Avg>[], Now>;
  increment(key: T['key'], field: Counter<T, number>, by?: number): Later<number, Now>;
  increment(key: T['key'], field: Counter<T, bigint>, by?: bigint): Later<bigint, Now>;
  withLock<Result>(
    key: T['key'],
    work: (row: T['row'] | undefined, signal: AbortSignal) => Result | PromiseLike<Result>,
    options?: LockOptions,
  ): Promise<Result>;
}

type Methods<Repository, Now> =
  Repository extends ReadRepository<infer T>
    ? {
        readonly [Name in keyof Repository as Exclude<Name, symbol>]: Name extends keyof GenericMethods<
          T,
          Now
        >
          ? GenericMethods<T, Now>[Name]
          : Name extends 'toTuple' | 'fromTuple'
            ? Repository[Name]
            : Repository[Name] extends (...args: infer Arguments) => infer Value
              ? (...args: Arguments) => Later<Value, Now>
              : never;
      }
    : never;

type RowOf<Repository> = Repository extends Iterable<infer Row> ? Row : never;

/** A generated repository on PostgreSQL: the same methods, as promises. */
export type Async<Repository> = Methods<Repository, false> & AsyncIterable<RowOf<Repository>>;

/** A generated repository on either engine, for code that awaits every call, and loops with `for await`. */
export type Awaitable<Repository> = Methods<Repository, true> &
  (Iterable<RowOf<Repository>> | AsyncIterable<RowOf<Repository>>);

export interface AsyncTransactional<Tables> {
  /**
   * Runs a callback on one connection, and undoes all its writes if it rejects. Every call that the callback leads to is
   * part of it, through `tx` or not. Transactions nest.
   */
  transaction<T>(
    work: (tx: AsyncTransaction<Tables>) => T | PromiseLike<T>,
    options?: TransactionOptions,
  ): Promise<T>;
}

export type AsyncTransaction<Tables> = {
  readonly [Name in keyof Tables]: Async<Tables[Name]>;
} & AsyncTransactional<Tables>;

export interface AsyncDatabaseMethods<Tables> {
  /** False from the call of `close()` on. */
  readonly isOpen: boolean;
  /** Each table's model. It asks the server nothing. */
  info(): {
    readonly tables: {
      readonly [Name in keyof Tables]: Pick<TableInfo, 'version' | 'description' | 'codecs'>;
    };
  };
  /** Calls a listener after each commit of any instance, with its changes in every table. */
  subscribe(listener: (changes: readonly DatabaseChange<Tables>[]) => unknown): Promise<Unsubscribe>;
  /** Waits for the calls that are under way, and rolls back open transactions. */
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

export type AsyncDatabase<Tables> = AsyncTransaction<Tables> & AsyncDatabaseMethods<Tables>;
