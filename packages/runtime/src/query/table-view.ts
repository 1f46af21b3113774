import type { Condition } from '../model/condition.js';
import type { Row, RowOrView } from '../model/field.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import type { Key, KeyRange } from '../values/key.js';
import type { CheckedQuery } from './checked.js';
import { Execution, type Outcome } from './execute.js';
import { countMatches } from './matches.js';
import type { Predicate } from './predicate.js';

export type ViewOf = (table: string) => TableView;

/** Runs a read that goes on to other tables. They are all brought to the present, and nothing is written until it ends. */
export type WithOthers = <T>(read: (viewOf: ViewOf) => T) => T;

/**
 * A table as a read sees it. This one shows every row, and a subclass hides some. Time stands still for it until the next read
 * or write begins. Its conditions have no relations: those are for `Joins`.
 */
export class TableView {
  constructor(
    readonly table: Table,
    readonly withOthers: WithOthers,
  ) {}

  /** For code that goes through the table itself. `undefined` while no row is hidden. */
  get rowFilter(): Predicate | undefined {
    return undefined;
  }

  /** Whether it depends on other tables which rows are hidden. `narrowing` then gives a condition that holds only during its call. */
  get looksAcross(): boolean {
    return false;
  }

  /** Runs `read` with a condition that no hidden row meets either. It may be cut off and run again. */
  narrowing<T>(condition: Condition, read: (condition: Condition) => T): T {
    return read(condition);
  }

  /** The rows that go when it is cleared, in no useful order. Those that have expired may be among them. */
  rowsToClear(): Row[] {
    return this.table.storedRows();
  }

  ifVisible<Given extends RowOrView>(row: Given | undefined): Given | undefined {
    return row;
  }

  get size(): number {
    return this.table.size;
  }

  get(key: Key): Row | undefined {
    return this.ifVisible(this.table.get(key));
  }

  /** The rows with a declared primary key: several, in a bag. */
  rowsWithKey(key: Key, limit = Number.POSITIVE_INFINITY): Row[] {
    return this.rowsOf(this.table.byKey, key, false, limit);
  }

  rowsOf(index: TableIndex, key: Key, reverse: boolean, limit: number): Row[] {
    return index.rowsOf(key, reverse, limit);
  }

  /** The row that has this one's key in a unique index. */
  holderOf(index: TableIndex, row: Row): Row | undefined {
    const key = index.shape.uniqueKeyOf(row);
    return key === undefined ? undefined : this.rowsOf(index, key, false, 1)[0];
  }

  rowsIn(index: TableIndex, range: KeyRange, reverse: boolean, limit: number): Row[] {
    return index.rowsIn(range, reverse, limit);
  }

  countOf(index: TableIndex, key: Key): number {
    return index.count(key);
  }

  /** How many distinct keys an index holds. */
  countKeys(index: TableIndex): number {
    return index.size;
  }

  count(condition: Condition): number {
    return countMatches(this.table, condition);
  }

  execute(query: CheckedQuery): Outcome {
    return new Execution(this.table, query);
  }
}
