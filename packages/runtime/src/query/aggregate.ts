import type { Field } from '../schema/field.js';
import type { Model } from '../schema/model.js';
import type { PlainObject } from '../schema/objects.js';
import type { Table } from '../table/table.js';
import { fieldsNamed, optionsAmong } from './arguments.js';
import type { Condition } from './condition.js';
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
  const by = (fields: readonly Field[], value: (field: Field) => unknown): PlainObject =>
    Object.fromEntries(fields.map((field) => [field.name, value(field)]));
  return grouping.inOrder().map((group) => ({
    group: by(groupBy, (field) => grouping.valueOf(group, field)),
    count: grouping.counts[group],
    sum: by(sum, (field) => totals.get(field)?.sum(group)),
    min: by(min, (field) => least.get(field)?.value(group)),
    max: by(max, (field) => greatest.get(field)?.value(group)),
    avg: by(avg, (field) => totals.get(field)?.average(group)),
  }));
}
