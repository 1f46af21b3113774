// The floor: no checks, no copies, no order, no rollback.
import { readFileSync } from 'node:fs';
import type { TableSpec } from '../tables/spec.js';
import { type Engine, writeDurably } from './engine.js';

type Row = Record<string, unknown>;

export function create({ unique, otherUnique, group, coarse, updated }: TableSpec): Engine {
  const byId = new Map<unknown, Row>();
  const byUnique = new Map<unknown, Row>();
  const byOther = new Map<unknown, Row>();
  const byCoarse = new Map<unknown, Set<Row>>();
  const byGroup = new Map<unknown, Set<Row>>();

  function insert(row: Row): void {
    if (byId.has(row.id) || byUnique.has(row[unique]) || (otherUnique && byOther.has(row[otherUnique])))
      throw new Error('duplicate');
    byId.set(row.id, row);
    byUnique.set(row[unique], row);
    if (otherUnique) byOther.set(row[otherUnique], row);
    join(byCoarse, row[coarse], row);
    join(byGroup, row[group], row);
  }

  function updateUnique(id: unknown, value: unknown): void {
    const row = byId.get(id) as Row;
    if (byUnique.has(value)) throw new Error('duplicate');
    byUnique.delete(row[unique]);
    row[unique] = value;
    byUnique.set(value, row);
  }

  function updateCoarse(id: unknown, value: unknown): void {
    const row = byId.get(id) as Row;
    byCoarse.get(row[coarse])?.delete(row);
    row[coarse] = value;
    join(byCoarse, value, row);
  }

  return {
    insertMany: (rows) => rows.forEach(insert),
    get: (id) => byId.get(id),
    byUnique: (key) => byUnique.get(key),
    byOtherUnique: (key) => byOther.get(key),
    byGroup: (key) => [...(byGroup.get(key) ?? [])],
    firstByCoarse: (key) => byCoarse.get(key)?.values().next().value,
    insert,
    update: updated === unique ? updateUnique : updateCoarse,
    remove(id) {
      const row = byId.get(id) as Row;
      byId.delete(id);
      byUnique.delete(row[unique]);
      if (otherUnique) byOther.delete(row[otherUnique]);
      byCoarse.get(row[coarse])?.delete(row);
      byGroup.get(row[group])?.delete(row);
    },
    count: () => byId.size,
    save: (path) => writeDurably(path, JSON.stringify([...byId.values()])),
  };
}

export function load(spec: TableSpec, path: string): Engine {
  const engine = create(spec);
  engine.insertMany(JSON.parse(readFileSync(path, 'utf8')));
  return engine;
}

function join(groups: Map<unknown, Set<Row>>, key: unknown, row: Row): void {
  const group = groups.get(key);
  if (group === undefined) groups.set(key, new Set([row]));
  else group.add(row);
}
