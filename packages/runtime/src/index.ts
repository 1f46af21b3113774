// The package in Node. Everything here is public for ever.

import type { LocalAsyncDatabase } from './database/async-types.js';
import type { Database, DatabaseOptions, FollowOptions } from './database/database-types.js';
import type { Schema } from './database/definition.js';
import { openOn } from './database/open.js';
import { followerOptions } from './database/options.js';
import { diskOver } from './files/file-disk.js';
import { nodeFileSystem } from './platform/node-file-system.js';
import { LocalDatabase } from './promises/local-database.js';
import type { FollowerDatabase } from './replica/replica-types.js';

export * from './everywhere.js';
export { readSchema } from './files/read-schema.js';
export { deleteDatabase, isDatabase } from './storage/manage.js';

/** Opens a database for a generated schema. The generated index wraps this as `openDatabase(options)`. */
export function openDatabase<Tables, Follow extends boolean = boolean>(
  schema: Schema<Tables>,
  options?: DatabaseOptions<Tables, Follow>,
): Promise<false extends Follow ? Database<Tables> : FollowerDatabase<Tables>> {
  return openOn(diskOver(nodeFileSystem), schema, options);
}

/**
 * As `openDatabase`, with the promises and the asynchronous transactions of a database on PostgreSQL, so that one service runs
 * on both. The generated index wraps this as `openAsyncDatabase(options)`.
 */
export function openAsyncDatabase<Tables>(
  schema: Schema<Tables>,
  options?: DatabaseOptions<Tables>,
): Promise<LocalAsyncDatabase<Tables>> {
  return openOn(diskOver(nodeFileSystem), schema, options, LocalDatabase);
}

/**
 * Opens a folder that another process writes, and applies its saves as they come. It keeps the process alive until it is closed.
 * The generated index wraps this as `followDatabase(options)`.
 */
export async function followDatabase<Tables>(
  schema: Schema<Tables>,
  options: FollowOptions<Tables>,
): Promise<FollowerDatabase<Tables>> {
  return openOn(diskOver(nodeFileSystem), schema, followerOptions(options));
}
