// From the rows that a query has found to what its caller gets.
import { RowdexError } from '../errors.js';
import { Field, type Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { MAX_INCLUDED_ROWS } from '../values/limits.js';
import type { PlainObject } from '../values/objects.js';
import type { Branch, CheckedQuery, OrderTerm } from './checked.js';

/** The rows that are related to those of one query, in one state of the database. */
export interface Relatives {
  /** Gives a row's related rows in a new array: filtered, ordered and limited as the branch says. */
  readerOf(branch: Branch): (row: Row) => Row[];
  counterOf(branch: Branch): (row: Row) => number;
}

/** Hears what goes into a result. */
interface Witness {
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

/** The rows with what the query selects and includes. It may be the same array. */
export function resultsOf(
  model: Model,
  query: CheckedQuery,
  rows: Row[],
  relatives: Relatives,
  witness?: Witness,
): Row[] {
  let included = 0;
  // A branch at a time, so that its reader is set up once and its index stays in the processor's cache.
  const shape = (from: Model, asked: CheckedQuery, found: Row[]): Row[] => {
    const { select, include } = asked;
    witness?.onRows(from, asked, found);
    if (include.length === 0 || found.length === 0) return project(found, select);
    const results = found.map((row) => (select ? openPick(row, select) : from.openCopyOf(row)));
    let counts: PlainObject[] | undefined;
    for (const branch of include) {
      if (branch.isCount) {
        counts ??= found.map(() => ({}));
        addCounts(branch, found, counts);
      } else addRows(branch, found, results);
    }
    return results.map((result, i) => {
      if (counts) result._count = Object.freeze(counts[i]);
      return Object.freeze(result);
    });
  };
  const addCounts = (branch: Branch, found: readonly Row[], counts: PlainObject[]): void => {
    const countOf = relatives.counterOf(branch);
    for (let i = 0; i < found.length; i++) {
      const count = countOf(found[i] as Row);
      witness?.onCount(count);
      (counts[i] as PlainObject)[branch.relation.name] = count;
    }
  };
  const addRows = (branch: Branch, found: readonly Row[], results: PlainObject[]): void => {
    const { name, target, isToMany, missing } = branch.relation;
    const rowsOf = relatives.readerOf(branch);
    for (let i = 0; i < found.length; i++) {
      const related = rowsOf(found[i] as Row);
      included += related.length;
      if (included > MAX_INCLUDED_ROWS) throw tooManyIncluded(model);
      const shaped = shape(target, branch.query, related);
      (results[i] as PlainObject)[name] = isToMany ? Object.freeze(shaped) : (shaped[0] ?? missing);
    }
  };
  return shape(model, query, rows);
}

export function tooManyIncluded({ name: table }: Model): RowdexError {
  const message = `A query on ${table} would include more than ${MAX_INCLUDED_ROWS} related rows. Give it, or its relations, a limit, or use page.`;
  return new RowdexError('LIMIT_EXCEEDED', message, { table });
}

/** The same order, with terms that can read their values from related rows. */
export function orderOver(order: readonly OrderTerm[], relatives: Relatives): readonly OrderTerm[] {
  if (!order.some(({ derived }) => derived)) return order;
  return order.map((term) => {
    const { via = [], leaf } = term.derived ?? {};
    if (via.length === 0) return term;
    const read = (start: Row): unknown => {
      let row: Row | undefined = start;
      for (const branch of via) {
        if (branch.isCount) return relatives.counterOf(branch)(row);
        row = relatives.readerOf(branch)(row)[0];
        if (row === undefined) return undefined;
      }
      return leaf?.read(row);
    };
    return { ...term, field: new Field(term.field.table, term.field.description, read) };
  });
}
