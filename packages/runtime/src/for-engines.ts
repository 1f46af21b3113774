// `@rowdex/runtime/engine`: what an engine of the same version implements and calls. It is not public.

export type { Isolation } from './database/async-types.js';
// A database over an engine.
export type * from './engine/engine.js';
export { databaseOver } from './engine/remote-database.js';
// Migrating, which every engine allows and refuses alike.
export { TableConversion } from './engine/table-conversion.js';
// The data that they pass.
export { type Change, changeOf, type WriteSet, writesIn } from './model/commit.js';
export { type Condition, relatedIn, type Step } from './model/condition.js';
export { withRenames } from './model/renames.js';
export type { CheckedAggregation, GroupTerm } from './query/aggregate.js';
export type { Derivation } from './query/checked.js';
// A replica over a source.
export { openReplica } from './replica/replica.js';
export type { Replica, ReplicaInfo } from './replica/replica-types.js';
export { Rounds } from './replica/rounds.js';
export type * from './replica/source.js';
export { withoutDuplicates } from './rules/duplicates.js';
export { misfit, withoutModel } from './storage/migration.js';
