// No cloning and no metadata. Unique fields use its hash indexes, and the rest its binary ones.
import { readFileSync } from 'node:fs';
import Loki from 'lokijs';
import type { TableSpec } from '../tables/spec.js';
import { type Engine, type Row, uniqueFields, writeDurably } from './engine.js';

export function createCollection<T extends object = Row>(db: Loki, spec: TableSpec): Collection<T> {
  return db.addCollection<T>(spec.name, {
    unique: ['id', ...uniqueFields(spec)] as (keyof T)[],
    indices: [spec.coarse, spec.group, spec.unique] as (keyof T)[],
    disableMeta: true,
  });
}

export function create(spec: TableSpec): Engine {
  const db = new Loki(spec.name);
  return wrap(db, createCollection(db, spec), spec);
}

export function load(spec: TableSpec, path: string): Engine {
  const db = new Loki(spec.name);
  db.loadJSON(readFileSync(path, 'utf8'));
  return wrap(db, db.getCollection<Row>(spec.name), spec);
}

function wrap(
  db: Loki,
  rows: Collection<Row>,
  { unique, otherUnique = unique, group, coarse, patch }: TableSpec,
): Engine {
  // Its types want a string for every unique key.
  const get = (id: unknown): Row | undefined => rows.by('id', id as string);
  return {
    insertMany: (many) => rows.insert(many),
    get,
    byUnique: (key) => rows.by(unique, key as string),
    byOtherUnique: (key) => rows.by(otherUnique, key as string),
    byGroup: (key) => rows.find({ [group]: key }),
    firstByCoarse: (key) => rows.findOne({ [coarse]: key }),
    range: (from, to) => rows.find({ [unique]: { $between: [from, to] } }),
    insert: (row) => rows.insert(row),
    update: (id, value) => rows.update({ ...get(id), ...patch(value) }),
    remove: (id) => rows.remove(get(id) as Row),
    count: () => rows.count(),
    save: (path) => writeDurably(path, db.serialize()),
  };
}
