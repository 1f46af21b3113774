import { type Change, changeOf, type Origin } from '../model/commit.js';
import { ALL_FIELDS, type Row } from '../model/field.js';
import type { Expiry } from '../rules/expiry.js';
import { NO_ID } from '../structures/key-table.js';
import type { Table } from '../table/table.js';
import type { Journal } from './journal.js';

/** The last step of every write: changes a table and tells the journal. It checks no value, and applies no rule. */
export class TableEditor {
  constructor(
    readonly table: Table,
    readonly journal: Journal,
    readonly expiry: Expiry | undefined,
  ) {}

  insert(row: Row): Row {
    this.table.insert(row);
    this.expiry?.note(row);
    this.#record(undefined, row);
    return row;
  }

  insertAll(rows: Row[]): Row[] {
    const { table, journal, expiry } = this;
    table.insertAll(rows);
    if (expiry !== undefined) for (const row of rows) expiry.note(row);
    if (journal.isRecording(table.model)) {
      journal.atomically(() => {
        for (const row of rows) this.#record(undefined, row);
      });
    }
    return rows;
  }

  replace(slot: number, after: Row, fields: number): Row {
    const before = this.table.rows.at(slot);
    this.table.replace(slot, after, fields);
    this.expiry?.note(after);
    this.#record(before, after, fields);
    return after;
  }

  remove(slot: number): Row {
    const row = this.table.rows.at(slot) as Row;
    this.table.remove(slot);
    this.#record(row, undefined, ALL_FIELDS, this.expiry?.hasExpired(row) ? 'sweep' : undefined);
    return row;
  }

  /** Passes over those that are no longer stored. */
  removeAll(rows: readonly Row[]): void {
    const { table } = this;
    table.inBulk(rows.length, () => {
      for (const row of rows) {
        const slot = table.slotOf(row);
        if (slot !== NO_ID) this.remove(slot);
      }
    });
  }

  undo({ key, before, after, fields }: Change): void {
    const { table } = this;
    if (after === undefined) table.insert(before as Row);
    else if (before === undefined) table.remove(table.primary.idOf(key));
    else table.replace(table.primary.idOf(key), before, fields);
    if (before !== undefined) this.expiry?.note(before);
  }

  #record(before: Row | undefined, after: Row | undefined, fields?: number, origin?: Origin): void {
    const { model } = this.table;
    if (this.journal.isRecording(model)) this.journal.record(changeOf(model, before, after, fields), origin);
  }
}
