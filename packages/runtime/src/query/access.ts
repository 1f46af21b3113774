// The ways in which indexes can reach a superset of a filter's rows.

import { type Condition, conjunctsOf } from '../model/condition.js';
import type { Field } from '../model/field.js';
import { MISSING_KEY } from '../model/key-shape.js';
import { NO_ID } from '../structures/key-table.js';
import type { Visitor } from '../structures/runs.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import { compareKeys, EVERY_KEY, type Key, type KeyRange } from '../values/key.js';
import { tuplePart, tuplesInRange, tuplesStartingWith } from '../values/tuple-key.js';
import { type Constraints, constraintsOf } from './constraints.js';
import { indexesFor } from './coverage.js';

/** One key, or one range of keys, of an index. */
export interface Probe {
  readonly index: TableIndex;
  readonly keys: Key | KeyRange;
  /** For one key of an index that has `countWithin`: only those with these primary keys. */
  readonly within?: KeyRange;
}

export interface Access {
  /** The declared index that all probes belong to. They are then in key order, and reach no row twice. */
  readonly index: TableIndex | undefined;
  readonly probes: readonly Probe[];
  /** The conditions that hold for every row reached, and need no test. */
  readonly settles: readonly Condition[];
}

/** Bounds the combinations of `in` lists over the fields of a compound index. */
const MAX_COMBINATIONS = 1024;
/** So few rows that it is not worth measuring a range, which may have to build an order, to find fewer. */
const FEW_ROWS = 32;

export function accessesFor(
  table: Table,
  conjuncts: readonly Condition[],
  constraints: Constraints,
): Access[] {
  const accesses: Access[] = [];
  for (const index of indexesFor(table, conjuncts)) {
    const first = index.shape.fields[0];
    if (first !== undefined && constraints.has(first))
      accesses.push(accessThrough(table, index, constraints));
  }
  for (const condition of conjuncts) {
    if (condition.op === 'hasKey') {
      const index = table.indexOn(condition.field.name);
      if (index) accesses.push({ index, probes: [{ index, keys: condition.key }], settles: [condition] });
    } else if (condition.op === 'in' && condition.field.parts.length > 1) {
      const index = table.indexOn(condition.field.name) as TableIndex;
      const probes = [...new Set(condition.keys)].sort(compareKeys).map((keys) => ({ index, keys }));
      accesses.push({ index, probes, settles: [condition] });
    } else if (condition.op === 'or') {
      const union = unionFor(table, condition, condition.of);
      if (union) accesses.push(union);
    }
  }
  const primary = accesses.find(({ index }) => index === table.primary);
  return primary === undefined ? accesses : accesses.map((access) => narrowedBy(primary, access));
}

/** An index's own order of rows makes it a compound index that ends in the primary key. */
function narrowedBy({ probes: [only, another], settles }: Access, access: Access): Access {
  const within = only?.keys;
  const takesRange = ({ index, keys }: Probe): boolean =>
    index.countWithin !== undefined && typeof keys !== 'object';
  const added = settles.filter((condition) => !access.settles.includes(condition));
  if (typeof within !== 'object' || another !== undefined || added.length === 0) return access;
  if (access.index === undefined || !access.probes.every(takesRange)) return access;
  const probes = access.probes.map((probe) => ({ ...probe, within }));
  return { index: access.index, probes, settles: [...access.settles, ...added] };
}

/** The part of an index that lies within the constraints: all of it, if there are none. */
export function accessThrough(table: Table, index: TableIndex, constraints: Constraints): Access {
  if (index.shape.isCompound) return compoundAccess(index, constraints);
  const field = index.shape.last;
  const missing = (): Probe[] =>
    field.canBeMissing ? [{ index: table.missingIndex(field), keys: MISSING_KEY }] : [];
  const constraint = constraints.get(field);
  if (constraint === undefined)
    return { index, probes: [{ index, keys: EVERY_KEY }, ...missing()], settles: [] };
  const probes: Probe[] = constraint.range ? [{ index, keys: constraint.range }] : [];
  for (const keys of constraint.points ?? []) {
    if (keys === undefined) probes.push(...missing());
    else probes.push({ index, keys });
  }
  return { index, probes, settles: constraint.settles };
}

function compoundAccess(index: TableIndex, constraints: Constraints): Access {
  const settles: Condition[] = [];
  let prefixes = [''];
  const finish = (keysOf: (prefix: string) => Key | KeyRange): Access => ({
    index,
    probes: prefixes.map((prefix) => ({ index, keys: keysOf(prefix) })),
    settles,
  });
  for (const field of index.shape.fields) {
    const constraint = constraints.get(field);
    if (constraint === undefined) return finish(tuplesStartingWith);
    const { points = [], range } = constraint;
    const tooMany =
      prefixes.length > 1 && points.length > 1 && prefixes.length * points.length > MAX_COMBINATIONS;
    if (tooMany) return finish(tuplesStartingWith);
    for (const condition of constraint.settles) settles.push(condition);
    if (range !== undefined) return finish((prefix) => tuplesInRange(prefix, range));
    prefixes = prefixes.flatMap((prefix) => points.map((key) => prefix + tuplePart(key)));
  }
  return finish((key) => key);
}

function unionFor(table: Table, either: Condition, branches: readonly Condition[]): Access | undefined {
  const probes: Probe[] = [];
  let exact = true;
  for (const branch of branches) {
    const access = narrowestFor(table, branch);
    if (access === undefined) return undefined;
    for (const probe of access.probes) probes.push(probe);
    exact &&= access.settles.length === conjunctsOf(branch).length;
  }
  return { index: undefined, probes, settles: exact ? [either] : [] };
}

/** For a condition that is one value of an indexed field. No other access can reach fewer rows. */
export function accessToOneKey(table: Table, condition: Condition): Access | undefined {
  if (condition.op !== 'in' || condition.keys.length !== 1) return undefined;
  const index = table.indexOn(condition.field.name);
  return index && { index, probes: [{ index, keys: condition.keys[0] as Key }], settles: [condition] };
}

/** Of the conditions that are one value of an indexed field, the one with the fewest rows, if those are few and no compound index may have fewer. */
export function fewestOfOneKey(table: Table, conjuncts: readonly Condition[]): Access | undefined {
  let best: Access | undefined;
  let least = FEW_ROWS + 1;
  for (const condition of conjuncts) {
    const access = accessToOneKey(table, condition);
    const count = access === undefined ? least : countUpTo(access, least);
    if (count < least) [best, least] = [access, count];
  }
  const field = best?.index?.shape.last as Field;
  return least > 1 && table.indexes.some(({ shape }) => shape.isCompound && shape.fields.includes(field))
    ? undefined
    : best;
}

export function narrowestFor(table: Table, condition: Condition): Access | undefined {
  const direct = accessToOneKey(table, condition);
  if (direct !== undefined) return direct;
  const conjuncts = conjunctsOf(condition);
  return narrowest(accessesFor(table, conjuncts, constraintsOf(conjuncts)));
}

/**
 * The access that reaches the fewest rows. Counting stops as soon as one is known to be the least, and gives up, with
 * `undefined`, once all are known to reach more than `most`.
 */
export function narrowest(given: readonly Access[], most = Number.POSITIVE_INFINITY): Access | undefined {
  if (given.length <= 1) return given[0];
  const byKeysFirst = [...given.filter((access) => !hasRange(access)), ...given.filter(hasRange)];
  // Of those that reach the same rows, the first is the easiest to count.
  const accesses = byKeysFirst.filter(
    (access, i) =>
      !byKeysFirst.some((other, j) => liesWithin(other, access) && (j < i || !liesWithin(access, other))),
  );
  if (accesses.length === 1) return accesses[0];
  for (let cap = 8 * FEW_ROWS; ; cap = Math.min(8 * cap, most + 1)) {
    let best: Access | undefined;
    let least = cap;
    for (const access of accesses) {
      if (least <= FEW_ROWS && hasRange(access)) break;
      const count = countUpTo(access, least + 1);
      if (count < least || (count === least && access.settles.length > (best?.settles.length ?? 0))) {
        best = access;
        least = count;
      }
    }
    if (best !== undefined || cap > most) return best;
  }
}

/** Known without counting: it settles all that the other does, and the other reaches just the rows that meet that. */
function liesWithin(access: Access, other: Access): boolean {
  return other.index !== undefined && other.settles.every((condition) => access.settles.includes(condition));
}

/** How many rows an access reaches, or any number from `cap` up if it is at least that many. */
export function countUpTo({ probes }: Access, cap: number): number {
  let count = 0;
  for (const { index, keys, within } of probes) {
    if (count >= cap) break;
    if (typeof keys === 'object') count += index.countIn(keys, cap - count);
    else count += (within && index.countWithin?.(keys, within, cap - count)) ?? index.count(keys);
  }
  return count;
}

/** Visits each row that an access reaches once, in no promised order. */
export function visitAccess(access: Access, visitor: Visitor): void {
  let once = visitor;
  if (access.index === undefined) {
    const seen = new Set<number>();
    once = (slot) => {
      if (seen.has(slot)) return true;
      seen.add(slot);
      return visitor(slot);
    };
  }
  for (const { index, keys, within = EVERY_KEY } of access.probes) {
    if (typeof keys === 'object') {
      if (!index.visitRange(keys, false, once)) return;
    } else {
      const id = index.idOf(keys);
      if (id !== NO_ID && !index.visitSlots(id, within, false, once)) return;
    }
  }
}

export function accessName({ index, probes }: Access): string | null {
  return index?.shape.name ?? ([...new Set(probes.map((probe) => probe.index.shape.name))].join('|') || null);
}

function hasRange({ probes }: Access): boolean {
  return probes.some(({ keys }) => typeof keys === 'object');
}
