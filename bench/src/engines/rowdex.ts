import { openDatabase } from '../generated/index.js';
import type { Engine } from './engine.js';

export async function create(path?: string): Promise<Engine> {
  const db = await openDatabase({ path });
  const { people } = db;
  return {
    insertMany: (rows) => people.insertMany(rows),
    get: (id) => people.get(id),
    byPhone: (phone) => people.findByPhone(phone),
    byEmail: (email) => people.findByEmail(email),
    byYear: (year) => people.findByYear(year),
    byCategory: (category) => people.findByCategory(category),
    phoneRange: (from, to) => people.rangeByPhone(from, to),
    insert: (row) => people.insert(row),
    updatePhone: (id, phone) => people.update(id, { phone }),
    remove: (id) => people.delete(id),
    count: () => people.count(),
    save: () => db.save(),
    close: () => db.close(),
  };
}

export const load: (path: string) => Promise<Engine> = create;
