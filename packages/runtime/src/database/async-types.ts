/// <reference lib="esnext.disposable" preserve="true" />

import type { LockOptions, Unsubscribe, WatchOptions } from '../live/events.js';
import type { Period } from '../query/report-types.js';
import type { AnyList, Asking, Found, ListOf, PageOf, Totalling } from '../query/result-types.js';
import type {
  AggregateOf,
  AggregationOf,
  ChangeOf,
  Counter,
  DecimalCounter,
  PageQueryOf,
  QueryOf,
} from '../repository/query-types.js';
import type { ReadRepository } from '../repository/read-repository.js';
import type { TableTypes } from '../repository/row-types.js';
import type { DatabaseChange, DatabaseMethods, TableInfo } from './database-types.js';

/** How far a transaction is kept apart from those that run beside it. */
export type Isolation = 'read committed' | 'repeatable read' | 'serializable';

export interface TransactionOptions {
  /** Default: the database's, which is `'read committed'` unless it was given another. */
  readonly isolation?: Isolation | undefined;
  /** How often the callback runs again after losing to another transaction. Default: 10, or 0 for `'read committed'`. */
  readonly retries?: number | undefined;
  /** After this many milliseconds, retries included, it is undone with `TIMEOUT`. Default: 5000 in memory, and none on PostgreSQL. */
  readonly timeout?: number | undefined;
}

/** `Now` is `true` where a result may also come at once. */
type Later<Value, Now> = Promise<Value> | (Now extends true ? Value : never);
type Stream<Value, Now> = AsyncIterableIterator<Value> | (Now extends true ? IterableIterator<Value> : never);

/** A mapped type would lose the overloads and type parameters of these methods. */
interface GenericMethods<T extends TableTypes, Now> {
  findMany<
    Name extends keyof T['fields'] = never,
    Selected extends AnyList<T> = ListOf<T, Name>,
    Omitted extends AnyList<T> = AnyList<T>,
    const Included = unknown,
  >(
    query?: QueryOf<T> & Asking<T, Selected, Omitted, Included>,
  ): Later<Found<T, Selected, Omitted, Included>[], Now>;
  findFirst<
    Name extends keyof T['fields'] = never,
    Selected extends AnyList<T> = ListOf<T, Name>,
    Omitted extends AnyList<T> = AnyList<T>,
    const Included = unknown,
  >(
    query?: QueryOf<T> & Asking<T, Selected, Omitted, Included>,
  ): Later<Found<T, Selected, Omitted, Included> | undefined, Now>;
  iterate<
    Name extends keyof T['fields'] = never,
    Selected extends AnyList<T> = ListOf<T, Name>,
    Omitted extends AnyList<T> = AnyList<T>,
    const Included = unknown,
  >(
    query?: QueryOf<T> & Asking<T, Selected, Omitted, Included>,
  ): Stream<Found<T, Selected, Omitted, Included>, Now>;
  page<
    Name extends keyof T['fields'] = never,
    Selected extends AnyList<T> = ListOf<T, Name>,
    Omitted extends AnyList<T> = AnyList<T>,
    const Included = unknown,
    Total extends boolean = false,
  >(
    query: PageQueryOf<T> & Asking<T, Selected, Omitted, Included> & Totalling<Total>,
  ): Later<PageOf<Found<T, Selected, Omitted, Included>, Total>, Now>;
  watch<
    Name extends keyof T['fields'] = never,
    Selected extends AnyList<T> = ListOf<T, Name>,
    Omitted extends AnyList<T> = AnyList<T>,
    const Included = unknown,
  >(
    query: QueryOf<T> & Asking<T, Selected, Omitted, Included>,
    listener: (rows: Found<T, Selected, Omitted, Included>[]) => unknown,
    options?: WatchOptions,
  ): Later<Unsubscribe, Now>;
  watchAggregate<
    const Group extends string | Period = never,
    Sum extends string = never,
    Min extends string = never,
    Max extends string = never,
    Avg extends string = never,
    Distinct extends string = never,
  >(
    query: AggregationOf<T, Group, Sum, Min, Max, Avg, Distinct>,
    listener: (groups: AggregateOf<T, Group, Sum, Min, Max, Avg, Distinct>[]) => unknown,
    options?: WatchOptions,
  ): Later<Unsubscribe, Now>;
  aggregate<
    const Group extends string | Period = never,
    Sum extends string = never,
    Min extends string = never,
    Max extends string = never,
    Avg extends string = never,
    Distinct extends string = never,
  >(
    query?: AggregationOf<T, Group, Sum, Min, Max, Avg, Distinct>,
  ): Later<AggregateOf<T, Group, Sum, Min, Max, Avg, Distinct>[], Now>;
  /** The hook may await. A browser has to make its later calls through `tx`, whose type is the database's `AsyncTransaction`. */
  beforeCommit<Tx = unknown>(
    hook: (changes: readonly ChangeOf<T>[], ...tx: Now extends true ? [] : [tx: Tx]) => unknown,
  ): Unsubscribe;
  increment(key: T['key'], field: Counter<T, number>, by?: number): Later<number, Now>;
  increment(key: T['key'], field: Counter<T, bigint>, by?: bigint): Later<bigint, Now>;
  increment(key: T['key'], field: DecimalCounter<T>, by?: string): Later<string, Now>;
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

/** A generated repository with the same methods, as promises. */
export type Async<Repository> = Methods<Repository, false> & AsyncIterable<RowOf<Repository>>;

/** A generated repository on either engine, for code that awaits every call, and loops with `for await`. */
export type Awaitable<Repository> = Methods<Repository, true> &
  (Iterable<RowOf<Repository>> | AsyncIterable<RowOf<Repository>>);

export interface AsyncTransactional<Tables> {
  /**
   * Runs a callback, and undoes all its writes if it rejects. Every call on this database that it leads to is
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

/** What `openAsyncDatabase` returns: a database with promises that also has the methods for its files. */
export type LocalAsyncDatabase<Tables> = Pick<
  DatabaseMethods<Tables>,
  'info' | 'save' | 'sync' | 'compact' | 'backup' | 'restore' | 'verify'
> &
  AsyncDatabase<Tables>;
