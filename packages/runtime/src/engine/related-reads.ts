// Reads that go beyond one table's plain rows, over an engine. What the engine cannot test is tested here.

import {
  type Condition,
  conjunctsOf,
  gathererFor,
  type Related,
  relatedIn,
  replaceRelated,
} from '../model/condition.js';
import type { Field, Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Branch, CheckedQuery } from '../query/checked.js';
import { isForEngine } from '../query/for-engine.js';
import { firstOfEach } from '../query/joins.js';
import { checkIncluded, type Relatives } from '../query/results.js';
import type { Key } from '../values/key.js';
import { MAX_INCLUDED_PAIRS, MAX_INCLUDED_ROWS } from '../values/limits.js';
import type { RelatedSelection, Selection } from './engine.js';
import type { Host } from './host.js';
import { selectionOf } from './selections.js';

const ALL = Number.POSITIVE_INFINITY;

/** The relation filters that lie in a part which is tested here, where no other table is at hand. */
function unresolvedIn(condition: Condition): Related[] {
  return isForEngine(condition)
    ? []
    : conjunctsOf(condition)
        .filter((part) => !isForEngine(part))
        .flatMap(relatedIn);
}

/** An equal condition, in which each of those has become the keys of the rows that it matches. */
export async function resolved(host: Host, condition: Condition): Promise<Condition> {
  const keys = new Map<Related, Key[]>();
  for (const related of unresolvedIn(condition)) {
    const { table, other } = related.step;
    const selection = selectionOf({
      condition: await resolved(host, related.where),
      order: [],
      select: [other],
    });
    const rows = await host.engine
      .table(host.models.find(({ name }) => name === table) as Model)
      .find(selection);
    keys.set(related, keysMeeting(related, rows));
  }
  if (keys.size === 0) return condition;
  return replaceRelated(condition, (related) => {
    const found = keys.get(related);
    return found ? { op: 'in', field: related.step.own, keys: found } : related;
  });
}

/** The keys for which a relation filter holds, given the rows that meet its `where`. */
export function keysMeeting(related: Related, rows: readonly Row[]): Key[] {
  const { add, keys } = gathererFor(related);
  for (const row of rows) add(row);
  return [...keys];
}

/** Runs `read` with the resolved condition, in one state of the database. */
export function withResolved<T>(
  host: Host,
  condition: Condition,
  read: (condition: Condition) => Promise<T>,
): Promise<T> {
  if (unresolvedIn(condition).length === 0) return read(condition);
  return host.engine.inOneState(async () => read(await resolved(host, condition)));
}

/** The selection of a query's own rows. */
export async function rootsOf(host: Host, query: CheckedQuery, select = query.select): Promise<Selection> {
  const selection = selectionOf({ ...query, select, condition: await resolved(host, query.condition) });
  const { test, distinct } = selection;
  if (test === undefined || distinct === undefined) return selection;
  // Which rows come first of their kind depends on the test, so the engine cannot tell.
  const { keyOf } = host.model.identity;
  const all = await host.engine
    .table(host.model)
    .find({ ...selection, distinct: undefined, after: undefined, offset: 0, limit: ALL });
  const firsts = new Set(all.filter(firstOfEach(distinct)).map(keyOf));
  return { ...selection, distinct: undefined, test: (row) => firsts.has(keyOf(row)) };
}

export interface Fetched {
  readonly rows: Row[];
  readonly relatives: Relatives;
  readonly total: number | undefined;
}

/** With `isPage`, also what a cursor is made of. */
export function fetchRelated(
  host: Host,
  query: CheckedQuery,
  isPage = false,
  counts = false,
): Promise<Fetched> {
  const ordering = isPage ? query.order : [];
  const branches = [...query.include, ...ordering.flatMap(({ derived }) => derived?.via[0] ?? [])];
  const ownOrder = ordering.flatMap(({ field, derived }) =>
    derived?.via.length ? [] : (derived?.leaf ?? field),
  );
  const select = withKeys(query.select?.concat(ownOrder), branches);
  const fetch = async (): Promise<Fetched> => {
    const table = host.engine.table(host.model);
    const planned = new Map<Branch, Planned>();
    const related = await plan(host, branches, planned);
    const selection = await rootsOf(host, query, select);
    const whole = counts ? { ...selection, after: undefined, offset: 0, limit: ALL } : undefined;
    const [roots, total] = selection.test
      ? [await table.find(selection), whole && (await table.count(whole))]
      : [selection];
    const found = await table.findTree({
      roots,
      related,
      total: selection.test ? undefined : whole,
      most: {
        rows: MAX_INCLUDED_ROWS + 1,
        pairs: (query.isFromClient ? MAX_INCLUDED_ROWS : MAX_INCLUDED_PAIRS) + 1,
      },
    });
    if (found.cutOffAt) {
      const { rows, pairs } = found.cutOffAt;
      checkIncluded(host.model, query.isFromClient ? rows + pairs : rows, pairs);
    }
    const given = (branch: Branch, row: Row): Row[] | number => {
      const { selection: asked, finish } = planned.get(branch) as Planned;
      const value = found.related.get(asked)?.get(branch.relation.steps[0].own.keyOf(row) as Key) ?? [];
      return typeof value === 'number' ? value : finish(value);
    };
    const relatives: Relatives = {
      readerOf: (branch) => (row) => (given(branch, row) as Row[]).slice(),
      counterOf: (branch) => (row) => {
        const value = given(branch, row);
        return typeof value === 'number' ? value : value.length;
      },
    };
    return { rows: found.rows, relatives, total: total ?? found.total };
  };
  return isAllForEngine(query) ? fetch() : host.engine.inOneState(fetch);
}

interface Planned {
  readonly selection: RelatedSelection;
  /** Does to the rows of one key what the engine could not. */
  finish(rows: Row[]): Row[];
}

async function plan(
  host: Host,
  branches: readonly Branch[],
  planned: Map<Branch, Planned>,
): Promise<RelatedSelection[]> {
  const selections: RelatedSelection[] = [];
  for (const branch of branches) {
    const { relation, isCount, query, through } = branch;
    const [condition, select] = [
      await resolved(host, query.condition),
      withKeys(query.select, query.include),
    ];
    const { test, ...own } = selectionOf({ ...query, condition, select });
    const related = await plan(host, query.include, planned);
    const selection = {
      ...own,
      relation,
      through,
      related,
      isCount: isCount && !test,
      ...(test && { offset: 0, limit: ALL }),
    };
    const finish = (rows: Row[]): Row[] =>
      test ? rows.filter(test).slice(query.offset, query.offset + query.limit) : rows;
    planned.set(branch, { selection, finish });
    selections.push(selection);
  }
  return selections;
}

/** The fields, with those that lead to the branches' rows. */
function withKeys(select: readonly Field[] | undefined, branches: readonly Branch[]): Field[] | undefined {
  return select?.concat(branches.map(({ relation }) => relation.steps[0].own));
}

function isAllForEngine({ condition, include }: CheckedQuery): boolean {
  return isForEngine(condition) && include.every(({ query }) => isAllForEngine(query));
}
