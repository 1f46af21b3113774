import type { Field, Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import { EVERY_KEY, type Key, type KeyRange } from '../values/key.js';
import type { PlainObject } from '../values/objects.js';
import { fieldsNamed, optionsAmong } from './arguments.js';
import { ALWAYS, type Condition } from './condition.js';
import { forEachChunk } from './execute.js';
import { Grouping } from './grouping.js';
import { Extremes, Totals } from './measures.js';
import { sortable } from './order.js';
import { readWhere } from './read-where.js';

const MEASURES = ['sum', 'min', 'max', 'avg'] as const;
const OPTIONS = ['where', 'groupBy', ...MEASURES];

export interface CheckedAggregation
  extends Readonly<Record<(typeof MEASURES)[number] | 'groupBy', readonly Field[]>> {
  readonly condition: Condition;
}

export function readAggregation(model: Model, query: unknown): CheckedAggregation {
  const given = optionsAmong(model, query, OPTIONS);
  const fields = (option: string, suited: (field: Field) => Field): Field[] =>
    given[option] === undefined ? [] : fieldsNamed(model, option, given[option]).map(suited);
  return {
    condition: readWhere(model, given.where),
    groupBy: fields('groupBy', sortable),
    sum: fields('sum', numeric),
    min: fields('min', sortable),
    max: fields('max', sortable),
    avg: fields('avg', numeric),
  };
}

function numeric(field: Field): Field {
  if (field.isNumeric) return field;
  throw field.error('INVALID_QUERY', `is ${field.typeText}, which cannot be added up.`);
}

/** Without `groupBy` there is one group, even of no rows. */
export function aggregate(table: Table, query: CheckedAggregation): PlainObject[] {
  const { groupBy, sum, avg, min, max } = query;
  const grouping = new Grouping(table, groupBy);
  const totals = new Map([...sum, ...avg].map((field) => [field, new Totals(field)]));
  const least = new Map(min.map((field) => [field, new Extremes(table, field, -1)]));
  const greatest = new Map(max.map((field) => [field, new Extremes(table, field, 1)]));
  const measures = [...totals.values(), ...least.values(), ...greatest.values()];
  // One short loop for each measure is much faster than one loop that calls them all.
  forEachChunk(table, query.condition, (rows) => {
    const groups = grouping.assign(rows);
    for (const measure of measures) measure.add(rows, groups, grouping.counts.length);
  });
  return grouping.inOrder().map((group) => ({
    group: by(groupBy, (field) => grouping.valueOf(group, field)),
    count: grouping.counts[group],
    sum: by(sum, (field) => totals.get(field)?.sum(group)),
    min: by(min, (field) => least.get(field)?.value(group)),
    max: by(max, (field) => greatest.get(field)?.value(group)),
    avg: by(avg, (field) => totals.get(field)?.average(group)),
  }));
}

/** What a table can say without going through its rows. */
export interface IndexedFigures {
  readonly table: Table;
  count(condition: Condition): number;
  rowsOf(index: TableIndex, key: Key, reverse: boolean, limit: number): Row[];
  rowsIn(index: TableIndex, range: KeyRange, reverse: boolean, limit: number): Row[];
}

/** As `aggregate`, for a bare count, or the extremes of indexed fields over a whole table. Otherwise `undefined`. */
export function aggregateByIndexes(
  source: IndexedFigures,
  query: CheckedAggregation,
): PlainObject[] | undefined {
  const { condition, groupBy, sum, avg, min, max } = query;
  const isKnown = (field: Field): boolean =>
    condition === ALWAYS && source.table.indexOn(field.name) !== undefined;
  if (groupBy.length + sum.length + avg.length > 0 || ![...min, ...max].every(isKnown)) return undefined;
  const extreme = (field: Field, reverse: boolean): unknown => {
    const index = source.table.indexOn(field.name) as TableIndex;
    const [last] = source.rowsIn(index, EVERY_KEY, reverse, 1);
    // Where case does not count, the row with the least primary key gives the spelling.
    return last && field.read(source.rowsOf(index, field.keyOf(last) as Key, false, 1)[0] ?? last);
  };
  const count = source.count(condition);
  const [least, greatest] = [
    by(min, (field) => extreme(field, false)),
    by(max, (field) => extreme(field, true)),
  ];
  return [{ group: {}, count, sum: {}, min: least, max: greatest, avg: {} }];
}

function by(fields: readonly Field[], value: (field: Field) => unknown): PlainObject {
  return Object.fromEntries(fields.map((field) => [field.name, value(field)]));
}
