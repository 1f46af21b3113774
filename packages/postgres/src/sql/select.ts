import type { Condition, Field, KeyRange, OrderTerm, Position } from '@rowdex/runtime/internal';
import { COLUMN_TYPES } from '../layout/column-types.js';
import type { Layout } from '../layout/layout.js';
import { inTextOrder } from '../layout/text-order.js';
import { Parameters, type Statement } from './statement.js';
import { beyondSql, conditionSql, keysSql, rangeSql } from './where.js';

/** Some rows of a table, in an order. A checked query is one. */
export interface Selection {
  readonly condition: Condition;
  readonly order: readonly OrderTerm[];
  readonly offset?: number;
  readonly limit?: number;
  /** It may be shorter than the order. */
  readonly after?: Position | undefined;
  /** Only the rows with one of these primary keys. */
  readonly keys?: readonly (readonly unknown[])[];
  /** Only the rows with an item in this range. The least such item orders them first. */
  readonly items?: { readonly field: Field; readonly range: KeyRange; readonly descending: boolean };
  readonly prepare?: boolean;
  /** Expired rows count too. A write has just deleted them, and must not have more vanish under it. */
  readonly includeExpired?: boolean;
  readonly forUpdate?: boolean;
}

/** `FROM` and all that follows it. */
export function selectionSql(layout: Layout, selection: Selection, parameters: Parameters): string {
  const { condition, order, offset = 0, limit = Number.POSITIVE_INFINITY, after, keys, items } = selection;
  let where = conditionSql(layout, condition, parameters);
  const terms = order.map(
    ({ field, descending }) => layout.column(field.name).order + (descending ? ' DESC' : ''),
  );
  if (after) where += ` AND ${beyondSql(layout, order, after, parameters)}`;
  if (keys) where += ` AND ${keysSql(layout.primaryKey, keys, parameters)}`;
  if (layout.expires && !selection.includeExpired) where += ` AND (${expiredSql(layout)}) IS NOT TRUE`;
  if (items) {
    const { key, item } = layout.column(items.field.name);
    const order = item === COLUMN_TYPES.string ? inTextOrder('item') : 'item';
    const least = `(SELECT ${order} FROM unnest(${key}) item WHERE ${rangeSql({ order, item }, items.range, parameters)} ORDER BY 1 LIMIT 1)`;
    where += ` AND ${least} IS NOT NULL`;
    terms.unshift(least + (items.descending ? ' DESC' : ''));
  }
  const count = (value: number): string =>
    parameters.add(String(Math.min(value, Number.MAX_SAFE_INTEGER)), 'bigint');
  let sql = `FROM ${layout.sql} WHERE ${where}`;
  if (terms.length > 0) sql += ` ORDER BY ${terms.join(', ')}`;
  if (Number.isFinite(limit)) sql += ` LIMIT ${count(limit)}`;
  if (offset > 0) sql += ` OFFSET ${count(offset)}`;
  return selection.forUpdate ? `${sql} FOR NO KEY UPDATE` : sql;
}

export function expiredSql({ expires }: Layout): string {
  return `${expires?.sql} <= statement_timestamp()`;
}

/** Named apart from every column, since ORDER BY would take an output's name before a column's. */
export function outputsOf(layout: Layout): string {
  const outputs = layout.selected.map((sql, i) => `${sql} AS ":${i}"`);
  // A statement that was prepared before a migration cannot serve columns of other types, so they are part of its text.
  return `${outputs.join(', ')} /* ${layout.columns.map(({ type }) => type.name).join()} */`;
}

export function select(layout: Layout, outputs: string, selection: Selection): Statement {
  const parameters = new Parameters();
  const rows = selectionSql(layout, selection, parameters);
  // The server would otherwise compute the outputs of every row that it sorts or skips.
  const isSlice = selection.order.length > 0 && Number.isFinite(selection.limit);
  const text = `SELECT ${outputs} ${isSlice ? `FROM (SELECT * ${rows}) slice` : rows}`;
  return { text, values: parameters.values, prepare: selection.prepare };
}
