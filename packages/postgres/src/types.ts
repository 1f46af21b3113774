import type { DatabaseOptions } from '@rowdex/runtime';
import type { Isolation } from '@rowdex/runtime/engine';

/** Where the tables are. */
export interface Address {
  /** Such as `postgres://user:password@host:5432/database`. */
  readonly url?: string | undefined;
  /** A `Pool` of the package pg, instead of a URL. `close()` leaves it open. */
  readonly pool?: { connect(): Promise<unknown> } | undefined;
  /** The PostgreSQL schema that holds the tables, made if need be. Default: `public`. */
  readonly namespace?: string | undefined;
}

export interface ConnectOptions<Tables = Record<string, unknown>>
  extends Address,
    Pick<DatabaseOptions<Tables>, 'migrations' | 'dropTables' | 'onError' | 'onCall'> {
  /** A direct connection, where `url` is a pooler's. Listeners then hear a commit at once, and migrations run on it. */
  readonly listenUrl?: string | undefined;
  /** After this many milliseconds without an answer, a statement is cancelled and its connection dropped. Default: 60,000. */
  readonly queryTimeout?: number | undefined;
  /** Of each `transaction` that names none. Default: `'read committed'`. */
  readonly isolation?: Isolation | undefined;
  /** `'never'` runs no DDL, and rejects with `SCHEMA_MISMATCH` if some is needed. Default: `'auto'`. */
  readonly migrate?: 'auto' | 'never' | undefined;
  /** Adds the triggers that listeners and replicas need to tables with `managed: false`, if they lack them. That takes the tables' owner. */
  readonly installFeed?: boolean | undefined;
  /** Hears of each statement when it has ended. */
  readonly onStatement?: ((statement: StatementReport) => unknown) | undefined;
}

export interface ReplicaOptions<Tables = Record<string, unknown>, Chosen extends keyof Tables = keyof Tables>
  extends ConnectOptions<Tables> {
  /** Those to hold in memory. Default: every table, but no view. */
  readonly tables?: readonly Chosen[] | undefined;
  /** Reads throw `REPLICA_BEHIND` while the replica is more than this many milliseconds behind. At least 500. Default: no limit. */
  readonly maxLag?: number | undefined;
}

export interface StatementReport {
  /** With `$1` and so on in place of its values. */
  readonly text: string;
  /** In milliseconds, with the round trip. */
  readonly duration: number;
}

export interface MigrateOptions<Tables = Record<string, unknown>>
  extends Omit<ConnectOptions<Tables>, 'migrate' | 'isolation' | 'onError' | 'onCall'> {
  /** Only plans, and changes nothing. */
  readonly dryRun?: boolean | undefined;
  /** Takes away all that `installFeed` has added for the namespace. */
  readonly removeFeed?: boolean | undefined;
  /** Stored fields to discard, each as `table.field`, for going back to models that lack them. */
  readonly dropFields?: readonly string[] | undefined;
}

export interface MigrationResult {
  /** False if the tables fitted the models already. */
  readonly changes: boolean;
  /** The steps as a script, with comments that say which of them lock or rewrite a table. */
  readonly sql: string;
}

/** For the tools that describe tables which Rowdex has not made, as `rowdex init` does. */
interface DescribingOptions {
  /** Whether to take those tables. Default: only where the namespace has none of Rowdex's. */
  readonly unmanaged?: boolean | undefined;
  /** Hears of each thing that is left out, or not held exactly. */
  readonly onOmission?: ((omission: Omission) => void) | undefined;
}

export interface Omission {
  /** Its name in SQL. */
  readonly table: string;
  /** `'values'` for a table, a column or a part of their values, and `'rule'` for an index, a foreign key, a check or a counter. */
  readonly kind: 'values' | 'rule';
  readonly message: string;
}

export interface SchemaOptions extends Address, DescribingOptions {}

/** Without `onOmission`, a copy emits each as a warning of the process. */
export interface CopyOptions extends Pick<Address, 'namespace'>, DescribingOptions {
  /** Hears what share of the work is done, from 0 to 1. */
  readonly onProgress?: ((share: number) => void) | undefined;
}
