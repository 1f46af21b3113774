import { BLOCK_ROWS } from '../columns/block.js';
import { type Change, changeOf, type Writes } from '../model/commit.js';
import type { Row, RowOrView } from '../model/field.js';
import type { Model } from '../model/model.js';
import { realRow } from '../model/row-view.js';
import { NO_ID } from '../structures/key-table.js';
import type { Key } from '../values/key.js';
import { valuesEqual } from '../values/value-equality.js';
import type { Table } from './table.js';

/** A table's rows or views of them, for comparing with another state of it. It builds only those that differ. */
export class ComparedRows {
  readonly #table: Table;
  readonly #instead: () => Writes | undefined;

  /** `instead` gives rows that count in place of what the table has under their keys. */
  constructor(table: Table, instead: () => Writes | undefined = () => undefined) {
    this.#table = table;
    this.#instead = instead;
  }

  get(key: Key): RowOrView | undefined {
    const { primary, rows } = this.#table;
    const slot = primary.idOf(key);
    return this.#instead()?.get(key) ?? (slot === NO_ID ? undefined : rows.view(slot));
  }

  /** All of them as they are at the first step, some at a time. */
  *slices(): Generator<RowOrView[]> {
    const table = this.#table;
    const [rows, others] = [table.rows.still(), new Map(this.#instead())];
    const counts = (row: RowOrView | undefined): row is RowOrView =>
      row !== undefined && (others.size === 0 || !others.has(table.keyOf(row)));
    for (let start = 0; start < rows.length; start += BLOCK_ROWS) yield rows.blockFrom(start).filter(counts);
    yield [...others.values()] as Row[];
  }

  /** The changes that lead to the rows of another table, some at a time. */
  *changesTo(other: Table): Generator<Change[]> {
    const { model } = other;
    for (const rows of this.slices()) {
      const gone = rows.filter((row) => other.primary.idOf(other.keyOf(row)) === NO_ID);
      yield gone.map((row) => changeOf(model, realRow(row), undefined));
    }
    for (const rows of new ComparedRows(other).slices()) {
      yield rows.flatMap((row) => {
        const before = this.get(other.keyOf(row));
        return isSame(model, before, row) ? [] : changeOf(model, before && realRow(before), realRow(row));
      });
    }
  }
}

export function isSame({ stored }: Model, a: RowOrView | undefined, b: RowOrView | undefined): boolean {
  if (a === b || a === undefined || b === undefined) return a === b;
  return stored.every(({ read }) => valuesEqual(read(a), read(b)));
}
