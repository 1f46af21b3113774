// The types of queries and changes, for one table.
import type { RowChange } from '../live/events.js';
import type { Aggregate, Aggregation, WithDistinct } from '../query/report-types.js';
import type { DecimalField, FieldOfType, PageQuery, Query, RelationsOf, Where } from '../query/types.js';
import type { TableTypes } from './row-types.js';

export type ChangeOf<T extends TableTypes> = RowChange<T['row'], string, T['key']>;
export type Counter<T extends TableTypes, Value> = FieldOfType<T['fields'], Value> & keyof T['patch'];
export type DecimalCounter<T extends TableTypes> = DecimalField<T['fields']> & keyof T['patch'];
export type WhereOf<T extends TableTypes> = Where<T['fields'], T['row'], RelationsOf<T>>;
export type ConditionalOf<T extends TableTypes> = {
  /** The write happens only if the row matches this filter, and otherwise throws `CONFLICT`. */
  readonly if?: WhereOf<T> | undefined;
};
export type QueryOf<T extends TableTypes> = Query<T['fields'], T['row'], RelationsOf<T>>;
export type PageQueryOf<T extends TableTypes> = PageQuery<T['fields'], T['row'], RelationsOf<T>>;
export type AggregationOf<T extends TableTypes, Group, Sum, Min, Max, Avg, Distinct> = Aggregation<
  T['fields'],
  T['row'],
  Group,
  Sum,
  Min,
  Max,
  Avg,
  Distinct,
  RelationsOf<T>
>;
export type AggregateOf<
  T extends TableTypes,
  Group,
  Sum extends string,
  Min extends string,
  Max extends string,
  Avg extends string,
  Distinct extends string,
> = WithDistinct<Aggregate<T['fields'], Group, Sum, Min, Max, Avg, RelationsOf<T>>, Distinct>;
