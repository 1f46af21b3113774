// No cloning. It enforces no uniqueness but the primary key's, and has no storage, so its rows are saved as JSON.
import { readFileSync } from 'node:fs';
import { count, createDB, createTable, first, insert, insertMany, many, remove, update } from 'blinkdb';
import type { TableSpec } from '../tables/spec.js';
import { type Engine, type EngineModule, uniqueFields, writeDurably } from './engine.js';

/** Its types cannot follow fields that are named at run time. */
type Stored = { id: string; field: string };

/** It finds no rows for the key `false`. */
export const revivers: EngineModule['revivers'] = { boolean: (flag: boolean) => (flag ? 2 : 1) };

export function create(spec: TableSpec): Engine {
  const { name, unique, otherUnique = unique, group, coarse, patch } = spec;
  const table = createTable<Stored>(
    createDB({ clone: false }),
    name,
  )({
    primary: 'id',
    indexes: [coarse, group, ...uniqueFields(spec)] as 'field'[],
  });
  return {
    insertMany: (rows) => insertMany(table, rows as Stored[]),
    get: (id) => first(table, id as string),
    byUnique: (key) => first(table, { where: { [unique]: key } }),
    byOtherUnique: (key) => first(table, { where: { [otherUnique]: key } }),
    byGroup: (key) => many(table, { where: { [group]: key } }),
    firstByCoarse: (key) => first(table, { where: { [coarse]: key } }),
    range: (from, to) => many(table, { where: { [unique]: { between: [from, to] } } }),
    insert: (row) => insert(table, row as Stored),
    update: (id, value) => update(table, Object.assign(patch(value), { id: id as string })),
    remove: (id) => remove(table, { id: id as string }),
    count: () => count(table),
    save: async (path) => writeDurably(path, JSON.stringify(await many(table))),
  };
}

export async function load(spec: TableSpec, path: string): Promise<Engine> {
  const engine = create(spec);
  await engine.insertMany(JSON.parse(readFileSync(path, 'utf8')));
  return engine;
}
