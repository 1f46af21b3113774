import { RowdexError } from '../errors.js';
import type { RowChange, Unsubscribe, WatchOptions } from '../live/events.js';
import { readWatch } from '../live/live-query.js';
import { ScopedBinding } from '../memory/scoped-binding.js';
import { TableBinding } from '../memory/table-binding.js';
import { notFound } from '../memory/table-writer.js';
import type { Row } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { Model } from '../model/model.js';
import { accessName, countUpTo, narrowest } from '../query/access.js';
import { readReference, shapeFor } from '../query/arguments.js';
import { readAnyQuery, readPageQuery } from '../query/page.js';
import { planQuery } from '../query/plan.js';
import { readAggregation } from '../query/read-aggregation.js';
import { readQuery } from '../query/read-query.js';
import { readWhere } from '../query/read-where.js';
import type { Period } from '../query/report-types.js';
import type { AnyList, Asking, Found, ListOf, PageOf, Totalling } from '../query/result-types.js';
import { aggregateRows, countRows, explainQuery, findPage, findRows, iterateRows } from '../query/run.js';
import { type Scope, WITHIN } from '../query/scope.js';
import { findByOneValue } from '../query/shortcut.js';
import type { Explanation, Page } from '../query/types.js';
import type { TableIndex } from '../table/table-index.js';
import { EVERY_KEY, type KeyRange } from '../values/key.js';
import { assertFunction } from '../values/options.js';
import { FORECAST } from './any-repository.js';
import { BoundIndex } from './bound-index.js';
import type { IndexAccess } from './index-access.js';
import type { AggregateOf, AggregationOf, ChangeOf, PageQueryOf, QueryOf, WhereOf } from './query-types.js';
import type { TableTypes, ValuesOf } from './row-types.js';

/**
 * Repositories have no `#private` members, which would fail on a proxy of one, such as Vue's `reactive()` makes. What
 * they keep under symbols takes no new properties, so that Vue leaves it unwrapped. The symbol is shared, since a tool may
 * read the repositories of a project's own copy of the runtime.
 *
 * @internal
 */
export const BINDING = Symbol.for('rowdex.binding');

/** The reads that every repository has. Results are in primary key order unless a query says otherwise. */
export abstract class ReadRepository<T extends TableTypes> {
  /** For the generated methods. */
  protected readonly indexes: { readonly [Name in T['index']]: IndexAccess<T['row'], T['key']> };
  /** Never set. It lets a type be inferred from a generated repository. */
  declare protected readonly tableTypes: T;
  /** @internal */
  declare readonly [BINDING]: TableBinding;

  /** @internal */
  constructor(binding: TableBinding) {
    if (!(binding instanceof TableBinding)) {
      const message = `${new.target.name} is not made with new. Take it from the database that openDatabase returns.`;
      throw new RowdexError('INVALID_OPTION', message);
    }
    Object.defineProperty(this, BINDING, { value: Object.preventExtensions(binding) });
    const indexes = binding.table.indexes.map((index) => [index.shape.name, new BoundIndex(binding, index)]);
    this.indexes = Object.preventExtensions(Object.fromEntries(indexes));
    // Keeps the engine out of `console.log` and of test failure output.
    Object.defineProperty(this, 'indexes', { enumerable: false });
  }

  /** Every row. */
  all(): T['row'][] {
    return this[BINDING]
      .read()
      .rowsIn(this[BINDING].table.primary, EVERY_KEY, false, Number.POSITIVE_INFINITY);
  }

  /** Every primary key, once each. */
  keys(): T['key'][] {
    return distinctKeys(this[BINDING].model, this.all());
  }

  /** The row with the least primary key. */
  first(): T['row'] | undefined {
    return nearest(this[BINDING], EVERY_KEY, false);
  }

  /** The row with the greatest primary key. */
  last(): T['row'] | undefined {
    return nearest(this[BINDING], EVERY_KEY, true);
  }

  /** The first row after a primary key, which need not exist. */
  next(key: T['key']): T['row'] | undefined {
    return nearest(
      this[BINDING],
      { ...EVERY_KEY, from: this[BINDING].model.primaryKey.keyArgument(key), includeFrom: false },
      false,
    );
  }

  /** The last row before a primary key, which need not exist. */
  prev(key: T['key']): T['row'] | undefined {
    return nearest(
      this[BINDING],
      { ...EVERY_KEY, to: this[BINDING].model.primaryKey.keyArgument(key), includeTo: false },
      true,
    );
  }

  /** The rows as they are now. The loop may write to the table. */
  [Symbol.iterator](): IterableIterator<T['row']> {
    return iterateRows(this[BINDING].read(), readQuery(this[BINDING].model, undefined));
  }

  /**
   * The rows that match a query.
   *
   * @example
   * users.findMany({ where: { year: { gte: 1980 } }, orderBy: { name: 'asc' }, limit: 20 });
   */
  findMany<
    Name extends keyof T['fields'] = never,
    Selected extends AnyList<T> = ListOf<T, Name>,
    Omitted extends AnyList<T> = AnyList<T>,
    const Included = unknown,
  >(query?: QueryOf<T> & Asking<T, Selected, Omitted, Included>): Found<T, Selected, Omitted, Included>[];
  findMany(query?: unknown): Row[] {
    const view = this[BINDING].read();
    return findByOneValue(view, query) ?? findRows(view, readQuery(view.table.model, query));
  }

  /** The first row that `findMany` would return. */
  findFirst<
    Name extends keyof T['fields'] = never,
    Selected extends AnyList<T> = ListOf<T, Name>,
    Omitted extends AnyList<T> = AnyList<T>,
    const Included = unknown,
  >(
    query?: QueryOf<T> & Asking<T, Selected, Omitted, Included>,
  ): Found<T, Selected, Omitted, Included> | undefined;
  findFirst(query?: unknown): Row | undefined {
    const checked = readQuery(this[BINDING].model, query);
    return findRows(this[BINDING].read(), { ...checked, limit: Math.min(checked.limit, 1) })[0];
  }

  /** The rows that match now, one at a time. The loop may write to the table. */
  iterate<
    Name extends keyof T['fields'] = never,
    Selected extends AnyList<T> = ListOf<T, Name>,
    Omitted extends AnyList<T> = AnyList<T>,
    const Included = unknown,
  >(
    query?: QueryOf<T> & Asking<T, Selected, Omitted, Included>,
  ): IterableIterator<Found<T, Selected, Omitted, Included>>;
  iterate(query?: unknown): IterableIterator<Row> {
    return iterateRows(this[BINDING].read(), readQuery(this[BINDING].model, query));
  }

  /**
   * Some rows of a query, and a cursor to the rest. A cursor holds across writes and restarts, and a deep page costs
   * no more than the first.
   *
   * @example
   * const { rows, next } = users.page({ orderBy: { year: 'desc' }, limit: 20, after: request.query.cursor });
   */
  page<
    Name extends keyof T['fields'] = never,
    Selected extends AnyList<T> = ListOf<T, Name>,
    Omitted extends AnyList<T> = AnyList<T>,
    const Included = unknown,
    Total extends boolean = false,
  >(
    query: PageQueryOf<T> & Asking<T, Selected, Omitted, Included> & Totalling<Total>,
  ): PageOf<Found<T, Selected, Omitted, Included>, Total>;
  page(query: unknown): Page<Row> {
    const { checked, wantsTotal } = readPageQuery(this[BINDING].model, query);
    return findPage(this[BINDING].read(), checked, wantsTotal);
  }

  /**
   * Counts, sums, extremes and averages, for each group in group order. Without `groupBy` there is one group.
   *
   * @example
   * users.aggregate({ groupBy: ['year'], sum: ['visits'] }); // [{ group: { year }, count, sum: { visits }, ... }]
   * orders.aggregate({ groupBy: ['customer.country', { field: 'placedAt', by: 'month' }], having: { count: { gt: 1 } } });
   */
  aggregate<
    const Group extends string | Period = never,
    Sum extends string = never,
    Min extends string = never,
    Max extends string = never,
    Avg extends string = never,
    Distinct extends string = never,
  >(
    query?: AggregationOf<T, Group, Sum, Min, Max, Avg, Distinct>,
  ): AggregateOf<T, Group, Sum, Min, Max, Avg, Distinct>[];
  aggregate(query?: unknown): object[] {
    return aggregateRows(this[BINDING].read(), readAggregation(this[BINDING].model, query));
  }

  /** How many rows match, or how many there are. */
  count(where?: WhereOf<T>): number {
    const view = this[BINDING].read();
    return where === undefined ? view.size : countRows(view, readWhere(view.table.model, where));
  }

  /** Runs a query of `findMany` or `page`, and says how it ran. */
  explain(
    query?: (QueryOf<T> | (PageQueryOf<T> & Totalling<boolean>)) & Asking<T, AnyList<T>, AnyList<T>, unknown>,
  ): Explanation {
    return explainQuery(this[BINDING].read(), readAnyQuery(this[BINDING].model, query));
  }

  /**
   * What `explain` would say of a query without relations, if that has to sort its rows. It reads none of them.
   *
   * @internal
   */
  [FORECAST](query: unknown): Omit<Explanation, 'returned'> | undefined {
    const { table } = this[BINDING].read();
    const { ordered, unordered } = planQuery(table, readQuery(table.model, query));
    if (ordered) return undefined;
    const access = narrowest(unordered);
    const examined = access ? Math.min(countUpTo(access, table.size), table.size) : table.size;
    return { index: access ? accessName(access) : null, sorted: false, examined };
  }

  /**
   * Calls a listener after each commit that changes this table, with those changes. A `readOnly` database hears nothing, unlike a follower.
   */
  subscribe(listener: (changes: readonly ChangeOf<T>[]) => unknown): Unsubscribe {
    this[BINDING].read();
    assertFunction(listener, 'subscribe');
    return this[BINDING].audience.subscribe(listener as (changes: readonly RowChange[]) => unknown);
  }

  /**
   * Calls a listener with a query's rows: now, and after each commit that changes them. A `readOnly` database hears nothing, unlike a follower.
   */
  watch<
    Name extends keyof T['fields'] = never,
    Selected extends AnyList<T> = ListOf<T, Name>,
    Omitted extends AnyList<T> = AnyList<T>,
    const Included = unknown,
  >(
    query: QueryOf<T> & Asking<T, Selected, Omitted, Included>,
    listener: (rows: Found<T, Selected, Omitted, Included>[]) => unknown,
    options?: WatchOptions,
  ): Unsubscribe;
  watch(query: unknown, listener: unknown, options?: unknown): Unsubscribe {
    const { model } = this[BINDING].read().table;
    return this[BINDING].audience.watch(readWatch('watch', () => readQuery(model, query), listener, options));
  }

  /**
   * Calls a listener with an aggregation's groups: now, and after each commit that changes them.
   *
   * @example
   * const stop = orders.watchAggregate({ groupBy: ['customer.country'], sum: ['total'] }, (groups) => show(groups));
   */
  watchAggregate<
    const Group extends string | Period = never,
    Sum extends string = never,
    Min extends string = never,
    Max extends string = never,
    Avg extends string = never,
    Distinct extends string = never,
  >(
    query: AggregationOf<T, Group, Sum, Min, Max, Avg, Distinct>,
    listener: (groups: AggregateOf<T, Group, Sum, Min, Max, Avg, Distinct>[]) => unknown,
    options?: WatchOptions,
  ): Unsubscribe;
  watchAggregate(query: unknown, listener: unknown, options?: unknown): Unsubscribe {
    const { model } = this[BINDING].read().table;
    const watch = readWatch('watchAggregate', () => readAggregation(model, query), listener, options);
    return this[BINDING].audience.watch(watch);
  }

  /** A row's fields, in declaration order. */
  toTuple(row: ValuesOf<T>): T['tuple'] {
    const { model } = this[BINDING];
    return model.toTuple(model.fromFields(row));
  }

  /** The checked row that has these fields, in declaration order. It is not inserted. */
  fromTuple(values: Readonly<T['tuple']>): T['row'] {
    return this[BINDING].model.fromTuple(values);
  }

  /** @internal */
  [WITHIN](scope: Scope): this {
    return Reflect.construct(this.constructor, [ScopedBinding.of(this[BINDING], scope)]);
  }

  /** For the generated accessors: the row that a field of `row` refers to. */
  protected referenced<Name extends keyof T['references']>(
    name: Name,
    row: object,
  ): T['references'][Name] | undefined {
    const { parent, shape, value } = follow(this[BINDING], name, row);
    if (value === undefined) return undefined;
    const view = parent.read();
    const index = view.table.indexes.find((each) => each.shape === shape) as TableIndex;
    return view.rowsOf(index, shape.keyArgument(value), false, 1)[0] as T['references'][Name] | undefined;
  }

  /** As `referenced`, but throws `NOT_FOUND`, which a row that is out of date can cause. */
  protected referencedOrThrow<Name extends keyof T['references']>(
    name: Name,
    row: object,
  ): T['references'][Name] {
    const found = this.referenced(name, row);
    if (found !== undefined) return found;
    const { parent, shape, value } = follow(this[BINDING], name, row);
    throw notFound(parent.model, value, shape);
  }
}

function follow(
  binding: TableBinding,
  name: unknown,
  row: unknown,
): { parent: TableBinding; shape: KeyShape; value: unknown } {
  const { reference, value } = readReference(binding.model, name, row);
  const parent = binding.beside(reference.table);
  return { parent, shape: shapeFor(parent.model, reference), value };
}

function nearest(binding: TableBinding, range: KeyRange, reverse: boolean): Row | undefined {
  return binding.read().rowsIn(binding.table.byKey, range, reverse, 1)[0];
}

/** The rows must be in primary key order. */
export function distinctKeys({ primaryKey }: Model, rows: readonly Row[]): unknown[] {
  const isNew = (row: Row, i: number): boolean =>
    i === 0 || primaryKey.keyOf(row) !== primaryKey.keyOf(rows[i - 1] as Row);
  return (primaryKey.unique ? rows : rows.filter(isNew)).map((row) => primaryKey.valueOf(row));
}
