/// <reference lib="esnext.disposable" preserve="true" />

import type { AsyncDatabase } from '../database/async-types.js';
import type { DatabaseChange, DatabaseMethods, TableInfo } from '../database/database-types.js';
import type { Unsubscribe } from '../live/events.js';
import type { ReadRepository } from '../repository/read-repository.js';
import type { Repository } from '../repository/repository.js';
import type { TableTypes } from '../repository/row-types.js';

type Read = keyof ReadRepository<TableTypes> | 'has' | 'get' | 'getOrThrow' | 'getMany';
type Write =
  | Exclude<keyof Repository<TableTypes>, Read>
  | `${'delete' | 'deleteRange' | 'upsert' | 'upsertMany'}By${string}`;

/** A generated repository without its writes. */
export type Reads<Generated> = Omit<Generated, Write>;

/** What `followDatabase` returns: the reads of each table, and the methods that change nothing. */
export type FollowerDatabase<Tables> = { readonly [Name in keyof Tables]: Reads<Tables[Name]> } & Omit<
  DatabaseMethods<Tables>,
  'transaction' | 'save' | 'compact' | 'restore'
>;

export interface ReplicaInfo<Tables> {
  /** Milliseconds since the replica was last known to be current. While all is well it stays under about 200. */
  readonly lag: number;
  readonly tables: { readonly [Name in keyof Tables]: TableInfo };
  /** The last error that went to `onError`. */
  readonly lastError: Error | undefined;
}

export interface ReplicaMethods<Tables, Chosen extends keyof Tables> {
  /** The server, with every table. A write or a transaction on it resolves once the replica shows it. */
  readonly primary: AsyncDatabase<Tables>;
  /** False from the call of `close()` on. */
  readonly isOpen: boolean;
  /** Resolves once whatever anyone committed before this call shows. It rejects while the server is away. */
  sync(): Promise<void>;
  /** Calls a listener after each commit that the replica applies, with its changes in the chosen tables. */
  subscribe(listener: (changes: readonly DatabaseChange<Pick<Tables, Chosen>>[]) => unknown): Unsubscribe;
  info(): ReplicaInfo<Pick<Tables, Chosen>>;
  /** Closes `primary` too. */
  close(): Promise<void>;
  [Symbol.asyncDispose](): Promise<void>;
}

/** The reads of the chosen tables, from memory, and the methods of a replica. */
export type Replica<Tables, Chosen extends keyof Tables = keyof Tables> = {
  readonly [Name in Chosen]: Reads<Tables[Name]>;
} & ReplicaMethods<Tables, Chosen>;
