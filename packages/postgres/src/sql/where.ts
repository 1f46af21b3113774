// Conditions as SQL. NULL stands for false throughout, so only NOT needs care to keep the logic two-valued.
import type { Condition, Key, KeyRange } from '@rowdex/runtime/engine';
import { arrayText, COLUMN_TYPES, INTEGER_RANGE, isStorableText } from '../layout/column-types.js';
import { type Column, type Layout, listed } from '../layout/layout.js';
import { lowerCase, textRange } from '../layout/text-order.js';
import type { Parameters } from './statement.js';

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
  const { match: key, item } = column;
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
  const storable =
    item === COLUMN_TYPES.string ? textRange(range) : item.name === 'bigint' ? integerRange(range) : range;
  if (storable === undefined) return 'FALSE';
  const { from, to, includeFrom, includeTo } = storable;
  const compare = (operator: string, end: Key | undefined): string | [] =>
    end === undefined ? [] : `${order} ${operator} ${parameters.add(item.write(end), item.name)}`;
  const ends = [compare(includeFrom ? '>=' : '>', from), compare(includeTo ? '<=' : '<', to)].flat();
  return ends.join(' AND ') || `${order} IS NOT NULL`;
}

/** The same range with ends that a `bigint` holds, or `undefined` if it has no such keys. */
function integerRange({ from, to, includeFrom, includeTo }: KeyRange): KeyRange | undefined {
  const [least, most] = INTEGER_RANGE;
  const [low, high] = [from as number | undefined, to as number | undefined];
  if ((low !== undefined && low > most) || (high !== undefined && high < least)) return undefined;
  const rounded = (end: number, round: (value: number) => number): Key =>
    typeof end === 'number' ? round(end) : end;
  const start = low === undefined || low < least ? undefined : rounded(low, Math.ceil);
  const end = high === undefined || high > most ? undefined : rounded(high, Math.floor);
  return {
    from: start,
    to: end,
    includeFrom: includeFrom || start !== from,
    includeTo: includeTo || end !== to,
  };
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
  const names = listed(columns, 'match');
  return lists.length === 1
    ? `${names} = ANY (${lists[0]})`
    : `(${names}) IN (SELECT * FROM unnest(${lists.join(', ')}))`;
}
