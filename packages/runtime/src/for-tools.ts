// `@rowdex/runtime/tools`: helpers for the other packages of the same version. It is not public.
import { realTime as platformTime } from '#platform';

export { type Adoption, adoptTables } from './adoption/adopt.js';
export * from './adoption/names.js';
export * from './adoption/source.js';
export { camelCase, fieldNames, singular, wordsOf } from './adoption/words.js';
export type { Initialiser } from './database/definition.js';
export { type Definition, modelsOf } from './database/models.js';
export { COMMON_RULES, readOptions, type Settings, TRANSACTION_RULES } from './database/options.js';
export { modelOfDescription, schemaFrom } from './database/stored-schema.js';
export { OBSTACLES, type Obstacles, type TallyingWrite } from './engine/oversight.js';
export { readWholeTables, restoreFolder, type WholeTable, writeWholeTables } from './files/whole-folders.js';
export type { Field, Row, RowOrView } from './model/field.js';
export type { Reference } from './model/field-set.js';
export { storedFields } from './model/guarded-rows.js';
export type { KeyShape } from './model/key-shape.js';
export type { Model } from './model/model.js';
export { pathIn } from './model/paths.js';
export { SEQUENCE, SEQUENCE_NAME, sequenceOf } from './model/sequence.js';
export { inTurn, type Mutex, track } from './platform/promise-order.js';
export { TimeLimit } from './platform/time-limit.js';
export type { OrderTerm, Position, Sense } from './query/checked.js';
export { isForEngine } from './query/for-engine.js';
export { compareRows, compareToPosition, missingComesFirst, positionOf } from './query/order.js';
export { predicateOf } from './query/predicate.js';
export { readQuery } from './query/read-query.js';
export { REPLICA_MEMBERS } from './replica/replica.js';
export * from './repository/any-repository.js';
export { type StillRows, stillRowsOf } from './repository/still-rows.js';
export {
  allFieldsOf,
  type ComputedDescription,
  type Constraints,
  type DecimalSize,
  type IndexDescription,
  indexName,
  nameOfIndex,
  type ReferenceDescription,
  referencesIn,
  resolveType,
  sqlColumnOf,
  sqlColumnsOf,
  sqlNameOf,
  usesComputed,
} from './schema/description.js';
export { ACCENTS, BARE_LETTERS, MARKED_LETTERS } from './values/accents.js';
export {
  breachFinder,
  breachOfGiven,
  CONSTRAINT_NAMES,
  constraintsIn,
  decimalIn,
  showConstraints,
  showDecimal,
} from './values/constraints.js';
export { decimalOf, isSoundSize, plainDecimal, withoutExponent } from './values/decimal.js';
export { decimalKey, decimalOfKey } from './values/decimal-key.js';
export { STRING_OR_NUMBER, wouldRound } from './values/json-numbers.js';
export { INVALID_DATE, JsonValues, ValueFault } from './values/json-values.js';
export { type Key, type KeyKind, type KeyRange, keyKindOf } from './values/key.js';
export * from './values/options.js';
export { showType, showValue } from './values/show.js';
export { tuplePart } from './values/tuple-key.js';
export { Refusal, ValueCopier } from './values/value-copier.js';
export { valuesEqual } from './values/value-equality.js';

/** Declared here, since the declarations for CommonJS cannot resolve `#platform`. */
export const realTime: () => number = platformTime;
export { isPlainObject } from './values/objects.js';
