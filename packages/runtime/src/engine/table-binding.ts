import type { Dispatcher } from '../live/dispatcher.js';
import type { Unsubscribe } from '../live/events.js';
import { KeyLocks } from '../live/key-locks.js';
import { LiveQueries } from '../live/live-queries.js';
import { RelatedWatch } from '../live/related-watch.js';
import { ALWAYS, type Condition, relatedIn } from '../model/condition.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { CheckedQuery } from '../query/checked.js';
import { countMatches, Execution, type Outcome } from '../query/execute.js';
import { iterateQuery } from '../query/iterate.js';
import { type JoinSide, Joins } from '../query/joins.js';
import type { Explanation } from '../query/types.js';
import type { Expiry } from '../rules/expiry.js';
import {
  collectLive,
  countLiveKeys,
  countLiveMatches,
  countLiveOf,
  executeOnLive,
  liveOnly,
  liveRowsOf,
} from '../rules/unexpired.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import type { Key, KeyRange } from '../values/key.js';
import type { Journal } from './journal.js';
import type { RuleSteps } from './rule-steps.js';
import type { Sweeper } from './sweeper.js';
import type { TableEditor } from './table-editor.js';
import { TableWriter } from './table-writer.js';

/** What the tables of a database share. */
export interface Surroundings {
  readonly dispatcher: Dispatcher;
  readonly rules: RuleSteps;
  /** Absent if no table expires. */
  readonly sweeper: Sweeper | undefined;
  bindingOf(table: string): TableBinding;
}

/** A table as part of a database. Repositories read through it, and so see nothing that has expired or gone with that. */
export class TableBinding {
  readonly model: Model;
  readonly table: Table;
  readonly journal: Journal;
  readonly locks: KeyLocks;
  /** Its rows expire, or depend on rows that do. Otherwise the table can be read as it stands. */
  readonly changesWithTime: boolean;
  readonly #liveQueries: LiveQueries;
  readonly #editor: TableEditor;
  readonly #writer: TableWriter;
  readonly #upstream: readonly TableEditor[];

  constructor(
    editor: TableEditor,
    readonly surroundings: Surroundings,
  ) {
    const { table, journal, expiry } = editor;
    const { model } = table;
    this.model = model;
    this.table = table;
    this.journal = journal;
    this.#editor = editor;
    this.#writer = new TableWriter(editor, surroundings.rules);
    this.#upstream = surroundings.rules.expiringUpstreamOf(model);
    this.changesWithTime = expiry !== undefined || this.#upstream.length > 0;
    this.locks = new KeyLocks(model.name);
    // None of these asks whether the database is open: watchers hear of the last commits while it closes.
    this.#liveQueries = new LiveQueries({
      model,
      dispatcher: surroundings.dispatcher,
      catchUp: ({ condition }) => this.#catchUp(condition),
      expired: (limit) => expiry?.unswept(limit) ?? [],
      run: (query) => this.#execute(query).rows,
      withoutWrites: (read) => journal.withoutWrites(read),
    });
  }

  /** Begins a read. */
  read(): Table {
    if (this.journal.checksReads) this.journal.assertReadable(this.model.name);
    if (this.changesWithTime) this.#catchUp(ALWAYS);
    return this.table;
  }

  /** Begins a write. */
  write(): TableWriter {
    this.journal.assertWritable(this.model.name);
    if (this.changesWithTime) {
      if (this.#editor.expiry !== undefined) this.surroundings.sweeper?.keepPace(this.#editor);
      this.#catchUp(ALWAYS);
    }
    return this.#writer;
  }

  /** For further reads within a call that has begun. Time stands still for them, so no sweep sets off a listener. */
  atThatMoment<T>(read: () => T): T {
    return this.changesWithTime ? this.journal.withoutWrites(read) : read();
  }

  get expires(): boolean {
    return this.#editor.expiry !== undefined;
  }

  get size(): number {
    this.read();
    return this.table.size - (this.#editor.expiry?.countUnswept() ?? 0);
  }

  /** The row, unless it has expired. */
  visible(row: Row | undefined): Row | undefined {
    return row !== undefined && this.#editor.expiry?.hasExpired(row) ? undefined : row;
  }

  get(key: Key): Row | undefined {
    return this.visible(this.read().get(key));
  }

  /** The rows with a declared primary key: several, in a bag. */
  rowsWithKey(key: Key): Row[] {
    return this.rowsOf(this.table.byKey, key, false, Number.POSITIVE_INFINITY);
  }

  rowsOf(index: TableIndex, key: Key, reverse: boolean, limit: number): Row[] {
    const table = this.read();
    const expiry = this.#unswept;
    return expiry ? liveRowsOf(table, expiry, index, key, reverse, limit) : index.rowsOf(key, reverse, limit);
  }

  rowsIn(index: TableIndex, range: KeyRange, reverse: boolean, limit: number): Row[] {
    const table = this.read();
    const isLive = this.#unswept?.liveTest();
    if (isLive === undefined) return index.rowsIn(range, reverse, limit);
    return collectLive(table, isLive, limit, (visitor) => index.visitRange(range, reverse, visitor));
  }

  countOf(index: TableIndex, key: Key): number {
    const table = this.read();
    const expiry = this.#unswept;
    return expiry ? countLiveOf(table, expiry, index, key) : index.count(key);
  }

  /** How many distinct keys an index holds. */
  countKeys(index: TableIndex): number {
    this.read();
    const expiry = this.#unswept;
    return expiry ? countLiveKeys(expiry, index) : index.size;
  }

  count(condition: Condition): number {
    return this.#withOwn(condition, (own) => this.#count(own));
  }

  /** How many rows a query has, on all its pages. */
  totalOf(query: CheckedQuery, joins: Joins): number {
    if (query.distinct === undefined) return joins.filters.run(query.condition, (own) => this.#count(own));
    return joins.execute(this.model.name, {
      ...query,
      offset: 0,
      limit: Number.POSITIVE_INFINITY,
      after: undefined,
    }).rows.length;
  }

  /** For a read that may go to any table. They are all brought to the present, and time then stands still. */
  joining<T>(condition: Condition, read: (joins: Joins) => T): T {
    this.journal.assertReadable(this.model.name);
    return this.#join(condition, read);
  }

  explain(query: CheckedQuery): Explanation {
    return this.joining(query.condition, (joins) => {
      const { index, sorted, examined, rows } = joins.execute(this.model.name, query);
      const relations = joins.filters.explain();
      return { index, sorted, examined, returned: rows.length, ...(relations.length > 0 && { relations }) };
    });
  }

  /** `start` makes the first call of the listener. */
  watch(query: CheckedQuery, listener: (rows: Row[]) => unknown): { start(): void; stop: Unsubscribe } {
    if (query.isPlain) return this.#liveQueries.add(query, listener);
    const { model, surroundings } = this;
    const watch = new RelatedWatch(model, query);
    const run = (): Row[] | undefined =>
      this.#join(query.condition, (joins) => watch.renew(joins.execute(model.name, query).rows, joins));
    return watch.follow(
      surroundings.dispatcher,
      (table) => surroundings.bindingOf(table).model,
      run,
      listener,
    );
  }

  /** For a query without relations. */
  execute(query: CheckedQuery): Outcome {
    this.#begin(query.condition);
    return this.#execute(query);
  }

  /** The rows that match now, whatever is written while they are taken. */
  iterate(query: CheckedQuery): IterableIterator<Row> {
    // A function is called for every row at once, as its caller expects, since what it depends on may change.
    if (query.condition.op === 'custom' || query.offset > 0) return this.execute(query).rows.values();
    const table = this.read();
    return iterateQuery(table, { ...query, condition: this.#live(query.condition) });
  }

  /** Runs `read` with a condition that also leaves out expired rows. */
  filtering<T>(condition: Condition, read: (table: Table, condition: Condition) => T): T {
    return this.#withOwn(condition, (own) => read(this.table, this.#live(own)));
  }

  /** Begins a read, and gives it a condition that looks at no other row. */
  #withOwn<T>(condition: Condition, read: (own: Condition) => T): T {
    if (this.model.relations.size > 0 && relatedIn(condition).length > 0)
      return this.joining(condition, (joins) => joins.filters.run(condition, read));
    this.#begin(condition);
    return this.#guarded(condition, () => read(condition));
  }

  #join<T>(condition: Condition, read: (joins: Joins) => T): T {
    const { sweeper } = this.surroundings;
    sweeper?.catchUp();
    const joins = new Joins((table) => this.surroundings.bindingOf(table).#side);
    return sweeper || condition.op === 'custom' ? this.journal.withoutWrites(() => read(joins)) : read(joins);
  }

  get #side(): JoinSide {
    this.journal.guard?.(this.model.name, true);
    return { table: this.table, isLive: this.#unswept?.liveTest(), execute: (query) => this.#execute(query) };
  }

  #count(condition: Condition): number {
    const expiry = this.#unswept;
    return expiry ? countLiveMatches(this.table, expiry, condition) : countMatches(this.table, condition);
  }

  /** The table's expiry, if there are rows to pass over. */
  get #unswept(): Expiry | undefined {
    const { expiry } = this.#editor;
    return expiry?.hasUnswept ? expiry : undefined;
  }

  #live(condition: Condition): Condition {
    const expiry = this.#unswept;
    return expiry ? liveOnly(expiry.liveTest(), condition) : condition;
  }

  #begin(condition: Condition): void {
    this.journal.assertReadable(this.model.name);
    this.#catchUp(condition);
  }

  /** A filter function may read any table, and nothing can be swept while it runs. */
  #catchUp(condition: Condition): void {
    if (condition.op === 'custom') this.surroundings.sweeper?.catchUp();
    else if (this.changesWithTime) this.surroundings.sweeper?.catchUp(this.#upstream);
  }

  #execute(query: CheckedQuery): Outcome {
    const [table, expiry] = [this.table, this.#unswept];
    return this.#guarded(query.condition, () =>
      expiry ? executeOnLive(table, expiry, query) : new Execution(table, query),
    );
  }

  #guarded<T>(condition: Condition, read: () => T): T {
    return condition.op === 'custom' ? this.journal.withoutWrites(read) : read();
  }
}
