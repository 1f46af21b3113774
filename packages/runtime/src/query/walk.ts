// Reading an index in the order that a query wants, from a position if it has one.
import type { Field } from '../model/field.js';
import { NO_ID } from '../structures/key-table.js';
import type { Skip, Visitor } from '../structures/runs.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import { EVERY_KEY, inRange, intersectRanges, type Key, type KeyRange } from '../values/key.js';
import { tuplePart, tuplesStartingWith } from '../values/tuple-key.js';
import type { Access, Probe } from './access.js';
import type { OrderTerm, Position } from './checked.js';
import { type Constraints, isPinned } from './constraints.js';
import { missingComesFirst } from './order.js';

/** How far an index gives an order. */
export interface Fit {
  /** How many leading terms of the order it gives. */
  readonly terms: number;
  /** Those of them that the rows are walked in. The others hold only for the rows that match the filter. */
  readonly given: readonly OrderTerm[];
  /** It gives the whole order. */
  readonly complete: boolean;
  readonly reverseKeys: boolean;
  /** The rows without a key are wanted before the others. */
  readonly missingFirst: boolean;
  /** Rows that share a key are wanted in descending primary key order. */
  readonly reverseGroups: boolean;
}

/** An index orders by its fields and then by the primary key's, each run in one direction of our choice. */
export function fitOf(
  table: Table,
  index: TableIndex,
  order: readonly OrderTerm[],
  constraints: Constraints,
): Fit | undefined {
  const { shape } = index;
  const isFree = (field: Field): boolean => !isPinned(constraints, field);
  // Most indexes fail on their first field, and every query asks this of each.
  const leading = shape.isMultiple ? undefined : shape.fields.find(isFree);
  if (leading !== undefined && leading !== order.find(({ field }) => isFree(field))?.field) return undefined;
  const keyFields = shape.isMultiple ? [] : shape.fields.filter(isFree);
  const groupFields = table.primary.shape.fields.filter(
    (field) => isFree(field) && !keyFields.includes(field),
  );
  let terms = 0;
  const given: OrderTerm[] = [];
  const follow = (fields: readonly Field[]): { all: boolean; reverse: boolean } => {
    let reverse: boolean | undefined;
    for (const field of fields) {
      while (terms < order.length && !isFree((order[terms] as OrderTerm).field)) terms++;
      const term = order[terms];
      // A tuple has its missing parts last.
      const isAgainst = term?.missingIsLeast && shape.isCompound && field.canBeMissing;
      if (term?.field !== field || term.descending !== (reverse ?? term.descending) || isAgainst) {
        return { all: false, reverse: reverse ?? false };
      }
      reverse = term.descending;
      terms++;
      given.push(term);
    }
    return { all: true, reverse: reverse ?? false };
  };
  const keys = follow(keyFields);
  const identifies = shape.unique && !shape.fields.some((field) => field.canBeMissing);
  const groups = keys.all && !identifies ? follow(groupFields) : { all: keys.all, reverse: false };
  if (given.length === 0 && !groups.all) return undefined;
  const missingFirst = keyFields.length > 0 && given[0] !== undefined && missingComesFirst(given[0]);
  return {
    terms,
    given,
    complete: groups.all,
    reverseKeys: keys.reverse,
    missingFirst,
    reverseGroups: groups.reverse,
  };
}

/** Where in an index a position lies. */
export interface Start {
  /** The keys from the position on, in the direction of the walk. */
  readonly keys: KeyRange;
  /** The position is among the missing values of a single field. */
  readonly inMissing: boolean;
  /** The position's own key, and the primary keys beyond it there. */
  readonly key: Key | undefined;
  readonly primaryKeys: KeyRange;
}

/** `undefined` if nothing can be skipped. Rows before the position may still be visited, but none after it is lost. */
export function startOf(
  table: Table,
  index: TableIndex,
  fit: Fit,
  order: readonly OrderTerm[],
  position: Position,
  constraints: Constraints,
): Start | undefined {
  const known = new Map<Field, Key | undefined>();
  for (const [field, { points }] of constraints) if (points?.length === 1) known.set(field, points[0]);
  for (const [i, { field }] of order.entries()) {
    if (known.has(field) && known.get(field) !== position[i]) return undefined;
    if (i < fit.terms) known.set(field, position[i]);
  }
  const keyIn = ({ shape }: TableIndex): { key: Key | undefined; whole: boolean } => {
    const unknown = shape.fields.findIndex((field) => !known.has(field));
    const parts = (unknown < 0 ? shape.fields : shape.fields.slice(0, unknown)).map((field) =>
      known.get(field),
    );
    return { key: shape.isCompound ? parts.map(tuplePart).join('') : parts[0], whole: unknown < 0 };
  };
  const primary = keyIn(table.primary);
  const primaryKeys =
    fit.complete && primary.whole ? beyond(primary.key, fit.reverseGroups, false) : EVERY_KEY;
  if (index.shape.isMultiple) return { keys: EVERY_KEY, inMissing: false, key: undefined, primaryKeys };
  const { key, whole } = keyIn(index);
  const end = fit.reverseKeys && !whole ? tuplesStartingWith(key as string).to : key;
  return { keys: beyond(end, fit.reverseKeys, true), inMissing: key === undefined, key, primaryKeys };
}

function beyond(key: Key | undefined, reverse: boolean, inclusive: boolean): KeyRange {
  return reverse
    ? { ...EVERY_KEY, to: key, includeTo: inclusive }
    : { ...EVERY_KEY, from: key, includeFrom: inclusive };
}

/** Visits the rows of an access, which must be through one index, in the order of its fit. */
export function walk(
  access: Access,
  fit: Fit,
  start: Start | undefined,
  visitor: Visitor,
  skip?: Skip,
): void {
  for (const { index, keys, within = EVERY_KEY } of inOrder(access, fit)) {
    const isMissing = index !== access.index;
    if (start !== undefined && isMissing !== start.inMissing && isMissing === fit.missingFirst) continue;
    const here = isMissing === start?.inMissing ? start : undefined;
    const visitKey = (id: number): boolean => {
      const atStart = here !== undefined && (here.key === undefined || here.key === index.keys.keyAt(id));
      const primaryKeys = atStart ? intersectRanges(within, here.primaryKeys) : within;
      return index.visitSlots(id, primaryKeys, fit.reverseGroups, visitor, skip);
    };
    if (typeof keys === 'object') {
      const range = here ? intersectRanges(keys, here.keys) : keys;
      if (!index.visitKeys(range, fit.reverseKeys, visitKey, skip)) return;
    } else if (here === undefined || inRange(keys, here.keys)) {
      const id = index.idOf(keys);
      if (id !== NO_ID && !visitKey(id)) return;
    }
  }
}

/** Missing values are in an index of their own, whose probe is the last. */
function inOrder({ index, probes }: Access, { reverseKeys, missingFirst }: Fit): readonly Probe[] {
  const last = probes.at(-1);
  const moves = missingFirst !== reverseKeys && last !== undefined && last.index !== index;
  const ascending = moves ? [last, ...probes.slice(0, -1)] : probes;
  return reverseKeys ? ascending.toReversed() : ascending;
}
