// Conditions as SQL. NULL stands for false throughout, so only NOT needs care to keep the logic two-valued.
import {
  allOf,
  type Condition,
  conjunctsOf,
  EVERY_KEY,
  type Key,
  type KeyRange,
  type OrderTerm,
  type Position,
} from '@rowdex/runtime/internal';
import { arrayText, COLUMN_TYPES, isStorableText } from '../layout/column-types.js';
import type { Column, Layout } from '../layout/layout.js';
import { lowerCase, textRange } from '../layout/text-order.js';
import type { Parameters } from './statement.js';

/** Functions, and equality of whole arrays and objects, are tested on the rows as they stream by. */
export function splitCondition(condition: Condition): { inSql: Condition; rest: Condition | undefined } {
  if (runsInSql(condition)) return { inSql: condition, rest: undefined };
  const parts = conjunctsOf(condition);
  return { inSql: allOf(parts.filter(runsInSql)), rest: allOf(parts.filter((part) => !runsInSql(part))) };
}

function runsInSql(condition: Condition): boolean {
  if (condition.op === 'not') return runsInSql(condition.of);
  if ('of' in condition) return condition.of.every(runsInSql);
  return condition.op !== 'custom' && condition.op !== 'equal' && condition.op !== 'hasValue';
}

export function conditionSql(layout: Layout, condition: Condition, parameters: Parameters): string {
  if (condition.op === 'not') {
    return condition.of.op === 'missing'
      ? `${layout.column(condition.of.field.name).sql} IS NOT NULL`
      : `(${conditionSql(layout, condition.of, parameters)}) IS NOT TRUE`;
  }
  if ('of' in condition) {
    const parts = condition.of.map((part) => conditionSql(layout, part, parameters));
    return condition.op === 'and' ? parts.join(' AND ') || 'TRUE' : `(${parts.join(' OR ') || 'FALSE'})`;
  }
  if (condition.op === 'custom' || 'value' in condition) throw new TypeError('This condition has no SQL.');
  const column = layout.column(condition.field.name);
  const { key, item } = column;
  if (condition.op === 'missing') return `${column.sql} IS NULL`;
  if (condition.op === 'range') return rangeSql(column, condition.range, parameters);
  if (condition.op === 'in' || condition.op === 'hasKey') {
    const keys: readonly Key[] = condition.op === 'in' ? condition.keys : [condition.key];
    const texts = keys.filter((value) => item.objection?.(value) === undefined).map(item.write);
    if (texts.length === 0) return 'FALSE';
    if (condition.op === 'in' && texts.length === 1)
      return `${key} = ${parameters.add(texts[0] as string, item.name)}`;
    const list = parameters.add(arrayText(texts), `${item.name}[]`);
    return condition.op === 'in' ? `${key} = ANY (${list})` : `${key} @> ${list}`;
  }
  if (!isStorableText(condition.text)) return 'FALSE';
  const text = parameters.add(
    condition.op === 'ilike' ? condition.text.toLowerCase() : condition.text,
    'text',
  );
  if (condition.op === 'contains') return `strpos(${key}, ${text}) > 0`;
  if (condition.op === 'endsWith') return `right(${key}, length(${text})) = ${text}`;
  return `${condition.op === 'ilike' ? lowerCase(key) : key} LIKE ${text}`;
}

export function rangeSql(
  { order, item }: Pick<Column, 'order' | 'item'>,
  range: KeyRange,
  parameters: Parameters,
): string {
  const { from, to, includeFrom, includeTo } = item === COLUMN_TYPES.string ? textRange(range) : range;
  const compare = (operator: string, end: Key | undefined): string | [] =>
    end === undefined ? [] : `${order} ${operator} ${parameters.add(item.write(end), item.name)}`;
  const ends = [compare(includeFrom ? '>=' : '>', from), compare(includeTo ? '<=' : '<', to)].flat();
  return ends.join(' AND ') || `${order} IS NOT NULL`;
}

/** The rows beyond a position. Each term starts with a plain comparison, where an index can begin. */
export function beyondSql(
  layout: Layout,
  terms: readonly OrderTerm[],
  position: Position,
  parameters: Parameters,
): string {
  const [{ field, descending }, ...laterTerms] = terms as [OrderTerm];
  const column = layout.column(field.name);
  const [key, ...laterKeys] = position;
  const past = (inclusive: boolean): string => {
    if (key === undefined && descending) return inclusive ? 'TRUE' : `${column.order} IS NOT NULL`;
    if (key === undefined) return inclusive ? `${column.order} IS NULL` : 'FALSE';
    if (descending) return rangeSql(column, { ...EVERY_KEY, to: key, includeTo: inclusive }, parameters);
    const greater = rangeSql(column, { ...EVERY_KEY, from: key, includeFrom: inclusive }, parameters);
    return column.mayLackOrder ? `(${greater} OR ${column.order} IS NULL)` : greater;
  };
  if (laterKeys.length === 0) return past(false);
  return `${past(true)} AND (${past(false)} OR ${beyondSql(layout, laterTerms, laterKeys, parameters)})`;
}

/** The rows that have one of these keys, each an array with a value for every column. */
export function keysSql(
  columns: readonly Column[],
  keys: readonly (readonly unknown[])[],
  parameters: Parameters,
): string {
  const storable = keys.filter((key) =>
    columns.every(({ type }, i) => type.objection?.(key[i]) === undefined),
  );
  const lists = columns.map(({ type }, i) =>
    parameters.add(arrayText(storable.map((key) => type.write(key[i]))), `${type.name}[]`),
  );
  const names = columns.map(({ sql }) => sql).join(', ');
  return lists.length === 1
    ? `${names} = ANY (${lists[0]})`
    : `(${names}) IN (SELECT * FROM unnest(${lists.join(', ')}))`;
}
