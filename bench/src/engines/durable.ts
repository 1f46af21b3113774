// The table `people` in stores that keep it on disk, each as its own manual advises for a service.
import { join } from 'node:path';
import Sqlite from 'better-sqlite3';
import { open as openLmdb } from 'lmdb';
import { openDatabase } from '../generated/index.js';
import type { Person } from '../people.js';
import { people as spec } from '../tables/index.js';
import { createTable, wrap } from './sqlite.js';

export interface DurableStore {
  fill(rows: Person[]): unknown;
  get(id: number): Readonly<Person> | undefined;
  rename(id: number, name: string): void;
  /** Resolves when every write so far is on disk. */
  flush(): unknown;
  close(): unknown;
}

async function rowdex(folder: string, autosave: true | 'always'): Promise<DurableStore> {
  const db = await openDatabase({ path: join(folder, 'rowdex'), autosave });
  return {
    fill: (rows) => db.people.insertMany(rows),
    get: (id) => db.people.get(id),
    rename: (id, name) => void db.people.update(id, { name }),
    flush: () => db.save(),
    close: () => db.close(),
  };
}

function sqlite(folder: string, synchronous: 'NORMAL' | 'FULL'): DurableStore {
  const db = new Sqlite(join(folder, 'sqlite'));
  db.pragma('journal_mode = WAL');
  db.pragma(`synchronous = ${synchronous}`);
  // Room for the whole table, as the others have.
  db.pragma('cache_size = -262144');
  if (db.prepare('SELECT 1 FROM sqlite_schema').get() === undefined) createTable(db, spec);
  const byId = db.prepare<[number], Person>('SELECT * FROM people WHERE id = ?');
  const update = db.prepare('UPDATE people SET name = ? WHERE id = ?');
  return {
    fill: (rows) => wrap(db, spec).insertMany(rows),
    get: (id) => byId.get(id),
    rename: (id, name) => void update.run(name, id),
    flush: () => db.pragma('wal_checkpoint(FULL)'),
    close: () => db.close(),
  };
}

function lmdb(folder: string): DurableStore {
  const db = openLmdb<Person, number>({
    path: join(folder, 'lmdb'),
    cache: true,
    sharedStructuresKey: Symbol.for('structures'),
  });
  // A put is committed later, on another thread. The cache alone gave earlier values of rows that had several puts under way.
  const uncommitted = new Map<number, Person>();
  const get = (id: number): Person | undefined => uncommitted.get(id) ?? db.get(id);
  return {
    fill: (rows) => Promise.all(rows.map((row) => db.put(row.id, row))),
    get,
    rename(id, name) {
      const row = { ...(get(id) as Person), name };
      uncommitted.set(id, row);
      void db.put(id, row).then(() => uncommitted.get(id) === row && uncommitted.delete(id));
    },
    flush: () => db.flushed,
    close: () => db.close(),
  };
}

export const DURABLE_STORES: Record<string, (folder: string) => DurableStore | Promise<DurableStore>> = {
  Rowdex: (folder) => rowdex(folder, true),
  'SQLite (NORMAL)': (folder) => sqlite(folder, 'NORMAL'),
  lmdb,
  "Rowdex ('always')": (folder) => rowdex(folder, 'always'),
  'SQLite (FULL)': (folder) => sqlite(folder, 'FULL'),
};
