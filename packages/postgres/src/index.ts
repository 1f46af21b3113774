export { connectDatabase } from './connect.js';
export { copyDatabase } from './copy.js';
export type {
  Async,
  AsyncDatabase,
  AsyncTransaction,
  Awaitable,
  ConnectOptions,
  CopyOptions,
} from './types.js';
