import { openDatabase } from '@rowdex/runtime';
import { schema } from '../generated/index.js';
import type { TableSpec } from '../tables/spec.js';
import type { Engine, EngineModule, Row } from './engine.js';

/** A generated repository, whose finders' names are known only at run time. */
interface Repository {
  insertMany(rows: Row[]): unknown;
  get(id: unknown): Row | undefined;
  insert(row: Row): unknown;
  update(id: unknown, patch: object): unknown;
  delete(id: unknown): unknown;
  count(where?: object): number;
  /** Stands for each of them. */
  findBy(key: unknown, more?: unknown): never;
}

export const revivers: EngineModule['revivers'] = { date: (time: number) => new Date(time), bigint: BigInt };

export const savesWhereOpened = true;

export async function create(spec: TableSpec, path?: string, sortOnOpen?: boolean): Promise<Engine> {
  const { name, unique, otherUnique = unique, group, coarse, patch } = spec;
  const definition = schema.tables()[name as 'people'];
  const db = await openDatabase({ tables: () => ({ [name]: definition }) }, { path, sortOnOpen });
  const table = db[name] as unknown as Repository;
  const method = (verb: 'findBy' | 'rangeBy', field: string): 'findBy' =>
    // As a property name the string is interned, like one in source code.
    Object.keys({ [verb + field.replace(/^./, (first) => first.toUpperCase())]: 0 })[0] as 'findBy';
  const [byUnique, byOther, byGroup, byCoarse] = [unique, otherUnique, group, coarse].map((field) =>
    method('findBy', field),
  ) as ['findBy', 'findBy', 'findBy', 'findBy'];
  const range = method('rangeBy', unique);
  return {
    insertMany: (rows) => table.insertMany(rows),
    get: (id) => table.get(id),
    byUnique: (key) => table[byUnique](key),
    byOtherUnique: (key) => table[byOther](key),
    byGroup: (key) => table[byGroup](key),
    firstByCoarse: (key) => table[byCoarse](key, { limit: 1 })[0],
    range: (from, to) => table[range](from, to),
    insert: (row) => table.insert(row),
    update: (id, value) => table.update(id, patch(value)),
    remove: (id) => table.delete(id),
    count: () => table.count(),
    save: () => db.save(),
    saveCopy: (file) => db.backup(file),
    countContaining: (field, text) => table.count({ [field]: { contains: text } }),
    close: () => db.close(),
  };
}

export const load: EngineModule['load'] = create;
