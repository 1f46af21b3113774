// `@rowdex/runtime/engine`: what an engine of the same version implements and calls. It is not public.

export type { Isolation } from './database/async-types.js';
export type * from './engine/engine.js';
export { databaseOver, engineOf } from './engine/remote-database.js';
export { sharedKey } from './engine/shared-key.js';
export { TableConversion } from './engine/table-conversion.js';
export { type Change, changeOf, type WriteSet, writesIn } from './model/commit.js';
export { ALWAYS, type Condition, foldCondition, leavesOf, relatedIn, type Step } from './model/condition.js';
export { isUnfilled } from './model/drafts.js';
export { withRenames } from './model/renames.js';
export type { Branch, Derivation } from './query/checked.js';
export type { Figure } from './query/figures.js';
export { groupMaker } from './query/groups.js';
export type { Operand } from './query/operands.js';
export { type CheckedAggregation, operandsOf } from './query/read-aggregation.js';
export { openReplica } from './replica/replica.js';
export type { Replica, ReplicaInfo } from './replica/replica-types.js';
export { Rounds } from './replica/rounds.js';
export type * from './replica/source.js';
export { withoutDuplicates } from './rules/duplicates.js';
export { inRow, misfit, withoutModel } from './storage/migration.js';
