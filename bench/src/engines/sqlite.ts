// In memory, with prepared statements. It is saved and loaded as an image of its pages, indexes included.
import { readFileSync } from 'node:fs';
import Database from 'better-sqlite3';
import type { Person } from '../people.js';
import { type Engine, writeDurably } from './engine.js';

export const CREATE_TABLE = `CREATE TABLE people (
  id INTEGER PRIMARY KEY, name TEXT NOT NULL, year INTEGER NOT NULL,
  phone TEXT NOT NULL, category TEXT NOT NULL, email TEXT NOT NULL)`;

const CREATE_INDEXES = `
  CREATE INDEX IF NOT EXISTS by_year ON people (year);
  CREATE UNIQUE INDEX IF NOT EXISTS by_phone ON people (phone);
  CREATE INDEX IF NOT EXISTS by_category ON people (category);
  CREATE UNIQUE INDEX IF NOT EXISTS by_email ON people (email)`;

export function create(path?: string): Engine {
  return wrap(new Database(':memory:').exec(CREATE_TABLE), path);
}

export function load(path: string): Engine {
  return wrap(new Database(readFileSync(path)), path);
}

export function wrap(db: Database.Database, path?: string): Engine {
  const select = (condition: string): Database.Statement<unknown[], Person> =>
    db.prepare(`SELECT * FROM people WHERE ${condition}`);
  const [id, phone, email, year, category] = [
    select('id = ?'),
    select('phone = ?'),
    select('email = ?'),
    select('year = ?'),
    select('category = ?'),
  ];
  const range = select('phone BETWEEN ? AND ? ORDER BY phone');
  const insertion = db.prepare('INSERT INTO people VALUES (?, ?, ?, ?, ?, ?)');
  const update = db.prepare('UPDATE people SET phone = ? WHERE id = ?');
  const removal = db.prepare('DELETE FROM people WHERE id = ?');
  const insert = (row: Person): unknown =>
    insertion.run(row.id, row.name, row.year, row.phone, row.category, row.email);
  return {
    insertMany: db.transaction((rows: Person[]) => {
      for (const row of rows) insert(row);
      // Indexes build faster over a full table than they follow a bulk load.
      db.exec(CREATE_INDEXES);
    }),
    get: (key) => id.get(key),
    byPhone: (key) => phone.get(key),
    byEmail: (key) => email.get(key),
    byYear: (key) => year.all(key),
    byCategory: (key) => category.all(key),
    phoneRange: (from, to) => range.all(from, to),
    insert,
    updatePhone: (key, value) => update.run(value, key),
    remove: (key) => removal.run(key),
    count: () => db.prepare('SELECT count(*) FROM people').pluck().get() as number,
    save: () => writeDurably(path, db.serialize()),
    nativeBytes: () =>
      (db.pragma('page_count', { simple: true }) as number) *
      (db.pragma('page_size', { simple: true }) as number),
    close: () => db.close(),
  };
}
