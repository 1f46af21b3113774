import type { Explanation } from '@rowdex/runtime';
import {
  ALWAYS,
  type Change,
  callOnExcerpt,
  type Definition,
  type Model,
  type OrderTerm,
  predicateOf,
  type Row,
  readOrder,
} from '@rowdex/runtime/internal';
import type { Origin } from '../layout/constraints.js';
import { counterOf } from '../layout/definitions.js';
import { type Cell, Layout } from '../layout/layout.js';
import { quoted } from '../layout/names.js';
import { batchesOf } from '../server/cursor.js';
import { readPlan } from '../sql/plan.js';
import { outputsOf, type Selection, select } from '../sql/select.js';
import type { Run, Statement } from '../sql/statement.js';
import { splitCondition } from '../sql/where.js';
import { deleteRows, deleteSelection, inserts, updates } from '../sql/writes.js';

/** A table's rows, on whichever connection it is given. It knows nothing of what a repository's methods mean. */
export class TableStore {
  readonly layout: Layout;
  readonly keyOrder: readonly OrderTerm[];
  readonly everything: Selection;
  readonly #outputs: string;

  constructor(
    namespace: string,
    readonly model: Model,
    readonly definition: Definition,
  ) {
    this.layout = new Layout(namespace, model.description);
    this.keyOrder = readOrder(model, undefined);
    this.everything = { condition: ALWAYS, order: this.keyOrder };
    this.#outputs = outputsOf(this.layout);
  }

  #rowOf(cells: readonly Cell[]): Row {
    return this.model.fromStored(this.layout.read(cells));
  }

  /** Makes a call of the generated repository on these rows alone. */
  call(rows: readonly Row[], method: string, ...args: unknown[]): { result: unknown; changes: Change[] } {
    return callOnExcerpt(this.model, this.definition, rows, method, args);
  }

  /** Whether the selection has a test that SQL cannot make, and so needs a transaction for its cursor. */
  streams({ condition }: Pick<Selection, 'condition'>): boolean {
    return splitCondition(condition).rest !== undefined;
  }

  /** For the rows that pass the selection's tests in SQL. */
  statementFor(selection: Selection): Statement {
    return select(this.layout, this.#outputs, sqlPartOf(selection));
  }

  async fetch(run: Run, statement: Statement): Promise<Row[]> {
    return (await run(statement)).rows.map((cells) => this.#rowOf(cells));
  }

  async find(run: Run, selection: Selection): Promise<Row[]> {
    if (!this.streams(selection)) return this.fetch(run, this.statementFor(selection));
    const rows: Row[] = [];
    for await (const batch of this.stream(run, selection)) for (const row of batch) rows.push(row);
    return rows;
  }

  async *stream(run: Run, selection: Selection): AsyncGenerator<Row[]> {
    const test = splitCondition(selection.condition).rest;
    const matches = test && predicateOf(test);
    const { offset = 0, limit = Number.POSITIVE_INFINITY } = matches ? selection : {};
    let found = 0;
    for await (const batch of batchesOf(run, this.statementFor(selection))) {
      const rows: Row[] = [];
      for (const cells of batch) {
        if (found >= offset + limit) break;
        const row = this.#rowOf(cells);
        if (matches?.(row) !== false && found++ >= offset) rows.push(row);
      }
      yield rows;
      if (found >= offset + limit) return;
    }
  }

  async count(run: Run, given: Selection): Promise<number> {
    const selection = { ...given, order: [] };
    if (!this.streams(selection))
      return Number((await run(select(this.layout, 'count(*)', selection))).rows[0]?.[0]);
    let count = 0;
    for await (const batch of this.stream(run, selection)) count += batch.length;
    return count;
  }

  async explain(run: Run, selection: Selection, origins: ReadonlyMap<string, Origin>): Promise<Explanation> {
    const { text, values = [] } = this.statementFor(selection);
    const { rows } = await run({ text: `EXPLAIN (ANALYZE, FORMAT JSON) ${text}`, values });
    const plan = readPlan(rows[0]?.[0] as string, origins);
    // The server's plan cannot count the rows that pass a test in Node.
    return this.streams(selection) ? { ...plan, returned: await this.count(run, selection) } : plan;
  }

  async insert(run: Run, rows: readonly Row[]): Promise<void> {
    const cells = rows.map((row) => this.layout.write(this.model.valuesOf(row)));
    for (const statement of inserts(this.layout, cells)) await run(statement);
  }

  async delete(run: Run, selection: Selection): Promise<number> {
    if (!this.streams(selection))
      return (await run(deleteSelection(this.layout, selection))).rowCount as number;
    const rows = await this.find(run, { ...selection, forUpdate: true });
    await this.#remove(run, rows);
    return rows.length;
  }

  /** Stores changes in their order, with one statement for each run. */
  async apply(run: Run, changes: readonly Change[]): Promise<void> {
    for (const { kind, rows } of runsOf(changes)) {
      if (kind === 'insert') await this.insert(run, rows);
      else if (kind === 'delete') await this.#remove(run, rows);
      else if (rows.length === 1) await this.#update(run, rows);
      else await this.#checkingKeysLast(run, () => this.#update(run, rows));
    }
  }

  /** A row whose key stays is updated, so that what refers to it stays too. */
  replace(run: Run, old: readonly Row[], rows: readonly Row[]): Promise<void> {
    const { keyOf } = this.model.identity;
    const staying = new Set(this.layout.sequence ? [] : old.map(keyOf));
    const coming = new Set(this.layout.sequence ? [] : rows.map(keyOf));
    return this.#checkingKeysLast(run, async () => {
      await this.#update(
        run,
        rows.filter((row) => staying.has(keyOf(row))),
      );
      await this.#remove(
        run,
        old.filter((row) => !coming.has(keyOf(row))),
      );
      await this.insert(
        run,
        rows.filter((row) => !staying.has(keyOf(row))),
      );
    });
  }

  /** Where a counter that stands at `from` must stand to be past these rows. */
  highestKey(rows: readonly Row[], from = 0): number {
    const { last } = this.model.primaryKey;
    return rows.reduce((most: number, row) => Math.max(most, Math.floor(Number(last.read(row)))), from);
  }

  /** Moves the counter of generated keys past `given` and on by `count`, and returns where it stands. */
  async advanceCounter(run: Run, given: number, count: number): Promise<number> {
    const text = `SELECT ${quoted(this.layout.namespace, 'rowdex:advance')}($1::regclass, $2::bigint, $3::bigint)`;
    const values = [counterOf(this.layout), String(Math.min(given, Number.MAX_SAFE_INTEGER)), String(count)];
    return Number((await run({ text, values, prepare: true })).rows[0]?.[0]);
  }

  async #update(run: Run, rows: readonly Row[]): Promise<void> {
    const { layout, model } = this;
    const sequence = (row: Row): Cell[] => (layout.sequence ? [String(model.identity.last.read(row))] : []);
    const cells = rows.map((row) => [...layout.write(model.valuesOf(row)), ...sequence(row)]);
    for (const statement of updates(layout, cells)) await run(statement);
  }

  async #remove(run: Run, rows: readonly Row[]): Promise<void> {
    const { identity } = this.model;
    const fields = this.layout.sequence ? [identity.last] : identity.fields;
    if (rows.length > 0)
      await run(
        deleteRows(
          this.layout,
          rows.map((row) => fields.map((field) => field.read(row))),
        ),
      );
  }

  async #checkingKeysLast(run: Run, write: () => Promise<void>): Promise<void> {
    const { layout } = this;
    const constraints = layout.description.indexes
      .filter(({ unique }) => unique)
      .map(({ fields }) => quoted(layout.namespace, layout.indexNameOf(fields)))
      .join(', ');
    if (constraints) await run({ text: `SET CONSTRAINTS ${constraints} DEFERRED` });
    await write();
    if (constraints) await run({ text: `SET CONSTRAINTS ${constraints} IMMEDIATE` });
  }
}

function sqlPartOf(selection: Selection): Selection {
  const { inSql, rest } = splitCondition(selection.condition);
  return rest ? { ...selection, condition: inSql, offset: 0, limit: Number.POSITIVE_INFINITY } : selection;
}

type ChangeKind = 'insert' | 'update' | 'delete';

/** Splits changes into runs of one kind that have no row twice. */
function runsOf(changes: readonly Change[]): { kind: ChangeKind; rows: Row[] }[] {
  const runs: { kind: ChangeKind; rows: Row[] }[] = [];
  const keys = new Set<unknown>();
  for (const { key, before, after } of changes) {
    const kind = before ? (after ? 'update' : 'delete') : 'insert';
    if (runs.at(-1)?.kind !== kind || keys.has(key)) {
      runs.push({ kind, rows: [] });
      keys.clear();
    }
    keys.add(key);
    runs.at(-1)?.rows.push((after ?? before) as Row);
  }
  return runs;
}
