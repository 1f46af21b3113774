/** One row's change, as a listener or a hook hears of it. `key` is the row's primary key, as `get` takes it. */
export type RowChange<Row = object, Table extends string = string, Key = unknown> = (
  | { readonly table: Table; readonly type: 'insert'; readonly before: undefined; readonly after: Row }
  | { readonly table: Table; readonly type: 'update'; readonly before: Row; readonly after: Row }
  | { readonly table: Table; readonly type: 'delete'; readonly before: Row; readonly after: undefined }
) &
  // A program that makes changes of its own, as for a test, need not give a key where it names no type for it.
  (unknown extends Key ? { readonly key?: unknown } : { readonly key: Key });

export type Unsubscribe = () => void;

export interface WatchOptions {
  /**
   * Hears why the result could not be brought up to date. The listener is called again once it can.
   * Default: the database's `onError`.
   */
  readonly onError?: ((error: Error) => unknown) | undefined;
}

export interface LockOptions {
  /** How long to wait for the lock, in milliseconds. Default: 5000. `Infinity` is allowed. */
  readonly waitTimeout?: number | undefined;
  /** How long the callback may hold it, in milliseconds. Default: 5000. `Infinity` is allowed. */
  readonly execTimeout?: number | undefined;
}

declare global {
  /** Node's types, or the DOM's, give the rest. This lets a project compile that has neither. */
  interface AbortSignal {
    readonly aborted: boolean;
  }
}
