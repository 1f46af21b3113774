// The floor: no checks, no copies, no order, no rollback.
import { readFileSync } from 'node:fs';
import type { Person } from '../people.js';
import { type Engine, writeDurably } from './engine.js';

export function create(path?: string): Engine {
  const byId = new Map<number, Person>();
  const byPhone = new Map<string, Person>();
  const byEmail = new Map<string, Person>();
  const byYear = new Map<number, Set<Person>>();
  const byCategory = new Map<string, Set<Person>>();

  function insert(row: Person): void {
    if (byId.has(row.id) || byPhone.has(row.phone) || byEmail.has(row.email)) throw new Error('duplicate');
    byId.set(row.id, row);
    byPhone.set(row.phone, row);
    byEmail.set(row.email, row);
    join(byYear, row.year, row);
    join(byCategory, row.category, row);
  }

  return {
    insertMany: (rows) => rows.forEach(insert),
    get: (id) => byId.get(id),
    byPhone: (phone) => byPhone.get(phone),
    byEmail: (email) => byEmail.get(email),
    byYear: (year) => [...(byYear.get(year) ?? [])],
    byCategory: (category) => [...(byCategory.get(category) ?? [])],
    insert,
    updatePhone(id, phone) {
      const row = byId.get(id) as Person;
      if (byPhone.has(phone)) throw new Error('duplicate');
      byPhone.delete(row.phone);
      row.phone = phone;
      byPhone.set(phone, row);
    },
    remove(id) {
      const row = byId.get(id) as Person;
      byId.delete(id);
      byPhone.delete(row.phone);
      byEmail.delete(row.email);
      byYear.get(row.year)?.delete(row);
      byCategory.get(row.category)?.delete(row);
    },
    count: () => byId.size,
    save: () => writeDurably(path, JSON.stringify([...byId.values()])),
  };
}

export function load(path: string): Engine {
  const engine = create(path);
  engine.insertMany(JSON.parse(readFileSync(path, 'utf8')));
  return engine;
}

function join<K>(groups: Map<K, Set<Person>>, key: K, row: Person): void {
  const group = groups.get(key);
  if (group === undefined) groups.set(key, new Set([row]));
  else group.add(row);
}
