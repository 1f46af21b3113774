import { allOf } from '../model/condition.js';
import type { Row, RowOrView } from '../model/field.js';
import { realRow } from '../model/row-view.js';
import { NO_ID } from '../structures/key-table.js';
import { sortIds } from '../structures/sort-ids.js';
import type { Table } from '../table/table.js';
import { EVERY_KEY, type Key } from '../values/key.js';
import {
  type Access,
  accessName,
  accessToOneKey,
  countUpTo,
  fewestOfOneKey,
  narrowest,
  type Probe,
} from './access.js';
import type { CheckedQuery } from './checked.js';
import { residualTest, visitMatches } from './matches.js';
import { compareToPosition, isKeyOrder } from './order.js';
import { type OrderedAccess, planQuery } from './plan.js';
import { type Predicate, predicateOf } from './predicate.js';
import { TopRows } from './top-rows.js';
import { walk } from './walk.js';

/** A query's rows, and what it took to get them. See `Explanation`. */
export interface Outcome {
  readonly rows: Row[];
  readonly index: string | null;
  readonly sorted: boolean;
  readonly examined: number;
}

/** One run of a query. */
export class Execution implements Outcome {
  readonly rows: Row[];
  examined = 0;
  sorted = false;
  #access: Access | undefined;
  readonly #table: Table;
  readonly #query: CheckedQuery;
  /** How many rows to find, with those that `offset` skips. */
  readonly #wanted: number;

  constructor(table: Table, query: CheckedQuery) {
    this.#table = table;
    this.#query = query;
    this.#wanted = query.offset + query.limit;
    this.rows = query.limit === 0 ? [] : this.#run();
  }

  get index(): string | null {
    return this.#access === undefined ? null : accessName(this.#access);
  }

  #run(): Row[] {
    return this.#ofOneKey() ?? this.#ofFewRows() ?? this.#planned();
  }

  /** An index holds each key's rows in primary key order, so they need no plan. */
  #ofOneKey(): Row[] | undefined {
    const { condition, order, offset, limit, after } = this.#query;
    const access = offset === 0 && after === undefined ? accessToOneKey(this.#table, condition) : undefined;
    const reverse = order[0]?.descending ?? false;
    if (access === undefined || !isKeyOrder(this.#table.model, order, reverse)) return undefined;
    const { index, keys } = access.probes[0] as Probe;
    const rows = index.rowsOf(keys as Key, reverse, limit);
    this.#access = access;
    this.sorted = true;
    this.examined = rows.length;
    return rows;
  }

  /** Where one condition names a key with few rows, no plan can do much better than testing those. */
  #ofFewRows(): Row[] | undefined {
    const [table, { condition, order, offset, limit, after }] = [this.#table, this.#query];
    if (condition.op !== 'and' || offset !== 0 || after !== undefined || !isKeyOrder(table.model, order))
      return undefined;
    const access = fewestOfOneKey(table, condition.of);
    if (access === undefined) return undefined;
    const { index, keys } = access.probes[0] as Probe;
    const id = index.idOf(keys as Key);
    const test = predicateOf(allOf(condition.of.filter((part) => part !== access.settles[0])));
    const found: Row[] = [];
    const visit = (slot: number): boolean => {
      const row = table.rows.view(slot) as RowOrView;
      this.examined++;
      return !test(row) || found.push(realRow(row)) < limit;
    };
    if (id !== NO_ID) index.visitSlots(id, EVERY_KEY, false, visit);
    this.#access = access;
    this.sorted = true;
    return found;
  }

  #planned(): Row[] {
    const { ordered, unordered } = planQuery(this.#table, this.#query);
    return (
      (ordered && this.#walk(ordered, unordered)) ?? this.#fromOffset(this.#gather(narrowest(unordered)))
    );
  }

  #fromOffset(rows: Row[]): Row[] {
    return this.#query.offset === 0 ? rows : rows.slice(this.#query.offset);
  }

  /** Gives up, with `undefined`, once it has passed more rows than one of the `fallbacks` holds. */
  #walk({ access, fit, start }: OrderedAccess, fallbacks: readonly Access[]): Row[] | undefined {
    const { rows } = this.#table;
    const { order, offset, limit } = this.#query;
    const test = this.#testFor(access);
    const found: Row[] = [];
    const top = fit.complete ? undefined : new TopRows(order, this.#wanted);
    // Where every row counts, those before the offset need not be looked at.
    const skip = fit.complete && test === undefined && offset > 0 ? { left: offset } : undefined;
    const wanted = skip ? limit : this.#wanted;
    let nextReview = fallbacks.length === 0 ? Number.POSITIVE_INFINITY : 256;
    let gaveUp = false;
    const { array } = rows;
    const visit = (slot: number): boolean => {
      const row = (array ? array[slot] : rows.view(slot)) as RowOrView;
      if (++this.examined === nextReview) {
        gaveUp = fallbacks.some((fallback) => countUpTo(fallback, nextReview) < nextReview);
        if (gaveUp) return false;
        nextReview *= 2;
      }
      if (top?.excludes(row, fit.given)) return false;
      if (test !== undefined && !test(row)) return true;
      if (top === undefined) return found.push(array ? (row as Row) : realRow(row)) < wanted;
      top.add(row);
      return true;
    };
    walk(access, fit, start, visit, skip);
    if (gaveUp) return undefined;
    this.#access = access;
    this.sorted = fit.complete;
    return skip ? found : this.#fromOffset(top?.sorted() ?? found);
  }

  #gather(access: Access | undefined): Row[] {
    const table = this.#table;
    const { condition, order } = this.#query;
    const test = this.#testFor(access);
    this.#access = access;
    if (isKeyOrder(table.model, order) && !Number.isFinite(this.#wanted)) {
      const slots: number[] = [];
      this.examined += visitMatches(table, condition, access, test, (_row, slot) => slots.push(slot));
      const sorted = sortIds(new Int32Array(slots), table.primary.keys);
      return slots.map((_, i) => table.rows.at(sorted[i] as number) as Row);
    }
    const top = new TopRows(order, this.#wanted);
    this.examined += visitMatches(table, condition, access, test, (row) => top.add(row));
    return top.sorted();
  }

  #testFor(access: Access | undefined): Predicate | undefined {
    const { condition, order, after } = this.#query;
    const test = residualTest(condition, access);
    if (after === undefined) return test;
    return (row) => compareToPosition(order, row, after) > 0 && (test === undefined || test(row));
  }
}
