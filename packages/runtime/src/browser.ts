// The package under the export condition `browser`: the same names, and no disk.

import type { Disk } from './database/disk.js';
import { openOn } from './database/open.js';
import { RowdexError } from './errors.js';
import type * as node from './index.js';
import { LocalDatabase } from './promises/local-database.js';

export * from './everywhere.js';

function refuse(name: string): never {
  const message = `${name} needs Node's file system, and this is Rowdex's build for browsers, which keeps data in memory only. Do this on the server. Jest's jsdom environment and edge runtimes get this build too, so use their Node environment.`;
  throw new RowdexError('INVALID_OPTION', message);
}

// Its other methods take a path that has passed this one.
const NO_DISK = { absolutePath: (_path: unknown, name: string): string => refuse(name) } as Disk;

export const openDatabase: typeof node.openDatabase = (schema, options) => openOn(NO_DISK, schema, options);
export const openAsyncDatabase: typeof node.openAsyncDatabase = (schema, options) =>
  openOn(NO_DISK, schema, options, LocalDatabase);
export const followDatabase: typeof node.followDatabase = async () => refuse('followDatabase');
export const readSchema: typeof node.readSchema = async () => refuse('readSchema');
export const isDatabase: typeof node.isDatabase = async () => refuse('isDatabase');
export const deleteDatabase: typeof node.deleteDatabase = async () => refuse('deleteDatabase');
