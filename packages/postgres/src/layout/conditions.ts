// Conditions as SQL. NULL stands for false throughout, so only NOT needs care to keep the logic two-valued.

import type { Condition, Step } from '@rowdex/runtime/engine';
import type { Key, KeyRange } from '@rowdex/runtime/tools';
import { arrayText, COLUMN_TYPES, isStorableText } from './column-types.js';
import { areEqualSql } from './joins.js';
import { jsonEmptySql, jsonHasAllSql, jsonHasSql, jsonInSql, valueOfKey } from './json-conditions.js';
import { type Column, type Layout, listed } from './layout.js';
import { literal } from './names.js';
import { inTextOrder, lowerCase } from './text-order.js';

/** Puts a value into SQL: as a parameter of a statement, or as a literal of a definition. */
interface Values {
  add(text: string, type: string): string;
}

export const AS_LITERALS: Values = { add: (text, type) => `${literal(text)}::${type}` };

export function expiredSql({ expires }: Layout): string {
  return `${expires?.sql} <= statement_timestamp()`;
}

/** `FROM` and `WHERE`, for the rows that meet a condition and have not expired. */
export function unexpiredRowsSql(layout: Layout, where: string, beside = ''): string {
  const isUnexpired = layout.expires ? ` AND (${expiredSql(layout)}) IS NOT TRUE` : '';
  return `FROM ${layout.sql}${beside} WHERE ${layout.fence} AND ${where}${isUnexpired}`;
}

/**
 * `FROM` and `WHERE`, for the rows at the end of a step from the row in the query round it. They show only `outputs`, so that
 * the names of that row's columns stay in sight, even where both tables are the same.
 */
export function stepSql(
  layout: Layout,
  step: Step,
  where: (target: Layout) => string,
  outputs: (target: Layout) => string[] = () => [],
): string {
  const target = layout.beside(step.table);
  const sought = target.columnsOf(step.other);
  const others = sought.map(({ match }, i) => `${match} AS ":other ${i}"`);
  const shown = [...others, ...outputs(target)].join(', ');
  const areEqual = layout
    .columnsOf(step.own)
    .map((own, i) => areEqualSql([sought[i] as Column, `":other ${i}"`], [own, own.match]));
  return `FROM (SELECT ${shown} ${unexpiredRowsSql(target, where(target))}) related WHERE ${areEqual.join(' AND ')}`;
}

export function conditionSql(layout: Layout, condition: Condition, parameters: Values): string {
  if (condition.op === 'related') {
    const { step, where, atLeast } = condition;
    const rows = stepSql(layout, step, (target) => conditionSql(target, where, parameters));
    return `EXISTS (SELECT ${rows}${atLeast > 1 ? ` OFFSET ${parameters.add(String(atLeast - 1), 'bigint')}` : ''})`;
  }
  if (condition.op === 'not') {
    // Only in this form does the planner make an anti-join of it.
    if (condition.of.op === 'related') return `NOT ${conditionSql(layout, condition.of, parameters)}`;
    return condition.of.op === 'missing'
      ? `${layout.column(condition.of.field.name).sql} IS NOT NULL`
      : `(${conditionSql(layout, condition.of, parameters)}) IS NOT TRUE`;
  }
  if ('of' in condition)
    return condition.op === 'and'
      ? condition.of.map((part) => conditionSql(layout, part, parameters)).join(' AND ') || 'TRUE'
      : alternativesSql(layout, condition.of, parameters);
  if ('test' in condition) throw new TypeError('A function has no SQL.');
  const { field } = condition;
  if (condition.op === 'in' && field.parts.length > 1)
    return keysSql(
      layout.columnsOf(field),
      condition.keys.map((key) => field.partsOf(key)),
      parameters,
    );
  return columnSql(layout.column(field.name), condition, parameters);
}

/** A part of a condition that is about one field. */
export type FieldTest = Extract<Condition, { field: unknown }>;

export function columnSql(column: Column, condition: FieldTest, parameters: Values): string {
  const { match: key, text: asText = key, item, near } = column;
  if ('value' in condition) return valuesSql(column, condition.op, [condition.value], parameters);
  if (condition.op === 'missing') return `${column.sql} IS NULL`;
  if (item.isJson) {
    if (condition.op === 'empty') return jsonEmptySql(column);
    if (condition.op === 'hasKey') {
      const items = COLUMN_TYPES.json.write([valueOfKey(condition.key, condition.field.keyKind)]);
      return jsonHasAllSql(column, parameters.add(items, 'jsonb'));
    }
  }
  if (condition.op === 'empty') return `cardinality(${column.sql}) = 0`;
  if (condition.op === 'range') return rangeSql(column, condition.range, parameters);
  if (condition.op === 'in' || condition.op === 'hasKey') {
    const keys: readonly Key[] = condition.op === 'in' ? condition.keys : [condition.key];
    const texts = keys.filter((value) => item.objection?.(value) === undefined).map(item.write);
    if (texts.length === 0) return 'FALSE';
    if (condition.op === 'in' && texts.length === 1)
      return isKeySql(column, parameters.add(texts[0] as string, item.name));
    const list = parameters.add(arrayText(texts), `${item.name}[]`);
    return condition.op === 'in'
      ? `${key} = ANY (${list})${near ? ` AND ${near(list)}` : ''}`
      : `${key} @> ${list}`;
  }
  if (!isStorableText(condition.text)) return 'FALSE';
  const text = parameters.add(
    condition.op === 'ilike' ? condition.text.toLowerCase() : condition.text,
    'text',
  );
  if (condition.op === 'contains') return `strpos(${asText}, ${text}) > 0`;
  if (condition.op === 'endsWith') return `right(${asText}, length(${text})) = ${text}`;
  return `${condition.op === 'ilike' ? lowerCase(asText) : asText} LIKE ${text}`;
}

/** `key` is an expression. */
export function isKeySql({ match, near }: Column, key: string): string {
  return `${match} = ${key}${near ? ` AND ${near(`ARRAY[${key}]`)}` : ''}`;
}

/** The values of an `in` come as one condition each, and go as one list. */
function alternativesSql(layout: Layout, conditions: readonly Condition[], parameters: Values): string {
  const lists = new Map<string, unknown[]>();
  const parts: string[] = [];
  for (const part of conditions) {
    if (part.op !== 'equal') parts.push(conditionSql(layout, part, parameters));
    else if (lists.has(part.field.name)) lists.get(part.field.name)?.push(part.value);
    else lists.set(part.field.name, [part.value]);
  }
  for (const [name, values] of lists) parts.push(valuesSql(layout.column(name), 'equal', values, parameters));
  return `(${parts.join(' OR ') || 'FALSE'})`;
}

/** The value, or an item, is one of these, none of which is a collection. */
function valuesSql(
  column: Column,
  op: 'equal' | 'hasValue',
  values: readonly unknown[],
  parameters: Values,
): string {
  const { type } = column;
  const texts = arrayText(values.filter((value) => type.objection?.(value) === undefined).map(type.write));
  if (!type.isJson) return `${column.match} = ANY (${parameters.add(texts, `${type.name}[]`)})`;
  return (op === 'equal' ? jsonInSql : jsonHasSql)(column, parameters.add(texts, 'jsonb[]'));
}

export function rangeSql(
  { order, item, text = order, fine }: Pick<Column, 'order' | 'item' | 'text' | 'fine'>,
  range: KeyRange,
  parameters: Values,
): string {
  if (range.isPrefix && item.isCollated) {
    const prefix = range.from as string;
    return isStorableText(prefix)
      ? `${text} LIKE ${parameters.add(`${prefix.replace(/[\\%_]/g, '\\$&')}%`, 'text')}`
      : 'FALSE';
  }
  // Any text may be the end of a range.
  if (
    item.name === 'uuid' &&
    [range.from, range.to].some((end) => end !== undefined && item.objection?.(end))
  )
    return rangeSql({ order: inTextOrder(text), item: COLUMN_TYPES.string }, range, parameters);
  const type = item.ordered ?? item;
  const storable = fine ? inWholeMilliseconds(range) : type.bounds ? type.bounds(range) : range;
  if (storable === undefined) return 'FALSE';
  const { from, to, includeFrom, includeTo } = storable;
  const compare = (operator: string, end: Key | undefined): string | [] =>
    end === undefined ? [] : `${fine ?? order} ${operator} ${parameters.add(type.write(end), type.name)}`;
  const ends = [compare(includeFrom ? '>=' : '>', from), compare(includeTo ? '<=' : '<', to)].flat();
  return ends.join(' AND ') || `${fine ?? order} IS NOT NULL`;
}

/** The times whose milliseconds lie in a range. */
function inWholeMilliseconds({ from, to, includeFrom, includeTo }: KeyRange): KeyRange {
  const after = (end: Key | undefined, step: boolean): Key | undefined =>
    end === undefined ? end : (end as number) + Number(step);
  return { from: after(from, !includeFrom), to: after(to, includeTo), includeFrom: true, includeTo: false };
}

/** The rows that have one of these keys, each an array with a value for every column. */
export function keysSql(
  columns: readonly Column[],
  keys: readonly (readonly unknown[])[],
  parameters: Values,
): string {
  const storable = keys.filter((key) =>
    columns.every(({ type }, i) => type.objection?.(key[i]) === undefined),
  );
  const lists = columns.map(({ type }, i) =>
    parameters.add(arrayText(storable.map((key) => type.write(key[i]))), `${type.name}[]`),
  );
  const names = listed(columns, 'match');
  const among =
    lists.length === 1
      ? `${names} = ANY (${lists[0]})`
      : `(${names}) IN (SELECT * FROM unnest(${lists.join(', ')}))`;
  return [among, ...columns.flatMap(({ near }, i) => near?.(lists[i] as string) ?? [])].join(' AND ');
}
