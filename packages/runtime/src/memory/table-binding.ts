import type { CommitHooks } from '../live/commit-hooks.js';
import type { Dispatcher } from '../live/dispatcher.js';
import type { Unsubscribe } from '../live/events.js';
import { KeyLocks } from '../live/key-locks.js';
import { LiveQueries } from '../live/live-queries.js';
import { RelatedWatch } from '../live/related-watch.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { CheckedQuery } from '../query/checked.js';
import { Joins } from '../query/joins.js';
import { TableView, type WithOthers } from '../query/table-view.js';
import { UnexpiredView } from '../rules/unexpired-view.js';
import type { Table } from '../table/table.js';
import type { Gate } from './gate.js';
import type { Journal } from './journal.js';
import type { RuleSteps } from './rule-steps.js';
import type { Sweeper } from './sweeper.js';
import type { TableEditor } from './table-editor.js';
import { TableWriter } from './table-writer.js';

/** What the tables of a database share. */
export interface Surroundings {
  readonly gate: Gate;
  readonly journal: Journal;
  readonly hooks: CommitHooks;
  readonly dispatcher: Dispatcher;
  readonly rules: RuleSteps;
  /** Absent if no table expires. */
  readonly sweeper: Sweeper | undefined;
  readonly withOthers: WithOthers;
  bindingOf(table: string): TableBinding;
}

/** A table as part of a database. A write begins with `write`. A read begins with `read`, or skips it where that has nothing to do: see `BoundIndex`. */
export class TableBinding {
  readonly model: Model;
  readonly table: Table;
  readonly gate: Gate;
  readonly locks: KeyLocks;
  /** Its rows expire, or depend on rows that do. Otherwise the table can be read as it stands. */
  readonly changesWithTime: boolean;
  readonly #view: TableView;
  readonly #liveQueries: LiveQueries;
  readonly #editor: TableEditor;
  readonly #writer: TableWriter;
  readonly #upstream: readonly TableEditor[];

  constructor(
    editor: TableEditor,
    readonly surroundings: Surroundings,
  ) {
    const { table, expiry } = editor;
    const { gate, dispatcher, rules, sweeper, withOthers } = surroundings;
    const { model } = table;
    this.model = model;
    this.table = table;
    this.gate = gate;
    this.#view = expiry ? new UnexpiredView(table, withOthers, expiry) : new TableView(table, withOthers);
    this.#editor = editor;
    this.#writer = new TableWriter(editor, rules, this.#view);
    this.#upstream = rules.expiringUpstreamOf(model);
    this.changesWithTime = expiry !== undefined || this.#upstream.length > 0;
    this.locks = new KeyLocks(model.name);
    gate.onClose(() => this.locks.close());
    this.#liveQueries = new LiveQueries({
      model,
      dispatcher,
      catchUp: ({ condition }) => (condition.op === 'function' ? sweeper?.catchUp() : this.readUngated()),
      expired: (limit) => expiry?.unswept(limit) ?? [],
      run: (query) => gate.withoutWrites(() => this.#view.execute(query).rows),
      withoutWrites: (read) => gate.withoutWrites(read),
    });
  }

  read(): TableView {
    if (this.gate.checksReads) this.gate.assertReadable(this.model.name);
    return this.readUngated();
  }

  /** For the database's own reads. Live queries, for one, hear of the last commits while it closes. */
  readUngated(): TableView {
    if (this.changesWithTime) this.surroundings.sweeper?.catchUp(this.#upstream);
    return this.#view;
  }

  write(): TableWriter {
    const { dispatcher, sweeper, hooks } = this.surroundings;
    this.gate.assertWritable(this.model.name);
    dispatcher.assertNoEndlessEcho();
    if (sweeper === undefined) return this.#writer;
    if (this.#editor.expiry !== undefined) sweeper.keepPace(this.#editor);
    // A hook must not hear a cascade reach rows that have gone with an expired one.
    if (!hooks.isIdle) sweeper.catchUp();
    else if (this.changesWithTime) sweeper.catchUp(this.#upstream);
    return this.#writer;
  }

  /** `start` makes the first call of the listener. */
  watch(query: CheckedQuery, listener: (rows: Row[]) => unknown): { start(): void; stop: Unsubscribe } {
    if (query.isPlain) return this.#liveQueries.add(query, listener);
    const { model, surroundings } = this;
    const watch = new RelatedWatch(model, query);
    const run = (): Row[] | undefined =>
      surroundings.withOthers((viewOf) => {
        const joins = new Joins(viewOf);
        return watch.renew(joins.execute(viewOf(model.name), query).rows, joins);
      });
    return watch.follow(
      surroundings.dispatcher,
      (table) => surroundings.bindingOf(table).model,
      run,
      listener,
    );
  }
}
