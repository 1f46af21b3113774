/// <reference lib="esnext.disposable" preserve="true" />
import type { RowdexError } from '../errors.js';
import type { RowChange, Unsubscribe } from '../live/events.js';
import type { Codec } from '../schema/codec.js';
import type { TableDescription } from '../schema/description.js';

/**
 * Takes a row of the version before, as a plain object, and returns it for this version. Declare the old row's
 * type on the parameter.
 */
export type Migration =
  | ((old: Record<string, unknown>) => object)
  // Admits any declared parameter type, and having no call signature, leaves an undeclared one to the line above.
  | { call(self: undefined, old: never): object };

export interface DatabaseOptions<Tables = Record<string, unknown>, Follow extends boolean = boolean> {
  /** A folder, made if need be. Without one, the database lives in memory only. */
  readonly path?: string | undefined;
  /**
   * For code that is loaded again, or twice, in one process, as in a dev server. Every such open of a folder gets the same
   * data, and is cheap enough for each request. If the models have changed, the old database is saved and closed first.
   */
  readonly reuse?: boolean | undefined;
  /** How many milliseconds to wait for a folder that another writer has open, as in a restart. A follower waits that long for a database to be there. Default: 0. */
  readonly lockTimeout?: number | undefined;
  /**
   * `true`, the default with a path: changes reach the disk within `period`. `'always'`: before the write returns.
   * `false`: on `save()` and `close()` only.
   */
  readonly autosave?: boolean | 'always' | undefined;
  /** Milliseconds. Default: 1000. */
  readonly period?: number | undefined;
  /** `false` starts empty, and sets the old data aside in a subfolder. */
  readonly initialLoad?: boolean | undefined;
  /**
   * Opens the saved state, even beside a running writer, and changes nothing on disk. `path` may be a backup. Unlike a follower,
   * it never sees a later save, and neither do its listeners.
   */
  readonly readOnly?: boolean | undefined;
  /** With `readOnly`: the same as `followDatabase`. */
  readonly follow?: Follow | undefined;
  /**
   * `'auto'`, the default, drops a torn last write and nothing else. `'never'` says `NEEDS_REPAIR` instead.
   * `'force'` keeps what is readable, sets the damaged files aside, and reports the loss to `onError`.
   */
  readonly repair?: 'auto' | 'never' | 'force' | undefined;
  /** Deflates snapshots and backups. */
  readonly compress?: boolean | undefined;
  /** The permissions of new files. Default: `0o600`, private to their owner. */
  readonly fileMode?: number | undefined;
  /** Sorts every index while opening, instead of when a range or an ordered query first needs it. */
  readonly sortOnOpen?: boolean | undefined;
  /** For each table and each `@Table({ version })`, the step from the version before. */
  readonly migrations?:
    | { readonly [Name in keyof Tables]?: { readonly [version: number]: Migration } }
    | undefined;
  /** Stored tables that have no model any more, to be discarded. */
  readonly dropTables?: readonly string[] | undefined;
  /** Hears of failures that have no caller: an autosave's, and what a listener throws. Default: a process warning. */
  readonly onError?: ((error: Error) => void) | undefined;
  /** Hears of each call on a repository when it has ended, in the caller's asynchronous context. */
  readonly onCall?: ((call: CallReport) => unknown) | undefined;
}

export interface FollowOptions<Tables = Record<string, unknown>>
  extends Omit<DatabaseOptions<Tables>, 'autosave' | 'period' | 'initialLoad' | 'readOnly' | 'follow'> {
  /** The writer's folder. */
  readonly path: string;
}

export interface CallReport {
  readonly table: string;
  /** The name that was called, such as `findByYear`. A loop over a table is `iterate`. */
  readonly method: string;
  /** In milliseconds. */
  readonly duration: number;
  /** What it threw or rejected with, or `undefined`. */
  readonly error: unknown;
}

export interface IndexInfo {
  readonly name: string;
  readonly fields: readonly string[];
  readonly unique: boolean;
  /** How many distinct keys it holds. */
  readonly keys: number;
}

export interface TableInfo {
  readonly rows: number;
  readonly version: number;
  /** The primary key's comes first. */
  readonly indexes: readonly IndexInfo[];
  /** Its fields and keys, as they are stored. */
  readonly description: TableDescription;
  /** By field. */
  readonly codecs: ReadonlyMap<string, Codec>;
}

/** What opening had to mend. */
export interface RepairReport {
  /** An unfinished last save was dropped. */
  readonly tornWrite: boolean;
  /** What `repair: 'force'` passed over. */
  readonly losses: readonly RowdexError[];
  /** The folder that holds copies of the files as they were. */
  readonly setAside: string | undefined;
}

export interface DatabaseInfo<Tables = Record<string, unknown>> {
  readonly path: string | undefined;
  readonly readOnly: boolean;
  readonly tables: { readonly [Name in keyof Tables]: TableInfo };
  /** The snapshot and the log together. */
  readonly bytesOnDisk: number;
  /** Committed row changes that are not on disk yet. */
  readonly unsavedChanges: number;
  /** The last error that went to `onError`, or that a save rejected with. */
  readonly lastError: Error | undefined;
  /** `undefined` if opening found nothing to mend and set nothing aside. */
  readonly repair: RepairReport | undefined;
}

export interface Verification {
  readonly ok: boolean;
  readonly problems: readonly RowdexError[];
}

type Synchronous<T> = [T] extends [never]
  ? unknown
  : [T] extends [PromiseLike<unknown>]
    ? 0 extends 1 & T
      ? unknown
      : 'A transaction must be synchronous: await before it or after it'
    : unknown;

export interface Transactional<Tables> {
  /**
   * Runs a synchronous callback, and undoes all its writes, in every table, if it throws. Transactions nest. On
   * disk, a transaction is whole or absent.
   */
  transaction<T>(work: ((tx: Transaction<Tables>) => T) & NoInfer<Synchronous<T>>): T;
}

/** The same repositories as the database's. */
export type Transaction<Tables> = Tables & Transactional<Tables>;

type KeyOf<Repository> = Repository extends { keys(): (infer Key)[] } ? Key : unknown;

/** A change in any table. Testing `table` narrows the rows' type. */
export type DatabaseChange<Tables> = {
  [Name in keyof Tables & string]: Tables[Name] extends Iterable<infer Row>
    ? RowChange<Row, Name, KeyOf<Tables[Name]>>
    : never;
}[keyof Tables & string];

export interface DatabaseMethods<Tables> extends Transactional<Tables> {
  /** False from the call of `close()` on. */
  readonly isOpen: boolean;
  /**
   * Calls a listener after each commit, with its changes in every table. A `readOnly` database hears nothing, unlike a follower.
   */
  subscribe(listener: (changes: readonly DatabaseChange<Tables>[]) => unknown): Unsubscribe;
  /** In a follower, it resolves once every save that finished before the call shows. A writer is always current. */
  sync(): Promise<void>;
  /** Resolves when every commit so far is on disk. Without a path it does nothing. */
  save(): Promise<void>;
  /** Saves, and folds the log into a new snapshot. This also happens by itself. */
  compact(): Promise<void>;
  /** Writes the current state to one self-contained file. Writes may go on meanwhile. */
  backup(file: string): Promise<void>;
  /** Replaces every table, in memory and on disk, with the contents of a backup. */
  restore(file: string): Promise<void>;
  /** Checks the indexes against the rows, and every stored byte against its checksum. */
  verify(): Promise<Verification>;
  info(): DatabaseInfo<Tables>;
  /** Saves and frees the folder. If the save fails, it rejects and the database stays open with its changes. */
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

/** A repository for each table, and the methods of a database. */
export type Database<Tables> = Tables & DatabaseMethods<Tables>;
