import type { Field, Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { PlainObject } from '../values/objects.js';
import { countOption, fieldsNamed, optionsAmong } from './arguments.js';
import type { Condition } from './condition.js';
import { type OrderTerm, type Position, readOrder } from './order.js';
import { readWhere } from './read-where.js';

export interface CheckedQuery {
  readonly condition: Condition;
  readonly order: readonly OrderTerm[];
  readonly offset: number;
  readonly limit: number;
  readonly select: readonly Field[] | undefined;
  /** Only rows beyond this position count. */
  readonly after: Position | undefined;
}

const QUERY_OPTIONS = ['where', 'orderBy', 'select', 'limit', 'offset'];

export function readQuery(
  model: Model,
  query: unknown,
  known: readonly string[] = QUERY_OPTIONS,
): CheckedQuery {
  const { where, orderBy, select, limit, offset } = optionsAmong(model, query, known);
  return {
    condition: readWhere(model, where),
    order: readOrder(model, orderBy),
    offset: countOption(model, 'offset', offset, 0),
    limit: countOption(model, 'limit', limit, Number.POSITIVE_INFINITY),
    select: select === undefined ? undefined : fieldsNamed(model, 'select', select),
    after: undefined,
  };
}

export function project(rows: Row[], select: readonly Field[] | undefined): Row[] {
  return select === undefined ? rows : rows.map((row) => pick(row, select));
}

export function pick(row: Row, fields: readonly Field[]): Row {
  const picked: PlainObject = {};
  for (const field of fields) picked[field.name] = field.get(row);
  return Object.freeze(picked);
}
