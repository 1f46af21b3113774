// An aggregation over a table in memory.
import { ALWAYS } from '../model/condition.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import { EVERY_KEY, type Key } from '../values/key.js';
import type { PlainObject } from '../values/objects.js';
import { DistinctCounts } from './distinct-counts.js';
import { type Assigned, Grouping } from './grouping.js';
import { arranged, groupMaker } from './groups.js';
import { forEachChunk } from './matches.js';
import { Extremes, type Totals, totalsOf } from './measures.js';
import { OperandValues, Ways } from './operand-values.js';
import type { Operand } from './operands.js';
import type { CheckedAggregation } from './read-aggregation.js';
import type { TableView, ViewOf } from './table-view.js';

const LARGE_GROUP = 64;

/** Without `groupBy` there is one group, even of no rows. Paths through relations need `viewOf`. */
export function aggregate(table: Table, query: CheckedAggregation, viewOf?: ViewOf): PlainObject[] {
  const ways = viewOf && new Ways(table, viewOf);
  const valuesOf = (operand: Operand): OperandValues => new OperandValues(table, operand, ways);
  const grouping = new Grouping(query.groupBy.map(valuesOf));
  const totals = new Map<string, Totals>();
  const totalsFor = (operand: Operand): Totals => {
    const { name } = operand.field;
    if (!totals.has(name)) totals.set(name, totalsOf(valuesOf(operand)));
    return totals.get(name) as Totals;
  };
  const [sums, averages] = [query.sum.map(totalsFor), query.avg.map(totalsFor)];
  const least = query.min.map((operand) => new Extremes(valuesOf(operand), -1));
  const greatest = query.max.map((operand) => new Extremes(valuesOf(operand), 1));
  const distinct = query.countDistinct.map((operand) => new DistinctCounts(valuesOf(operand)));
  const measures = [...totals.values(), ...least, ...greatest, ...distinct];
  // One short loop for each measure is much faster than one loop that calls them all.
  const measure = ({ slots, groups }: Assigned): void => {
    for (const each of measures) each.add(slots, groups, grouping.size);
  };
  const indexed = largeGroupsOf(table, query);
  if (indexed) for (const slots of indexed) measure(grouping.assignAlike(slots));
  else forEachChunk(table, query.condition, (chunk) => measure(grouping.assign(chunk)));
  const count = (group: number): number => grouping.counts[group] as number;
  const make = groupMaker<number>(query, {
    group: (group, i) => grouping.valueIn(group, i),
    count,
    sum: (group, i) => sums[i]?.sum(group),
    min: (group, i) => least[i]?.value(group),
    max: (group, i) => greatest[i]?.value(group),
    avg: (group, i) => averages[i]?.average(group, count(group)),
    countDistinct: (group, i) => distinct[i]?.count(group),
  });
  return arranged(grouping.inOrder().map(make), query);
}

function indexOn(table: Table, { field, source }: Operand): TableIndex | undefined {
  return field === source ? table.indexOn(field.name) : undefined;
}

/** The slots of each group, where an index has just those groups and they are large. */
function largeGroupsOf(
  table: Table,
  { condition, groupBy: [only, other] }: CheckedAggregation,
): Iterable<Int32Array> | undefined {
  if (condition !== ALWAYS || only === undefined || other !== undefined) return undefined;
  const { isScalar, canBeMissing, description } = only.field;
  const index = isScalar && !canBeMissing && !description.caseInsensitive ? indexOn(table, only) : undefined;
  return index && index.size * LARGE_GROUP <= table.size ? index.groups?.() : undefined;
}

/** As `aggregate`, for a bare count, or the extremes of indexed fields over a whole table. Otherwise `undefined`. */
export function aggregateByIndexes(view: TableView, query: CheckedAggregation): PlainObject[] | undefined {
  const { condition, groupBy, sum, avg, min, max, countDistinct } = query;
  const isKnown = (operand: Operand): boolean =>
    condition === ALWAYS && indexOn(view.table, operand) !== undefined;
  if (groupBy.length + sum.length + avg.length + countDistinct.length > 0 || ![...min, ...max].every(isKnown))
    return undefined;
  const extreme = ({ field }: Operand, reverse: boolean): unknown => {
    const index = view.table.indexOn(field.name) as TableIndex;
    const [last] = view.rowsIn(index, EVERY_KEY, reverse, 1);
    // Where case does not count, the row with the least primary key gives the spelling.
    return last && field.read(view.rowsOf(index, field.keyOf(last) as Key, false, 1)[0] ?? last);
  };
  const none = (): undefined => undefined;
  const make = groupMaker<number>(query, {
    group: none,
    count: (count) => count,
    sum: none,
    min: (_count, _position, operand) => extreme(operand, false),
    max: (_count, _position, operand) => extreme(operand, true),
    avg: none,
    countDistinct: none,
  });
  return arranged([make(view.count(condition))], query);
}
