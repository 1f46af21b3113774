import { type Access, accessOf, giveAccess } from '../platform/node-access.js';
import { nodeFileSystem as fs } from '../platform/node-file-system.js';
import { asIoError } from '../storage/file-operations.js';
import { Folder } from '../storage/folder.js';
import { type LoadTarget, loadBackup, loadFolder, notADatabase } from '../storage/load.js';
import { absolutePath } from '../storage/manage.js';
import { run } from '../storage/steps.js';
import type { Table } from '../table/table.js';
import { modelsOf } from './models.js';
import { openFiles } from './open-files.js';
import { readOptions } from './options.js';
import { readSchema } from './read-schema.js';
import { TableLoader } from './table-loader.js';

export interface Restored {
  /** By table. */
  readonly rows: Record<string, number>;
  /** The folder with copies of the files as they were, if those held anything. */
  readonly setAside: string | undefined;
}

/**
 * Makes a backup the state of a folder that nobody has open, in one step and with the backup's own schema. The folder may
 * be missing, damaged, or of other models. Nothing is written unless the whole backup is sound. The new files
 * get the owner and the permissions of the old ones.
 */
export async function restoreFolder(givenPath: string, givenFile: string): Promise<Restored> {
  const [path, file] = [absolutePath(givenPath, 'path'), absolutePath(givenFile, 'The backup file')];
  try {
    if (fs.kindOf(file) !== 'file') throw notADatabase(file, 'There is no backup file at');
    const models = [...modelsOf(await readSchema(file)).keys()];
    const settings = readOptions({ path, initialLoad: false }, models);
    const loader = new TableLoader(models, settings, false);
    await run(loadBackup(fs, file, loader));
    const tables = loader.finish();
    const folder = new Folder(fs, path);
    const exists = fs.kindOf(path) === 'folder';
    if (exists) await run(loadFolder(folder, false, skippingUsedKeys(tables)));
    const access = exists ? accessOf([...folder.list().files, folder.lockPath, path]) : undefined;
    const { store, repair } = await openFiles(fs, path, models, settings, () => {}, loader);
    try {
      // Before the lock is freed, since the service may be waiting for it.
      if (access) handOver(folder, repair?.setAside, access);
    } finally {
      await store?.close();
    }
    const rows = Object.fromEntries(tables.map(({ model, size }) => [model.name, size]));
    return { rows, setAside: repair?.setAside };
  } catch (error) {
    throw asIoError(error, 'restore', path);
  }
}

function handOver(folder: Folder, setAside: string | undefined, access: Access): void {
  const copies = setAside === undefined ? [] : [...new Folder(fs, setAside).list().files, setAside];
  for (const path of [...folder.list().files, folder.lockPath, ...copies]) giveAccess(path, access);
}

/** Keys that were handed out since the backup are not handed out again. */
function skippingUsedKeys(tables: readonly Table[]): LoadTarget {
  return {
    begin(stored) {
      for (const { description, lastIncrement } of stored) {
        const table = tables.find(({ model }) => model.name === description.name);
        if (table) table.lastIncrement = Math.max(table.lastIncrement, lastIncrement);
      }
      return [];
    },
    onDamage: () => {},
  };
}
