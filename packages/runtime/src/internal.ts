// What @rowdex/postgres of the same version shares with this engine. It is not public, and any release may change it.
import type { Table } from './table/table.js';
import { TableReader } from './table-reader.js';

export { ASYNC_DISPOSE } from './database.js';
export { ErrorReporter } from './error-reporter.js';
export { callOnExcerpt } from './excerpt.js';
export { freshValuesFor } from './fresh-values.js';
export { Dispatcher } from './live/dispatcher.js';
export { KeyLocks, readTimeouts, type Timeouts } from './live/key-locks.js';
export { looksTheSame } from './live/live-queries.js';
export { type Definition, modelsOf } from './models.js';
export { readOptions, type Settings } from './options.js';
export { type CheckedAggregation, readAggregation } from './query/aggregate.js';
export { readIndexOptions, readReference } from './query/arguments.js';
export { ALWAYS, allOf, type Condition, conjunctsOf } from './query/condition.js';
export { type OrderTerm, type Position, readOrder } from './query/order.js';
export { pageOf, readPageQuery } from './query/page.js';
export { predicateOf } from './query/predicate.js';
export { type CheckedQuery, project, readQuery } from './query/read-query.js';
export { readWhere } from './query/read-where.js';
export type {
  Aggregation,
  FieldOfType,
  NumericField,
  PageQuery,
  Select,
  SortableField,
} from './query/types.js';
export type { Change } from './schema/change.js';
export { indexName, resolveType } from './schema/description.js';
export type { Field, Row } from './schema/field.js';
export { EVERY_KEY, type Key, type KeyKind, type KeyRange, keyKindOf, prefixRange } from './schema/key.js';
export type { KeyShape } from './schema/key-shape.js';
export { LONGEST_TIMER } from './schema/limits.js';
export type { Model } from './schema/model.js';
export { isPlainObject, type PlainObject } from './schema/objects.js';
export { SEQUENCE_NAME } from './schema/sequence.js';
export { showValue } from './schema/show.js';
export { valuesEqual } from './schema/value-equality.js';
export { conversionFor, withoutModel } from './storage/migration.js';
export { schemaFrom } from './stored-schema.js';
export { misfit } from './table-loader.js';
export { assertFunction, distinctKeys, listArgument, type TableReader } from './table-reader.js';
export { notFound } from './table-writer.js';

export function tableOf(repository: object): Table {
  return TableReader.bindingOf(repository).table;
}
