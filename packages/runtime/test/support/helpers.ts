import { mkdtempSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { openOn as openOnDisk } from '../../src/database/open.js';
import { diskOver } from '../../src/files/file-disk.js';
import { BINDING } from '../../src/repository/read-repository.js';
import { openAsyncDatabase, openDatabase } from '../generated/index.js';

export function errorOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error('Expected an error, but there was none');
}

export function codeOf(work) {
  return errorOf(work).code;
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'rowdex-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Opens a database that is closed when the test ends. */
export async function open(options?) {
  const db = await openDatabase(options);
  onTestFinished(() => db.close());
  return db;
}

export async function openAsync(options?) {
  const db = await openAsyncDatabase(options);
  onTestFinished(() => db.close());
  return db;
}

export function openOn(fileSystem, schema, options?) {
  return openOnDisk(diskOver(fileSystem), schema, options);
}

export function user(id, overrides = {}) {
  return {
    id,
    name: `User ${id}`,
    year: 1900 + (id % 100),
    phone: `555-${String(id).padStart(6, '0')}`,
    ...overrides,
  };
}

export function users(count, first = 1) {
  return Array.from({ length: count }, (_, i) => user(first + i));
}

export function ids(rows) {
  return rows.map((row) => row.id);
}

/** The name and bytes of each file in a folder, but for the lock, which only names its holder. */
export function contentsOf(folder) {
  const names = readdirSync(folder).filter(
    (name) => name !== 'lock.rdx' && statSync(join(folder, name)).isFile(),
  );
  return Object.fromEntries(names.map((name) => [name, readFileSync(join(folder, name)).toString('base64')]));
}

export function fileOf(folder, kind) {
  return join(
    folder,
    readdirSync(folder).find((name) => name.startsWith(kind)),
  );
}

/** Seeded whole numbers from 0 below a limit. */
export function randomIntegers(seed) {
  let state = seed;
  return (limit) => {
    state = (state + 0x9e3779b9) | 0;
    let x = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    x = Math.imul(x ^ (x >>> 15), 0x735a2d97);
    return ((x ^ (x >>> 15)) >>> 0) % limit;
  };
}

/** The table in memory behind a repository. */
export function tableOf(repository) {
  return repository[BINDING].table;
}

/** Equal copies of a table's rows, in no useful order. Its own stay unbuilt, and those that have expired are there too. */
export function copiesOf(repository) {
  const { model, rows } = tableOf(repository);
  return Array.from(rows.slots(), (slot) =>
    model.fromChecked(rows.columns.map((column) => column.glance(slot))),
  );
}

/** How many of a table's rows are objects. */
export function builtRows(repository) {
  const { rows } = tableOf(repository);
  return Array.from({ length: rows.length }, (_, slot) => rows.ifBuilt(slot)).filter(Boolean).length;
}
