import type { Journal } from './journal.js';
import type { Model } from './schema/model.js';
import type { Table } from './table/table.js';
import { TableWriter } from './table-writer.js';

/** A table as part of a database. Every call of a repository gets at it through `read` or `write`. */
export class TableBinding {
  readonly model: Model;
  readonly writer: TableWriter;

  constructor(
    readonly table: Table,
    readonly journal: Journal,
  ) {
    this.model = table.model;
    this.writer = new TableWriter(table, journal);
  }

  read(): Table {
    if (this.journal.closed) this.journal.assertOpen(this.model.name);
    return this.table;
  }

  write(): TableWriter {
    this.journal.assertWritable(this.model.name);
    return this.writer;
  }

  /** Runs `read`, which walks the table with a filter that may be a function of the user's. */
  filtering<T>(isFunction: boolean, read: (table: Table) => T): T {
    const table = this.read();
    return isFunction ? this.journal.withoutWrites(() => read(table)) : read(table);
  }
}
