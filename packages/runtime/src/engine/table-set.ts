import { RowdexError } from '../errors.js';
import { Dispatcher } from '../live/dispatcher.js';
import { linksAmong, References } from '../rules/references.js';
import type { Change } from '../schema/change.js';
import type { Row } from '../schema/field.js';
import type { Table } from '../table/table.js';
import { Journal } from './journal.js';
import { type Surroundings, TableBinding } from './table-binding.js';

/** The tables of one database, joined by their journal, their listeners and their references. */
export class TableSet implements Surroundings {
  readonly journal: Journal;
  readonly dispatcher: Dispatcher;
  readonly references: References | undefined;
  readonly bindings: readonly TableBinding[];
  readonly #byName: ReadonlyMap<string, TableBinding>;

  constructor(tables: readonly Table[], readOnly: boolean, onError: (error: unknown) => void) {
    const links = linksAmong(tables);
    const bindingOf = ({ model }: Pick<Table, 'model'>): TableBinding => this.bindingOf(model.name);
    this.dispatcher = new Dispatcher(onError);
    this.references =
      links.length === 0
        ? undefined
        : new References(links, {
            liveTest: (table) => bindingOf(table).expiry?.liveTest(),
            remove: (table, row) => bindingOf(table).writer.purge([row]),
            clearField(table, row, field) {
              const { writer } = bindingOf(table);
              // The row may have expired since it was looked at.
              if (writer.patch(table.keyOf(row), { [field.name]: null }) === undefined) writer.purge([row]);
            },
          });
    this.journal = new Journal(
      (change) => bindingOf(change).writer.undo(change),
      this.references,
      this.dispatcher,
    );
    this.journal.readOnly = readOnly;
    this.bindings = tables.map((table) => new TableBinding(table, this));
    this.#byName = new Map(this.bindings.map((binding) => [binding.model.name, binding]));
    // A read-only database sweeps too. It has no store, so that changes memory alone.
    for (const { expiry, writer } of this.bindings) {
      expiry?.start((rows) => {
        try {
          if (!this.journal.closed) writer.purge(rows);
          return !this.journal.closed;
        } catch (error) {
          onError(error);
          return false;
        }
      });
    }
  }

  bindingOf(table: string): TableBinding {
    return this.#byName.get(table) as TableBinding;
  }

  /** Gives each table the rows of its counterpart, outside the journal, and tells listeners the difference. */
  takeOver(others: readonly Table[]): void {
    const changes = this.bindings.flatMap(({ table, model }, i) =>
      this.dispatcher.hears(model) ? differences(table, others[i] as Table) : [],
    );
    for (const [i, { table, expiry }] of this.bindings.entries()) {
      const other = others[i] as Table;
      table.lastIncrement = Math.max(table.lastIncrement, other.lastIncrement);
      table.reload(other.storedRows());
      expiry?.review();
    }
    this.dispatcher.announce(changes);
  }

  beginClosing(): void {
    this.journal.closed = true;
    for (const { locks, model } of this.bindings) {
      if (locks.size > 0)
        locks.failAll(new RowdexError('CLOSED', 'The database was closed.', { table: model.name }));
    }
  }

  finishClosing(): void {
    this.dispatcher.clear();
    for (const { expiry } of this.bindings) expiry?.stop();
  }
}

function differences(table: Table, other: Table): Change[] {
  const { model } = table;
  const change = (before: Row | undefined, after: Row | undefined): Change => ({
    model,
    key: table.keyOf((before ?? after) as Row),
    before,
    after,
  });
  const gone = table.storedRows().filter((row) => other.get(table.keyOf(row)) === undefined);
  const written = other.storedRows().map((row) => change(table.get(table.keyOf(row)), row));
  return [
    ...gone.map((row) => change(row, undefined)),
    ...written.filter(({ before, after }) => !before || !model.sameValues(before, after as Row)),
  ];
}
