export type { Async, AsyncDatabase, AsyncTransaction, Awaitable } from '@rowdex/runtime';
export type { Replica, ReplicaInfo } from '@rowdex/runtime/engine';
export { connectDatabase, migrateDatabase, readSchema } from './connect.js';
export { connectReplica } from './connect-replica.js';
export { copyDatabase } from './copy.js';
export { sql } from './sql-tag.js';
export type {
  ConnectOptions,
  CopyOptions,
  MigrateOptions,
  MigrationResult,
  Omission,
  ReplicaOptions,
  SchemaOptions,
  StatementReport,
} from './types.js';
