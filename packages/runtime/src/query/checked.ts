// A query, once every part of it has been checked.
import type { Condition } from '../model/condition.js';
import type { Field } from '../model/field.js';
import type { Relation } from '../model/model.js';
import type { Key } from '../values/key.js';

export interface CheckedQuery {
  readonly condition: Condition;
  readonly order: readonly OrderTerm[];
  readonly offset: number;
  readonly limit: number;
  /** From `select` or `omit`. */
  readonly select: readonly Field[] | undefined;
  /** Only rows beyond this position count. */
  readonly after: Position | undefined;
  /** Only the first row with each combination of these counts, and that is decided before the position and the offset. */
  readonly distinct: readonly Field[] | undefined;
  readonly include: readonly Branch[];
  /** Of the outermost query: it has no relation, `distinct` or locale, so its table can answer it as it is. */
  readonly isPlain: boolean;
  /** It, or a query that it includes, came from a validator. Its result will be written out, so every inclusion of a row counts. */
  readonly isFromClient?: boolean;
}

/** The related rows of each row that a query finds, or their number. */
export interface Branch {
  readonly relation: Relation;
  readonly isCount: boolean;
  readonly query: CheckedQuery;
  /** What the rows that join a many-to-many must meet. Only a scope has such a condition. */
  readonly through?: Condition | undefined;
}

export interface Sense {
  readonly descending: boolean;
  /** Missing values count as less than all others, where they are otherwise greater. */
  readonly missingIsLeast?: boolean;
  readonly compare?: ((a: string, b: string) => number) | undefined;
}

export interface OrderTerm extends Sense {
  /** With `derived`, it stands for the value, and is no field of the table. */
  readonly field: Field;
  readonly derived?: Derivation;
}

export interface Derivation {
  /** To-one relations, each included in the one before. The last may be a count instead. */
  readonly via: readonly Branch[];
  /** The field at their end, unless that is a count. */
  readonly leaf: Field | undefined;
  readonly locale: string | undefined;
}

/** A row's place in an order: its key for each term. */
export type Position = readonly (Key | undefined)[];
