import type { Schema } from '../database/definition.js';
import { type StoredTables, schemaFrom } from '../database/stored-schema.js';
import { nodeFileSystem } from '../platform/node-file-system.js';
import { asIoError } from '../storage/file-operations.js';
import { readDescriptions } from '../storage/load.js';
import { absolutePath } from '../storage/manage.js';
import { run } from '../storage/steps.js';

/**
 * The schema inside a folder or a backup file, for tools that have no models. Its rows are plain data: there are no
 * getters, defaults or index methods, and a codec's field holds the encoded value.
 *
 * @example
 * const db = await openDatabase(await readSchema(path), { path, readOnly: true });
 */
export async function readSchema(path: string): Promise<Schema<StoredTables>> {
  const absolute = absolutePath(path, 'path');
  const descriptions = await run(readDescriptions(nodeFileSystem, absolute)).catch((error: unknown) => {
    throw asIoError(error, 'read', absolute);
  });
  return schemaFrom(descriptions);
}
