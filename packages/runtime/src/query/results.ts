// From the rows that a query has found to what its caller gets.
import { RowdexError } from '../errors.js';
import { Field, type Row } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { Model, Relation } from '../model/model.js';
import { MAX_INCLUDED_PAIRS, MAX_INCLUDED_ROWS } from '../values/limits.js';
import type { PlainObject } from '../values/objects.js';
import type { Branch, CheckedQuery, OrderTerm } from './checked.js';

/** The rows that are related to those of one query, in one state of the database. */
export interface Relatives {
  /** Gives a row's related rows in a new array: filtered, ordered and limited as the branch says. A branch has one object for each row. */
  readerOf(branch: Branch): (row: Row) => Row[];
  counterOf(branch: Branch): (row: Row) => number;
}

export function project(rows: Row[], select: readonly Field[] | undefined): Row[] {
  return select === undefined ? rows : rows.map((row) => pick(row, select));
}

export function pick(row: Row, fields: readonly Field[]): Row {
  return Object.freeze(openPick(row, fields));
}

export function openPick(row: Row, fields: readonly Field[]): PlainObject {
  const picked: PlainObject = {};
  for (const field of fields) picked[field.name] = field.get(row);
  return picked;
}

/** The rows with what the query selects and includes. It may be the same array. */
export function resultsOf(model: Model, query: CheckedQuery, rows: Row[], relatives: Relatives): Row[] {
  const shaping = new Shaping(model, relatives);
  const results = shaping.shape(model, query, rows);
  shaping.finish();
  checkWrittenOut(model, query, results);
  return results;
}

/** Makes the results of one query. Each branch shapes a row once, so the work follows the rows and not the ways to them. */
class Shaping {
  readonly #model: Model;
  readonly #relatives: Relatives;
  #rows = 0;
  #pairs = 0;
  /** The results that were given shared rows as they are, and how many. Only near the limit are those sifted for repeats. */
  readonly #unsifted: { branch: Branch; results: PlainObject[] }[] = [];
  #unsiftedRows = 0;

  constructor(model: Model, relatives: Relatives) {
    this.#model = model;
    this.#relatives = relatives;
  }

  shape(from: Model, query: CheckedQuery, found: Row[]): Row[] {
    const { select, include } = query;
    if (include.length === 0 || found.length === 0) return project(found, select);
    const results = found.map((row) => (select ? openPick(row, select) : from.openCopyOf(row)));
    let counts: PlainObject[] | undefined;
    // A branch at a time, so that its index stays in the processor's cache.
    for (const branch of include) {
      const { relation, isCount } = branch;
      if (isCount) {
        counts ??= found.map(() => ({}));
        this.#addCounts(branch, found, counts);
        continue;
      }
      if (isBare(branch.query)) {
        this.#addBare(branch, found, results, mayShare(from, relation));
        continue;
      }
      const isShared = found.length > 1 && mayShare(from, relation);
      if (!relation.isToMany) this.#addRows(branch, found, results, isShared);
      else if (isShared || shapesShared(branch)) this.#addLists(branch, found, results, isShared);
      else this.#addEachList(branch, found, results);
    }
    return results.map((result, i) => {
      if (counts) result._count = Object.freeze(counts[i]);
      return Object.freeze(result);
    });
  }

  finish(): void {
    if (this.#rows + this.#unsiftedRows <= MAX_INCLUDED_ROWS) return;
    const distinct = new Map<Branch, Set<unknown>>();
    for (const { branch, results } of this.#unsifted) {
      const rows = distinct.get(branch) ?? new Set();
      for (const row of results.flatMap((result) => result[branch.relation.name] ?? [])) rows.add(row);
      distinct.set(branch, rows);
    }
    for (const { size } of distinct.values()) this.#count(size, 0);
  }

  #addCounts(branch: Branch, found: readonly Row[], counts: PlainObject[]): void {
    const countOf = this.#relatives.counterOf(branch);
    for (let i = 0; i < found.length; i++)
      (counts[i] as PlainObject)[branch.relation.name] = countOf(found[i] as Row);
  }

  /** Rows that need no shaping go straight into the results. */
  #addBare(branch: Branch, found: readonly Row[], results: PlainObject[], isShared: boolean): void {
    const { name, isToMany, missing, steps } = branch.relation;
    const rowsOf = this.#relatives.readerOf(branch);
    let count = 0;
    for (let i = 0; i < found.length; i++) {
      const list = rowsOf(found[i] as Row);
      count += list.length;
      if (steps.length > 1) this.#count(0, list.length);
      (results[i] as PlainObject)[name] = isToMany ? Object.freeze(list) : (list[0] ?? missing);
    }
    if (isShared) {
      this.#unsifted.push({ branch, results });
      this.#unsiftedRows += count;
    } else this.#count(count, 0);
  }

  #addRows(branch: Branch, found: readonly Row[], results: PlainObject[], isShared: boolean): void {
    const { name, target, missing } = branch.relation;
    const rowsOf = this.#relatives.readerOf(branch);
    const related = found.map((row) => rowsOf(row)[0]);
    const rows = (related.includes(undefined) ? related.filter(Boolean) : related) as Row[];
    if (!isShared) this.#count(rows.length, 0);
    const shaped = isShared ? this.#shapeShared(branch, rows) : this.shape(target, branch.query, rows);
    for (let i = 0, at = 0; i < found.length; i++)
      (results[i] as PlainObject)[name] = related[i] ? shaped[at++] : missing;
  }

  /** One list at a time, while it is in the processor's cache. That suits only rows that no other list has a part in. */
  #addEachList(branch: Branch, found: readonly Row[], results: PlainObject[]): void {
    const { name, target, steps } = branch.relation;
    const rowsOf = this.#relatives.readerOf(branch);
    for (let i = 0; i < found.length; i++) {
      const list = rowsOf(found[i] as Row);
      this.#count(list.length, steps.length > 1 ? list.length : 0);
      (results[i] as PlainObject)[name] = Object.freeze(this.shape(target, branch.query, list));
    }
  }

  #addLists(branch: Branch, found: readonly Row[], results: PlainObject[], isShared: boolean): void {
    const { name, target, steps } = branch.relation;
    const rowsOf = this.#relatives.readerOf(branch);
    const rows: Row[] = [];
    const lists = found.map((row) => {
      const list = rowsOf(row);
      this.#count(isShared ? 0 : list.length, steps.length > 1 ? list.length : 0);
      for (const each of list) rows.push(each);
      return list;
    });
    const shaped = isShared ? this.#shapeShared(branch, rows) : this.shape(target, branch.query, rows);
    for (let i = 0, at = 0; i < found.length; i++) {
      const list = lists[i] as Row[];
      for (let j = 0; j < list.length; j++) list[j] = shaped[at++] as Row;
      (results[i] as PlainObject)[name] = Object.freeze(list);
    }
  }

  /** As `shape`, for rows with repeats, which it counts too. */
  #shapeShared({ relation: { target }, query }: Branch, rows: Row[]): Row[] {
    const { distinct, positions } = sifted(rows, target.identity.keyOf);
    this.#count(distinct.length, 0);
    const shaped = this.shape(target, query, distinct);
    return distinct.length === rows.length
      ? shaped
      : rows.map((_, i) => shaped[positions[i] as number] as Row);
  }

  #count(rows: number, pairs: number): void {
    this.#rows += rows;
    this.#pairs += pairs;
    checkIncluded(this.#model, this.#rows, this.#pairs);
  }
}

/** The rows without repeats, and where each of the given ones is among them. */
function sifted(
  rows: readonly Row[],
  keyOf: (row: Row) => unknown,
): { distinct: Row[]; positions: number[] } {
  const distinct: Row[] = [];
  // Most keys are small whole numbers, for which a list takes a fraction of a Map's time.
  const byNumber = new Array<number | undefined>(2 * rows.length);
  const others = new Map<Row, number>();
  const positions = rows.map((row) => {
    const key = keyOf(row);
    if (typeof key === 'number' && key >>> 0 === key && key < byNumber.length) {
      byNumber[key] ??= distinct.push(row) - 1;
      return byNumber[key];
    }
    let at = others.get(row);
    if (at === undefined) {
      at = distinct.push(row) - 1;
      others.set(row, at);
    }
    return at;
  });
  return { distinct, positions };
}

/** Whether its results are the rows themselves. */
function isBare({ select, include }: CheckedQuery): boolean {
  return select === undefined && include.length === 0;
}

/** Whether, at any depth beneath it, there may be shared rows to shape. */
function shapesShared({ relation: { target }, query }: Branch): boolean {
  return query.include.some(
    (inner) =>
      !inner.isCount && !isBare(inner.query) && (mayShare(target, inner.relation) || shapesShared(inner)),
  );
}

/** Whether two rows can lead to the same one. */
function mayShare({ primaryKey, indexes }: Model, { isToMany, steps }: Relation): boolean {
  if (isToMany) return steps.length > 1;
  const { parts } = steps[0].own;
  const keepsApart = ({ unique, coverage, fields }: KeyShape): boolean =>
    unique && !coverage && fields.every((field) => parts.includes(field));
  return !keepsApart(primaryKey) && !indexes.some(keepsApart);
}

/**
 * Throws if a query includes too much. A row counts once for each branch that includes it. A pair is one of a branch's distinct
 * parents with one of the rows that a many-to-many gives it.
 */
export function checkIncluded(model: Model, rows: number, pairs: number): void {
  if (rows > MAX_INCLUDED_ROWS) throw tooManyIncluded(model, `${MAX_INCLUDED_ROWS} related rows`);
  if (pairs > MAX_INCLUDED_PAIRS)
    throw tooManyIncluded(model, `${MAX_INCLUDED_PAIRS} pairs of a many-to-many`);
}

/** Throws if the query is a client's, and its results would have too many included rows as JSON, which shares none. */
export function checkWrittenOut(model: Model, query: CheckedQuery, results: readonly Row[]): void {
  if (!query.isFromClient) return;
  let count = 0;
  const visit = ({ include }: CheckedQuery, result: Row): void => {
    for (const { relation, isCount, query: inner } of include) {
      const value = isCount ? undefined : (result as PlainObject)[relation.name];
      if (!value) continue;
      const related = (relation.isToMany ? value : [value]) as readonly Row[];
      count += related.length;
      checkIncluded(model, count, 0);
      if (inner.include.length > 0) for (const each of related) visit(inner, each);
    }
  };
  for (const result of results) visit(query, result);
}

function tooManyIncluded({ name: table }: Model, limit: string): RowdexError {
  const message = `A query on ${table} would include more than ${limit}. Give it, or its relations, a limit, or use page.`;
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
