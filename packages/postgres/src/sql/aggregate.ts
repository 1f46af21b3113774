import {
  ALWAYS,
  type CheckedAggregation,
  type Figure,
  foldCondition,
  groupMaker,
  type Operand,
  operandsOf,
} from '@rowdex/runtime/engine';
import { COLUMN_TYPES } from '../layout/column-types.js';
import { columnSql, type FieldTest } from '../layout/conditions.js';
import { type Cell, type Column, type Layout, listed } from '../layout/layout.js';
import { operandColumns } from './operands.js';
import { senseSql } from './positions.js';
import { rowsSql, sliceSql } from './select.js';
import { Parameters, type Statement } from './statement.js';

type Cells = readonly Cell[];
type Reader = (cells: Cells) => unknown;

/** The statement, and what makes a group of each of its rows. */
export function aggregation(
  layout: Layout,
  query: CheckedAggregation,
): { statement: Statement; read: (cells: Cells) => Record<string, unknown> } {
  const parameters = new Parameters();
  const { columns, beside } = operandColumns(layout, operandsOf(query), parameters);
  const columnOf = (operand: Operand): Column => columns.get(operand) as Column;
  const rows = rowsSql(layout, { condition: query.condition, order: [] }, parameters, beside);
  const outputs: string[] = [];
  const output = (sql: string): number =>
    outputs.includes(sql) ? outputs.indexOf(sql) : outputs.push(sql) - 1;
  const reader = (sql: string, { type }: Column): Reader => {
    const at = output(type.select(sql));
    return (cells) => (cells[at] === null ? undefined : type.read(cells[at] as string));
  };

  const extreme = (operand: Operand, which: 'min' | 'max'): Reader => {
    const column = columnOf(operand);
    if (!isText(column)) return reader(extremeSql(column, which), column);
    const { sql, order, field } = column;
    // Where case does not count, the row with the least primary key gives the spelling.
    const inOrder =
      orderTowards(column, which) + (field.caseInsensitive ? `, ${listed(layout.identity, 'order')}` : '');
    // Of all the rows, an index can give it.
    const ofAll = `(SELECT ${sql} ${rows} AND ${order} IS NOT NULL ${inOrder} LIMIT 1)`;
    return reader(query.groupBy.length === 0 ? ofAll : firstSql(sql, inOrder), column);
  };
  const groupValue = (operand: Operand): Reader => {
    const column = columnOf(operand);
    return isText(column) && !column.field.caseInsensitive
      ? reader(column.match, column)
      : extreme(operand, 'min');
  };
  const sum = (operand: Operand): Reader => {
    const [column, { keyKind }] = [columnOf(operand), operand.field];
    const at = output(`trim_scale(${sumSql(column)})`);
    const read = keyKind === 'decimal' ? column.type.read : keyKind === 'number' ? Number : BigInt;
    return (cells) => read(cells[at] ?? '0');
  };
  const average = (operand: Operand): Reader => {
    const [total, count] = [sum(operand), output(`count(${columnOf(operand).sql})`)];
    return (cells) => (cells[count] === '0' ? undefined : Number(total(cells)) / Number(cells[count]));
  };
  const counted = (sql: string): ((cells: Cells) => number) => {
    const at = output(sql);
    return (cells) => Number(cells[at]);
  };
  const each = (operands: readonly Operand[], readerOf: (operand: Operand) => Reader) => {
    const readers = operands.map(readerOf);
    return (cells: Cells, position: number): unknown => readers[position]?.(cells);
  };
  const read = groupMaker<Cells>(query, {
    count: counted('count(*)'),
    group: each(query.groupBy, groupValue),
    sum: each(query.sum, sum),
    min: each(query.min, (operand) => extreme(operand, 'min')),
    max: each(query.max, (operand) => extreme(operand, 'max')),
    avg: each(query.avg, average),
    countDistinct: each(query.countDistinct, (operand) => counted(distinctSql(columnOf(operand)))),
  });

  const figure = ({ part, key, keyKind }: Figure): Column => {
    if (part === 'count') return numberColumn(layout.identity[0] as Column, 'count(*)');
    const operand = query[part === 'group' ? 'groupBy' : part].find(({ field }) => field.name === key);
    return figureColumn(part, columnOf(operand as Operand), keyKind);
  };
  const groups = query.groupBy.map(columnOf);
  let text = `SELECT ${outputs.map((sql, i) => `${sql} AS ":${i}"`).join(', ')} ${rows}`;
  if (groups.length > 0) text += ` GROUP BY ${groups.map(keySql).join(', ')}`;
  if (query.having !== ALWAYS)
    text += ` HAVING ${foldCondition<string>(query.having, {
      leaf: (leaf) => columnSql(figure((leaf as FieldTest).field as Figure), leaf as FieldTest, parameters),
      and: (parts) => parts.join(' AND ') || 'TRUE',
      or: (parts) => `(${parts.join(' OR ') || 'FALSE'})`,
      not: (part) => `(${part}) IS NOT TRUE`,
    })}`;
  const terms = query.order.map((term) => figure(term.field).order + senseSql(term));
  text += sliceSql(groups.length > 0 ? [...terms, listed(groups, 'order')] : [], query, parameters);
  return { statement: { text, values: parameters.values }, read };
}

/** What `having` and `orderBy` see of a figure of a column. */
function figureColumn(
  part: Exclude<Figure['part'], 'count'>,
  column: Column,
  kind: Figure['keyKind'],
): Column {
  if (part === 'group') return column;
  if (part === 'countDistinct') return numberColumn(column, distinctSql(column));
  if (part === 'min' || part === 'max') {
    const order = extremeSql(column, part);
    const match = isText(column) ? firstSql(column.match, orderTowards(column, part)) : order;
    return { ...column, sql: order, match, order };
  }
  const total = `coalesce(${sumSql(column)}, 0)`;
  if (part === 'avg') return numberColumn(column, `${total}::float8 / NULLIF(count(${column.sql}), 0)`);
  // Several sums can round to one number, and those are equal to the caller.
  if (kind === 'number') return numberColumn(column, asDouble(total));
  // A sum need not fit the column.
  const type = kind === 'bigint' ? COLUMN_TYPES.bigint : column.type;
  return { ...column, type, item: type, sql: total, match: total, order: total };
}

function numberColumn(like: Column, value: string): Column {
  const [sql, type] = [`(${value})::float8`, COLUMN_TYPES.number];
  return {
    ...like,
    fine: undefined,
    near: undefined,
    type,
    item: type,
    sql,
    match: sql,
    order: `NULLIF(${sql}, 'NaN')`,
  };
}

function isText({ type }: Column): boolean {
  return type === COLUMN_TYPES.string;
}

/** Equal for the values of one group, and NULL for those without an order. A text's order is costly, and tells no more. */
function keySql(column: Column): string {
  return isText(column) ? column.match : column.order;
}

function distinctSql(column: Column): string {
  return `count(DISTINCT ${keySql(column)})`;
}

function extremeSql({ type, sql, order }: Column, which: 'min' | 'max'): string {
  if (type !== COLUMN_TYPES.boolean) return `${which}(${order})`;
  return `${which === 'min' ? 'bool_and' : 'bool_or'}(${sql})`;
}

function orderTowards({ order }: Column, which: 'min' | 'max'): string {
  return `ORDER BY ${order}${which === 'max' ? ' DESC' : ''}`;
}

function firstSql(sql: string, inOrder: string): string {
  return `(array_agg(${sql} ${inOrder}) FILTER (WHERE ${sql} IS NOT NULL))[1]`;
}

/** As decimals, since a sum of doubles depends on their order. */
function sumSql({ sql, type }: Column): string {
  return `sum(${type === COLUMN_TYPES.number ? asDecimal(sql) : sql})::numeric`;
}

/** A cast alone fails beyond the largest double. */
function asDouble(sql: string): string {
  return `CASE WHEN abs(${sql}) > ${Number.MAX_VALUE} THEN ${sql} * 'Infinity' ELSE ${sql} END`;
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
