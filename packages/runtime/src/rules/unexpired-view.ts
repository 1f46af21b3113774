import { allOf, type Condition, callsUser } from '../model/condition.js';
import type { Row, RowOrView } from '../model/field.js';
import type { CheckedQuery } from '../query/checked.js';
import type { Outcome } from '../query/execute.js';
import { compareRows } from '../query/order.js';
import { type Predicate, predicateOf } from '../query/predicate.js';
import { TableView, type WithOthers } from '../query/table-view.js';
import { NO_ID } from '../structures/key-table.js';
import type { Visitor } from '../structures/runs.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import { EVERY_KEY, type Key, type KeyRange } from '../values/key.js';
import type { Expiry } from './expiry.js';

/**
 * Hides the expired rows that have not been swept. While those are few, a read costs what it would without them: it runs on the
 * whole table, and is then corrected by looking at the expired rows alone.
 */
export class UnexpiredView extends TableView {
  readonly #expiry: Expiry;

  constructor(table: Table, withOthers: WithOthers, expiry: Expiry) {
    super(table, withOthers);
    this.#expiry = expiry;
  }

  override get rowFilter(): Predicate | undefined {
    return this.#expiry.hasUnswept ? this.#expiry.unexpiredTest() : undefined;
  }

  override narrowing<T>(condition: Condition, read: (condition: Condition) => T): T {
    return read(this.#onlyVisible(condition));
  }

  /** The test comes first, so that a function of the user's never sees an expired row. */
  #onlyVisible(condition: Condition): Condition {
    const test = this.rowFilter;
    return test ? allOf([{ op: 'test', test }, condition]) : condition;
  }

  override ifVisible<Given extends RowOrView>(row: Given | undefined): Given | undefined {
    return row !== undefined && this.#expiry.hasExpired(row) ? undefined : row;
  }

  override get size(): number {
    return this.table.size - this.#expiry.countUnswept();
  }

  override rowsOf(index: TableIndex, key: Key, reverse: boolean, limit: number): Row[] {
    if (!this.#expiry.hasUnswept) return super.rowsOf(index, key, reverse, limit);
    const id = index.idOf(key);
    return id === NO_ID
      ? []
      : this.#collect(limit, (visitor) => index.visitSlots(id, EVERY_KEY, reverse, visitor));
  }

  override rowsIn(index: TableIndex, range: KeyRange, reverse: boolean, limit: number): Row[] {
    if (!this.#expiry.hasUnswept) return super.rowsIn(index, range, reverse, limit);
    return this.#collect(limit, (visitor) => index.visitRange(range, reverse, visitor));
  }

  override countOf(index: TableIndex, key: Key): number {
    const stored = index.count(key);
    if (this.#expiry.countUnswept(stored) >= stored) return this.rowsOf(index, key, false, stored).length;
    return stored - this.#expiry.unswept().filter((row) => index.shape.keysOf(row).includes(key)).length;
  }

  override countKeys(index: TableIndex): number {
    const expired = new Map<Key, number>();
    for (const row of this.#expiry.unswept())
      for (const key of index.shape.keysOf(row)) expired.set(key, (expired.get(key) ?? 0) + 1);
    return index.size - [...expired].filter(([key, count]) => index.count(key) === count).length;
  }

  override count(condition: Condition): number {
    const expiry = this.#expiry;
    if (expiry.hasUnswept && !callsUser(condition)) {
      const stored = super.count(condition);
      if (expiry.countUnswept(stored) < stored)
        return stored - expiry.unswept().filter(predicateOf(condition)).length;
    }
    return super.count(this.#onlyVisible(condition));
  }

  override execute(query: CheckedQuery): Outcome {
    const [{ condition, order, offset, limit }, expiry] = [query, this.#expiry];
    if (!expiry.hasUnswept) return super.execute(query);
    if (callsUser(condition) || expiry.countUnswept(offset) >= offset)
      return super.execute({ ...query, condition: this.#onlyVisible(condition) });
    // Testing rows would keep the offset from skipping them. It skips expired ones too, which is made up for afterwards.
    const expired = expiry.unswept().filter(predicateOf(condition));
    const { rows, index, sorted, examined } = super.execute({ ...query, limit: limit + expired.length });
    const [first] = rows;
    const short =
      first === undefined ? 0 : expired.filter((row) => compareRows(order, row, first) < 0).length;
    return { rows: rows.filter(expiry.unexpiredTest()).slice(short, short + limit), index, sorted, examined };
  }

  /** The first `limit` unexpired rows among the slots that `visit` passes on. */
  #collect(limit: number, visit: (visitor: Visitor) => void): Row[] {
    const [{ rows }, isUnexpired, found] = [this.table, this.#expiry.unexpiredTest(), [] as Row[]];
    if (limit > 0)
      visit((slot) => !isUnexpired(rows.at(slot) as Row) || found.push(rows.at(slot) as Row) < limit);
    return found;
  }
}
