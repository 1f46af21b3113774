import { RowdexError } from '@rowdex/runtime';
import { type Selection, type StoredRows, sharedKey } from '@rowdex/runtime/engine';
import type { Field, Row } from '@rowdex/runtime/tools';
import { type Cell, type Column, isList, type Written, writtenOf } from '../layout/layout.js';
import { sqlStateOf } from '../server/errors.js';
import { withSavepoint, withTransaction } from '../server/transactions.js';
import type { Result, Run, Statement } from '../sql/statement.js';
import { deleteSelection, deleteUnderPolicies, inserts, onRows, updateOne, updates } from '../sql/writes.js';
import { deleteWithCascades, keySlices } from './cascades.js';
import { clearedBy, computeCleared } from './computed.js';
import { alike, givenColumns } from './drafts.js';
import { identityCells, identityOf } from './gaps.js';
import { holdRows } from './hold.js';
import type { Action } from './interceptors.js';
import { mayBeShared } from './shared-keys.js';
import type { TableStore } from './table-store.js';

export interface Update {
  readonly before: Row;
  readonly after: Row;
}

const AS_GIVEN: StoredRows = new Map();

/** The role, a policy or a rule allows no RETURNING. */
const UNREADABLE = ['42501', '0A000'];

/** Inserts, updates and deletes rows, and throws unless the server has done so to every one that it was given. */
export class RowWriter {
  readonly #run: Run;
  readonly #store: TableStore;
  readonly #others: readonly TableStore[];
  #isInTransaction: boolean;

  constructor(run: Run, store: TableStore, isInTransaction: boolean, others: readonly TableStore[] = []) {
    this.#others = others;
    this.#run = run;
    this.#store = store;
    this.#isInTransaction = isInTransaction;
  }

  async insert(rows: readonly Row[]): Promise<StoredRows> {
    const store = this.#store;
    if (!store.layout.existing) return this.#insert(rows, store.layout.columns);
    const stored = new Map<Row, Row>();
    for (const { items, columns } of alike(rows, (row) => givenColumns(store, row), true))
      for (const [draft, row] of await this.#insert(items, columns)) stored.set(draft, row);
    return stored;
  }

  async #insert(rows: readonly Row[], columns: readonly Column[]): Promise<StoredRows> {
    const { layout, model, whole, computed } = this.#store;
    const positions =
      columns === layout.columns ? undefined : columns.map((column) => layout.columns.indexOf(column));
    const cellsOf = (row: Row): Cell[] => {
      const values = model.valuesOf(row);
      return layout.write(positions?.map((at) => values[at]) ?? values, columns);
    };
    const statements = (guard?: string): Iterable<Statement> =>
      inserts(
        layout,
        [...writtenOf(columns), ...computed],
        each(rows, (row) => cellsOf(row).concat(this.#store.computedCells(row, guard !== undefined))),
        guard,
      );
    const asStored = async (records: readonly Cell[][]): Promise<StoredRows> => {
      const stored = await this.#written(records);
      return new Map(rows.map((row, i) => [row, stored[i] as Row]));
    };
    const usual = await this.#unintercepted(
      'insert',
      rows.length,
      statements,
      layout.existing && whole.outputs,
    );
    if (usual) return layout.existing ? asStored(usual) : AS_GIVEN;
    try {
      return await this.#undoably(async () => {
        const { rows: records } = await this.#runAll(statements(), whole.outputs);
        await this.#assertCount('insert', records.length, rows.length);
        return asStored(records);
      });
    } catch (error) {
      if (layout.existing || !UNREADABLE.includes(sqlStateOf(error) ?? '')) throw error;
    }
    // A role may insert what it may not read.
    await this.#undoably(async () =>
      this.#assertCount('insert', (await this.#runAll(statements())).rowCount, rows.length),
    );
    return AS_GIVEN;
  }

  /** The rows are held. */
  async update(changes: readonly Update[], changed: readonly Column[]): Promise<StoredRows> {
    const { layout, model, whole, interceptors, computed } = this.#store;
    const positions = changed.map((column) => layout.columns.indexOf(column));
    const columns = [...computed, ...changed];
    const cellsOf = ({ after }: Update, isFinal: boolean): Cell[] => {
      const values = model.toStored(after);
      const written = positions.map((at) => values[at]);
      return [
        ...this.#store.computedCells(after, isFinal),
        ...layout.write(written, changed),
        ...identityCells(layout, values),
      ];
    };
    const statements = (guard?: string): Iterable<Statement> =>
      updates(
        layout,
        columns,
        each(changes, (change) => cellsOf(change, guard !== undefined)),
        { guard },
      );
    if (!layout.existing && (await this.#unintercepted('update', changes.length, statements)))
      return AS_GIVEN;

    // A trigger may change the key too, so the given one says which row a record is.
    const first = writtenOf(columns).length;
    const identity = layout.identity.map(({ type }, i) => type.select(`":new ${first + i}"`));
    const { rows: records } = await this.#runAll(statements(), `${whole.outputs}, ${identity.join(', ')}`);
    if (records.length > changes.length) throw sharedKey(model, model.primaryKey);
    const rows = await this.#store.rowsOf(this.#run, records);
    const givenIn = (cells: readonly Cell[]): Cell[] =>
      layout.identity.map(({ type }, i) => type.write(type.read(cells[whole.sources.length + i] as string)));
    const byIdentity = new Map(records.map((cells, i) => [JSON.stringify(givenIn(cells)), rows[i]]));
    const stored = new Map<Row, Row>();
    for (const { before, after } of changes) {
      const row = byIdentity.get(JSON.stringify(identityCells(layout, model.toStored(after))));
      // As suppress_redundant_updates_trigger does, a trigger may skip an update that changes nothing.
      if (row || ((layout.existing || interceptors.update.areKnown) && model.sameValues(before, after)))
        stored.set(after, row ?? after);
    }
    await this.#assertCount('update', stored.size, changes.length);
    return stored;
  }

  /** `undefined` if a trigger is in the way. */
  async assignFirst(selection: Selection, values: ReadonlyMap<Field, unknown>): Promise<Row[] | undefined> {
    return this.#assign(values, (columns, cells) => this.#store.firstUpdate(selection, columns, cells));
  }

  async assign({ condition }: Selection, values: ReadonlyMap<Field, unknown>): Promise<Row | undefined> {
    const { layout, model, interceptors, whole } = this.#store;
    // Only holding the rows tells whether several have such a key.
    if (mayBeShared(this.#store, model.primaryKey)) return undefined;
    const parts = { guard: interceptors.update.absentSql, outputs: whole.outputs };
    return (
      await this.#assign(values, (columns, cells) => updateOne(layout, condition, columns, cells, parts))
    )?.[0];
  }

  async #assign(
    values: ReadonlyMap<Field, unknown>,
    statement: (columns: readonly Written[], cells: readonly Cell[]) => Statement,
  ): Promise<Row[] | undefined> {
    const { layout, model, interceptors } = this.#store;
    const columns = [...values.keys()].map(({ name }) => layout.column(name));
    // Only a managed table raises a version by itself. And these columns must be left alone if the row has the value already.
    const mayHoldMore = (column: Column): boolean =>
      Boolean(column.fine || column.type.isJson || isList(column) || layout.existing?.fixed.includes(column));
    // An invalid date stands for both infinities.
    const isInfinite = (value: unknown): boolean => value instanceof Date && Number.isNaN(value.getTime());
    const needsRow = (): boolean =>
      Boolean(model.version) || columns.some(mayHoldMore) || [...values.values()].some(isInfinite);
    if (interceptors.update.areKnown || (layout.existing && needsRow())) return undefined;
    const { rows } = await this.#run(
      statement(writtenOf(columns), layout.write([...values.values()], columns)),
    );
    if (rows.length === 0 && (await interceptors.update.look(this.#run))) return undefined;
    return this.#written(rows);
  }

  /** Outside a transaction, a row that does not fit its model can no longer undo its write. */
  async #written(records: readonly Cell[][]): Promise<Row[]> {
    try {
      return await this.#store.rowsOf(this.#run, records);
    } catch (cause) {
      if (this.#isInTransaction || !(cause instanceof RowdexError)) throw cause;
      const { code, message, table, field, path } = cause;
      throw new RowdexError(code, `The write is committed, so do not repeat it. ${message}`, {
        table,
        field,
        path,
        cause,
      });
    }
  }

  /** The rows are held. */
  async remove(rows: readonly Row[]): Promise<void> {
    await this.#assertCount('delete', await this.deleteHeld(rows), rows.length);
  }

  /** Returns how many rows went. As in SQL, those that a trigger or a policy keeps are passed over. */
  async delete(selection: Selection): Promise<number> {
    const holding = async (): Promise<number> =>
      this.deleteHeld(await holdRows(this.#run, this.#store, selection));
    if (selection.test) return holding();
    if (selection.namedBy && mayBeShared(this.#store, selection.namedBy)) return this.#undoably(holding);
    return this.#computingCleared(() => this.#deleteSelection(selection));
  }

  /** As `delete`, for rows that are held. */
  async deleteHeld(rows: readonly Row[]): Promise<number> {
    const { model } = this.#store;
    const count = rows.length === 0 ? 0 : await this.#computingCleared(() => this.#deleteRows(rows));
    if (count > rows.length) throw sharedKey(model, model.primaryKey);
    return count;
  }

  #computingCleared(remove: () => Promise<number>): Promise<number> {
    const cleared = clearedBy(this.#store, this.#others);
    if (cleared.length === 0) return remove();
    return this.#undoably(async () => {
      const count = await remove();
      for (const store of count === 0 ? [] : cleared) await computeCleared(this.#run, store);
      return count;
    });
  }

  async #deleteSelection(selection: Selection): Promise<number> {
    const [run, { layout, interceptors }] = [this.#run, this.#store];
    const usual = await this.#deleteUsually((guard) => deleteSelection(layout, selection, guard));
    if (usual !== undefined) return usual;
    const links = await interceptors.delete.readableLinks(run);
    if (!links.some(({ hasTrigger }) => hasTrigger))
      return (await run(deleteUnderPolicies(layout, selection))).rowCount as number;
    const inSlices = async (): Promise<number> => {
      let count = 0;
      for await (const keys of keySlices(run, layout, selection)) {
        const statement = deleteUnderPolicies(layout, { ...selection, keys });
        count += await deleteWithCascades(run, layout, links, keys, statement);
      }
      return count;
    };
    return this.#isInTransaction ? inSlices() : this.#undoably(inSlices);
  }

  async #deleteRows(rows: readonly Row[]): Promise<number> {
    const { layout, model, interceptors } = this.#store;
    const identities = rows.map((row) => identityOf(layout, model.toStored(row)));
    const statement = (guard?: string): Statement =>
      onRows(layout, `DELETE FROM ${layout.sql}`, identities, guard);
    const usual = await this.#deleteUsually(statement);
    if (usual !== undefined) return usual;
    const links = await interceptors.delete.readableLinks(this.#run);
    return deleteWithCascades(this.#run, layout, links, identities, statement());
  }

  /** The count, or `undefined` if something was in the way, and nothing was done. */
  async #deleteUsually(statement: (guard: string) => Statement): Promise<number | undefined> {
    const interceptors = this.#store.interceptors.delete;
    if (interceptors.areKnown) return undefined;
    const { rowCount } = await this.#run(statement(interceptors.absentSql));
    return rowCount === 0 && (await interceptors.look(this.#run)) ? undefined : (rowCount as number);
  }

  /** Writes the rows in the usual way, and gives their `returning`. If a trigger is in that way, it does nothing, and gives `undefined`. */
  async #unintercepted(
    action: Action,
    total: number,
    statements: (guard: string) => Iterable<Statement>,
    returning?: string,
  ): Promise<Cell[][] | undefined> {
    const interceptors = this.#store.interceptors[action];
    if (total === 0) return [];
    if (interceptors.areKnown) return undefined;
    const { rows, rowCount } = await this.#runAll(statements(interceptors.absentSql), returning);
    if (rowCount === 0) await interceptors.look(this.#run);
    else if (rowCount < total) await this.#assertCount(action, rowCount, total);
    return rowCount > 0 ? rows : undefined;
  }

  async #assertCount(action: Action, count: number, total: number): Promise<void> {
    if (count < total) throw await this.#store.interceptors[action].refusal(this.#run, total - count, total);
  }

  /** If `work` throws, what the triggers have done besides is undone too. */
  async #undoably<T>(work: () => Promise<T>): Promise<T> {
    if (this.#isInTransaction) return withSavepoint(this.#run, work);
    this.#isInTransaction = true;
    return withTransaction(this.#run, work).finally(() => {
      this.#isInTransaction = false;
    });
  }

  /** Each statement is made while the server is busy with the one before. */
  async #runAll(
    statements: Iterable<Statement>,
    returning?: string,
  ): Promise<{ rows: Cell[][]; rowCount: number }> {
    const sum = { rows: [] as Cell[][], rowCount: 0 };
    const add = ({ rows, rowCount }: Result): void => {
      sum.rows.push(...rows);
      sum.rowCount += rowCount ?? 0;
    };
    let running: Promise<void> | undefined;
    try {
      for (const statement of statements) {
        await running;
        const whole = returning
          ? { ...statement, text: `${statement.text} RETURNING ${returning}` }
          : statement;
        running = this.#run(whole).then(add);
      }
    } finally {
      await running;
    }
    return sum;
  }
}

function* each<T>(items: readonly T[], cellsOf: (item: T) => Cell[]): Generator<Cell[]> {
  for (const item of items) yield cellsOf(item);
}
