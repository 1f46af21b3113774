import type { TableDescription } from '@rowdex/runtime';
import type { Initialiser } from '@rowdex/runtime/tools';

/** Of the way in which a description becomes columns, indexes and triggers. */
export const FORMAT = 2;

/** What the catalogue holds for a table: its model, and the choices that depend on how it came to be. */
export interface StoredTable {
  readonly format: 1 | typeof FORMAT;
  readonly description: TableDescription;
  /** The number of the last migration that did more than add. Statements name it, and so fail after the next such one. */
  readonly epoch: number;
  /** The columns' defaults, by field. */
  readonly defaults: { readonly [field: string]: Initialiser };
  /** What follows the table's name in its sequence's: the second, if an index had the first. It outlives the models that use it. */
  readonly counter: 'counter' | ':counter' | undefined;
  /** The fields whose column is a `bigint`: generated keys, and references to them. */
  readonly integers: readonly string[];
  /** Required fields whose default only the model can compute. A writer that does not know them leaves them NULL. */
  readonly unfilled: readonly string[];
  /** Dates from format 1, whose columns hold microseconds. */
  readonly fineDates: readonly string[];
  /** Case-insensitive fields from format 1, which have a generated column in lower case beside them. */
  readonly twins: readonly string[];
  /** For the getters of each model that may still run, by `computationOf`: their revision. */
  readonly computations?: { readonly [computation: string]: number };
}

export function inFormatOne(description: TableDescription): StoredTable {
  const { fields, primaryKey } = description;
  const holdsDates = ({ type }: (typeof fields)[number]): boolean =>
    type === 'date' ||
    (typeof type === 'object' && 'of' in type && type.kind !== 'map' && type.of === 'date');
  return {
    format: 1,
    description,
    epoch: 0,
    defaults: {},
    counter: primaryKey.generate === 'increment' ? 'counter' : undefined,
    integers: [],
    unfilled: [],
    fineDates: fields.filter(holdsDates).map(({ name }) => name),
    twins: fields.filter(({ caseInsensitive }) => caseInsensitive).map(({ name }) => name),
  };
}
