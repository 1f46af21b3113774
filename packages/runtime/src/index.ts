// Everything here is public for ever. That includes what only generated modules use, since users commit those.
export { type Attempt, attempt } from './attempt.js';
export { BagRepository } from './bag-repository.js';
export type {
  Database,
  DatabaseChange,
  DatabaseInfo,
  DatabaseOptions,
  Migration,
  RepairReport,
  TableInfo,
  Transaction,
  Verification,
} from './database-types.js';
export type { Schema, TableDefinition } from './definition.js';
export { type ErrorCode, RowdexError } from './errors.js';
export type { LockOptions, RowChange, Unsubscribe } from './live/events.js';
export { openDatabase } from './open.js';
export { parseWhere } from './query/parse-where.js';
export type {
  Aggregate,
  Explanation,
  Filter,
  FindOptions,
  OrderBy,
  Page,
  Query,
  RangeOptions,
  Where,
} from './query/types.js';
export { Repository } from './repository.js';
export type { Immutable, ItemOf, Patch, Row, TableTypes } from './row-types.js';
export type { Codec } from './schema/codec.js';
export {
  ExpiresAt,
  Field,
  Indexed,
  IndexedNonUnique,
  type IndexOptions,
  PrimaryKey,
  type PrimaryKeyOptions,
  type ReferenceOptions,
  References,
  Table,
  type TableOptions,
} from './schema/decorators.js';
export type { FieldDescription, TableDescription, ValueType } from './schema/description.js';
export { deleteDatabase, isDatabase } from './storage/manage.js';
export { readSchema, type StoredTables } from './stored-schema.js';
