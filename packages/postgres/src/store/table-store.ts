import { type Explanation, RowdexError } from '@rowdex/runtime';
import type { Field, Key, KeyShape, Model, OrderTerm, Row } from '@rowdex/runtime/tools';
import type { Origin } from '../layout/constraints.js';
import { type Cell, type Column, type Layout, STAMP } from '../layout/layout.js';
import { Reading } from '../layout/reading.js';
import { batchesOf } from '../server/cursor.js';
import { readPlan } from '../sql/plan.js';
import { EVERYTHING, select, selectionSql, type TableSelection } from '../sql/select.js';
import { Parameters, type Run, type Statement } from '../sql/statement.js';
import { firstUpdates } from '../sql/writes.js';
import { fillGaps, hasGaps } from './gaps.js';
import { type Action, Interceptors } from './interceptors.js';
import { toldApart } from './shared-keys.js';

/** Reads a table's rows, on whichever connection it is given. It knows nothing of what a repository's methods mean. */
export class TableStore {
  readonly whole: Reading;
  /** By primary key, and in a bag then by insertion. */
  readonly keyOrder: readonly OrderTerm[];
  /** What every write gives besides stored fields. A model without its class gives none, and so leaves its rows stale. */
  readonly computed: readonly Column[];
  readonly interceptors: Readonly<Record<Action, Interceptors>>;
  readonly firstUpdate: ReturnType<typeof firstUpdates>;
  /** The statements that fetch the rows of one key differ only in their values, so each text is written once. */
  readonly #lookUps = new Map<KeyShape, { readonly columns: readonly Column[]; text?: string }>();

  constructor(
    readonly layout: Layout,
    readonly model: Model,
  ) {
    this.whole = new Reading(layout);
    this.computed = model.fields.computed.size > 0 ? [...layout.computed, STAMP] : [];
    this.keyOrder = model.identity.fields.map((field) => ({ field, descending: false }));
    const on = (action: Action): Interceptors => new Interceptors(layout, action);
    this.interceptors = { insert: on('insert'), update: on('update'), delete: on('delete') };
    this.firstUpdate = firstUpdates(layout, this.interceptors.update.absentSql, this.whole.outputs);
  }

  /** The cells of `computed`. `isFinal` says that no trigger will change the row. */
  computedCells(row: Row, isFinal = true): Cell[] {
    if (this.computed.length === 0) return [];
    const values = [...this.model.fields.computed.values()].map(({ read }) => read(row));
    return this.layout.write([...values, isFinal ? -this.layout.revision : 0], this.computed);
  }

  /** `writer` fills what other writers have left out, and so must not be in a read-only transaction. */
  async rowsOf(writer: Run, records: readonly (readonly Cell[])[], reading = this.whole): Promise<Row[]> {
    const values = records.map((cells) => reading.read(cells));
    if (hasGaps(this.layout, reading, values)) await fillGaps(writer, this, reading, values);
    return values.map((each, i) => this.rowOf(each, records[i] as Cell[], reading));
  }

  /** `cells` are what the values were read from. */
  rowOf(values: readonly unknown[], cells: readonly Cell[], reading = this.whole): Row {
    try {
      if (reading.isWhole) return this.model.fromStored(values);
      return this.model.fromSomeStored(values, (name) => reading.columns.includes(this.layout.column(name)));
    } catch (error) {
      throw error instanceof RowdexError ? reading.misfit(cells, error.field, error.message, error) : error;
    }
  }

  async find(run: Run, selection: TableSelection): Promise<Row[]> {
    if (selection.test) {
      const rows: Row[] = [];
      for await (const batch of this.stream(run, selection)) for (const row of batch) rows.push(row);
      return rows;
    }
    const reading = this.readingOf(selection.select);
    const statement = select(this.layout, reading, selection);
    // A row that has just got its value belongs in another place.
    const mayMove = selection.order.some(({ field }) => this.layout.stored.unfilled.includes(field.name));
    for (;;) {
      const { rows: records } = await run(statement);
      const rows = await this.rowsOf(run, records, reading);
      if (
        !mayMove ||
        !hasGaps(
          this.layout,
          reading,
          records.map((cells) => reading.read(cells)),
        )
      )
        return toldApart(this, selection.namedBy, rows);
    }
  }

  /** `undefined` if no row can have the key. */
  lookUpOf(shape: KeyShape, parts: readonly Key[]): Statement | undefined {
    let known = this.#lookUps.get(shape);
    if (known === undefined) {
      known = { columns: shape.fields.map(({ name }) => this.layout.column(name)) };
      this.#lookUps.set(shape, known);
    }
    const values: string[] = [];
    for (let i = 0; i < parts.length; i++) {
      const { item } = known.columns[i] as Column;
      if (item.objection?.(parts[i]) !== undefined) return undefined;
      values.push(item.write(parts[i]));
    }
    known.text ??= select(this.layout, this.whole, {
      condition: {
        op: 'and',
        of: shape.fields.map((field, i) => ({ op: 'in', field, keys: [parts[i] as Key] })),
      },
      order: shape.unique ? [] : this.keyOrder,
    }).text;
    return { text: known.text, values, prepare: true };
  }

  /** Every stored row, expired or not, in key order. `run` must be inside a transaction. */
  streamAll(run: Run): AsyncGenerator<Row[]> {
    return this.stream(run, { ...EVERYTHING, order: this.keyOrder, includeExpired: true });
  }

  /** `run` must be inside a transaction. */
  async *stream(run: Run, selection: TableSelection, writer = run): AsyncGenerator<Row[]> {
    const { test } = selection;
    const { offset = 0, limit = Number.POSITIVE_INFINITY } = test ? selection : {};
    const reading = this.readingOf(selection.select);
    let found = 0;
    for await (const batch of batchesOf(run, select(this.layout, reading, sqlPartOf(selection)))) {
      const rows: Row[] = [];
      for (const row of await this.rowsOf(writer, batch, reading)) {
        if (found >= offset + limit) break;
        if (test?.(row) !== false && found++ >= offset) rows.push(row);
      }
      yield rows;
      if (found >= offset + limit) return;
    }
  }

  async count(run: Run, given: TableSelection): Promise<number> {
    const selection = { ...given, order: [] };
    if (selection.test === undefined) {
      const parameters = new Parameters();
      const text = `SELECT count(*) ${selectionSql(this.layout, selection, parameters)}`;
      return Number((await run({ text, values: parameters.values, prepare: given.isRoutine })).rows[0]?.[0]);
    }
    let count = 0;
    for await (const batch of this.stream(run, selection)) count += batch.length;
    return count;
  }

  async explain(
    run: Run,
    selection: TableSelection,
    origins: ReadonlyMap<string, Origin>,
  ): Promise<Explanation> {
    const { text, values = [] } = select(this.layout, this.readingOf(selection.select), sqlPartOf(selection));
    const { rows } = await run({ text: `EXPLAIN (ANALYZE, FORMAT JSON) ${text}`, values });
    const plan = readPlan(rows[0]?.[0] as string, origins);
    // The server's plan cannot count the rows that pass a test in Node.
    return selection.test ? { ...plan, returned: await this.count(run, selection) } : plan;
  }

  readingOf(fields: readonly Field[] | undefined): Reading {
    return fields === undefined ? this.whole : Reading.of(this.layout, fields);
  }
}

function sqlPartOf(selection: TableSelection): TableSelection {
  return selection.test ? { ...selection, offset: 0, limit: Number.POSITIVE_INFINITY } : selection;
}
