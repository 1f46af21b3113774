import type { CheckedAggregation, GroupTerm } from '@rowdex/runtime/engine';
import type { Field, Model } from '@rowdex/runtime/tools';
import { COLUMN_TYPES } from '../layout/column-types.js';
import type { Cell, Column, Layout } from '../layout/layout.js';
import { inTextOrder, lowerCase } from '../layout/text-order.js';
import { senseSql } from './positions.js';
import { rowsSql, sliceSql } from './select.js';
import { Parameters, type Statement } from './statement.js';

type PlainObject = Record<string, unknown>;
type Reader = (cells: readonly Cell[]) => unknown;

/** The statement, and what makes a group of each of its rows. */
export function aggregation(
  layout: Layout,
  model: Model,
  query: CheckedAggregation,
): { statement: Statement; read: (cells: readonly Cell[]) => PlainObject } {
  const parameters = new Parameters();
  const list = query.groupBy.find(({ isScalar }) => !isScalar);
  const items = list && itemsOf(layout.column(list.name));
  const columnOf = (field: Field): Column =>
    field === list && items ? items.column : layout.column(field.name);
  const rows = rowsSql(layout, { condition: query.condition, order: [] }, parameters, items?.beside);
  const outputs: string[] = [];
  const output = (sql: string): number =>
    outputs.includes(sql) ? outputs.indexOf(sql) : outputs.push(sql) - 1;
  const ties = model.identity.fields.map(({ name }) => layout.column(name).order).join(', ');

  const extreme = (field: Field, which: 'min' | 'max', none?: null): Reader => {
    const { sql, order, type } = columnOf(field);
    // Where case does not count, the row with the least primary key gives the spelling.
    const inOrder = `ORDER BY ${order}${which === 'max' ? ' DESC' : ''}`;
    const spelling = field.description.caseInsensitive ? `${inOrder}, ${ties}` : inOrder;
    // Of all the rows, an index can give it.
    const first =
      query.groupBy.length === 0
        ? `(SELECT ${sql} ${rows} AND ${order} IS NOT NULL ${spelling} LIMIT 1)`
        : `(array_agg(${sql} ${spelling}) FILTER (WHERE ${sql} IS NOT NULL))[1]`;
    const plain =
      field.keyKind === 'boolean'
        ? `${which === 'min' ? 'bool_and' : 'bool_or'}(${sql})`
        : `${which}(${order})`;
    const at = output(type.select(field.keyKind === 'string' ? first : plain));
    return (cells) => (cells[at] === null ? none : type.read(cells[at] as string));
  };
  // As decimals, since a sum of doubles depends on their order.
  const sum = (field: Field): Reader => {
    const { sql, type } = layout.column(field.name);
    const at = output(`trim_scale(sum(${type === COLUMN_TYPES.number ? asDecimal(sql) : sql}))`);
    const read = field.keyKind === 'decimal' ? type.read : field.keyKind === 'number' ? Number : BigInt;
    return (cells) => read(cells[at] ?? '0');
  };
  const average = (field: Field): Reader => {
    const [total, count] = [sum(field), output(`count(${layout.column(field.name).sql})`)];
    return (cells) => (cells[count] === '0' ? undefined : Number(total(cells)) / Number(cells[count]));
  };
  const record =
    (readers: (readonly [string, Reader])[]) =>
    (cells: readonly Cell[]): PlainObject =>
      Object.fromEntries(readers.map(([name, read]) => [name, read(cells)]));
  const each = (fields: readonly Field[], reader: (field: Field) => Reader): Reader =>
    record(fields.map((field) => [field.name, reader(field)]));

  const count = output('count(*)');
  const read = record([
    [
      'group',
      each(query.groupBy, (field) => extreme(field, 'min', field.description.nullable ? null : undefined)),
    ],
    ['count', (cells) => Number(cells[count])],
    ['sum', each(query.sum, sum)],
    ['min', each(query.min, (field) => extreme(field, 'min'))],
    ['max', each(query.max, (field) => extreme(field, 'max'))],
    ['avg', each(query.avg, average)],
  ]);
  const named = outputs.map((sql, i) => `${sql} AS ":${i}"`).join(', ');
  const groups = query.groupBy.map((field) => columnOf(field).order).join(', ');
  const figure = ({ part, field }: GroupTerm): string => {
    if (field === undefined) return 'count(*)';
    const { sql, type, order } = columnOf(field);
    if (part === 'group') return order;
    if (part === 'min' || part === 'max')
      return `${part}(${order}${field.keyKind === 'boolean' ? '::integer' : ''})`;
    const total = `NULLIF(coalesce(sum(${type === COLUMN_TYPES.number ? asDecimal(sql) : sql}), 0), 'NaN')`;
    return part === 'sum' ? total : `${total}::float8 / NULLIF(count(${sql}), 0)`;
  };
  const order = groups ? [...query.order.map((term) => figure(term) + senseSql(term)), groups] : [];
  const text = `SELECT ${named} ${rows}${groups && ` GROUP BY ${groups}`}${sliceSql(order, query, parameters)}`;
  return { statement: { text, values: parameters.values }, read };
}

/** What follows the table in `FROM` to give a row once for each of its distinct items, and those items as a column. */
function itemsOf(list: Column): { beside: string; column: Column } {
  const { item, field } = list;
  const key = (sql: string): string => (field.caseInsensitive ? lowerCase(sql) : sql);
  const beside = `, LATERAL (SELECT DISTINCT ON (${key('item')}) item AS ":item" FROM unnest(${list.sql}) WITH ORDINALITY listed (item, place) ORDER BY ${key('item')}, place) ":items"`;
  const sql = '":item"';
  const order =
    item === COLUMN_TYPES.string
      ? inTextOrder(key(sql))
      : item.unordered
        ? `NULLIF(${sql}, '${item.unordered}')`
        : sql;
  return { beside, column: { ...list, sql, type: item, order } };
}

/** The shortest decimal that stands for a double. A cast keeps 15 digits, and its text is exact only in some sessions. */
function asDecimal(sql: string): string {
  const inDigits = (count: number): string => `to_char(${sql}, '9.${'9'.repeat(count - 1)}EEEE')`;
  // Rounding the largest doubles would overflow.
  const ifExact = (count: number): string =>
    `WHEN abs(${sql}) < 1.797e308::float8 AND ${inDigits(count)}::float8 = ${sql} THEN ${inDigits(count)}`;
  return `CASE WHEN (SELECT current_setting('extra_float_digits')::integer > 0) OR abs(${sql}) >= 'Infinity' THEN ${sql}::text
    ${ifExact(15)} ${ifExact(16)} ELSE ${inDigits(17)} END::numeric`;
}
