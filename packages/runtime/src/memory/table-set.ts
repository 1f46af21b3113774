import { RowdexError } from '../errors.js';
import { CommitHooks } from '../live/commit-hooks.js';
import { Dispatcher } from '../live/dispatcher.js';
import { LiveQueries } from '../live/live-queries.js';
import { type Change, changeOf, type Writes } from '../model/commit.js';
import type { Model } from '../model/model.js';
import type { TableContents } from '../model/table-contents.js';
import type { TableView, WithOthers } from '../query/table-view.js';
import { Clock, Expiry } from '../rules/expiry.js';
import { References } from '../rules/references.js';
import { ComparedRows } from '../table/compared-rows.js';
import { contentsOf } from '../table/contents.js';
import { Table } from '../table/table.js';
import { applyWrites, type OnRefused } from '../table/trusted-writes.js';
import { Gate } from './gate.js';
import { Journal, type Observers } from './journal.js';
import { RuleSteps } from './rule-steps.js';
import { Sweeper } from './sweeper.js';
import { type Surroundings, WholeBinding } from './table-binding.js';
import { TableEditor } from './table-editor.js';

export interface TableSetOptions {
  /** Hears what listeners throw. */
  readonly onError?: (error: unknown) => void;
  /** What a write is told, if none is allowed. */
  readonly readOnly?: string | undefined;
  readonly keep?: Observers['keep'];
  /** Default: `true`. It must be `false` where the tables lack rows that a write refers to. */
  readonly followsReferences?: boolean;
}

/** The tables of one database. Writes and sweeps change them through the journal, and all else through `apply`. */
export class TableSet implements Surroundings {
  readonly all: readonly Table[];
  readonly models: readonly Model[];
  readonly gate: Gate;
  readonly journal: Journal;
  readonly hooks: CommitHooks;
  readonly dispatcher: Dispatcher;
  readonly liveQueries: LiveQueries;
  readonly rules: RuleSteps;
  /** It sets no timer until it is started. */
  readonly sweeper: Sweeper | undefined;
  readonly bindings: readonly WholeBinding[];
  readonly #byName: ReadonlyMap<string, WholeBinding>;
  readonly #onError: (error: unknown) => void;

  constructor(
    tables: readonly Table[],
    { onError = () => {}, readOnly, keep, followsReferences = true }: TableSetOptions = {},
  ) {
    const [clock, references] = [new Clock(), new References(followsReferences ? tables : [])];
    const check: Observers['check'] = references.isEmpty ? undefined : (changes) => this.rules.check(changes);
    this.all = tables;
    this.models = tables.map(({ model }) => model);
    this.#onError = onError;
    this.hooks = new CommitHooks(this.models);
    this.gate = new Gate(readOnly);
    this.dispatcher = new Dispatcher(onError);
    this.journal = new Journal({ hooks: this.hooks, check, keep, dispatcher: this.dispatcher }, (change) =>
      byModel.get(change.model)?.undo(change),
    );
    const editors = tables.map((table) => new TableEditor(table, this.journal, Expiry.of(table, clock)));
    const byModel = new Map(editors.map((editor) => [editor.table.model, editor]));
    this.rules = new RuleSteps(editors, references, clock);
    const expires = editors.some(({ expiry }) => expiry !== undefined);
    this.sweeper = expires ? new Sweeper(editors, this.gate, this.journal, this.rules, clock) : undefined;
    this.liveQueries = new LiveQueries({
      dispatcher: this.dispatcher,
      viewOf: this.#viewOf,
      tableOf: (name) => this.bindingOf(name).table,
      catchUp: (models) => {
        if (models === undefined) this.sweeper?.catchUp();
        else if (expires) for (const { name } of models) this.bindingOf(name).readUngated();
      },
      expiryOf: (model) => byModel.get(model)?.expiry,
      withoutWrites: (read) => this.gate.withoutWrites(read),
    });
    this.bindings = editors.map((editor) => new WholeBinding(editor, this));
    this.#byName = new Map(this.bindings.map((binding) => [binding.model.name, binding]));
  }

  bindingOf(table: string): WholeBinding {
    const binding = this.#byName.get(table);
    if (binding !== undefined) return binding;
    const message = `${table} is not among the tables that are held in memory. Add it to the option tables.`;
    throw new RowdexError('INVALID_QUERY', message, { table });
  }

  readonly withOthers: WithOthers = (read) => {
    this.sweeper?.catchUp();
    return this.gate.withoutWrites(() => read(this.#viewOf));
  };

  readonly #viewOf = (table: string): TableView => {
    const binding = this.bindingOf(table);
    this.gate.assertJoinable(table);
    return binding.readUngated();
  };

  /**
   * Stores a state that was checked elsewhere, outside a transaction: for each table that differs its writes, or another table
   * to take over. Nothing is hooked or saved. Listeners hear the `commits` that lead there, as they are once `then` has run.
   */
  apply(state: ReadonlyMap<Model, Writes | Table>, commits: Change[][], then?: () => void): void {
    for (const [model, next] of state) {
      const { table } = this.bindingOf(model.name);
      if (next instanceof Table) table.takeOver(next);
      else applyWrites(table, next, this.leavingOut(model, commits));
    }
    this.sweeper?.review();
    then?.();
    // Live queries must know of every commit before the first of them runs.
    this.dispatcher.enqueue(() => {
      for (const changes of commits) this.dispatcher.announce(changes);
    });
  }

  /** Takes over other tables of the same models. Listeners hear the difference. */
  replaceWith(others: readonly Table[]): void {
    const changes = this.all.flatMap((table, i) =>
      this.dispatcher.hears(table.model)
        ? [...new ComparedRows(table).changesTo(others[i] as Table)].flat()
        : [],
    );
    this.apply(new Map(others.map((other) => [other.model, other])), [changes]);
  }

  /** A server may tell two keys apart that are one here, as where its version of Unicode differs. Such a row counts as deleted. */
  leavingOut(model: Model, commits: Change[][]): OnRefused {
    return (error, row) => {
      commits.push([changeOf(model, row, undefined)]);
      queueMicrotask(() => this.#onError(error));
    };
  }

  /** Without what an open transaction has written. */
  contents(): TableContents[] {
    return this.all.map((table) => contentsOf(table, this.journal.uncommitted));
  }

  increments(): number[] {
    return this.all.map(({ lastIncrement }) => lastIncrement);
  }

  raiseCounters(increments: readonly number[]): void {
    for (const [i, table] of this.all.entries())
      table.lastIncrement = Math.max(table.lastIncrement, increments[i] ?? 0);
  }

  /** For a process that exits from inside a call, which will never return. */
  abandonCalls(): void {
    this.journal.abandonTransactions();
    this.gate.abandonReads();
  }

  /** The last step of closing. */
  stop(): void {
    this.dispatcher.clear();
    this.sweeper?.stop();
  }
}
