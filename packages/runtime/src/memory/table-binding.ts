import type { Audience } from '../live/audience.js';
import type { CommitHooks } from '../live/commit-hooks.js';
import type { Dispatcher } from '../live/dispatcher.js';
import type { Unsubscribe } from '../live/events.js';
import { KeyLocks } from '../live/key-locks.js';
import type { LiveQueries } from '../live/live-queries.js';
import type { Model } from '../model/model.js';
import type { Predicate } from '../query/predicate.js';
import { TableView, type WithOthers } from '../query/table-view.js';
import { UnexpiredView } from '../rules/unexpired-view.js';
import type { Table } from '../table/table.js';
import type { Gate } from './gate.js';
import type { Journal } from './journal.js';
import { RowMaker } from './row-maker.js';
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
  readonly liveQueries: LiveQueries;
  readonly rules: RuleSteps;
  /** Absent if no table expires. */
  readonly sweeper: Sweeper | undefined;
  readonly withOthers: WithOthers;
  bindingOf(table: string): TableBinding;
}

/** A table as a repository sees it. A write begins with `write`. A read begins with `read`, or skips it where that has nothing to do: see `BoundIndex`. */
export abstract class TableBinding {
  readonly model: Model;
  readonly gate: Gate;
  /** It is the table as a read sees it only once `read` or `write` has brought that to the present. */
  abstract readonly view: TableView;
  abstract readonly audience: Audience<Unsubscribe>;
  /** Its rows expire, or depend on other rows. Otherwise a row can be read as it stands, if it passes `admits`. */
  abstract readonly needsView: boolean;
  abstract readonly admits: Predicate | undefined;

  constructor(
    readonly table: Table,
    readonly locks: KeyLocks,
    readonly surroundings: Surroundings,
  ) {
    this.model = table.model;
    this.gate = surroundings.gate;
  }

  abstract read(): TableView;
  abstract write(): TableWriter;
  /** Another table, as the same repository sees it. */
  abstract beside(table: string): TableBinding;
}

/** A table as part of a database, with all its rows. */
export class WholeBinding extends TableBinding {
  readonly view: TableView;
  readonly audience: Audience<Unsubscribe>;
  readonly needsView: boolean;
  readonly admits = undefined;
  readonly #editor: TableEditor;
  readonly #writer: TableWriter;
  readonly #upstream: readonly TableEditor[];

  constructor(editor: TableEditor, surroundings: Surroundings) {
    const { table, expiry } = editor;
    const { gate, dispatcher, hooks, journal, liveQueries, rules, withOthers } = surroundings;
    const { model } = table;
    super(table, new KeyLocks(model.name), surroundings);
    this.view = expiry ? new UnexpiredView(table, withOthers, expiry) : new TableView(table, withOthers);
    this.#editor = editor;
    this.#writer = new TableWriter(
      editor,
      rules.applyTo(editor) ? rules : undefined,
      new RowMaker(table),
      this.view,
    );
    this.#upstream = rules.expiringUpstreamOf(model);
    this.needsView = expiry !== undefined || this.#upstream.length > 0;
    gate.onClose(() => this.locks.close());
    this.audience = {
      subscribe: (listener) => dispatcher.subscribe(model, listener),
      addHook: (hook) => hooks.add(model, hook),
      watch: (watch) => {
        const { start, stop } = liveQueries.add(model, watch);
        journal.whenCommitted(start);
        return stop;
      },
    };
  }

  beside(table: string): TableBinding {
    return this.surroundings.bindingOf(table);
  }

  read(): TableView {
    if (this.gate.checksReads) this.gate.assertReadable(this.model.name);
    return this.readUngated();
  }

  /** For the database's own reads. Live queries, for one, hear of the last commits while it closes. */
  readUngated(): TableView {
    if (this.needsView) this.surroundings.sweeper?.catchUp(this.#upstream);
    return this.view;
  }

  write(): TableWriter {
    const { dispatcher, sweeper, hooks } = this.surroundings;
    this.gate.assertWritable(this.model.name);
    dispatcher.assertNoEndlessEcho();
    if (sweeper === undefined) return this.#writer;
    if (this.#editor.expiry !== undefined) sweeper.keepPace(this.#editor);
    // A hook must not hear a cascade reach rows that have gone with an expired one.
    if (!hooks.isIdle) sweeper.catchUp();
    else if (this.needsView) sweeper.catchUp(this.#upstream);
    return this.#writer;
  }
}
