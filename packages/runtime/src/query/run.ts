// Runs a checked query on the view that its read began with. What stays within the table goes straight to the view.
import { type Condition, relatedIn } from '../model/condition.js';
import type { Row } from '../model/field.js';
import type { PlainObject } from '../values/objects.js';
import { aggregate, aggregateByIndexes } from './aggregate.js';
import type { CheckedQuery } from './checked.js';
import { iterateQuery, mapIterator } from './iterate.js';
import { Joins } from './joins.js';
import { pageOf } from './page.js';
import { predicateOf } from './predicate.js';
import { type CheckedAggregation, followsRelations } from './read-aggregation.js';
import { pick, project, resultsOf } from './results.js';
import type { TableView, ViewOf } from './table-view.js';
import type { Explanation, Page } from './types.js';

export function findRows(view: TableView, query: CheckedQuery): Row[] {
  if (staysInTable(query)) return project(view.execute(query).rows, query.select);
  return joining(view, (joins) => resultsOf(view.table.model, query, joins.execute(view, query).rows, joins));
}

/** The rows that match now, whatever is written while they are taken. */
export function iterateRows(view: TableView, query: CheckedQuery): IterableIterator<Row> {
  // A function is called for every row at once, as its caller expects, since what it depends on may change.
  if (!staysInTable(query) || query.offset > 0 || view.looksAcross) return findRows(view, query).values();
  const rows = view.narrowing(query.condition, (condition) =>
    iterateQuery(view.table, { ...query, condition }),
  );
  const { select } = query;
  return select === undefined ? rows : mapIterator(rows, (row) => pick(row, select));
}

export function findPage(view: TableView, query: CheckedQuery, wantsTotal: boolean): Page<Row> {
  const [{ model }, longer] = [view.table, { ...query, limit: query.limit + 1 }];
  if (staysInTable(query) && !wantsTotal) return pageOf(model, query, view.execute(longer).rows);
  const totalOf = (joins: Joins): number =>
    query.distinct === undefined
      ? joins.filters.run(query.condition, (own) => view.count(own))
      : joins.execute(view, { ...query, offset: 0, limit: Number.POSITIVE_INFINITY, after: undefined }).rows
          .length;
  return joining(view, (joins) =>
    pageOf(model, query, joins.execute(view, longer).rows, joins, wantsTotal ? totalOf(joins) : undefined),
  );
}

export function countRows(view: TableView, condition: Condition): number {
  return onOwnRows(view, condition, (own) => view.count(own));
}

export function rowMatches(view: TableView, row: Row, condition: Condition): boolean {
  return onOwnRows(view, condition, (own) => predicateOf(own)(row));
}

export function aggregateRows(view: TableView, query: CheckedAggregation): PlainObject[] {
  const run = (condition: Condition, viewOf?: ViewOf): PlainObject[] =>
    aggregateByIndexes(view, { ...query, condition }) ??
    view.narrowing(condition, (own) => aggregate(view.table, { ...query, condition: own }, viewOf));
  if (view.table.model.relations.size === 0 || !followsRelations(query))
    return onOwnRows(view, query.condition, run);
  return view.withOthers((viewOf) =>
    new Joins(viewOf).filters.run(query.condition, (own) => run(own, viewOf)),
  );
}

export function explainQuery(view: TableView, query: CheckedQuery): Explanation {
  return joining(view, (joins) => {
    const { index, sorted, examined, rows } = joins.execute(view, query);
    const relations = joins.filters.explain();
    return { index, sorted, examined, returned: rows.length, ...(relations.length > 0 && { relations }) };
  });
}

function staysInTable({ isPlain, condition }: CheckedQuery): boolean {
  return isPlain && condition.op !== 'function';
}

function joining<T>(view: TableView, read: (joins: Joins) => T): T {
  return view.withOthers((viewOf) => read(new Joins(viewOf)));
}

/** Gives `read` an equal condition without relations. */
function onOwnRows<T>(view: TableView, condition: Condition, read: (own: Condition) => T): T {
  const hasRelations = view.table.model.relations.size > 0 && relatedIn(condition).length > 0;
  if (!hasRelations && condition.op !== 'function') return read(condition);
  return joining(view, ({ filters }) => filters.run(condition, read));
}
