// How a column's values are spread, by the database's own counts and aggregates.
import { setImmediate } from 'node:timers/promises';
import { type Field, plainDecimal, withoutExponent } from '@rowdex/runtime/tools';
import type { Bar, ColumnChart, RequestOf } from '../protocol.js';
import { commonestOf } from './commonest.js';
import { evenEdges, powerEdges, timeEdges } from './edges.js';
import { nameText, valueText } from './filter-text.js';
import { cellOf } from './shown.js';
import type { Filter, Table } from './table.js';

const COMMONEST = 12;
const LONGEST_FILTER = 100_000;
const LONGEST_LABEL = 500;
/** The range of each type. It leaves out infinities, NaN and invalid dates. */
const ORDINARY = new Map<unknown, object>([
  ['number', { between: [-Number.MAX_VALUE, Number.MAX_VALUE] }],
  ['bigint', { ne: null }],
  ['decimal', { between: [`-${'9'.repeat(300)}`, '9'.repeat(300)] }],
  ['date', { gte: new Date(-8.64e15) }],
]);

const typeOf = ({ description }: Field): unknown => (description.decimal ? 'decimal' : description.type);

type Spread = Pick<ColumnChart, 'caption' | 'bars' | 'figures'>;
/** The view's filter, with a condition on the column. */
type Within = (condition: unknown) => Filter;

export async function chartOf(table: Table, request: RequestOf<'column'>): Promise<ColumnChart> {
  const [field, where] = [table.field(request.field), table.filterOf(request.where)];
  const within: Within = (condition) => ({ AND: [...(where ? [where] : []), { [field.name]: condition }] });
  const total = await countOf(table, where);
  const missing = field.canBeMissing ? await countOf(table, within(null)) : 0;
  const [{ codec }, references] = [field, table.referenceOf(field.description)];
  const spread =
    codec || field.keyKind === undefined
      ? { caption: 'Values of this type cannot be grouped.', bars: [], figures: [] }
      : ORDINARY.has(typeOf(field)) && !references
        ? await ranges(table, field, within, total - missing)
        : await commonest(table, field, within);
  const label = { kind: 'null', text: 'Missing' } as const;
  return { total, missing: { label, count: missing, where: `${nameText(field.name)} is null` }, ...spread };
}

/** In memory each count may scan the table, so other requests are answered between them. */
async function countOf({ repository }: Table, where: Filter | undefined): Promise<number> {
  const count = await repository.count(where);
  await setImmediate();
  return count;
}

async function commonest(table: Table, field: Field, within: Within): Promise<Spread> {
  const { name, isScalar, itemType, description } = field;
  const groups = await commonestOf(table, field, within({ ne: null }), COMMONEST + 1);
  const bars = groups.slice(0, COMMONEST).map(({ value, count }) => {
    const fitsFilter = typeof value === 'string' ? value.length <= LONGEST_FILTER : !Number.isNaN(value);
    return {
      label: cellOf(value, itemType ?? description.type, LONGEST_LABEL),
      count,
      where: fitsFilter ? `${nameText(name)} ${isScalar ? '=' : 'has'} ${valueText(value)}` : undefined,
    };
  });
  const noun = isScalar ? 'value' : 'item';
  if (groups.length <= COMMONEST) return { caption: `Rows with each ${noun}`, bars, figures: [] };
  const caption = bars[0]?.count === 1 ? `No ${noun} repeats. The first are` : `The commonest ${noun}s`;
  return { caption, bars, figures: [] };
}

async function ranges(table: Table, field: Field, within: Within, present: number): Promise<Spread> {
  const { name, description } = field;
  const isDate = description.type === 'date';
  const ordinary = ORDINARY.get(typeOf(field));
  const [all] = await table.repository.aggregate({
    where: within(ordinary),
    min: [name],
    max: [name],
    avg: isDate ? [] : [name],
  });
  const unusual = present - (all?.count ?? 0);
  const odd = unusual > 0 ? [{ name: isDate ? 'Invalid' : 'NaN or infinite', text: textOf(unusual) }] : [];
  if (!all?.count) return { caption: '', bars: [], figures: odd };

  const [least, greatest, mean] = [all.min[name], all.max[name], all.avg[name] as number];
  const [min, max] = [Number(least), Number(greatest)];
  // Numbers of four digits may be years.
  const show = (value: unknown): string => textOf(value, Math.max(-min, max) >= 10_000);
  const isSkewed = min >= 0 && mean - min < (max - min) / 20;
  const edges = (isDate ? timeEdges : isSkewed ? powerEdges : evenEdges)(min, max).filter(Number.isFinite);
  const typed = edges.map((edge) => {
    if (description.decimal) return plainDecimal(withoutExponent(String(edge)));
    return isDate ? new Date(edge) : description.type === 'bigint' ? BigInt(edge) : edge;
  });
  const starts = [least, ...typed];
  const bars: Bar[] = [];
  for (const [i, from] of starts.entries()) {
    const [isLast, to] = [i === typed.length, typed[i] ?? greatest];
    bars.push({
      label: { kind: 'string', text: `from ${show(from)}` },
      count: await countOf(table, within({ gte: from, [isLast ? 'lte' : 'lt']: to })),
      where: `${nameText(name)} >= ${valueText(from)} and ${nameText(name)} ${isLast ? '<=' : '<'} ${valueText(to)}`,
    });
  }
  const figures = [
    { name: isDate ? 'Earliest' : 'Least', text: show(least) },
    { name: isDate ? 'Latest' : 'Greatest', text: show(greatest) },
    ...(isDate ? [] : [{ name: 'Mean', text: show(min === max ? least : rounded(mean, max - min)) }]),
  ];
  return { caption: 'Rows from each value up to the next', bars, figures: [...figures, ...odd] };
}

/** To six digits, and to more where the values share their first ones. */
function rounded(mean: number, spread: number): number {
  const shared = Math.max(0, Math.ceil(Math.log10(Math.abs(mean) / spread)) || 0);
  return Number(mean.toPrecision(Math.min(17, 6 + Math.max(0, shared - 1))));
}

function textOf(value: unknown, useGrouping = true): string {
  if (typeof value === 'string') return value;
  if (value instanceof Date)
    return value
      .toISOString()
      .replace(/(T00:00)?(:00)?(\.000)?Z$/, '')
      .replace('T', ' ');
  const size = Math.abs(Number(value));
  if (typeof value === 'number' && size !== 0 && (size >= 1e18 || size < 1e-6)) return value.toExponential();
  return (value as number).toLocaleString('en-US', {
    maximumFractionDigits: 20,
    useGrouping,
  });
}
