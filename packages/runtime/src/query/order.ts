import type { Field, RowOrView } from '../model/field.js';
import type { Model } from '../model/model.js';
import { compareKeys, type Key } from '../values/key.js';
import { tuplePart } from '../values/tuple-key.js';
import type { OrderTerm, Position, Sense } from './checked.js';

export function isKeyOrder({ identity }: Model, order: readonly OrderTerm[], reverse = false): boolean {
  return order.every(({ field, descending }, i) => field === identity.fields[i] && descending === reverse);
}

export function positionOf(terms: readonly OrderTerm[], row: RowOrView): Position {
  return terms.map(({ field }) => field.sortKey(row));
}

/** Equal for the rows that are alike in these fields. */
export function kindOf(fields: readonly Field[], row: RowOrView): string {
  return fields.reduce((kind, field) => kind + tuplePart(field.sortKey(row)), '');
}

/** Compares a row with a position, by the first `count` terms. */
export function compareToPosition(terms: readonly OrderTerm[], row: RowOrView, position: Position): number {
  for (let i = 0; i < terms.length; i++) {
    const term = terms[i] as OrderTerm;
    const order = compareIn(term, term.field.sortKey(row), position[i]);
    if (order !== 0) return order;
  }
  return 0;
}

export function compareRows(terms: readonly OrderTerm[], a: RowOrView, b: RowOrView): number {
  for (const term of terms) {
    const order = compareIn(term, term.field.sortKey(a), term.field.sortKey(b));
    if (order !== 0) return order;
  }
  return 0;
}

export function compareIn(sense: Sense, a: Key | undefined, b: Key | undefined): number {
  if (a === undefined || b === undefined)
    return a === b ? 0 : (a === undefined) === missingComesFirst(sense) ? -1 : 1;
  const order = sense.compare === undefined ? compareKeys(a, b) : sense.compare(a as string, b as string);
  return sense.descending ? -order : order;
}

export function missingComesFirst({ descending, missingIsLeast = false }: Sense): boolean {
  return descending !== missingIsLeast;
}
