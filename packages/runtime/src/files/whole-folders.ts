// Folders that get their tables whole, from a backup or from a copy, and are closed again.
import { ErrorReporter } from '../database/error-reporter.js';
import { modelsOf } from '../database/models.js';
import { readOptions } from '../database/options.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { type Access, accessOf, giveAccess } from '../platform/node-access.js';
import { nodeFileSystem as fs } from '../platform/node-file-system.js';
import { References } from '../rules/references.js';
import { asIoError } from '../storage/file-operations.js';
import { Folder } from '../storage/folder.js';
import { type LoadTarget, loadBackup, loadFolder, loadPath, notADatabase } from '../storage/load.js';
import { absolutePath } from '../storage/manage.js';
import { run } from '../storage/steps.js';
import type { Table } from '../table/table.js';
import { EVERY_KEY } from '../values/key.js';
import { openFiles } from './open-files.js';
import { readSchema } from './read-schema.js';
import { TableLoader } from './table-loader.js';

export interface WholeTable {
  readonly model: Model;
  /** In primary key order. Expired rows are among them, since others may still refer to them. */
  readonly rows: Row[];
  readonly lastIncrement: number;
}

const NEW_FOLDER = readOptions({ initialLoad: false }, []);

/** The tables of a folder or a backup file. */
export async function readWholeTables(given: string, models: readonly Model[]): Promise<WholeTable[]> {
  const [path, loader] = [absolutePath(given, 'path'), new TableLoader(models, NEW_FOLDER)];
  await run(loadPath(fs, path, loader)).catch((error: unknown) => {
    throw asIoError(error, 'read', path);
  });
  return loader.finish().map(({ model, primary, lastIncrement }) => ({
    model,
    rows: primary.rowsIn(EVERY_KEY, false, Number.POSITIVE_INFINITY),
    lastIncrement,
  }));
}

export async function writeWholeTables(path: string, tables: readonly WholeTable[]): Promise<void> {
  const models = tables.map(({ model }) => model);
  const loader = new TableLoader(models, NEW_FOLDER);
  for (const [i, table] of loader.tables.entries()) {
    table.lastIncrement = (tables[i] as WholeTable).lastIncrement;
    table.insertAll((tables[i] as WholeTable).rows);
  }
  // Another application may have got round its foreign keys.
  if (models.some(({ description }) => description.managed === false))
    for (const error of new References(loader.tables).dangling()) throw error;
  await writeFolder(new Folder(fs, absolutePath(path, 'path')), loader);
}

/** Returns where the files that it held have been set aside. */
async function writeFolder(
  folder: Folder,
  loader: TableLoader,
  access?: Access,
): Promise<string | undefined> {
  const errors = new ErrorReporter(() => {});
  const { store, repair } = await openFiles({ folder, loader, settings: NEW_FOLDER, errors });
  try {
    // Before the lock is freed, since the service may be waiting for it.
    if (access) handOver(folder, repair?.setAside, access);
  } finally {
    await store?.close();
  }
  return repair?.setAside;
}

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
    const loader = new TableLoader(models, NEW_FOLDER);
    await run(loadBackup(fs, file, loader));
    const tables = loader.finish();
    const folder = new Folder(fs, path);
    const exists = fs.kindOf(path) === 'folder';
    if (exists) await run(loadFolder(folder, false, skippingUsedKeys(tables)));
    const access = exists ? accessOf([...folder.list().files, folder.lockPath, path]) : undefined;
    const setAside = await writeFolder(folder, loader, access);
    return { rows: Object.fromEntries(tables.map(({ model, size }) => [model.name, size])), setAside };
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
