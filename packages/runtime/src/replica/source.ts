// All that a folder or a server has to supply for tables in memory to follow it.
import type { RowdexError } from '../errors.js';
import type { WriteSet } from '../model/commit.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Table } from '../table/table.js';

/** Makes tables of the rows of one state of a source. */
export interface Load {
  add(model: Model, rows: readonly Row[]): void;
  finish(): readonly Table[];
}

/** What has been committed since the last read, or else the tables afresh. */
export type News = ({ readonly commits: readonly WriteSet[] } | { readonly tables: readonly Table[] }) & {
  /** For each table, how far its counter has come. */
  readonly increments?: readonly number[];
  /** The tables that can no longer be followed, with what their reads are to throw. */
  readonly lost?: ReadonlyMap<string, RowdexError>;
};

export interface ReplicaSource {
  /** Reaches at least the state at the call. If it rejects, the next call starts from the same state. */
  read(beginLoad: () => Load): Promise<News>;
  /** The next `read` must load. */
  forget(): void;
  /** Is called when there may be something to read. */
  onRing: () => void;
  /** A `read` that is under way may end early. */
  close(): Promise<void>;
}
