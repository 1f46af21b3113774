import type { RowOrView } from '../model/field.js';
import type { Model } from '../model/model.js';
import { compareKeys, type Key } from '../values/key.js';
import type { OrderTerm, Position } from './checked.js';

export function isKeyOrder({ identity }: Model, order: readonly OrderTerm[], reverse = false): boolean {
  return order.every(({ field, descending }, i) => field === identity.fields[i] && descending === reverse);
}

export function positionOf(terms: readonly OrderTerm[], row: RowOrView): Position {
  return terms.map(({ field }) => field.sortKey(row));
}

/** Compares a row with a position, by the first `count` terms. */
export function compareToPosition(terms: readonly OrderTerm[], row: RowOrView, position: Position): number {
  for (let i = 0; i < terms.length; i++) {
    const { field, descending, compare } = terms[i] as OrderTerm;
    const order = compareMissingLast(field.sortKey(row), position[i], compare);
    if (order !== 0) return descending ? -order : order;
  }
  return 0;
}

export function compareRows(terms: readonly OrderTerm[], a: RowOrView, b: RowOrView): number {
  for (const { field, descending, compare } of terms) {
    const order = compareMissingLast(field.sortKey(a), field.sortKey(b), compare);
    if (order !== 0) return descending ? -order : order;
  }
  return 0;
}

export function compareMissingLast(
  a: Key | undefined,
  b: Key | undefined,
  compare?: OrderTerm['compare'],
): number {
  if (a === undefined || b === undefined) return a === b ? 0 : a === undefined ? 1 : -1;
  return compare === undefined ? compareKeys(a, b) : compare(a as string, b as string);
}
