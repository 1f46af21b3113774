// All that a database asks of storage. It has types only, so that a browser's bundle gets none of that code.
import type { RowdexError } from '../errors.js';
import type { TableSet } from '../memory/table-set.js';
import type { Model } from '../model/model.js';
import type { TableContents } from '../model/table-contents.js';
import type { Store } from '../storage/store.js';
import type { Table } from '../table/table.js';
import type { RepairReport } from './database-types.js';
import type { ErrorReporter } from './error-reporter.js';
import type { Settings } from './options.js';

/** A database's tables, with what keeps them equal to its path. */
export interface OpenTables {
  readonly tables: TableSet;
  /** For a writer. */
  readonly store?: Store;
  readonly autosave?: { stop(): void };
  readonly follower?: { sync(): Promise<void>; close(): Promise<void> };
  readonly repair?: RepairReport | undefined;
  bytesOnDisk(): number;
}

export interface Disk {
  /** Checks a caller's path. `name` is what an error calls it. */
  absolutePath(path: unknown, name: string): string;
  /** The same for every way of writing one place, whether or not it exists yet. */
  realPath(path: string): string;
  open(
    path: string,
    models: readonly Model[],
    settings: Settings,
    errors: ErrorReporter,
  ): Promise<OpenTables>;
  writeBackup(path: string, state: readonly TableContents[], settings: Settings): Promise<void>;
  readBackup(path: string, models: readonly Model[], settings: Settings): Promise<readonly Table[]>;
  findDamage(path: string, store: Store | undefined): Promise<RowdexError[]>;
}
