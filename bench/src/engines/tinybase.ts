// Its indexes are unsorted, since a sorted one sorts again on each new key. So it has no range, and no uniqueness.
import { readFileSync } from 'node:fs';
import { type Cell, type Row as Cells, createIndexes, createStore, type Store } from 'tinybase';
import type { TableSpec } from '../tables/spec.js';
import { type Engine, type Row, uniqueFields, writeDurably } from './engine.js';

export function create(spec: TableSpec): Engine {
  return wrap(createStore(), spec);
}

export function load(spec: TableSpec, path: string): Engine {
  return wrap(createStore().setTablesJson(readFileSync(path, 'utf8')), spec);
}

function wrap(store: Store, spec: TableSpec): Engine {
  const { name, unique, otherUnique = unique, group, coarse, updated } = spec;
  const indexes = createIndexes(store);
  const defineIndexes = (): void => {
    for (const field of [coarse, group, ...uniqueFields(spec)])
      indexes.setIndexDefinition(field, name, field);
  };
  // Indexes build faster over a full table than they follow a bulk load.
  if (store.hasTable(name)) defineIndexes();
  const row = (id: string): Row => store.getRow(name, id);
  const ids = (field: string, key: unknown): string[] => indexes.getSliceRowIds(field, String(key));
  const first = (field: string, key: unknown): Row | undefined => {
    const [id] = ids(field, key);
    return id === undefined ? undefined : row(id);
  };
  return {
    insertMany(rows) {
      store.setTable(name, Object.fromEntries(rows.map((given) => [given.id, { ...given }])));
      defineIndexes();
    },
    get: (id) => (store.hasRow(name, String(id)) ? row(String(id)) : undefined),
    byUnique: (key) => first(unique, key),
    byOtherUnique: (key) => first(otherUnique, key),
    byGroup: (key) => ids(group, key).map(row),
    firstByCoarse: (key) => first(coarse, key),
    insert: (given) => store.setRow(name, String(given.id), { ...given } as Cells),
    update: (id, value) => store.setCell(name, String(id), updated, value as Cell),
    remove: (id) => store.delRow(name, String(id)),
    count: () => store.getRowCount(name),
    save: (path) => writeDurably(path, store.getTablesJson()),
  };
}
