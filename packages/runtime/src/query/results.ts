// From the rows that a query has found to what its caller gets.
import { RowdexError } from '../errors.js';
import { Field, type Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { MAX_INCLUDED_ROWS } from '../values/limits.js';
import type { PlainObject } from '../values/objects.js';
import type { Branch, CheckedQuery, OrderTerm } from './checked.js';

/** The rows that are related to those of one query, in one state of the database. */
export interface Relatives {
  /** Filtered, ordered and limited as the branch says. */
  rowsOf(branch: Branch, row: Row): readonly Row[];
  countOf(branch: Branch, row: Row): number;
}

/** Hears what goes into a result. */
export interface Witness {
  onRows(model: Model, query: CheckedQuery, rows: readonly Row[]): void;
  onCount(count: number): void;
}

export function project(rows: Row[], select: readonly Field[] | undefined): Row[] {
  return select === undefined ? rows : rows.map((row) => pick(row, select));
}

export function pick(row: Row, fields: readonly Field[]): Row {
  return Object.freeze(openPick(row, fields));
}

function openPick(row: Row, fields: readonly Field[]): PlainObject {
  const picked: PlainObject = {};
  for (const field of fields) picked[field.name] = field.get(row);
  return picked;
}

/** The rows with what the query selects and includes. */
export function resultsOf(
  model: Model,
  query: CheckedQuery,
  rows: readonly Row[],
  relatives: Relatives,
  witness?: Witness,
): Row[] {
  let included = 0;
  const shape = (from: Model, asked: CheckedQuery, found: readonly Row[]): Row[] => {
    const { select, include } = asked;
    witness?.onRows(from, asked, found);
    if (include.length === 0) return select ? project(found as Row[], select) : found.slice();
    return found.map((row) => {
      const result = select ? openPick(row, select) : from.openCopyOf(row);
      let counts: PlainObject | undefined;
      for (const branch of include) {
        const { name, target, isToMany, steps } = branch.relation;
        if (branch.isCount) {
          const count = relatives.countOf(branch, row);
          witness?.onCount(count);
          counts ??= {};
          counts[name] = count;
          continue;
        }
        const related = relatives.rowsOf(branch, row);
        included += related.length;
        if (included > MAX_INCLUDED_ROWS) throw tooManyIncluded(model);
        const shaped = shape(target, branch.query, related);
        result[name] = isToMany
          ? Object.freeze(shaped)
          : (shaped[0] ?? (steps[0].own.description.nullable ? null : undefined));
      }
      if (counts) result._count = Object.freeze(counts);
      return Object.freeze(result);
    });
  };
  return shape(model, query, rows);
}

export function tooManyIncluded({ name: table }: Model): RowdexError {
  const message = `A query on ${table} would include more than ${MAX_INCLUDED_ROWS} related rows. Give it, or its relations, a limit, or use page.`;
  return new RowdexError('LIMIT_EXCEEDED', message, { table });
}

/** The same order, with terms that can read their values from related rows. */
export function orderOver(order: readonly OrderTerm[], relatives: Relatives): readonly OrderTerm[] {
  return order.map((term) => {
    const { via = [], leaf } = term.derived ?? {};
    if (via.length === 0) return term;
    const read = (start: Row): unknown => {
      let row: Row | undefined = start;
      for (const branch of via) {
        if (branch.isCount) return relatives.countOf(branch, row);
        row = relatives.rowsOf(branch, row)[0];
        if (row === undefined) return undefined;
      }
      return leaf?.read(row);
    };
    return { ...term, field: new Field(term.field.table, term.field.description, read) };
  });
}
