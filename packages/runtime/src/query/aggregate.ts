import { ALWAYS, type Condition } from '../model/condition.js';
import type { Field } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import { EVERY_KEY, type Key } from '../values/key.js';
import type { PlainObject } from '../values/objects.js';
import { countOption, fieldAt, fieldsNamed, optionsAmong } from './arguments.js';
import type { Sense } from './checked.js';
import { Grouping } from './grouping.js';
import { forEachChunk } from './matches.js';
import { Extremes, totalsOf } from './measures.js';
import { compareIn } from './order.js';
import { orderEntry, readSense, sortable } from './read-order.js';
import { readWhere } from './read-where.js';
import type { TableView } from './table-view.js';

const MEASURES = ['sum', 'min', 'max', 'avg'] as const;
const OPTIONS = ['where', 'groupBy', ...MEASURES, 'orderBy', 'limit', 'offset'];
const LARGE_GROUP = 64;

export interface CheckedAggregation
  extends Readonly<Record<(typeof MEASURES)[number] | 'groupBy', readonly Field[]>> {
  readonly condition: Condition;
  /** Ties are in group order. */
  readonly order: readonly GroupTerm[];
  readonly offset: number;
  readonly limit: number;
}

export interface GroupTerm extends Sense {
  readonly part: (typeof MEASURES)[number] | 'group' | 'count';
  /** Absent for the count. */
  readonly field?: Field;
}

export function readAggregation(model: Model, query: unknown): CheckedAggregation {
  const given = optionsAmong(model, query, OPTIONS);
  const fields = (option: string, suited: (field: Field) => Field): Field[] =>
    given[option] === undefined ? [] : fieldsNamed(model, option, given[option], fieldAt).map(suited);
  const parts = {
    group: fields('groupBy', (field) =>
      field.keyKind !== undefined && !field.root ? field : sortable(field),
    ),
    sum: fields('sum', numeric),
    min: fields('min', sortable),
    max: fields('max', sortable),
    avg: fields('avg', numeric),
  };
  const { group: groupBy, ...measures } = parts;
  const [, secondList] = groupBy.filter(({ isScalar }) => !isScalar);
  if (secondList)
    throw secondList.error('INVALID_QUERY', 'is a second array or Set in groupBy, which takes one.');
  return {
    condition: readWhere(model, given.where),
    groupBy,
    ...measures,
    order: [given.orderBy ?? []].flat().flatMap((entry) => readGroupOrder(model, entry, parts)),
    offset: countOption(model, 'offset', given.offset, 0),
    limit: countOption(model, 'limit', given.limit, Number.POSITIVE_INFINITY),
  };
}

function readGroupOrder(
  model: Model,
  entry: unknown,
  parts: Record<Exclude<GroupTerm['part'], 'count'>, Field[]>,
): GroupTerm[] {
  const termOf = (part: keyof typeof parts, name: string, direction: unknown): GroupTerm => {
    const field = parts[part].find((candidate) => candidate.name === name);
    if (field) return { part, field, ...readSense(model, name, direction) };
    throw fieldAt(model, name).error(
      'INVALID_QUERY',
      `can order the groups only if it is in ${part === 'group' ? 'groupBy' : part}.`,
    );
  };
  return Object.entries(orderEntry(model, entry)).flatMap(([name, value]): GroupTerm | GroupTerm[] => {
    if (name === 'count') return { part: name, ...readSense(model, name, value) };
    if (!Object.hasOwn(parts, name) || typeof value === 'string') return termOf('group', name, value);
    return Object.entries(orderEntry(model, value)).map((inner) =>
      termOf(name as keyof typeof parts, ...inner),
    );
  });
}

/** Orders and limits groups that are in group order. */
function arranged(groups: PlainObject[], { order, offset, limit }: CheckedAggregation): PlainObject[] {
  const keyOf = (group: PlainObject, { part, field }: GroupTerm): Key | undefined => {
    const value = field ? ((group[part] as PlainObject)[field.name] ?? undefined) : group.count;
    const key =
      field && part !== 'avg' && value !== undefined ? field.toKey(value) : (value as Key | undefined);
    return Number.isNaN(key) ? undefined : key;
  };
  const compare = (a: PlainObject, b: PlainObject): number => {
    for (const term of order) {
      const sign = compareIn(term, keyOf(a, term), keyOf(b, term));
      if (sign !== 0) return sign;
    }
    return 0;
  };
  return (order.length > 0 ? groups.sort(compare) : groups).slice(offset, offset + limit);
}

function numeric(field: Field): Field {
  if (field.isNumeric) return field;
  throw field.error('INVALID_QUERY', `is ${field.typeText}, which cannot be added up.`);
}

/** Without `groupBy` there is one group, even of no rows. */
export function aggregate(table: Table, query: CheckedAggregation): PlainObject[] {
  const { groupBy, sum, avg, min, max } = query;
  const grouping = new Grouping(table, groupBy);
  const totals = new Map([...sum, ...avg].map((field) => [field, totalsOf(table, field)]));
  const least = new Map(min.map((field) => [field, new Extremes(table, field, -1)]));
  const greatest = new Map(max.map((field) => [field, new Extremes(table, field, 1)]));
  const measures = [...totals.values(), ...least.values(), ...greatest.values()];
  // One short loop for each measure is much faster than one loop that calls them all.
  const measure = ({ slots, groups }: ReturnType<Grouping['assign']>): void => {
    for (const each of measures) each.add(slots, groups, grouping.size);
  };
  const indexed = largeGroupsOf(table, query);
  if (indexed) for (const slots of indexed) measure(grouping.assignAlike(slots));
  else forEachChunk(table, query.condition, (chunk) => measure(grouping.assign(chunk)));
  const groups = grouping.inOrder().map((group) => ({
    group: grouping.valuesOf(group),
    count: grouping.counts[group],
    sum: by(sum, (field) => totals.get(field)?.sum(group)),
    min: by(min, (field) => least.get(field)?.value(group)),
    max: by(max, (field) => greatest.get(field)?.value(group)),
    avg: by(avg, (field) => totals.get(field)?.average(group, grouping.counts[group] as number)),
  }));
  return arranged(groups, query);
}

/** The slots of each group, where an index has just those groups and they are large. */
function largeGroupsOf(
  table: Table,
  { condition, groupBy: [field, other] }: CheckedAggregation,
): Iterable<Int32Array> | undefined {
  if (condition !== ALWAYS || field === undefined || other !== undefined) return undefined;
  const index =
    field.isScalar && !field.canBeMissing && !field.description.caseInsensitive
      ? table.indexOn(field.name)
      : undefined;
  return index && index.size * LARGE_GROUP <= table.size ? index.groups?.() : undefined;
}

/** As `aggregate`, for a bare count, or the extremes of indexed fields over a whole table. Otherwise `undefined`. */
export function aggregateByIndexes(view: TableView, query: CheckedAggregation): PlainObject[] | undefined {
  const { condition, groupBy, sum, avg, min, max } = query;
  const isKnown = (field: Field): boolean =>
    condition === ALWAYS && view.table.indexOn(field.name) !== undefined;
  if (groupBy.length + sum.length + avg.length > 0 || ![...min, ...max].every(isKnown)) return undefined;
  const extreme = (field: Field, reverse: boolean): unknown => {
    const index = view.table.indexOn(field.name) as TableIndex;
    const [last] = view.rowsIn(index, EVERY_KEY, reverse, 1);
    // Where case does not count, the row with the least primary key gives the spelling.
    return last && field.read(view.rowsOf(index, field.keyOf(last) as Key, false, 1)[0] ?? last);
  };
  const count = view.count(condition);
  const [least, greatest] = [
    by(min, (field) => extreme(field, false)),
    by(max, (field) => extreme(field, true)),
  ];
  return arranged([{ group: {}, count, sum: {}, min: least, max: greatest, avg: {} }], query);
}

function by(fields: readonly Field[], value: (field: Field) => unknown): PlainObject {
  return Object.fromEntries(fields.map((field) => [field.name, value(field)]));
}
