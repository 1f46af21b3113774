// No cloning and no metadata. Unique fields use its hash indexes, and the rest its binary ones.
import { readFileSync } from 'node:fs';
import Loki from 'lokijs';
import type { Person } from '../people.js';
import { type Engine, writeDurably } from './engine.js';

export function createCollection(db: Loki): Collection<Person> {
  return db.addCollection<Person>('people', {
    unique: ['id', 'phone', 'email'],
    indices: ['year', 'category', 'phone'],
    disableMeta: true,
  });
}

export function create(path?: string): Engine {
  const db = new Loki('people');
  return wrap(db, createCollection(db), path);
}

export function load(path: string): Engine {
  const db = new Loki('people');
  db.loadJSON(readFileSync(path, 'utf8'));
  return wrap(db, db.getCollection<Person>('people'), path);
}

function wrap(db: Loki, people: Collection<Person>, path: string | undefined): Engine {
  // Its types want a string for every unique key.
  const get = (id: number): Person | undefined => people.by('id', id as unknown as string);
  return {
    insertMany: (rows) => people.insert(rows),
    get,
    byPhone: (phone) => people.by('phone', phone),
    byEmail: (email) => people.by('email', email),
    byYear: (year) => people.find({ year }),
    byCategory: (category) => people.find({ category }),
    phoneRange: (from, to) => people.find({ phone: { $between: [from, to] } }),
    insert: (row) => people.insert(row),
    updatePhone: (id, phone) => people.update({ ...(get(id) as Person), phone }),
    remove: (id) => people.remove(get(id) as Person),
    count: () => people.count(),
    save: () => writeDurably(path, db.serialize()),
  };
}
