import type { Field, Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { CheckedQuery, Position } from '../query/checked.js';
import { compareRows, compareToPosition, positionOf } from '../query/order.js';
import { project } from '../query/results.js';
import { valuesEqual } from '../values/value-equality.js';

/** A row's change, with `undefined` for a version that does not match the query. */
export interface Edit {
  readonly before: Row | undefined;
  readonly after: Row | undefined;
}

/** Each row that comes or goes moves the others. Beyond this many, running the query again costs less. */
export const MOST_MOVES = 256;

/** The rows of a live query, kept up by patches where that can be done. */
export class LiveResult {
  /** The place of the last row of a full result. What happens beyond it does not matter. */
  horizon: Position | undefined;
  readonly #model: Model;
  readonly #query: CheckedQuery;
  readonly #run: (query: CheckedQuery) => Row[];
  #rows: Row[] = [];
  /** With `select`: each row as listeners get it, unless a field has to be made anew for each of them. */
  #selected: Row[] | undefined;
  /** The rows as the listener has them, while they may differ. */
  #told: readonly Row[] | undefined;

  constructor(model: Model, query: CheckedQuery, run: (query: CheckedQuery) => Row[]) {
    this.#model = model;
    this.#query = query;
    this.#run = run;
  }

  /** A new array, for a listener. */
  get rows(): Row[] {
    return this.#selected?.slice() ?? project(this.#rows.slice(), this.#query.select);
  }

  /** Runs the query. Returns whether the result looks different. */
  renew(): boolean {
    const { select } = this.#query;
    const rows = this.#run(this.#query);
    this.#told ??= this.#rows;
    this.#rows = rows;
    this.#selected = select?.every((field) => !field.isGuarded) ? project(rows, select) : undefined;
    return this.#finish();
  }

  /** As `renew`, given every change since that concerns the query. */
  patch(edits: readonly Edit[]): boolean {
    const { order, offset, limit } = this.#query;
    let moves = 0;
    for (const { before, after } of edits) {
      if (before && after && compareRows(order, before, after) === 0 && this.#exchange(before, after))
        continue;
      // What lies before the first row is not kept, so it cannot move up.
      if (offset > 0 || ++moves > MOST_MOVES) return this.renew();
      if (before) this.#remove(before);
      if (after && !(this.horizon && compareToPosition(order, after, this.horizon) > 0))
        this.#splice(this.#placeOf(after), 0, [after]);
    }
    const spare = this.#rows.length - limit;
    if (spare > 0) this.#splice(limit, spare, []);
    if (spare < -MOST_MOVES && this.horizon) return this.renew();
    if (spare < 0 && this.horizon)
      this.#splice(this.#rows.length, 0, this.#run({ ...this.#query, after: this.horizon, limit: -spare }));
    return this.#finish();
  }

  /** For a row that keeps its place. Returns `false` if it ought to be in the result, and is not. */
  #exchange(before: Row, after: Row): boolean {
    const at = this.#placeOf(before);
    if (!this.#isAt(at, before)) return this.#query.offset > 0;
    if (sameIn(fieldsOf(this.#model, this.#query), before, after)) this.#rows[at] = after;
    else this.#splice(at, 1, [after]);
    return true;
  }

  #remove(row: Row): void {
    const at = this.#placeOf(row);
    if (this.#isAt(at, row)) this.#splice(at, 1, []);
  }

  #splice(at: number, count: number, rows: Row[]): void {
    this.#told ??= this.#rows.slice();
    this.#rows.splice(at, count, ...rows);
    this.#selected?.splice(at, count, ...project(rows, this.#query.select));
  }

  /** The position of the first row that does not come before this one. */
  #placeOf(row: Row): number {
    let [low, high] = [0, this.#rows.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (compareRows(this.#query.order, this.#rows[middle] as Row, row) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #isAt(at: number, row: Row): boolean {
    return at < this.#rows.length && compareRows(this.#query.order, this.#rows[at] as Row, row) === 0;
  }

  #finish(): boolean {
    const [rows, told, query] = [this.#rows, this.#told, this.#query];
    const last = rows.length === query.limit ? rows.at(-1) : undefined;
    this.horizon = last && positionOf(query.order, last);
    this.#told = undefined;
    return told !== undefined && !looksTheSame(this.#model, query, rows, told);
  }
}

/** Whether two results of a query are the same in the fields that it selects. */
export function looksTheSame(
  model: Model,
  query: CheckedQuery,
  rows: readonly Row[],
  known: readonly Row[] | undefined,
): boolean {
  if (known?.length !== rows.length) return false;
  const fields = fieldsOf(model, query);
  for (let i = 0; i < rows.length; i++)
    if (rows[i] !== known[i] && !sameIn(fields, rows[i] as Row, known[i] as Row)) return false;
  return true;
}

function fieldsOf(model: Model, { select }: CheckedQuery): readonly Field[] {
  return select ?? [...model.fields.values()];
}

function sameIn(fields: readonly Field[], a: Row, b: Row): boolean {
  return fields.every((field) => valuesEqual(field.read(a), field.read(b)));
}
