// No cloning. It enforces no uniqueness but the primary key's, and has no storage, so its rows are saved as JSON.
import { readFileSync } from 'node:fs';
import { count, createDB, createTable, first, insert, insertMany, many, remove, update } from 'blinkdb';
import type { Person } from '../people.js';
import { type Engine, writeDurably } from './engine.js';

export function create(path?: string): Engine {
  const people = createTable<Person>(
    createDB({ clone: false }),
    'people',
  )({
    primary: 'id',
    indexes: ['year', 'phone', 'category', 'email'],
  });
  return {
    insertMany: (rows) => insertMany(people, rows),
    get: (id) => first(people, id),
    byPhone: (phone) => first(people, { where: { phone } }),
    byEmail: (email) => first(people, { where: { email } }),
    byYear: (year) => many(people, { where: { year } }),
    byCategory: (category) => many(people, { where: { category } }),
    phoneRange: (from, to) => many(people, { where: { phone: { between: [from, to] } } }),
    insert: (row) => insert(people, row),
    updatePhone: (id, phone) => update(people, { id, phone }),
    remove: (id) => remove(people, { id }),
    count: () => count(people),
    save: async () => writeDurably(path, JSON.stringify(await many(people))),
  };
}

export async function load(path: string): Promise<Engine> {
  const engine = create(path);
  await engine.insertMany(JSON.parse(readFileSync(path, 'utf8')));
  return engine;
}
