/** One row's change, as a listener hears of it. */
export type RowChange<Row = object, Table extends string = string> =
  | { readonly table: Table; readonly type: 'insert'; readonly before: undefined; readonly after: Row }
  | { readonly table: Table; readonly type: 'update'; readonly before: Row; readonly after: Row }
  | { readonly table: Table; readonly type: 'delete'; readonly before: Row; readonly after: undefined };

export type Unsubscribe = () => void;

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
