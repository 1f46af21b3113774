// What a report means, in the plainest code, over a plain array for each table of sales.ts.
import { compare, holds, isMissing } from './naive.js';
import { GETTERS, KINDS, LINKS } from './sales.js';

/** The kind of a path's values, and how to read one. */
function operandAt(db, table, path) {
  const [step, ...rest] = path.split('.');
  const link = LINKS[table][step];
  if (link === undefined) {
    const stored = (row) => path.split('.').reduce((value, name) => value?.[name], row);
    return { kind: KINDS[table][path], read: GETTERS[table]?.[path] ?? stored };
  }
  const [target, refers, isNullable] = link;
  const { kind, read } = operandAt(db, target, rest.join('.'));
  return {
    kind: isNullable ? `${kind} nullable` : kind,
    read: (row) =>
      db[target]
        .filter((to) => refers(row, to))
        .map(read)
        .at(0),
  };
}

function keyOf(kind, value) {
  if (isMissing(value)) return undefined;
  if (value instanceof Date || kind.includes('decimal')) return Number(value);
  return kind.includes('caseless') ? value.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase() : value;
}

const STEP = 15 * 60_000;
const [clocks, starts] = [new Map(), new Map()];

/** Walks back, a quarter of an hour at a time, for as long as the zone's clocks show the same period. */
function startOf(date, { by, timeZone = 'UTC' }) {
  if (!clocks.has(timeZone))
    clocks.set(timeZone, new Intl.DateTimeFormat('sv', { timeZone, dateStyle: 'short', timeStyle: 'long' }));
  const periodAt = (time) => {
    const [day, clock, offset] = clocks.get(timeZone).format(time).split(' ');
    const week = Math.floor((Date.parse(day) - Date.parse('1970-01-05')) / (7 * 86_400_000));
    const [year, month] = day.split('-');
    const [quarter, hour] = [year + Math.ceil(month / 3), day + clock.slice(0, 2) + offset];
    return { year, quarter, month: year + month, week, day, hour }[by];
  };
  let time = Math.floor(date / STEP) * STEP;
  const [period, name] = [periodAt(time), `${timeZone} ${by} ${periodAt(time)}`];
  if (!starts.has(name)) {
    for (const stride of [96 * STEP, STEP]) while (periodAt(time - stride) === period) time -= stride;
    starts.set(name, new Date(time));
  }
  return starts.get(name);
}

function sumOf(kind, values) {
  if (kind.includes('bigint')) return values.reduce((sum, value) => sum + value, 0n);
  if (!kind.includes('decimal')) return values.reduce((sum, value) => sum + value, 0);
  const thousandths = values.reduce((sum, value) => sum + Math.round(value * 1000), 0);
  return (thousandths / 1000).toFixed(kind.includes('thousandths') ? 3 : 2);
}

/** The first of those that are furthest in a direction. */
const extreme = (sign) => (kind, values) =>
  values.toSorted((a, b) => sign * compare(keyOf(kind, a), keyOf(kind, b)))[0];

const MEASURES = {
  sum: sumOf,
  min: extreme(1),
  max: extreme(-1),
  avg: (kind, values) => (values.length > 0 ? Number(sumOf(kind, values)) / values.length : undefined),
  countDistinct: (kind, values) => new Set(values.map((value) => keyOf(kind, value))).size,
};

/** `rows` are those that match the report's filter, in primary key order. */
export function naiveReport(db, table, query, rows = db[table]) {
  const { groupBy = [], having = {}, orderBy = [], offset = 0, limit = Number.POSITIVE_INFINITY } = query;
  const by = groupBy.map((entry) => {
    const name = entry.field ?? entry;
    const { kind, read } = operandAt(db, table, name);
    const valuesOf = (row) => {
      const value = read(row);
      if (kind.includes('list')) return [...(value ?? [])];
      if (isMissing(value)) return [kind.includes('nullable') ? null : undefined];
      return [entry.by ? startOf(value, entry) : value];
    };
    return { name, kind, valuesOf };
  });
  const found = new Map(by.length === 0 ? [['[]', { group: {}, members: new Set() }]] : []);
  for (const row of rows)
    for (const group of by.reduce(
      (groups, { name, valuesOf }) =>
        groups.flatMap((group) => valuesOf(row).map((value) => ({ ...group, [name]: value }))),
      [{}],
    )) {
      const key = JSON.stringify(by.map(({ name, kind }) => String(keyOf(kind, group[name]))));
      if (!found.has(key)) found.set(key, { group, members: new Set() });
      found.get(key).members.add(row);
    }

  const groups = Array.from(found.values(), ({ group, members }) => {
    const made = { group, count: members.size };
    for (const [part, measure] of Object.entries(MEASURES)) {
      const figures = (query[part] ?? []).map((name) => {
        const { kind, read } = operandAt(db, table, name);
        const values = Array.from(members, read).filter((value) => !isMissing(value));
        return [name, measure(kind, values)];
      });
      if (part !== 'countDistinct' || figures.length > 0) made[part] = Object.fromEntries(figures);
    }
    return made;
  });

  const kindOf = (part, name) => (/^(count|avg)/.test(part) ? '' : operandAt(db, table, name).kind);
  const figuresIn = (part, given) =>
    part === 'count'
      ? [['', (group) => group.count, given]]
      : Object.entries(given).map(([name, value]) => [
          kindOf(part, name),
          (group) => group[part][name],
          value,
        ]);
  const meets = (group, conditions) =>
    Object.entries(conditions).every(([part, given]) => {
      if (part === 'NOT') return !meets(group, given);
      if (part === 'AND' || part === 'OR')
        return given[part === 'OR' ? 'some' : 'every']((each) => meets(group, each));
      return figuresIn(part, given).every(([kind, read, test]) =>
        Object.entries(test?.constructor === Object ? test : { eq: test }).every(([operator, operand]) =>
          holds(kind, read(group), operator, operand, keyOf),
        ),
      );
    });
  const terms = [...orderBy, ...by.map(({ name }) => ({ group: { [name]: 'asc' } }))]
    .flatMap(Object.entries)
    .flatMap(([part, given]) => figuresIn(part, given));
  const signOf = ([kind, read, direction], a, b) =>
    compare(keyOf(kind, read(a)), keyOf(kind, read(b))) * (direction === 'asc' ? 1 : -1);
  return groups
    .filter((group) => meets(group, having))
    .sort((a, b) => terms.map((term) => signOf(term, a, b)).find(Boolean) ?? 0)
    .slice(offset, offset + limit);
}
