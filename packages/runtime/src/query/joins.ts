import { ALWAYS, allOf, type Condition, type Step } from '../model/condition.js';
import type { Field, Row } from '../model/field.js';
import type { TableIndex } from '../table/table-index.js';
import type { Key } from '../values/key.js';
import type { Branch, CheckedQuery } from './checked.js';
import type { Outcome } from './execute.js';
import { compareToPosition, isKeyOrder, kindOf } from './order.js';
import { predicateOf } from './predicate.js';
import { RelationFilters } from './relation-filters.js';
import { orderOver, type Relatives } from './results.js';
import type { TableView, ViewOf } from './table-view.js';
import { TopRows } from './top-rows.js';

const ALL = Number.POSITIVE_INFINITY;
/** Up to this many related rows of one row, sorting them all beats planning a query. */
const FEW_ROWS = 64;

type Reader = (row: Row) => Row[];

/** One query's reads across the tables of a database in memory. Nothing may be written while it is in use. */
export class Joins implements Relatives {
  readonly filters: RelationFilters;
  readonly #viewOf: ViewOf;
  #readers: Map<Branch, Reader> | undefined;
  #counters: Map<Branch, (row: Row) => number> | undefined;

  constructor(viewOf: ViewOf) {
    this.#viewOf = viewOf;
    this.filters = new RelationFilters(viewOf);
  }

  execute(view: TableView, query: CheckedQuery): Outcome {
    const order = orderOver(query.order, this);
    return this.filters.run(query.condition, (condition) => {
      const own = { ...query, order, condition };
      return query.distinct ? executeDistinct(view, own, query.distinct) : view.execute(own);
    });
  }

  readerOf(branch: Branch): Reader {
    this.#readers ??= new Map();
    return this.#readers.get(branch) ?? remember(this.#readers, branch, this.#newSharingReader(branch));
  }

  counterOf(branch: Branch): (row: Row) => number {
    this.#counters ??= new Map();
    return this.#counters.get(branch) ?? remember(this.#counters, branch, this.#newCounter(branch));
  }

  #newCounter(branch: Branch): (row: Row) => number {
    const { steps } = branch.relation;
    if (!this.#showsAll(branch)) {
      const rowsOf = this.#newReader(branch);
      return this.#onceForEachKey(
        branch,
        (row) => rowsOf(row).length,
        (count) => count,
      );
    }
    const index = this.#indexOf(steps[0]);
    const { keyOf } = steps[0].own;
    return (row) => countUnder(index, keyOf(row));
  }

  /** Whether every row that the branch's steps reach counts. */
  #showsAll({ relation, query, through }: Branch): boolean {
    return (
      query.condition === ALWAYS &&
      !through &&
      !relation.steps.some(({ table }) => this.#viewOf(table).rowFilter)
    );
  }

  #newSharingReader(branch: Branch): Reader {
    const rowsOf = this.#newReader(branch);
    const { relation, query } = branch;
    const readsOnlyItsResult =
      this.#showsAll(branch) && query.offset === 0 && (query.limit === ALL || comesInOrder(branch));
    return readsOnlyItsResult || !relation.isToMany
      ? rowsOf
      : this.#onceForEachKey(branch, rowsOf, (rows) => rows.slice());
  }

  /** A row that many others lead to, such as their author, is asked about for each of them. */
  #onceForEachKey<T>({ relation }: Branch, work: (row: Row) => T, copy: (result: T) => T): (row: Row) => T {
    const [first] = relation.steps;
    const index = this.#indexOf(first);
    let known: Map<Key, T> | undefined;
    return (row) => {
      const key = first.own.keyOf(row) as Key;
      if (countUnder(index, key) <= FEW_ROWS) return work(row);
      known ??= new Map();
      return copy(known.get(key) ?? remember(known, key, work(row)));
    };
  }

  #newReader(branch: Branch): Reader {
    const { relation, query, through } = branch;
    const [first, onwards] = relation.steps;
    const { offset, limit } = query;
    const follow = this.#follower(first, query.order[0]?.descending ?? false);
    const farEnds = onwards && this.#farEnds(onwards, through);
    const related = farEnds ? (row: Row, most: number) => farEnds(follow(row, most)) : follow;
    const inKeyOrder = comesInOrder(branch);
    if (inKeyOrder && (onwards ? this.#showsAll(branch) : query.condition === ALWAYS))
      return offset === 0
        ? (row) => related(row, limit)
        : (row) => related(row, offset + limit).slice(offset);

    const [condition, order] = [this.filters.asTests(query.condition), orderOver(query.order, this)];
    const [matches, index, view] = [predicateOf(condition), this.#indexOf(first), this.#viewOf(first.table)];
    return (row) => {
      if (!onwards && limit < ALL && countUnder(index, first.own.keyOf(row)) > FEW_ROWS) {
        const ofRow = first.other.parts.map(
          (field, i): Condition => ({ op: 'in', field, keys: [first.own.parts[i]?.keyOf(row) as Key] }),
        );
        return view.execute({ ...query, order, condition: allOf([...ofRow, condition]) }).rows;
      }
      const found = related(row, ALL).filter(matches);
      if (inKeyOrder || limit === 0) return found.slice(offset, offset + limit);
      const top = new TopRows(order, offset + limit);
      for (const each of found) top.add(each);
      return top.sorted().slice(offset);
    };
  }

  /** Gives the first rows at the end of a step, in primary key order or its reverse. */
  #follower(step: Step, reverse: boolean): (row: Row, most: number) => Row[] {
    const index = this.#indexOf(step);
    const { rowFilter } = this.#viewOf(step.table);
    const { keyOf } = step.own;
    return (row, most) => {
      const key = keyOf(row);
      if (key === undefined) return [];
      return rowFilter
        ? index.rowsOf(key, reverse, ALL).filter(rowFilter).slice(0, most)
        : index.rowsOf(key, reverse, most);
    };
  }

  /** Puts in each joining row's place the row that it refers to. */
  #farEnds(step: Step, through: Condition | undefined): (joining: Row[]) => Row[] {
    const [{ table, rowFilter }, index, { keyOf }] = [
      this.#viewOf(step.table),
      this.#indexOf(step),
      step.own,
    ];
    const joins = through && predicateOf(this.filters.asTests(through));
    return (joining) => {
      let count = 0;
      for (const joint of joining) {
        if (joins?.(joint) === false) continue;
        const key = keyOf(joint) as Key;
        const row = index === table.primary ? table.get(key) : index.rowsOf(key, false, 1)[0];
        if (row !== undefined && (rowFilter === undefined || rowFilter(row))) joining[count++] = row;
      }
      if (count < joining.length) joining.length = count;
      return joining;
    };
  }

  #indexOf({ table, other }: Step): TableIndex {
    return this.#viewOf(table).table.indexOn(other.name) as TableIndex;
  }
}

/** A unique key may be missing, and then nothing refers to its row. */
function countUnder(index: TableIndex, key: Key | undefined): number {
  return key === undefined ? 0 : index.count(key);
}

/** Rows that join have their two references as their key. So they lie in the order of the far ends, if that is one field's. */
function comesInOrder({ relation: { target, steps }, query: { order } }: Branch): boolean {
  const [, onwards] = steps;
  if (order.length === 0) return true;
  return (
    isKeyOrder(target, order, order[0]?.descending ?? false) &&
    (!onwards || (!target.primaryKey.isCompound && onwards.other === target.primaryKey.last))
  );
}

function remember<K, T>(known: Map<K, T>, key: K, value: T): T {
  known.set(key, value);
  return value;
}

/** A test that holds for the first row that it sees with each combination of these fields. */
export function firstOfEach(fields: readonly Field[]): (row: Row) => boolean {
  const seen = new Set<Key | undefined>();
  const [only, second] = fields as [Field, Field?];
  const keyOf = (row: Row): Key | undefined => (second ? kindOf(fields, row) : only.sortKey(row));
  return (row) => seen.size < seen.add(keyOf(row)).size;
}

/** Takes more and more rows from the start of the order, until enough of them are distinct. */
function executeDistinct(view: TableView, query: CheckedQuery, fields: readonly Field[]): Outcome {
  const { order, offset, limit, after } = query;
  for (let taken = 4 * (offset + limit); ; taken *= 16) {
    const {
      rows: all,
      index,
      sorted,
      examined,
    } = view.execute({ ...query, offset: 0, limit: taken, after: undefined });
    const rows = all
      .filter(firstOfEach(fields))
      .filter((row) => !after || compareToPosition(order, row, after) > 0);
    if (rows.length >= offset + limit || all.length < taken)
      return { rows: rows.slice(offset, offset + limit), index, sorted, examined };
  }
}
