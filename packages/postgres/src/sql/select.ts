import type { Selection } from '@rowdex/runtime/engine';
import { COLUMN_TYPES } from '../layout/column-types.js';
import type { Layout } from '../layout/layout.js';
import type { Reading } from '../layout/reading.js';
import { inTextOrder } from '../layout/text-order.js';
import { beyondSql, orderSql, stretchQueries, termsOf } from './positions.js';
import { Parameters, type Statement } from './statement.js';
import { conditionSql, keysSql, rangeSql } from './where.js';

export interface TableSelection extends Selection {
  /** Expired rows count too. A write has just deleted them, and must not have more vanish under it. */
  readonly includeExpired?: boolean;
  readonly forUpdate?: boolean;
}

export const EVERYTHING: TableSelection = { condition: { op: 'and', of: [] }, order: [] };

/** `FROM` and `WHERE`, without the position. */
function rowsSql(
  layout: Layout,
  { condition, keys, includeExpired }: TableSelection,
  parameters: Parameters,
): string {
  let where = `${layout.fence} AND ${conditionSql(layout, condition, parameters)}`;
  if (keys) where += ` AND ${keysSql(layout.primaryKey, keys, parameters)}`;
  if (layout.expires && !includeExpired) where += ` AND (${expiredSql(layout)}) IS NOT TRUE`;
  return `FROM ${layout.sql} WHERE ${where}`;
}

function countSql(count: number, parameters: Parameters): string {
  return parameters.add(String(Math.min(count, Number.MAX_SAFE_INTEGER)), 'bigint');
}

function sliceSql(terms: readonly string[], selection: Selection, parameters: Parameters): string {
  const { offset = 0, limit = Number.POSITIVE_INFINITY } = selection;
  let sql = terms.length > 0 ? ` ORDER BY ${terms.join(', ')}` : '';
  if (Number.isFinite(limit)) sql += ` LIMIT ${countSql(limit, parameters)}`;
  return offset > 0 ? `${sql} OFFSET ${countSql(offset, parameters)}` : sql;
}

/** `FROM` and all that follows it. */
export function selectionSql(layout: Layout, selection: TableSelection, parameters: Parameters): string {
  const { after, items } = selection;
  const terms = termsOf(layout, selection.order);
  const order = orderSql(terms);
  let sql = rowsSql(layout, selection, parameters);
  if (after) sql += ` AND ${beyondSql(terms, after, parameters)}`;
  if (items) {
    const { key, item } = layout.column(items.field.name);
    const ofItem = item === COLUMN_TYPES.string ? inTextOrder('item') : 'item';
    const least = `(SELECT ${ofItem} FROM unnest(${key}) item WHERE ${rangeSql({ order: ofItem, item }, items.range, parameters)} ORDER BY 1 LIMIT 1)`;
    sql += ` AND ${least} IS NOT NULL`;
    order.unshift(least + (items.descending ? ' DESC' : ''));
  }
  sql += sliceSql(order, selection, parameters);
  return selection.forUpdate ? `${sql} FOR NO KEY UPDATE` : sql;
}

export function expiredSql({ expires }: Layout): string {
  return `${expires?.sql} <= statement_timestamp()`;
}

export function select(layout: Layout, reading: Reading, selection: TableSelection): Statement {
  const { order, limit } = selection;
  const parameters = new Parameters();
  const statement = (rows: string): Statement => ({
    text: `SELECT ${reading.outputs} ${rows}`,
    values: parameters.values,
    prepare: selection.isRoutine,
  });
  if (order.length === 0 || !Number.isFinite(limit))
    return statement(selectionSql(layout, selection, parameters));
  // The server would otherwise compute the outputs of every row that it sorts or skips.
  const sorting = termsOf(layout, order).map(({ column }) => column.twin ?? column.sql);
  const columns = [...new Set([...reading.sources.map(({ sql }) => sql), ...sorting])].join(', ');
  const rows =
    byStretches(layout, columns, selection, parameters) ?? selectionSql(layout, selection, parameters);
  return statement(`FROM (SELECT ${columns} ${rows}) slice`);
}

/** Leaves `parameters` alone where it returns `undefined`. */
function byStretches(
  layout: Layout,
  columns: string,
  selection: TableSelection,
  parameters: Parameters,
): string | undefined {
  const { after, items, forUpdate, offset = 0, limit = 0 } = selection;
  if (items || forUpdate) return undefined;
  const terms = termsOf(layout, selection.order);
  const rows = rowsSql(layout, selection, parameters);
  const shape = { columns, rows, limit: () => countSql(offset + limit, parameters) };
  const queries = stretchQueries(layout, terms, after, shape, parameters);
  if (queries?.length)
    return `FROM ((${queries.join(') UNION ALL (')})) stretches${sliceSql(orderSql(terms), selection, parameters)}`;
  parameters.values.length = 0;
  return undefined;
}
