import type { Dispatcher } from '../live/dispatcher.js';
import { KeyLocks } from '../live/key-locks.js';
import { LiveQueries } from '../live/live-queries.js';
import { allOf, type Condition } from '../query/condition.js';
import { Execution } from '../query/execute.js';
import type { Predicate } from '../query/predicate.js';
import type { CheckedQuery } from '../query/read-query.js';
import { Expiry } from '../rules/expiry.js';
import type { References } from '../rules/references.js';
import { Twins } from '../rules/twins.js';
import type { Row } from '../schema/field.js';
import { EVERY_KEY, type Key, type KeyRange } from '../schema/key.js';
import type { Model } from '../schema/model.js';
import { NO_ID } from '../table/key-table.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import type { Journal } from './journal.js';
import { RuledWriter } from './ruled-writer.js';
import { TableWriter } from './table-writer.js';

/** What the tables of a database share. */
export interface Surroundings {
  readonly journal: Journal;
  readonly dispatcher: Dispatcher;
  readonly references: References | undefined;
  bindingOf(table: string): TableBinding;
}

/** A table as part of a database. Repositories read through it, and so never see a row that has expired. */
export class TableBinding {
  readonly model: Model;
  readonly journal: Journal;
  readonly writer: TableWriter;
  readonly expiry: Expiry | undefined;
  readonly locks: KeyLocks;
  readonly liveQueries: LiveQueries;

  constructor(
    readonly table: Table,
    readonly surroundings: Surroundings,
  ) {
    const { model } = table;
    const { journal, dispatcher } = surroundings;
    const expiring = [...model.fields.values()].find(({ description }) => description.expires);
    const rules = {
      expiry: expiring && new Expiry(table, expiring),
      references: surroundings.references?.involves(model) ? surroundings.references : undefined,
      twins: model.description.kind === 'bag' ? new Twins(table) : undefined,
    };
    this.model = model;
    this.journal = journal;
    this.expiry = rules.expiry;
    this.writer = Object.values(rules).some(Boolean)
      ? new RuledWriter(table, journal, rules)
      : new TableWriter(table, journal);
    this.locks = new KeyLocks(model.name);
    this.liveQueries = new LiveQueries({
      model,
      dispatcher,
      // Watchers hear of the last commits even once the database has begun to close.
      run: (query) => this.#execute(query).rows,
      withoutWrites: (read) => journal.withoutWrites(read),
    });
  }

  read(): Table {
    if (this.journal.closed) this.journal.assertOpen(this.model.name);
    return this.table;
  }

  write(): TableWriter {
    this.journal.assertWritable(this.model.name);
    return this.writer;
  }

  get size(): number {
    return this.expiry?.liveCount() ?? this.table.size;
  }

  /** The row, unless it has expired. */
  visible(row: Row | undefined): Row | undefined {
    return this.expiry === undefined || row === undefined || this.expiry.liveTest()?.(row) !== false
      ? row
      : undefined;
  }

  get(key: Key): Row | undefined {
    return this.visible(this.read().get(key));
  }

  /** The rows with a declared primary key: several, in a bag. */
  rowsWithKey(key: Key): Row[] {
    return this.rowsOf(this.table.byKey, key, false, Number.POSITIVE_INFINITY);
  }

  rowsOf(index: TableIndex, key: Key, reverse: boolean, limit: number): Row[] {
    const isLive = this.#liveTest();
    if (isLive === undefined) return index.rowsOf(key, reverse, limit);
    const id = index.idOf(key);
    return id === NO_ID
      ? []
      : this.#collect(isLive, limit, (visitor) => index.visitSlots(id, EVERY_KEY, reverse, visitor));
  }

  rowsIn(index: TableIndex, range: KeyRange, reverse: boolean, limit: number): Row[] {
    const isLive = this.#liveTest();
    if (isLive === undefined) return index.rowsIn(range, reverse, limit);
    return this.#collect(isLive, limit, (visitor) => index.visitRange(range, reverse, visitor));
  }

  countOf(index: TableIndex, key: Key): number {
    return this.#liveTest() === undefined
      ? index.count(key)
      : this.rowsOf(index, key, false, Number.POSITIVE_INFINITY).length;
  }

  execute(query: CheckedQuery): Execution {
    this.read();
    return this.#execute(query);
  }

  /** Runs `read` with a condition that also hides expired rows. If it is a function of the user's, that may not write. */
  filtering<T>(given: Condition, read: (table: Table, condition: Condition) => T): T {
    this.read();
    return this.#filtering(given, read);
  }

  #execute(query: CheckedQuery): Execution {
    return this.#filtering(
      query.condition,
      (table, condition) =>
        new Execution(table, condition === query.condition ? query : { ...query, condition }),
    );
  }

  #filtering<T>(given: Condition, read: (table: Table, condition: Condition) => T): T {
    const isLive = this.expiry?.liveTest();
    const condition = isLive === undefined ? given : allOf([{ op: 'custom', test: isLive }, given]);
    return given.op === 'custom'
      ? this.journal.withoutWrites(() => read(this.table, condition))
      : read(this.table, condition);
  }

  #liveTest(): Predicate | undefined {
    this.read();
    return this.expiry?.liveTest();
  }

  #collect(isLive: Predicate, limit: number, visit: (visitor: (slot: number) => boolean) => void): Row[] {
    const { rows } = this.table;
    const found: Row[] = [];
    if (limit > 0) visit((slot) => !isLive(rows[slot] as Row) || found.push(rows[slot] as Row) < limit);
    return found;
  }
}
