import type { RowChange, Unsubscribe } from '../live/events.js';
import type { Explanation } from '../query/types.js';

// Methods for tools, which are not public. The symbols are shared, since a tool may meet a project's own copy of the runtime.
export const FORECAST = Symbol.for('rowdex.forecast');
export const HOLD = Symbol.for('rowdex.hold');
export const DELETE_TALLIED = Symbol.for('rowdex.deleteTallied');

export type AnyRow = Readonly<Record<string, unknown>>;
type Later<T> = T | Promise<T>;

/** What has been done to a table of the server, which need not be the models'. It includes cascades, and what triggers write. */
export interface Tally {
  /** With its schema, if that is not the database's own. */
  readonly table: string;
  readonly deleted: number;
  readonly updated: number;
  /** Row security applies to this role there. */
  readonly mayHideRows: boolean;
}

/** What tools use of a repository whose table they do not know, with promises or without. */
export interface AnyRepository {
  first(): Later<AnyRow | undefined>;
  has(key: unknown): Later<boolean>;
  /** In a bag, an array for each key. */
  getMany(keys: readonly unknown[]): Later<(AnyRow | AnyRow[] | undefined)[]>;
  findMany(query?: object): Later<AnyRow[]>;
  iterate(query?: object): Iterable<AnyRow> | AsyncIterable<AnyRow>;
  count(where?: unknown): Later<number>;
  aggregate(
    query: object,
  ): Later<({ readonly count: number } & Record<'group' | 'min' | 'max' | 'avg', AnyRow>)[]>;
  explain(query: object): Later<Explanation>;
  subscribe(listener: (changes: readonly RowChange<AnyRow>[]) => void): Later<Unsubscribe>;
  fromTuple(values: readonly unknown[]): AnyRow;
  insert(row: object): Later<AnyRow>;
  insertMany(rows: Iterable<object>): Later<AnyRow[]>;
  /** Bags have none. */
  upsert?(row: object): Later<AnyRow>;
  upsertMany?(rows: Iterable<object>): Later<AnyRow[]>;
  updateWhere(where: object, patch: object): Later<number>;
  deleteWhere(where: object): Later<number>;
  /** In memory. */
  [FORECAST]?(query: object): Omit<Explanation, 'returned'> | undefined;
  /** On a server. */
  [HOLD]?(where: object): Promise<AnyRow[]>;
  [DELETE_TALLIED]?(where: object): Promise<{ count: number; tallies: Tally[] }>;
}
