import type { Change, HoldOptions, Selection, StoredRows } from '@rowdex/runtime/engine';
import type { Field, KeyShape, Model, Row, Tally, TallyingWrite } from '@rowdex/runtime/tools';
import type { Column, Layout } from '../layout/layout.js';
import { literal, PARKING } from '../layout/names.js';
import { passingKeySql, passingSql } from '../layout/routines.js';
import { advisoryLock } from '../sql/advisory-lock.js';
import type { Run } from '../sql/statement.js';
import { onRows } from '../sql/writes.js';
import { fieldsUsedBy } from './computed.js';
import { alike, givenColumns } from './drafts.js';
import { identityOf } from './gaps.js';
import { holdRows } from './hold.js';
import { RowWriter, type Update } from './row-writer.js';
import { runsOf, uniqueIndexesOf } from './runs.js';
import { toldApart } from './shared-keys.js';
import type { TableStore } from './table-store.js';
import { tallied } from './tallies.js';

/** As `Recomputer.refresh`, on the write's connection. */
export type Refresh = (fields: () => readonly Field[]) => Promise<void> | undefined;

/** Writes a table's rows, on one connection. */
export class TableWrite implements TallyingWrite {
  readonly #run: Run;
  readonly #store: TableStore;
  readonly #layout: Layout;
  readonly #rows: RowWriter;
  /** An earlier attempt has lost, perhaps to a key that the counter never saw. */
  readonly #isRetry: boolean;
  readonly #others: readonly TableStore[];
  readonly #refresh: Refresh | undefined;

  constructor(
    run: Run,
    store: TableStore,
    {
      isRetry = false,
      isInTransaction = true,
      others = [] as readonly TableStore[],
      refresh = undefined as Refresh | undefined,
    } = {},
  ) {
    this.#run = run;
    this.#store = store;
    this.#layout = store.layout;
    this.#rows = new RowWriter(run, store, isInTransaction, others);
    this.#isRetry = isRetry;
    this.#others = others;
    this.#refresh = refresh;
  }

  async hold(selection: Selection, { onlyChangeable, onlyFree, toDelete }: HoldOptions = {}): Promise<Row[]> {
    const { sequence, sql } = this.#layout;
    await this.#refreshFor(selection);
    // What a write does to a bag depends on rows that are not there yet, and no key or row lock covers those.
    if (sequence) await this.#run({ ...advisoryLock(sql), prepare: true });
    if (!onlyChangeable) return holdRows(this.#run, this.#store, selection, toDelete ? 'delete' : true);
    const rows = await this.#store.find(this.#run, {
      ...selection,
      includeExpired: true,
      forUpdate: onlyFree ? 'free' : true,
    });
    return toldApart(this.#store, this.#store.model.primaryKey, rows);
  }

  async find(selection: Selection): Promise<Row[]> {
    await this.#refreshFor(selection);
    return this.#store.find(this.#run, selection);
  }

  async holdTable(selection: Selection): Promise<Row[]> {
    await this.#run({ text: `LOCK ${this.#layout.sql} IN EXCLUSIVE MODE` });
    return this.hold(selection);
  }

  on(model: Model): TableWrite {
    return new TableWrite(this.#run, this.#others.find((store) => store.model === model) as TableStore, {
      others: this.#others,
      refresh: this.#refresh,
    });
  }

  async generateKeys(count: number, given: number): Promise<number[]> {
    const [run, layout] = [this.#run, this.#layout];
    // From format 2 on, a trigger passes the keys that are inserted.
    if (given > 0 && (count > 0 || layout.stored.format === 1)) await this.passKey(given);
    if (count === 0) return [];
    if (this.#isRetry) await run({ text: `SELECT ${passingSql(layout, `FROM ${layout.sql}`)}` });
    const text = `SELECT nextval(${literal(layout.counter as string)}) FROM generate_series(1, $1::integer)`;
    const next = async (wanted: number): Promise<number[]> =>
      (await run({ text, values: [String(wanted)], prepare: true })).rows.map(([key]) => Number(key));
    const keys = await next(count);
    // A counter from format 1 begins at 0.
    return keys[0] === 0 ? [...keys.slice(1), ...(await next(1))] : keys;
  }

  async passKey(key: number): Promise<void> {
    const values = [String(Math.min(key, Number.MAX_SAFE_INTEGER))];
    await this.#run({ text: `SELECT ${passingKeySql(this.#layout, '$1')}`, values, prepare: true });
  }

  insert(rows: readonly Row[]): Promise<StoredRows> {
    return this.#rows.insert(rows);
  }

  async delete(rows: Selection | readonly Row[]): Promise<number> {
    if (!('condition' in rows)) return this.#rows.deleteHeld(rows);
    await this.#refreshFor(rows);
    return this.#rows.delete(rows);
  }

  async assignFirst(selection: Selection, values: ReadonlyMap<Field, unknown>): Promise<Row[] | undefined> {
    await this.#refreshFor(selection);
    return this.#rows.assignFirst(selection, values);
  }

  assign(selection: Selection, values: ReadonlyMap<Field, unknown>): Promise<Row | undefined> {
    return this.#rows.assign(selection, values);
  }

  tallied(work: () => Promise<unknown>): Promise<Tally[]> {
    return tallied(this.#run, this.#layout, work);
  }

  async apply(changes: readonly Change[]): Promise<StoredRows> {
    const stored: StoredRows[] = [];
    for (const run of runsOf(this.#store.model, changes)) {
      const [{ before, after }] = run as [Change];
      const rows = run.map((change) => (change.after ?? change.before) as Row);
      if (before === undefined) stored.push(await this.insert(rows));
      else if (after === undefined) await this.#rows.remove(rows);
      else stored.push(await this.#update(run as readonly Update[]));
    }
    return new Map(stored.flatMap((each) => [...each]));
  }

  async replace(old: readonly Row[], rows: readonly Row[]): Promise<StoredRows> {
    const { layout, model } = this.#store;
    const { keyOf } = model.identity;
    const stored = new Map(layout.sequence ? [] : old.map((row) => [keyOf(row), row]));
    const coming = new Set(layout.sequence ? [] : rows.map(keyOf));
    const staying = rows.filter((row) => stored.has(keyOf(row)));
    for (const index of layout.existing ? [] : uniqueIndexesOf(model)) await this.#park(index, old, staying);
    const changes = staying.map((after) => ({ before: stored.get(keyOf(after)) as Row, after }));
    const updated = await this.#update(changes, layout.columns);
    await this.#rows.remove(old.filter((row) => !coming.has(keyOf(row))));
    return new Map([...updated, ...(await this.insert(rows.filter((row) => !stored.has(keyOf(row)))))]);
  }

  #refreshFor(selection: Selection): Promise<void> | undefined {
    return this.#refresh?.(() => fieldsUsedBy(selection));
  }

  /** The server checks a unique key row by row, so an old row that holds the key of another gets a spare value first. */
  async #park(index: KeyShape, old: readonly Row[], staying: readonly Row[]): Promise<void> {
    const { layout, model } = this.#store;
    const { keyOf } = model.identity;
    const owners = new Map(staying.flatMap((row) => index.keysOf(row).map((key) => [key, keyOf(row)])));
    const inTheWay = old.filter((row) =>
      index.keysOf(row).some((key) => (owners.get(key) ?? keyOf(row)) !== keyOf(row)),
    );
    const free = index.fields
      .map(({ name }) => layout.column(name))
      .filter((column) => !layout.primaryKey.includes(column));
    const takesNull = (column: Column): boolean => column.mayBeNull || layout.computed.includes(column);
    const column = free.find((each) => each.root || takesNull(each)) ?? free.find(({ type }) => type.spare);
    if (inTheWay.length === 0 || column === undefined) return;
    await this.#run({ text: `SET LOCAL ${PARKING} = on` });
    const spare = column.root ? `'{}'` : takesNull(column) ? 'NULL' : column.type.spare;
    const identities = inTheWay.map((row) => identityOf(layout, model.toStored(row)));
    await this.#run(
      onRows(layout, `UPDATE ${layout.sql} SET ${(column.root ?? column).sql} = ${spare}`, identities),
    );
    await this.#run({ text: `SET LOCAL ${PARKING} = off` });
  }

  /** Columns that do not change keep what SQL has put in them, and need no right to be updated. */
  async #update(changes: readonly Update[], columns?: readonly Column[]): Promise<StoredRows> {
    const store = this.#store;
    if (!store.layout.existing) {
      const changed = columns ?? this.#changedColumns(changes, store.layout.columns);
      // There is always one, for the listeners.
      return this.#rows.update(changes, changed.length > 0 ? changed : store.layout.columns.slice(-1));
    }
    const stored = new Map<Row, Row>();
    for (const run of alike(
      changes,
      (change) => this.#changedColumns([change], givenColumns(store, change.after)),
      false,
    ))
      for (const [given, row] of await this.#rows.update(run.items, run.columns)) stored.set(given, row);
    return stored;
  }

  #changedColumns(changes: readonly Update[], among: readonly Column[]): Column[] {
    const { layout, model } = this.#store;
    return among.filter((column) => {
      const { read } = model.fields.get(column.field.name) as { read(row: Row): unknown };
      const cells = (value: unknown): string => JSON.stringify(layout.write([value], [column]));
      return changes.some(({ before, after }) => {
        const [old, value] = [read(before), read(after)];
        return !Object.is(old, value) && (typeof value !== 'object' || cells(old) !== cells(value));
      });
    });
  }
}
