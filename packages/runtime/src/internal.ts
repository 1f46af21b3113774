// What @rowdex/postgres of the same version shares with this engine. It is not public, and any release may change it.

import { BINDING, type ReadRepository } from './repository/read-repository.js';
import type { TableTypes } from './repository/row-types.js';
import type { Table } from './table/table.js';

export { ASYNC_DISPOSE } from './database/database.js';
export { ErrorReporter } from './database/error-reporter.js';
export { callOnExcerpt } from './database/excerpt.js';
export { type Definition, modelsOf } from './database/models.js';
export { readOptions, type Settings } from './database/options.js';
export { schemaFrom } from './database/stored-schema.js';
export { misfit } from './database/table-loader.js';
export { workThroughProxies } from './database/through-proxies.js';
export { freshValuesFor } from './engine/generated-values.js';
export { notFound } from './engine/table-writer.js';
export { Dispatcher } from './live/dispatcher.js';
export { KeyLocks, readTimeouts, type Timeouts } from './live/key-locks.js';
export { looksTheSame } from './live/live-result.js';
export { type CheckedAggregation, readAggregation } from './query/aggregate.js';
export { readIndexOptions, readReference } from './query/arguments.js';
export { ALWAYS, allOf, type Condition, conjunctsOf } from './query/condition.js';
export { type OrderTerm, type Position, readOrder } from './query/order.js';
export { pageOf, readPageQuery } from './query/page.js';
export { predicateOf } from './query/predicate.js';
export { type CheckedQuery, project, readQuery } from './query/read-query.js';
export { readWhere } from './query/read-where.js';
// The public types of @rowdex/postgres are built on these, and on `ReadRepository`.
export type {
  Aggregation,
  FieldOfType,
  NumericField,
  PageQuery,
  Select,
  SortableField,
} from './query/types.js';
export { assertFunction, listArgument } from './repository/arguments.js';
export { distinctKeys, type ReadRepository } from './repository/read-repository.js';
export type { Change } from './schema/change.js';
export { indexName, resolveType } from './schema/description.js';
export type { Field, Row } from './schema/field.js';
export { EVERY_KEY, type Key, type KeyKind, type KeyRange, keyKindOf, prefixRange } from './schema/key.js';
export type { KeyShape } from './schema/key-shape.js';
export type { Model } from './schema/model.js';
export { isPlainObject, type PlainObject } from './schema/objects.js';
export { SEQUENCE_NAME } from './schema/sequence.js';
export { showValue } from './schema/show.js';
export { tuplePart } from './schema/tuple-key.js';
export { valuesEqual } from './schema/value-equality.js';
export { conversionFor, withoutModel } from './storage/migration.js';
export { LONGEST_TIMER } from './timers.js';

/** For copying a whole database, keys and counters included, past the checks that its rows have had. */
export function tableOf(repository: object): Table {
  return (repository as ReadRepository<TableTypes>)[BINDING].table;
}
