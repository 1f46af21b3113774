import { BLOCK_ROWS } from '../columns/block.js';
import { ALWAYS } from '../model/condition.js';
import type { Row, RowOrView } from '../model/field.js';
import { realRow } from '../model/row-view.js';
import type { History } from '../table/history.js';
import type { SlotRows } from '../table/rows.js';
import type { Table } from '../table/table.js';
import { EVERY_KEY, type Key } from '../values/key.js';
import type { CheckedQuery } from './checked.js';
import { Execution } from './execute.js';
import { compareRows, isKeyOrder, positionOf } from './order.js';
import { planQuery } from './plan.js';
import { predicateOf } from './predicate.js';

const FIRST_CHUNK = 8;
const GROWTH = 8;

/** The rows that match now, whatever is written later. Where an index gives the order, they are found as they are taken. */
export function iterateQuery(table: Table, query: CheckedQuery): IterableIterator<Row> {
  const comesInOrder =
    isWholeTable(table, query) || planQuery(table, { ...query, limit: FIRST_CHUNK }).ordered?.fit.complete;
  if (query.limit <= FIRST_CHUNK || !comesInOrder) return new Execution(table, query).rows.values();
  const first = rowsAfter(table, query, undefined, FIRST_CHUNK);
  if (first.length < FIRST_CHUNK) return first.values();
  const cursor = new Cursor(table, query, first);
  return new ChunkIterator(first, () => cursor.nextChunk());
}

/** Changes each item as it is taken. */
export function mapIterator<T>(rows: Iterator<Row>, change: (row: Row) => T): IterableIterator<T> {
  return new ChunkIterator([], () => {
    const next = rows.next();
    return next.done ? [] : [change(next.value)];
  });
}

/** As an array's iterator, it can be taken up again after a `break`, and has the helpers that Node gives iterators. */
class ChunkIterator<T> implements IterableIterator<T> {
  #chunk: readonly T[];
  #at = 0;
  /** Returns none at the end. */
  readonly #nextChunk: () => readonly T[];

  constructor(first: readonly T[], nextChunk: () => readonly T[]) {
    this.#chunk = first;
    this.#nextChunk = nextChunk;
  }

  next(): IteratorResult<T> {
    if (this.#at === this.#chunk.length) {
      this.#chunk = this.#nextChunk();
      this.#at = 0;
    }
    const done = this.#chunk.length === 0;
    return { value: done ? undefined : this.#chunk[this.#at++], done } as IteratorResult<T>;
  }

  [Symbol.iterator](): this {
    return this;
  }
}
Object.setPrototypeOf(ChunkIterator.prototype, Object.getPrototypeOf(Object.getPrototypeOf([].values())));

/** A place in a query's result as it was at one moment. It reads the table as it is, and takes back the writes since. */
class Cursor {
  readonly #table: Table;
  readonly #query: CheckedQuery;
  /** `undefined` at the end. */
  #history: History | undefined;
  #writesSeen: number;
  /** What stood, at that moment, under each key that has been written since. */
  #originals: Map<Key, Row | undefined> | undefined;
  #last: Row;
  #taken: number;

  constructor(table: Table, query: CheckedQuery, first: readonly Row[]) {
    this.#table = table;
    this.#query = query;
    this.#history = table.openHistory();
    this.#writesSeen = this.#history.keys.length;
    this.#last = first.at(-1) as Row;
    this.#taken = first.length;
  }

  nextChunk(): Row[] {
    const history = this.#history;
    if (history === undefined) return [];
    const left = this.#query.limit - this.#taken;
    const wanted = GROWTH * this.#taken;
    // A loop that has come this far will probably go on to the end.
    const size = history.finalRows || wanted > this.#table.size / 4 ? left : Math.min(wanted, left);
    const chunk = this.#find(history, size);
    this.#taken += chunk.length;
    this.#last = chunk.at(-1) as Row;
    if (chunk.length < size || size === left) {
      this.#table.closeHistory(history);
      this.#history = undefined;
      this.#originals = undefined;
    }
    return chunk;
  }

  #find({ keys, rows, finalRows }: History, size: number): Row[] {
    const [table, query, last] = [this.#table, this.#query, this.#last];
    const originals = this.#originals ?? new Map<Key, Row | undefined>();
    this.#originals = originals;
    for (; this.#writesSeen < keys.length; this.#writesSeen++) {
      const key = keys[this.#writesSeen] as Key;
      if (!originals.has(key)) originals.set(key, rows[this.#writesSeen]);
    }
    if (originals.size === 0 && finalRows === undefined) return rowsAfter(table, query, last, size);
    const matches = predicateOf(query.condition);
    const isAhead = <Given extends RowOrView>(row: Given | undefined): row is Given =>
      row !== undefined && compareRows(query.order, row, last) > 0 && matches(row);
    const later = finalRows
      ? rowsAmong(finalRows, isAhead)
      : rowsAfter(table, query, last, size + originals.size);
    const unwritten = later.filter((row) => !originals.has(table.keyOf(row)));
    const restored = [...originals.values()].filter(isAhead);
    if (restored.length === 0 && finalRows === undefined) return unwritten.slice(0, size);
    return unwritten
      .concat(restored)
      .sort((a, b) => compareRows(query.order, a, b))
      .slice(0, size);
  }
}

function rowsAmong(rows: SlotRows, test: (row: RowOrView | undefined) => row is RowOrView): Row[] {
  const found: Row[] = [];
  for (let start = 0; start < rows.length; start += BLOCK_ROWS)
    found.push(...rows.blockFrom(start).filter(test).map(realRow));
  return found;
}

function isWholeTable(table: Table, { condition, order }: CheckedQuery): boolean {
  return condition === ALWAYS && isKeyOrder(table.model, order);
}

function rowsAfter(table: Table, query: CheckedQuery, last: Row | undefined, limit: number): Row[] {
  if (!isWholeTable(table, query))
    return new Execution(table, { ...query, limit, after: last && positionOf(query.order, last) }).rows;
  const range = last ? { ...EVERY_KEY, from: table.keyOf(last), includeFrom: false } : EVERY_KEY;
  return table.primary.rowsIn(range, false, limit);
}
