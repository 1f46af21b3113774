// All that a database has to supply for repositories with promises. What their methods mean is written once, above this.

import type { TransactionOptions } from '../database/async-types.js';
import type { Unsubscribe } from '../live/events.js';
import type { Change } from '../model/commit.js';
import type { Condition } from '../model/condition.js';
import type { Field, Row } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { Model, Relation } from '../model/model.js';
import type { OrderTerm, Position } from '../query/checked.js';
import type { Predicate } from '../query/predicate.js';
import type { CheckedAggregation } from '../query/read-aggregation.js';
import type { Explanation } from '../query/types.js';
import type { Key, KeyRange } from '../values/key.js';
import type { PlainObject } from '../values/objects.js';

/** Some rows of a table, in an order. Every part of it has been checked. */
export interface Selection {
  /** It holds no function, and compares no whole array, Set, Map or object. Those parts of a filter are in `test`. */
  readonly condition: Condition;
  /** What the rows must pass besides. The offset and the limit count only rows that do. */
  readonly test?: Predicate | undefined;
  readonly order: readonly OrderTerm[];
  readonly offset?: number;
  readonly limit?: number;
  /** It may be shorter than the order. */
  readonly after?: Position | undefined;
  /** Only the rows with one of these keys: of `keyFields`, or else of the primary key. */
  readonly keys?: readonly (readonly unknown[])[];
  readonly keyFields?: readonly Field[];
  /** The unique key by which the caller has named the rows, expecting at most one for each. */
  readonly namedBy?: KeyShape | undefined;
  /** Only the rows with an item in this range. The least such item orders them first. */
  readonly items?: { readonly field: Field; readonly range: KeyRange; readonly descending: boolean };
  /** The rows need no other fields. */
  readonly select?: readonly Field[] | undefined;
  /** Only the first row with each combination of these, in the order and before the position. Never with `test`. */
  readonly distinct?: readonly Field[] | undefined;
  /** It has one of a few shapes, which are worth preparing. */
  readonly isRoutine?: boolean;
}

/** The related rows of each of some rows. The selection's offset and limit count for each, and it has no `test`. */
export interface RelatedSelection extends Selection {
  readonly relation: Relation;
  readonly isCount: boolean;
  /** As in `Branch`. */
  readonly through?: Condition | undefined;
  readonly related: readonly RelatedSelection[];
}

export interface Tree {
  /** A selection without a test, or rows that have been read already. */
  readonly roots: Selection | Row[];
  readonly related: readonly RelatedSelection[];
  /** The selection whose rows are to be counted besides. */
  readonly total: Selection | undefined;
  /** It may stop at this many of either. */
  readonly most: TreeSize;
}

export interface TreeSize {
  /** The related rows, apart from those of a many-to-many. */
  readonly rows: number;
  /** Those of a many-to-many, each as often as it is joined to another. */
  readonly pairs: number;
}

export interface TreeRows {
  readonly rows: Row[];
  /** For each selection, by the key that its first step begins with. A row under several keys is one object. */
  readonly related: ReadonlyMap<RelatedSelection, ReadonlyMap<Key, Row[] | number>>;
  readonly total: number | undefined;
  /** Only if it has stopped at `most`, and then it has no rows. */
  readonly cutOffAt?: TreeSize;
}

export interface Engine {
  /** Stands for the innermost transaction that a call made now would be part of. */
  readonly openTransaction: object | undefined;
  table(model: Model): EngineTable;
  /** Every call that `work` leads to is part of the transaction. */
  transaction<T>(work: () => T | PromiseLike<T>, options: TransactionOptions): Promise<T>;
  /** The reads of `work` see one state of the database, or else what the open transaction sees. */
  inOneState<T>(work: () => Promise<T>): Promise<T>;
  /** Runs `work`, and whatever it starts, outside any transaction. */
  outside<T>(work: () => T): T;
  /** Resolves once every later commit to these tables will reach `onCommit`, and no earlier one. Default: every table, but no view. */
  listen(models?: readonly Model[]): Promise<Unsubscribe>;
  /** Calls that are under way finish, and later ones reject with `CLOSED`. */
  close(): Promise<void>;
}

/** What an engine tells its database, outside any transaction. */
export interface EngineEvents {
  onCommit(changes: readonly Change[]): void;
  /** Commits have been missed. */
  onGap(): void;
  /** No commit can be heard until `onRecovery`. */
  onOutage(error: Error): void;
  onRecovery(): void;
  /** The commits of a table will be heard no more. */
  onLoss(model: Model, error: Error): void;
  /** For an error that has no caller. */
  onError(error: unknown): void;
}

export interface EngineTable {
  find(selection: Selection): Promise<Row[]>;
  /** As `find`, for the rows with one key of an index, given by its parts. */
  lookUp(shape: KeyShape, parts: readonly Key[]): Promise<Row[]>;
  /** Rows and their related rows, from one state of the database, in a number of steps that the rows do not change. */
  findTree(tree: Tree): Promise<TreeRows>;
  /** The rows as they are at the first step, a batch at a time. */
  stream(selection: Selection): AsyncIterable<Row[]>;
  count(selection: Selection): Promise<number>;
  aggregate(query: CheckedAggregation): Promise<PlainObject[]>;
  explain(selection: Selection): Promise<Explanation>;
  /** All or nothing. `work` runs again if it loses to another writer. */
  write<T>(work: (write: EngineWrite) => Promise<T>, traits?: WriteTraits): Promise<T>;
  /** Keeps other instances from the key while `work` runs. `work` is given a way to hear that the lock is lost. */
  exclusively<T>(
    parts: readonly Key[],
    waitMilliseconds: number,
    work: (onLost: (listener: (error: Error) => void) => void) => Promise<T>,
  ): Promise<T>;
  reindex(): Promise<void>;
}

export interface WriteTraits {
  /** It makes one change, of one row or by one selection without a test, so it is all or nothing by itself. */
  readonly isSimple?: boolean;
  /** Another writer may take a key of this index, or of any, that it has found free or generated, and then it should run again. */
  readonly mayLoseKey?: KeyShape | 'any' | undefined;
}

/** For a row that was given, the one that the database has stored, where that may differ, as it does through a trigger. */
export type StoredRows = ReadonlyMap<Row, Row>;

export interface HoldOptions {
  /** Leaves out the rows that this user may only read. */
  readonly onlyChangeable?: boolean;
  /** Nobody else can make a row refer to them either. */
  readonly toDelete?: boolean;
  /** With `onlyChangeable`: leaves out the rows that somebody else holds, instead of waiting for them. */
  readonly onlyFree?: boolean;
  /** Also the rows outside a scope, since unique keys span them. Nothing of those may be changed, or reach the caller. */
  readonly evenHidden?: boolean;
}

/** Each method but `delete` throws unless the database has made every change that it was given. */
export interface EngineWrite {
  /** The rows, which nobody else can change until the transaction ends. */
  hold(selection: Selection, options?: HoldOptions): Promise<Row[]>;
  /** As `hold`, and nobody else can write to the table at all. */
  holdTable(selection: Selection): Promise<Row[]>;
  /** Holds nothing. */
  find(selection: Selection): Promise<Row[]>;
  /** The same write, on another table. */
  on(model: Model): EngineWrite;
  /** Passes the keys up to `given`, and generates this many more, in ascending order. */
  generateKeys(count: number, given: number): Promise<number[]>;
  insert(rows: readonly Row[]): Promise<StoredRows>;
  /** For rows whose keys are taken. A scope refuses those outside it, or the answer would tell which keys are taken there. */
  passOver?(rows: readonly Row[]): Promise<void>;
  /** Of a selection, or of rows that are held. Returns how many went, which need not be all. */
  delete(rows: Selection | readonly Row[]): Promise<number>;
  /**
   * In one step: holds the first row of a selection that nobody else holds, stores these values, raises its version, and gives the
   * new row, if there was one. `undefined` if it cannot be done so, and then nothing was.
   */
  assignFirst?(selection: Selection, values: ReadonlyMap<Field, unknown>): Promise<Row[] | undefined>;
  /** The same for the row with a primary key, which it waits for. `undefined` also if it has found none. */
  assign?(selection: Selection, values: ReadonlyMap<Field, unknown>): Promise<Row | undefined>;
  /** Stores changes to rows that are held, in their order. */
  apply(changes: readonly Change[]): Promise<StoredRows>;
  /** After `holdTable`. A row whose key stays is updated, so that what refers to it stays too. */
  replace(old: readonly Row[], rows: readonly Row[]): Promise<StoredRows>;
}
