import { ALWAYS, allOf, type Condition, relatedIn } from '../model/condition.js';
import type { Row, RowOrView } from '../model/field.js';
import { NO_ID } from '../structures/key-table.js';
import type { Visitor } from '../structures/runs.js';
import type { TableIndex } from '../table/table-index.js';
import { compareKeys, EVERY_KEY, inRange, type Key, type KeyRange } from '../values/key.js';
import { countUpTo, narrowestFor } from './access.js';
import type { CheckedQuery } from './checked.js';
import type { Outcome } from './execute.js';
import { type Predicate, predicateOf } from './predicate.js';
import { readQuery } from './read-query.js';
import { RelationFilters } from './relation-filters.js';
import { TableView, type ViewOf, type WithOthers } from './table-view.js';

const ALL = Number.POSITIVE_INFINITY;
/** A walk of an index asks whether the scope's own rows are fewer once it has passed this many, and again at each doubling. */
const FIRST_REVIEW = 64;
/** No index tells how many rows a relation leaves, so there a walk gives up after this many. */
const LONGEST_BLIND_WALK = 1024;

/** Hides the rows of another view that do not meet a condition. A query goes on to that view as if its filter had the condition too. */
export class ScopedView extends TableView {
  /** The test of a row, unless the condition has a relation. */
  readonly ownTest: Predicate | undefined;
  readonly #outer: TableView;
  readonly #where: Condition;
  readonly #outerViewOf: ViewOf;

  /** `outerViewOf` is for the relations in `where`, whose tables must have been brought to the present. */
  constructor(outer: TableView, where: Condition, withOthers: WithOthers, outerViewOf: ViewOf) {
    super(outer.table, withOthers);
    this.#outer = outer;
    this.#where = where;
    this.#outerViewOf = outerViewOf;
    this.ownTest = relatedIn(where).length === 0 ? predicateOf(where) : undefined;
  }

  override get rowFilter(): Predicate | undefined {
    const outer = this.#outer.rowFilter;
    if (this.#where === ALWAYS) return outer;
    const own = this.ownTest ?? testAcross(this.#outerViewOf, this.#where);
    return outer ? (row) => outer(row) && own(row) : own;
  }

  override get looksAcross(): boolean {
    return this.ownTest === undefined || this.#outer.looksAcross;
  }

  override narrowing<T>(condition: Condition, read: (condition: Condition) => T): T {
    return this.#adding(condition, (own) => this.#outer.narrowing(own, read));
  }

  override rowsToClear(): Row[] {
    return this.#where === ALWAYS ? this.#outer.rowsToClear() : this.#rows();
  }

  override ifVisible<Given extends RowOrView>(row: Given | undefined): Given | undefined {
    if (row === undefined || this.#outer.ifVisible(row) === undefined) return undefined;
    return (this.ownTest ?? testAcross(this.#outerViewOf, this.#where))(row) ? row : undefined;
  }

  override get size(): number {
    return this.#where === ALWAYS ? this.#outer.size : this.count(ALWAYS);
  }

  override rowsOf(index: TableIndex, key: Key, reverse: boolean, limit: number): Row[] {
    if (this.#where === ALWAYS) return this.#outer.rowsOf(index, key, reverse, limit);
    const id = index.idOf(key);
    if (id === NO_ID) return [];
    return (
      this.#walk(limit, (visitor) => index.visitSlots(id, EVERY_KEY, reverse, visitor)) ??
      this.#gather(index, { ...EVERY_KEY, from: key, to: key }, reverse, limit)
    );
  }

  override rowsIn(index: TableIndex, range: KeyRange, reverse: boolean, limit: number): Row[] {
    if (this.#where === ALWAYS) return this.#outer.rowsIn(index, range, reverse, limit);
    return (
      this.#walk(limit, (visitor) => index.visitRange(range, reverse, visitor)) ??
      this.#gather(index, range, reverse, limit)
    );
  }

  override countOf(index: TableIndex, key: Key): number {
    return this.#where === ALWAYS
      ? this.#outer.countOf(index, key)
      : this.rowsOf(index, key, false, ALL).length;
  }

  override countKeys(index: TableIndex): number {
    return new Set(this.#rows().flatMap((row) => index.shape.keysOf(row))).size;
  }

  override count(condition: Condition): number {
    return this.#adding(condition, (own) => this.#outer.count(own));
  }

  override execute(query: CheckedQuery): Outcome {
    return this.#adding(query.condition, (condition) => this.#outer.execute({ ...query, condition }));
  }

  /** Its own part comes first, so that a user's function never sees a hidden row. */
  #adding<T>(condition: Condition, read: (condition: Condition) => T): T {
    if (this.ownTest) return read(allOf([this.#where, condition]));
    return new RelationFilters(this.#outerViewOf).run(this.#where, (own) => read(allOf([own, condition])));
  }

  /** In primary key order. */
  #rows(): Row[] {
    return this.execute(readQuery(this.table.model, undefined)).rows;
  }

  /** The first `limit` visible rows among the slots that `visit` passes on. `undefined` once those are more than the scope has. */
  #walk(limit: number, visit: (visitor: Visitor) => void): Row[] | undefined {
    const [{ table }, isVisible, found] = [this, this.rowFilter as Predicate, [] as Row[]];
    let [passed, review, gaveUp] = [0, FIRST_REVIEW, false];
    const hasFewer = (): boolean => {
      const access = this.ownTest && narrowestFor(table, this.#where);
      return access ? countUpTo(access, passed) < passed : !this.ownTest && passed >= LONGEST_BLIND_WALK;
    };
    if (limit > 0)
      visit((slot) => {
        if (isVisible(table.rows.view(slot) as RowOrView))
          return found.push(table.rows.at(slot) as Row) < limit;
        if (++passed === review) [gaveUp, review] = [hasFewer(), 2 * review];
        return !gaveUp;
      });
    return gaveUp ? undefined : found;
  }

  /** As `rowsIn`, from the scope's rows. One with several keys stands at its least. */
  #gather({ shape }: TableIndex, range: KeyRange, reverse: boolean, limit: number): Row[] {
    const keyed = this.#rows().flatMap((row) => {
      const [key] = shape
        .keysOf(row)
        .filter((each) => inRange(each, range))
        .sort(compareKeys);
      return key === undefined ? [] : { key, row };
    });
    const rows = keyed.sort((a, b) => compareKeys(a.key, b.key)).map(({ row }) => row);
    return (reverse ? rows.reverse() : rows).slice(0, limit);
  }
}

/** The test of a condition that may have relations. It holds until the next write. */
export function testAcross(viewOf: ViewOf, condition: Condition): Predicate {
  return predicateOf(new RelationFilters(viewOf).asTests(condition));
}
