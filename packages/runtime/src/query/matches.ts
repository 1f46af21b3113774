// The rows that meet a condition, in no promised order.
import { BLOCK_ROWS } from '../columns/block.js';
import { ALWAYS, allOf, type Condition, conjunctsOf } from '../model/condition.js';
import type { RowOrView } from '../model/field.js';
import type { Rows } from '../table/rows.js';
import type { Table } from '../table/table.js';
import { type Access, countUpTo, narrowestFor, visitAccess } from './access.js';
import { type Predicate, predicateOf } from './predicate.js';

/** V8 keeps a typed array of up to 64 bytes on its heap, which is far quicker to allocate. */
const FIRST_CHUNK = 16;

type OnMatch = (row: RowOrView, slot: number) => void;

/**
 * Passes on the slots of the rows that meet a condition, some at a time, in no promised order. Each list is valid until the next.
 * Returns how many rows it examined.
 */
export function forEachChunk(
  table: Table,
  condition: Condition,
  onChunk: (slots: Int32Array) => void,
): number {
  const { rows } = table;
  if (condition === ALWAYS) {
    const chunk = new Int32Array(Math.min(BLOCK_ROWS, rows.length));
    for (let start = 0; start < rows.length; start += BLOCK_ROWS) onChunk(rows.slotsFrom(start, chunk));
    return table.size;
  }
  const access = narrowestFor(table, condition);
  let [chunk, count] = [new Int32Array(FIRST_CHUNK), 0];
  const examined = visitMatches(table, condition, access, residualTest(condition, access), (_row, slot) => {
    chunk[count++] = slot;
    if (count < chunk.length) return;
    count = 0;
    onChunk(chunk);
    if (chunk.length < BLOCK_ROWS) chunk = new Int32Array(BLOCK_ROWS);
  });
  onChunk(chunk.subarray(0, count));
  return examined;
}

export function countMatches(table: Table, condition: Condition): number {
  if (condition === ALWAYS) return table.size;
  const access = narrowestFor(table, condition);
  const test = residualTest(condition, access);
  if (access?.index !== undefined && test === undefined) return countUpTo(access, Number.POSITIVE_INFINITY);
  let count = 0;
  visitMatches(table, condition, access, test, () => count++);
  return count;
}

/** The test of what an access does not settle, or `undefined` if it settles everything. */
export function residualTest(condition: Condition, access: Access | undefined): Predicate | undefined {
  if (condition === ALWAYS || access?.settles[0] === condition) return undefined;
  const settled = new Set(access?.settles);
  const rest =
    settled.size === 0 ? condition : allOf(conjunctsOf(condition).filter((part) => !settled.has(part)));
  return rest === ALWAYS ? undefined : predicateOf(rest);
}

/** `test` must ask at least what the access leaves of the condition. Returns how many rows it examined. */
export function visitMatches(
  table: Table,
  condition: Condition,
  access: Access | undefined,
  test: Predicate | undefined,
  onMatch: OnMatch,
): number {
  const { rows } = table;
  const { array } = rows;
  if (access === undefined) {
    const sieve = sieveFor(rows, condition);
    if (array && !sieve) scan(array, 0, test, onMatch);
    else
      for (let first = 0; first < rows.length; first += BLOCK_ROWS)
        scanBlock(rows, first, sieve?.(first), test, onMatch);
    return table.size;
  }
  let examined = 0;
  visitAccess(access, (slot) => {
    const row = (array ? array[slot] : rows.view(slot)) as RowOrView;
    examined++;
    if (test === undefined || test(row)) onMatch(row, slot);
    return true;
  });
  return examined;
}

/** Gives the only slots of a block that can match, where a column can tell. */
function sieveFor(rows: Rows, condition: Condition): ((first: number) => number[] | undefined) | undefined {
  for (const part of conjunctsOf(condition)) {
    if ((part.op !== 'contains' && part.op !== 'endsWith') || !part.field.isOwnKey) continue;
    const column = rows.columnOf(part.field);
    return (first) => column?.sift?.(first, part.text);
  }
  return undefined;
}

function scanBlock(
  rows: Rows,
  first: number,
  only: readonly number[] | undefined,
  test: Predicate | undefined,
  onMatch: OnMatch,
): void {
  if (only === undefined) scan(rows.blockFrom(first), first, test, onMatch);
  for (const slot of only ?? []) {
    const row = rows.view(slot);
    if (row !== undefined && (test === undefined || test(row))) onMatch(row, slot);
  }
}

function scan(
  slots: readonly (RowOrView | undefined)[],
  first: number,
  test: Predicate | undefined,
  onMatch: OnMatch,
): void {
  for (let i = 0; i < slots.length; i++) {
    const row = slots[i];
    if (row !== undefined && (test === undefined || test(row))) onMatch(row, first + i);
  }
}
