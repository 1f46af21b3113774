import { ALWAYS, allOf, type Condition, type Step } from '../model/condition.js';
import type { Field, Row } from '../model/field.js';
import type { TableIndex } from '../table/table-index.js';
import type { Key } from '../values/key.js';
import { tuplePart } from '../values/tuple-key.js';
import type { Branch, CheckedQuery } from './checked.js';
import type { Outcome } from './execute.js';
import { compareToPosition, isKeyOrder } from './order.js';
import { predicateOf } from './predicate.js';
import { RelationFilters, type Side } from './relation-filters.js';
import { orderOver, type Relatives } from './results.js';
import { TopRows } from './top-rows.js';

const ALL = Number.POSITIVE_INFINITY;
/** Up to this many related rows of one row, sorting them all beats planning a query. */
const FEW_ROWS = 64;

export interface JoinSide extends Side {
  /** Runs a query that has no relation, on the rows that have not expired. */
  execute(query: CheckedQuery): Outcome;
}

const NONE: readonly Row[] = [];

/** One query's reads across the tables of a database in memory. Nothing may be written while it is in use. */
export class Joins implements Relatives {
  readonly filters: RelationFilters;
  readonly #sideOf: (table: string) => JoinSide;
  readonly #readers = new Map<Branch, (row: Row) => readonly Row[]>();
  readonly #counters = new Map<Branch, (row: Row) => number>();

  constructor(sideOf: (table: string) => JoinSide) {
    this.#sideOf = sideOf;
    this.filters = new RelationFilters(sideOf);
  }

  execute(table: string, given: CheckedQuery): Outcome {
    const side = this.#sideOf(table);
    const query = { ...given, order: orderOver(given.order, this) };
    return this.filters.run(query.condition, (condition) =>
      query.distinct
        ? executeDistinct(side, { ...query, condition }, query.distinct)
        : side.execute({ ...query, condition }),
    );
  }

  rowsOf(branch: Branch, row: Row): readonly Row[] {
    return (this.#readers.get(branch) ?? remember(this.#readers, branch, this.#readerOf(branch)))(row);
  }

  countOf(branch: Branch, row: Row): number {
    return (this.#counters.get(branch) ?? remember(this.#counters, branch, this.#counterOf(branch)))(row);
  }

  #counterOf(branch: Branch): (row: Row) => number {
    const { steps } = branch.relation;
    if (branch.query.condition !== ALWAYS || steps.some(({ table }) => this.#sideOf(table).isLive))
      return (row) => this.rowsOf(branch, row).length;
    const [index, { keyOf }] = [this.#indexOf(steps[0]), steps[0].own];
    return (row) => index.count(keyOf(row) as Key);
  }

  #readerOf({ relation, query }: Branch): (row: Row) => readonly Row[] {
    const [first, onwards] = relation.steps;
    const { offset, limit } = query;
    const follow = this.#follower(first);
    const toFarEnd = onwards && this.#follower(onwards);
    // The rows that join have their two references as their key, so they lie in the order of the far ends.
    const related = toFarEnd ? (row: Row, most: number) => farEnds(follow(row, most), toFarEnd) : follow;
    const inKeyOrder = isKeyOrder(relation.target, query.order);
    if (inKeyOrder && query.condition === ALWAYS && !(onwards && this.#sideOf(onwards.table).isLive))
      return offset === 0
        ? (row) => related(row, limit)
        : (row) => related(row, offset + limit).slice(offset);

    const [condition, order] = [this.filters.asTests(query.condition), orderOver(query.order, this)];
    const [matches, index, side] = [predicateOf(condition), this.#indexOf(first), this.#sideOf(first.table)];
    return (row) => {
      const key = first.own.keyOf(row) as Key;
      if (!onwards && limit < ALL && index.count(key) > FEW_ROWS) {
        const ofRow: Condition = { op: 'in', field: first.other, keys: [key] };
        return side.execute({ ...query, order, condition: allOf([ofRow, condition]) }).rows;
      }
      const found = related(row, ALL).filter(matches);
      if (inKeyOrder || limit === 0) return found.slice(offset, offset + limit);
      const top = new TopRows(order, offset + limit);
      for (const each of found) top.add(each);
      return top.sorted().slice(offset);
    };
  }

  /** Gives the first rows at the end of a step, in primary key order. */
  #follower(step: Step): (row: Row, most: number) => readonly Row[] {
    const [index, { isLive }, { keyOf }] = [this.#indexOf(step), this.#sideOf(step.table), step.own];
    return (row, most) => {
      const key = keyOf(row);
      if (key === undefined) return NONE;
      return isLive
        ? index.rowsOf(key, false, ALL).filter(isLive).slice(0, most)
        : index.rowsOf(key, false, most);
    };
  }

  #indexOf({ table, other }: Step): TableIndex {
    return this.#sideOf(table).table.indexOn(other.name) as TableIndex;
  }
}

function remember<T>(known: Map<Branch, T>, branch: Branch, value: T): T {
  known.set(branch, value);
  return value;
}

function farEnds(joining: readonly Row[], follow: (row: Row, most: number) => readonly Row[]): Row[] {
  const rows: Row[] = [];
  for (const joint of joining) {
    const row = follow(joint, 1)[0];
    if (row !== undefined) rows.push(row);
  }
  return rows;
}

/** A test that holds for the first row that it sees with each combination of these fields. */
export function firstOfEach(fields: readonly Field[]): (row: Row) => boolean {
  const seen = new Set<Key | undefined>();
  const [only, second] = fields as [Field, Field?];
  const keyOf = (row: Row): Key | undefined =>
    second ? fields.reduce((key, field) => key + tuplePart(field.sortKey(row)), '') : only.sortKey(row);
  return (row) => seen.size < seen.add(keyOf(row)).size;
}

/** Takes more and more rows from the start of the order, until enough of them are distinct. */
function executeDistinct(side: JoinSide, query: CheckedQuery, fields: readonly Field[]): Outcome {
  const { order, offset, limit, after } = query;
  for (let taken = 4 * (offset + limit); ; taken *= 16) {
    const {
      rows: all,
      index,
      sorted,
      examined,
    } = side.execute({ ...query, offset: 0, limit: taken, after: undefined });
    const rows = all
      .filter(firstOfEach(fields))
      .filter((row) => !after || compareToPosition(order, row, after) > 0);
    if (rows.length >= offset + limit || all.length < taken)
      return { rows: rows.slice(offset, offset + limit), index, sorted, examined };
  }
}
