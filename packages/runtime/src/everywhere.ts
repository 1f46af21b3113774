// What is exported on every platform. Everything here is public for ever.

export { type Attempt, attempt } from './attempt.js';
export type {
  Async,
  AsyncDatabase,
  AsyncTransaction,
  Awaitable,
  LocalAsyncDatabase,
  TransactionOptions,
} from './database/async-types.js';
export type {
  CallReport,
  Database,
  DatabaseChange,
  DatabaseInfo,
  DatabaseOptions,
  FollowOptions,
  IndexInfo,
  Migration,
  RepairReport,
  TableInfo,
  Transaction,
  Verification,
} from './database/database-types.js';
export type { Schema } from './database/definition.js';
export { type Scoped, type ScopeRules, scoped } from './database/scoped.js';
export type { StoredTables } from './database/stored-schema.js';
export { type ErrorCode, RowdexError } from './errors.js';
export type { LockOptions, RowChange, Unsubscribe, WatchOptions } from './live/events.js';
export { parseWhere } from './query/parse-where.js';
export type { Aggregate, Period } from './query/report-types.js';
export type {
  Explanation,
  Filter,
  FindOptions,
  OrderBy,
  Page,
  PageQuery,
  Query,
  RangeOptions,
  Selecting,
  Where,
} from './query/types.js';
export type { FollowerDatabase, Reads } from './replica/replica-types.js';
export type { Validator } from './requests/validator-types.js';
export type { Codec } from './schema/codec.js';
export {
  Computed,
  ExpiresAt,
  Field,
  type FieldDecorator,
  type GetterDecorator,
  Indexed,
  IndexedNonUnique,
  type IndexOptions,
  PrimaryKey,
  type PrimaryKeyOptions,
  type ReferenceOptions,
  References,
  Table,
  type TableDecorator,
  type TableOptions,
  UpdatedAt,
  Version,
} from './schema/decorators.js';
export type { FieldDescription, TableDescription, ValueType } from './schema/description.js';
export { type Plain, toPlain } from './values/plain.js';

// These serve generated modules. Users commit those, so they are as public as the rest.

export type { TableDefinition } from './database/definition.js';
export type { At } from './query/path-types.js';
export type { Include, Including } from './query/result-types.js';
export type { Decimal, ToMany, ToOne } from './query/types.js';
export { BagRepository } from './repository/bag-repository.js';
export { Repository } from './repository/repository.js';
export type { Immutable, ItemOf, OrNull, Patch, Row, TableTypes } from './repository/row-types.js';
export type { Validators } from './requests/validator-types.js';
export { validatorsOf } from './requests/validators.js';

// The compiler must be able to name these when it writes the inferred types of users' functions.

export type { AnyList, Asking, Found, ListOf, PageOf, Totalling } from './query/result-types.js';
export type { PageQueryOf, QueryOf } from './repository/query-types.js';
export type { ImmutableArray } from './repository/row-types.js';
export type { ClientQuery, QueryValidator } from './requests/validator-types.js';
