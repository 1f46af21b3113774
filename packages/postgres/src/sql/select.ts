import { ALWAYS, relatedIn, type Selection } from '@rowdex/runtime/engine';
import { COLUMN_TYPES } from '../layout/column-types.js';
import { conditionSql, keysSql, rangeSql, unexpiredRowsSql } from '../layout/conditions.js';
import { type Layout, listed, plainly } from '../layout/layout.js';
import type { Reading } from '../layout/reading.js';
import { inTextOrder } from '../layout/text-order.js';
import { beyondSql, orderSql, soonEnoughSql, stretchQueries, termsOf } from './positions.js';
import { recurs } from './recurring.js';
import { Parameters, type Statement } from './statement.js';

export interface TableSelection extends Selection {
  /** Expired rows count too. A write has just deleted them, and must not have more vanish under it. */
  readonly includeExpired?: boolean;
  /** `'delete'` also keeps others from referring to the rows. `'free'` passes over those that others hold. */
  readonly forUpdate?: boolean | 'delete' | 'free';
  /** Only the versions of rows that lie at these places, as the text of a `tid[]`. */
  readonly places?: string;
}

export const EVERYTHING: TableSelection = { condition: ALWAYS, order: [] };

/** `FROM` and `WHERE`, without the position. */
export function rowsSql(
  layout: Layout,
  selection: TableSelection,
  parameters: Parameters,
  beside = '',
): string {
  const { condition, keys, keyFields, places, includeExpired, distinct } = selection;
  let where = conditionSql(layout, condition, parameters);
  if (keys)
    where += ` AND ${keysSql(keyFields?.map(({ name }) => layout.column(name)) ?? layout.primaryKey, keys, parameters)}`;
  if (places) where += ` AND ctid = ANY (${parameters.add(places, 'tid[]')})`;
  if (includeExpired) return `FROM ${layout.sql} WHERE ${layout.fence} AND ${where}`;
  const rows = unexpiredRowsSql(layout, where, beside);
  if (distinct === undefined) return rows;
  const kinds = distinct.map(({ name }) => layout.column(name).order);
  const order = [...kinds, ...orderSql(termsOf(layout, selection.order))];
  // A role may have the right to read only the model's columns.
  const columns = layout.existing ? listed(layout.columns) : '*';
  return `FROM (SELECT DISTINCT ON (${kinds.join(', ')}) ${columns} ${rows} ORDER BY ${order.join(', ')}) firsts WHERE TRUE`;
}

function countSql(count: number, parameters: Parameters): string {
  return parameters.add(String(Math.min(count, Number.MAX_SAFE_INTEGER)), 'bigint');
}

/** The server keeps a plan only if it knows the limit. A routine statement has one text for all limits instead. */
function limitSql(
  limit: number,
  { isRoutine }: Pick<Selection, 'isRoutine'>,
  parameters: Parameters,
): string {
  return isRoutine ? countSql(limit, parameters) : String(Math.min(limit, Number.MAX_SAFE_INTEGER));
}

export function sliceSql(
  terms: readonly string[],
  selection: Pick<Selection, 'offset' | 'limit' | 'isRoutine'>,
  parameters: Parameters,
): string {
  const { offset = 0, limit = Number.POSITIVE_INFINITY } = selection;
  let sql = terms.length > 0 ? ` ORDER BY ${terms.join(', ')}` : '';
  if (Number.isFinite(limit)) sql += ` LIMIT ${limitSql(limit, selection, parameters)}`;
  return offset > 0 ? `${sql} OFFSET ${countSql(offset, parameters)}` : sql;
}

/** `FROM` and all that follows it. */
export function selectionSql(layout: Layout, selection: TableSelection, parameters: Parameters): string {
  const { after, items, forUpdate, offset = 0, limit = Number.POSITIVE_INFINITY } = selection;
  const terms = termsOf(layout, selection.order);
  const order = orderSql(terms);
  let sql = rowsSql(layout, selection, parameters);
  if (after) sql += ` AND ${beyondSql(terms, after, parameters)}`;
  if (terms[0]?.column.fine && limit > 0 && Number.isFinite(limit) && !items && !forUpdate)
    sql += ` AND ${soonEnoughSql(terms[0], sql, limitSql(offset + limit, selection, parameters))}`;
  if (items) {
    const { key, item } = plainly(layout.column(items.field.name));
    const ofItem = item === COLUMN_TYPES.string ? inTextOrder('item') : 'item';
    const least = `(SELECT ${ofItem} FROM unnest(${key}) item WHERE ${rangeSql({ order: ofItem, item }, items.range, parameters)} ORDER BY 1 LIMIT 1)`;
    sql += ` AND ${least} IS NOT NULL`;
    order.unshift(least + (items.descending ? ' DESC' : ''));
  }
  sql += sliceSql(order, selection, parameters);
  if (!forUpdate) return sql;
  return `${sql} FOR ${forUpdate === 'delete' ? '' : 'NO KEY '}UPDATE${forUpdate === 'free' ? ' SKIP LOCKED' : ''}`;
}

export function select(layout: Layout, reading: Reading, selection: TableSelection): Statement {
  const parameters = new Parameters();
  // The server would otherwise compute the outputs of every row that it sorts or skips.
  const rows =
    selection.order.length === 0 || !Number.isFinite(selection.limit)
      ? selectionSql(layout, selection, parameters)
      : `FROM (${columnsQuery(layout, reading, selection, parameters)}) slice`;
  const text = `SELECT ${reading.outputs} ${rows}`;
  const [first] = selection.order;
  const hasSubquery =
    relatedIn(selection.condition).length > 0 ||
    (first && !first.derived && layout.column(first.field.name).fine);
  const prepare =
    selection.isRoutine || (Boolean(selection.forUpdate === 'free' || hasSubquery) && recurs(text));
  return { text, values: parameters.values, prepare };
}

/** A query of the selected rows, with the columns that the reading needs. `parameters` must still be empty. */
export function columnsQuery(
  layout: Layout,
  reading: Reading,
  selection: TableSelection,
  parameters: Parameters,
): string {
  const sorting = selection.order.flatMap(({ field, derived }) => {
    const column = derived ? undefined : layout.column(field.name);
    return column ? (column.twin ?? (column.root ?? column).sql) : [];
  });
  const columns = [...new Set([...reading.sources.map(({ sql }) => sql), ...sorting])].join(', ');
  return `SELECT ${columns} ${byStretches(layout, columns, selection, parameters) ?? selectionSql(layout, selection, parameters)}`;
}

/** Leaves `parameters` alone where it returns `undefined`. */
function byStretches(
  layout: Layout,
  columns: string,
  selection: TableSelection,
  parameters: Parameters,
): string | undefined {
  const {
    after,
    items,
    forUpdate,
    distinct,
    order,
    offset = 0,
    limit = Number.POSITIVE_INFINITY,
  } = selection;
  const hasNoIndex = items || distinct || order.length === 0 || order.some(({ derived }) => derived);
  if (hasNoIndex || forUpdate || !Number.isFinite(limit)) return undefined;
  const terms = termsOf(layout, selection.order);
  const rows = rowsSql(layout, selection, parameters);
  const shape = { columns, rows, limit: () => limitSql(offset + limit, selection, parameters) };
  const queries = stretchQueries(layout, terms, after, shape, parameters);
  if (queries?.length)
    return `FROM ((${queries.join(') UNION ALL (')})) stretches${sliceSql(orderSql(terms), selection, parameters)}`;
  parameters.values.length = 0;
  return undefined;
}
