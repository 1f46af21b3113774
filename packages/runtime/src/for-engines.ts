// `@rowdex/runtime/engine`, for the engines and tools of the same version. It is not public, and any release may change it.

import { realTime as platformTime } from '#platform';

// The interface, and the database over it.
export { databaseOver } from './async/async-database.js';
export type {
  Engine,
  EngineEvents,
  EngineTable,
  EngineWrite,
  RelatedSelection,
  Selection,
  StoredRows,
  Tree,
  TreeRows,
  WriteTraits,
} from './async/engine.js';
export {
  type Loading,
  type News,
  OpenReplica,
  REPLICA_MEMBERS,
  type ReplicaSource,
} from './async/replica.js';
export type { Replica, ReplicaInfo } from './async/replica-types.js';
export { isForEngine } from './async/selections.js';
export { readTransactionOptions } from './async/transaction-options.js';
export type {
  Async,
  AsyncDatabase,
  AsyncTransaction,
  Awaitable,
  Isolation,
  TransactionOptions,
} from './async/types.js';
// Migrating and copying, which every engine allows and refuses alike.
export { readWhole, TableConversion, type WholeTable, writeWhole } from './async/whole-tables.js';
export type { Initialiser } from './database/definition.js';
export { ErrorReporter } from './database/error-reporter.js';
export { type Definition, modelsOf } from './database/models.js';
export { readOptions, type Settings } from './database/options.js';
export { restoreFolder } from './database/restore-folder.js';
export { modelOfDescription, schemaFrom } from './database/stored-schema.js';
export { misfit } from './database/table-loader.js';
export { Rounds } from './mirror/rounds.js';
export { type Commit, writesIn } from './mirror/writes.js';
export type { Change } from './model/change.js';
export { type Condition, relatedIn, type Step } from './model/condition.js';
export type { Field, Row } from './model/field.js';
export { storedFields } from './model/guarded-rows.js';
export type { KeyShape } from './model/key-shape.js';
export type { Model } from './model/model.js';
export { pathIn } from './model/paths.js';
export { withRenames } from './model/renames.js';
export { SEQUENCE_NAME } from './model/sequence.js';
// The data that the interface passes.
export type { CheckedAggregation, GroupTerm } from './query/aggregate.js';
export type { Derivation, OrderTerm, Position } from './query/checked.js';
export { withoutTwins } from './rules/twins.js';
export { type IndexDescription, indexName, nameOfIndex, resolveType } from './schema/description.js';
export { withoutModel } from './storage/migration.js';
export { ACCENTS, BARE_LETTERS, MARKED_LETTERS } from './values/accents.js';
export { STRING_OR_NUMBER, wouldRound } from './values/json-numbers.js';
export { INVALID_DATE, JsonValues, ValueFault } from './values/json-values.js';
export { type Key, type KeyKind, type KeyRange, keyKindOf } from './values/key.js';
export { showType, showValue } from './values/show.js';
export { tuplePart } from './values/tuple-key.js';
export { Refusal, ValueCopier } from './values/value-copier.js';

/** Declared here, since the declarations for CommonJS cannot resolve `#platform`. */
export const realTime: () => number = platformTime;

// For the studio, which holds rows while it checks them, and orders large tables a slice at a time.
export { DELETE_TALLIED, HOLD } from './async/async-repository.js';
export { OBSTACLES, type Obstacles, type Tally, type TallyingWrite } from './async/oversight.js';
export { SEQUENCE, sequenceOf } from './model/sequence.js';
export { compareRows, compareToPosition, positionOf } from './query/order.js';
export { predicateOf } from './query/predicate.js';
export { readQuery } from './query/read-query.js';
export { FORECAST } from './repository/read-repository.js';
export { type StillRows, stillRowsOf } from './repository/still-rows.js';
export { valuesEqual } from './values/value-equality.js';
