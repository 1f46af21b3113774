// A field's constraints as a CHECK, as far as that means the same.
import type { Constraints } from '@rowdex/runtime/tools';
import { COLUMN_TYPES } from './column-types.js';
import { type Column, isList, type Layout } from './layout.js';
import { CHECKS, literal, PARKING } from './names.js';
import { patternSql } from './patterns.js';

export interface CheckPart {
  readonly name: string;
  readonly column: Column;
  readonly condition: string;
}

export function checksOf(layout: Layout): CheckPart[] {
  return layout.columns.flatMap((column) => {
    const conditions = [...sizeOf(column), ...Object.values(conditionsOf(column))].filter(
      (each) => each !== undefined,
    );
    const name = layout.nameOf(column.field.name + CHECKS.constraints);
    const unlessParked = mayBeParked(layout, column)
      ? ` OR current_setting('${PARKING}', true) IS NOT DISTINCT FROM 'on'`
      : '';
    return conditions.length === 0
      ? []
      : { name, column, condition: conditions.join(' AND ') + unlessParked };
  });
}

/** Rows that swap a unique key hold a spare value on the way, which need not meet the constraints. */
function mayBeParked({ description, primaryKey }: Layout, column: Column): boolean {
  const isUnique = description.indexes.some(
    ({ unique, fields }) => unique && fields.includes(column.field.name),
  );
  return isUnique && !column.mayBeNull && !primaryKey.includes(column);
}

/** The constraints that its CHECK leaves out. */
export function uncheckedOf(column: Column): Constraints {
  const conditions = conditionsOf(column);
  const entries = Object.entries(column.field.constraints ?? {});
  return Object.fromEntries(entries.filter(([name]) => conditions[name as keyof Constraints] === undefined));
}

/** The server orders NaN above infinity, so neither passes. */
function sizeOf({ sql, field: { decimal } }: Column): string[] {
  if (decimal === undefined) return [];
  const { scale, precision } = decimal;
  const beyond = precision === undefined ? 'Infinity' : `1e${precision - scale}`;
  return [`${sql} = trunc(${sql}, ${scale})`, `abs(${sql}) < '${beyond}'`];
}

function conditionsOf(column: Column): { [Name in keyof Constraints]: string | undefined } {
  const { sql, type, field } = column;
  const { integer, min, max, minLength, maxLength, pattern } = field.constraints ?? {};
  const isDouble = type === COLUMN_TYPES.number;
  const bound = (value: number | bigint | string): string =>
    `${literal(String(value))}::${isDouble ? type.name : 'numeric'}`;
  // The server orders NaN above every number.
  const notNaN = type.name === 'bigint' || field.decimal ? '' : ` AND ${sql} <> 'NaN'`;
  const measure = isList(column) ? 'cardinality' : { text: 'char_length', bytea: 'octet_length' }[type.name];
  const expression = pattern && patternSql(pattern);
  return {
    integer: integer && isDouble ? `${sql} = trunc(${sql}) AND abs(${sql}) < 'Infinity'` : undefined,
    min: min === undefined ? undefined : `${sql} >= ${bound(min)}${notNaN}`,
    max: max === undefined ? undefined : `${sql} <= ${bound(max)}`,
    minLength: minLength === undefined || !measure ? undefined : `${measure}(${sql}) >= ${minLength}`,
    maxLength: maxLength === undefined || !measure ? undefined : `${measure}(${sql}) <= ${maxLength}`,
    pattern: expression === undefined ? undefined : `${sql} ~ ${literal(expression)}`,
  };
}
