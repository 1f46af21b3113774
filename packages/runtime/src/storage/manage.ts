// Operations on a database that is not open.

import { RowdexError } from '../errors.js';
import { nodeFileSystem } from '../platform/node-file-system.js';
import { existsSync, resolve } from '../platform/node-library.js';
import { showValue } from '../values/show.js';
import { asIoError } from './file-operations.js';
import { Folder } from './folder.js';
import { notADatabase } from './load.js';

/** Whether a folder holds a Rowdex database, sound or damaged. */
export async function isDatabase(path: string): Promise<boolean> {
  const folder = new Folder(nodeFileSystem, absolutePath(path, 'path'));
  try {
    return nodeFileSystem.kindOf(folder.path) === 'folder' && folder.list().current !== undefined;
  } catch (error) {
    throw asIoError(error, 'read', folder.path);
  }
}

/**
 * Removes a database's files, set-aside copies included, and the folder if nothing else is in it. Resolves to
 * whether there was a database. Rejects with `LOCKED` while it is open for writing.
 */
export async function deleteDatabase(path: string): Promise<boolean> {
  const folder = new Folder(nodeFileSystem, absolutePath(path, 'path'));
  try {
    const kind = nodeFileSystem.kindOf(folder.path);
    if (kind === 'file') throw notADatabase(folder.path, 'A database is a folder, but there is a file at');
    if (kind === undefined || !nodeFileSystem.list(folder.path).some(Folder.ownsName)) return false;
    return await removeFiles(folder);
  } catch (error) {
    throw asIoError(error, 'delete', folder.path);
  }
}

async function removeFiles(folder: Folder): Promise<boolean> {
  const lock = await folder.lock(0o600);
  let existed: boolean;
  try {
    const { current, files, setAside } = folder.list();
    existed = current !== undefined;
    for (const aside of setAside) await removeFiles(new Folder(folder.fs, aside));
    for (const file of files) await folder.fs.remove(file).later();
  } finally {
    await lock.release({ removeFile: true });
  }
  folder.fs.removeFolderIfEmpty(folder.path);
  return existed;
}

/** One letter before the colon is a drive. */
const URL_START = /^([a-z][a-z\d+.-]+):(?=\/\/)|^(file):/i;

/** Resolved at once, so that a later `process.chdir()` does not move the database. */
export function absolutePath(path: unknown, name: string): string {
  if (typeof path !== 'string' || path === '' || path.includes('\0')) {
    const remedy = path instanceof URL ? ' Convert a file: URL with fileURLToPath from node:url.' : '';
    throw new RowdexError('INVALID_OPTION', `${name} must be a path, but is ${showValue(path)}.${remedy}`);
  }
  const [start, scheme] = URL_START.exec(path) ?? [];
  // Something may have been stored under that very name, and must go on opening.
  if (start === undefined || existsSync(path)) return resolve(path);
  const remedy = /^postgres(ql)?$/i.test(scheme ?? '')
    ? 'To connect to PostgreSQL, use connectDatabase from @rowdex/postgres.'
    : 'Give a place on a local disk. fileURLToPath from node:url converts a file: URL.';
  // The rest of it may hold a password.
  throw new RowdexError('INVALID_OPTION', `${name} must be a path, but is a ${start} URL. ${remedy}`);
}
