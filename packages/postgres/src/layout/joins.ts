// The two ends of a foreign key hold the same kind of value. In tables that are not managed, their columns may still have
// types or collations that the server cannot compare, or compares by the settings of a session.
import type { Column } from './layout.js';
import { lowerCase } from './text-order.js';

/** A column, and an expression that has its `match`. */
type End = readonly [Column, string];

/** Expressions that are equal where the two ends are. That of `sought` stays bare where it can, so that its index serves. */
export function sidesOf([sought, left]: End, [given, right]: End): [string, string] {
  const types = [sought.item.name, given.item.name];
  if (types[0] !== types[1] && types.includes('timestamp')) {
    const inUtc = types[0] === 'timestamp' ? right : `${right}::timestamp`;
    return [left, `(${inUtc} AT TIME ZONE 'UTC')`];
  }
  if (sought.collation === undefined && given.collation === undefined) return [left, right];
  if (types[0] !== types[1] && !types.every((type) => type === 'text' || type === 'bpchar')) {
    const asText = (sql: string): string =>
      sought.field.caseInsensitive ? lowerCase(`${sql}::text`) : `(${sql}::text COLLATE "C")`;
    return [asText(left), asText(right)];
  }
  const [own, other] = [sought.collation ?? '"C"', given.collation ?? '"C"'];
  const clash = own !== other && own !== DEFAULT_COLLATION && other !== DEFAULT_COLLATION;
  return [left, clash ? `(${right} COLLATE ${own})` : right];
}

/** It gives way to any other. */
export const DEFAULT_COLLATION = '"default"';

export function areEqualSql(sought: End, given: End): string {
  return sidesOf(sought, given).join(' = ');
}
