// The operands of an aggregation as columns, with the joins that bring them beside the table's own.
import type { Branch, Operand } from '@rowdex/runtime/engine';
import { COLUMN_TYPES } from '../layout/column-types.js';
import { conditionSql, unexpiredRowsSql } from '../layout/conditions.js';
import { areEqualSql } from '../layout/joins.js';
import { type Column, isList, type Layout, plainly } from '../layout/layout.js';
import { inTextOrder, lowerCase } from '../layout/text-order.js';
import type { Parameters } from './statement.js';

/** A related table. It shows its values under names of their own, so that those of the first table's columns stay clear. */
class Join {
  readonly layout: Layout;
  readonly #name: string;
  readonly #rows: string;
  readonly #on: string;
  readonly #shown = new Map<string, string>();

  constructor(
    number: number,
    first: Layout,
    before: Join | undefined,
    branch: Branch,
    parameters: Parameters,
  ) {
    const [{ own, table, other }] = branch.relation.steps;
    const layout = first.beside(table);
    this.layout = layout;
    this.#name = `:join ${number}`;
    this.#rows = unexpiredRowsSql(layout, conditionSql(layout, branch.query.condition, parameters));
    const keys = (before?.layout ?? first)
      .columnsOf(own)
      .map((column) => [column, before?.show(column.match) ?? column.match] as const);
    this.#on = layout
      .columnsOf(other)
      .map((column, i) => areEqualSql([column, this.show(column.match)], keys[i] as [Column, string]))
      .join(' AND ');
  }

  /** The name under which the statement sees an expression over this table. */
  show(sql: string): string {
    if (!this.#shown.has(sql)) this.#shown.set(sql, `"${this.#name}.${this.#shown.size}"`);
    return this.#shown.get(sql) as string;
  }

  get sql(): string {
    const shown = Array.from(this.#shown, ([sql, name]) => `${sql} AS ${name}`).join(', ');
    return ` LEFT JOIN (SELECT ${shown} ${this.#rows}) "${this.#name}" ON ${this.#on}`;
  }
}

/** `beside` follows the table in `FROM`. */
export function operandColumns(
  layout: Layout,
  operands: readonly Operand[],
  parameters: Parameters,
): { columns: Map<Operand, Column>; beside: string } {
  const joins = new Map<Branch, Join>();
  const joinOf = (before: Join | undefined, branch: Branch): Join => {
    if (!joins.has(branch)) joins.set(branch, new Join(joins.size, layout, before, branch, parameters));
    return joins.get(branch) as Join;
  };
  let items = '';
  const columnOf = ({ via, source, periods }: Operand): Column => {
    const join = via.reduce(joinOf, undefined);
    const column = join ? shownBy(join, source.name) : plainly(layout.column(source.name));
    if (!source.isScalar) {
      items = itemsSql(column);
      return itemOf(column);
    }
    if (periods === undefined) return column;
    const zone = parameters.add(periods.zone.name, 'text');
    const sql = `date_trunc('${periods.unit}', ${column.order}::timestamptz(3), ${zone})`;
    return { ...column, sql, match: sql, order: sql };
  };
  const columns = new Map(operands.map((operand) => [operand, columnOf(operand)]));
  return { columns, beside: Array.from(joins.values(), ({ sql }) => sql).join('') + items };
}

function shownBy(join: Join, field: string): Column {
  const column = plainly(join.layout.column(field));
  const [sql, match] = [join.show(column.sql), join.show(column.match)];
  if (isList(column)) return { ...column, sql, match };
  const order = column.type === COLUMN_TYPES.string ? inTextOrder(match) : join.show(column.order);
  return { ...column, sql, match, order };
}

const ITEM = '":item"';

function itemKey({ field }: Column, sql: string): string {
  return field.caseInsensitive ? lowerCase(sql) : sql;
}

/** Gives a row once for each of its distinct items. */
function itemsSql(list: Column): string {
  const key = itemKey(list, 'item');
  return `, LATERAL (SELECT DISTINCT ON (${key}) item AS ${ITEM} FROM unnest(${list.sql}) WITH ORDINALITY listed (item, place) ORDER BY ${key}, place) ":items"`;
}

function itemOf(list: Column): Column {
  const [{ item }, match] = [list, itemKey(list, ITEM)];
  const order =
    item === COLUMN_TYPES.string
      ? inTextOrder(match)
      : item.unordered
        ? `NULLIF(${ITEM}, '${item.unordered}')`
        : ITEM;
  return { ...list, sql: ITEM, type: item, match, order };
}
