// All that a database asks of storage. It has types only, so that a browser's bundle gets none of that code.
import type { TableSet } from '../engine/table-set.js';
import type { RowdexError } from '../errors.js';
import type { Model } from '../model/model.js';
import type { Autosave, AutosaveEvents } from '../storage/autosave.js';
import type { Store } from '../storage/store.js';
import type { Table } from '../table/table.js';
import type { RepairReport } from './database-types.js';
import type { Follower } from './follower.js';
import type { Settings } from './options.js';

/** Tables filled from a path. */
export interface OpenedFiles {
  readonly tables: readonly Table[];
  /** Absent when read-only. */
  readonly store: Store | undefined;
  readonly bytesRead: number;
  readonly repair: RepairReport | undefined;
  /** Starts to apply the writer's saves, with the option of that name. */
  readonly follow?: ((tables: TableSet, onError: (error: unknown) => void) => Follower) | undefined;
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
    onError: (error: RowdexError) => void,
  ): Promise<OpenedFiles>;
  autosave(store: Store, settings: Settings, events: AutosaveEvents): Autosave;
  /** Takes the tables' rows as they are now, and returns what writes them. */
  prepareBackup(path: string, tables: readonly Table[], settings: Settings): () => Promise<void>;
  readBackup(path: string, models: readonly Model[], settings: Settings): Promise<readonly Table[]>;
  findDamage(path: string, store: Store | undefined): Promise<RowdexError[]>;
}
