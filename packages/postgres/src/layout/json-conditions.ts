// Conditions on what a json column holds, at a path or as a whole. Values are compared with their tags, so types stay apart.
import type { Key, KeyKind } from '@rowdex/runtime/tools';
import type { Column } from './layout.js';
import { jsonAt } from './path-values.js';

function jsonOf({ root, sql, json = sql, field }: Column): string {
  return root ? jsonAt(root.json ?? root.sql, field.name.split('.').slice(1)) : jsonAt(json, []);
}

/** Of an array or a Set. */
function itemsOf(column: Column): string {
  const json = jsonOf(column);
  return `(CASE json_typeof(${json}) WHEN 'array' THEN ${json} ELSE ${json} -> '$set' END)`;
}

/** Here and in the next, `values` is a `jsonb[]`. */
export function jsonInSql(column: Column, values: string): string {
  return `${jsonOf(column)}::jsonb = ANY (${values})`;
}

export function jsonHasSql(column: Column, values: string): string {
  return `EXISTS (SELECT FROM json_array_elements(${itemsOf(column)}) items (":item") WHERE ":item"::jsonb = ANY (${values}))`;
}

/** For a list of keys, given as a `jsonb` array. It has no subquery, so a partial index can have it. */
export function jsonHasAllSql(column: Column, items: string): string {
  return `${itemsOf(column)}::jsonb @> ${items}`;
}

export function jsonEmptySql(column: Column): string {
  return `json_array_length(${itemsOf(column)}) = 0`;
}

export function valueOfKey(key: Key, kind: KeyKind | undefined): unknown {
  return kind === 'date' ? new Date(key as number) : kind === 'boolean' ? Boolean(key) : key;
}
