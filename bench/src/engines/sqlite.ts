// In memory, with prepared statements. It is saved and loaded as an image of its pages, indexes included.
import { readFileSync } from 'node:fs';
import Database from 'better-sqlite3';
import type { FieldType, TableSpec } from '../tables/spec.js';
import { type Engine, type EngineModule, type Row, uniqueFields, writeDurably } from './engine.js';

export const revivers: EngineModule['revivers'] = { bigint: BigInt, boolean: Number };

export function createTable(db: Database.Database, { name, fields }: TableSpec): Database.Database {
  const typeOf = (type: FieldType): string =>
    type === 'text' ? 'TEXT' : type === 'real' ? 'REAL' : 'INTEGER';
  const columns = Object.entries(fields).map(
    ([field, type]) => `${field} ${typeOf(type)} ${field === 'id' ? 'PRIMARY KEY' : 'NOT NULL'}`,
  );
  return db.exec(`CREATE TABLE ${name} (${columns.join(', ')})`);
}

function createIndexes(db: Database.Database, spec: TableSpec): void {
  const unique = uniqueFields(spec);
  for (const field of [spec.coarse, spec.group, ...unique])
    db.exec(
      `CREATE ${unique.includes(field) ? 'UNIQUE' : ''} INDEX IF NOT EXISTS by_${field} ON ${spec.name} (${field})`,
    );
}

export function create(spec: TableSpec): Engine {
  return wrap(createTable(new Database(':memory:'), spec), spec);
}

export function load(spec: TableSpec, path: string): Engine {
  return wrap(new Database(readFileSync(path)), spec);
}

export function bytesOf(db: Database.Database): number {
  const pragma = (name: string): number => db.pragma(name, { simple: true }) as number;
  return pragma('page_count') * pragma('page_size');
}

export function wrap(db: Database.Database, spec: TableSpec): Engine {
  const { name, unique, otherUnique = unique } = spec;
  const fields = Object.keys(spec.fields);
  const select = (condition: string): Database.Statement<unknown[], Row> =>
    db.prepare(`SELECT * FROM ${name} WHERE ${condition}`);
  const byId = select('id = ?');
  const byUnique = select(`${unique} = ?`);
  const byOther = select(`${otherUnique} = ?`);
  const byGroup = select(`${spec.group} = ?`);
  const byCoarse = select(`${spec.coarse} = ? LIMIT 1`);
  const range = select(`${unique} BETWEEN ? AND ? ORDER BY ${unique}`);
  const insertion = db.prepare(`INSERT INTO ${name} VALUES (${fields.map(() => '?').join(', ')})`);
  const update = db.prepare(`UPDATE ${name} SET ${spec.updated} = ? WHERE id = ?`);
  const removal = db.prepare(`DELETE FROM ${name} WHERE id = ?`);
  // The call that a user would write, which binds faster than an array or names do.
  const insert = new Function(
    'insertion',
    `return (row) => insertion.run(${fields.map((field) => `row.${field}`)})`,
  )(insertion) as Engine['insert'];
  return {
    insertMany: db.transaction((rows: Row[]) => {
      for (const row of rows) insert(row);
      // Indexes build faster over a full table than they follow a bulk load.
      createIndexes(db, spec);
    }),
    get: (key) => byId.get(key),
    byUnique: (key) => byUnique.get(key),
    byOtherUnique: (key) => byOther.get(key),
    byGroup: (key) => byGroup.all(key),
    firstByCoarse: (key) => byCoarse.get(key),
    range: (from, to) => range.all(from, to),
    insert,
    update: (key, value) => update.run(value, key),
    remove: (key) => removal.run(key),
    count: () => db.prepare(`SELECT count(*) FROM ${name}`).pluck().get() as number,
    save: (path) => writeDurably(path, db.serialize()),
    saveCopy: (path) => writeDurably(path, db.serialize()),
    countContaining: (field, text) =>
      db.prepare(`SELECT count(*) FROM ${name} WHERE instr(${field}, ?)`).pluck().get(text) as number,
    nativeBytes: () => bytesOf(db),
    close: () => db.close(),
  };
}
