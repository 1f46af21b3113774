export type {
  Async,
  AsyncDatabase,
  AsyncTransaction,
  Awaitable,
  Isolation,
  TransactionOptions,
} from '@rowdex/runtime/engine';
export { connectDatabase, migrateDatabase, readSchema } from './connect.js';
export { copyDatabase } from './copy.js';
export type {
  ConnectOptions,
  CopyOptions,
  MigrateOptions,
  MigrationResult,
  StatementReport,
} from './types.js';
