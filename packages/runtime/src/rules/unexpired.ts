// Reads of a table that holds expired rows, as if it did not. While those are few, a read costs what it would without
// them: it runs on the whole table, and is then corrected by looking at the expired rows alone.

import { allOf, type Condition } from '../model/condition.js';
import type { Row } from '../model/field.js';
import type { CheckedQuery } from '../query/checked.js';
import { countMatches, Execution, type Outcome } from '../query/execute.js';
import { compareRows } from '../query/order.js';
import { type Predicate, predicateOf } from '../query/predicate.js';
import { NO_ID } from '../table/key-table.js';
import type { Visitor } from '../table/sorted-ids.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import { EVERY_KEY, type Key } from '../values/key.js';
import type { Expiry } from './expiry.js';

/** The test comes first, so that a function of the user's never sees an expired row. */
export function liveOnly(isLive: Predicate, condition: Condition): Condition {
  return allOf([{ op: 'custom', test: isLive }, condition]);
}

/** The first `limit` live rows among the slots that `visit` passes on. */
export function collectLive(
  { rows }: Table,
  isLive: Predicate,
  limit: number,
  visit: (visitor: Visitor) => void,
): Row[] {
  const found: Row[] = [];
  if (limit > 0) visit((slot) => !isLive(rows.at(slot) as Row) || found.push(rows.at(slot) as Row) < limit);
  return found;
}

export function liveRowsOf(
  table: Table,
  expiry: Expiry,
  index: TableIndex,
  key: Key,
  reverse: boolean,
  limit: number,
): Row[] {
  const id = index.idOf(key);
  if (id === NO_ID) return [];
  return collectLive(table, expiry.liveTest(), limit, (visitor) =>
    index.visitSlots(id, EVERY_KEY, reverse, visitor),
  );
}

export function countLiveOf(table: Table, expiry: Expiry, index: TableIndex, key: Key): number {
  const stored = index.count(key);
  if (expiry.countUnswept(stored) >= stored)
    return liveRowsOf(table, expiry, index, key, false, Number.POSITIVE_INFINITY).length;
  return stored - expiry.unswept().filter((row) => index.shape.keysOf(row).includes(key)).length;
}

export function countLiveMatches(table: Table, expiry: Expiry, condition: Condition): number {
  if (condition.op !== 'custom') {
    const stored = countMatches(table, condition);
    if (expiry.countUnswept(stored) < stored)
      return stored - expiry.unswept().filter(predicateOf(condition)).length;
  }
  return countMatches(table, liveOnly(expiry.liveTest(), condition));
}

/** How many distinct keys of an index some live row has. */
export function countLiveKeys(expiry: Expiry, index: TableIndex): number {
  const expired = new Map<Key, number>();
  for (const row of expiry.unswept())
    for (const key of index.shape.keysOf(row)) expired.set(key, (expired.get(key) ?? 0) + 1);
  return index.size - [...expired].filter(([key, count]) => index.count(key) === count).length;
}

export function executeOnLive(table: Table, expiry: Expiry, query: CheckedQuery): Outcome {
  const { condition, order, offset, limit } = query;
  const isLive = expiry.liveTest();
  if (condition.op === 'custom' || expiry.countUnswept(offset) >= offset)
    return new Execution(table, { ...query, condition: liveOnly(isLive, condition) });
  // Testing rows would keep the offset from skipping them. It skips expired ones too, which is made up for afterwards.
  const expired = expiry.unswept().filter(predicateOf(condition));
  const { rows, index, sorted, examined } = new Execution(table, { ...query, limit: limit + expired.length });
  const [first] = rows;
  const short = first === undefined ? 0 : expired.filter((row) => compareRows(order, row, first) < 0).length;
  return { rows: rows.filter(isLive).slice(short, short + limit), index, sorted, examined };
}
