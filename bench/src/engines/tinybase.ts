// Its indexes are unsorted, since a sorted one sorts again on each new key. So it has no range, and no uniqueness.
import { readFileSync } from 'node:fs';
import { createIndexes, createStore, type Store } from 'tinybase';
import type { Person } from '../people.js';
import { type Engine, writeDurably } from './engine.js';

const TABLE = 'people';

export function create(path?: string): Engine {
  return wrap(createStore(), path);
}

export function load(path: string): Engine {
  return wrap(createStore().setTablesJson(readFileSync(path, 'utf8')), path);
}

function wrap(store: Store, path: string | undefined): Engine {
  const indexes = createIndexes(store);
  const defineIndexes = (): void => {
    for (const field of ['year', 'phone', 'category', 'email'])
      indexes.setIndexDefinition(field, TABLE, field);
  };
  // Indexes build faster over a full table than they follow a bulk load.
  if (store.hasTable(TABLE)) defineIndexes();
  const row = (id: string): Person => store.getRow(TABLE, id) as unknown as Person;
  const slice = (field: string, key: string): Person[] => indexes.getSliceRowIds(field, key).map(row);
  return {
    insertMany(rows) {
      store.setTable(TABLE, Object.fromEntries(rows.map((person) => [person.id, { ...person }])));
      defineIndexes();
    },
    get: (id) => (store.hasRow(TABLE, String(id)) ? row(String(id)) : undefined),
    byPhone: (phone) => slice('phone', phone)[0],
    byEmail: (email) => slice('email', email)[0],
    byYear: (year) => slice('year', String(year)),
    byCategory: (category) => slice('category', category),
    insert: (person) => store.setRow(TABLE, String(person.id), { ...person }),
    updatePhone: (id, phone) => store.setCell(TABLE, String(id), 'phone', phone),
    remove: (id) => store.delRow(TABLE, String(id)),
    count: () => store.getRowCount(TABLE),
    save: () => writeDurably(path, store.getTablesJson()),
  };
}
