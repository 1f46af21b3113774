import type { Field, Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { compareKeys, type Key } from '../values/key.js';
import { isPlainObject, withoutClass } from '../values/objects.js';
import { showValue } from '../values/show.js';
import { fieldNamed, invalidQuery } from './arguments.js';

export interface OrderTerm {
  readonly field: Field;
  readonly descending: boolean;
}

/** A row's place in an order: its key for each term. */
export type Position = readonly (Key | undefined)[];

/** The terms of a total order: the caller's, then the primary key. */
export function readOrder(model: Model, orderBy: unknown): OrderTerm[] {
  const terms: OrderTerm[] = [];
  const add = (field: Field, descending: boolean): void => {
    if (!terms.some((term) => term.field === field)) terms.push({ field, descending });
  };
  for (const given of orderBy === undefined ? [] : Array.isArray(orderBy) ? orderBy : [orderBy]) {
    const entry = withoutClass(given);
    if (!isPlainObject(entry)) {
      throw invalidQuery(
        model,
        `orderBy takes objects such as { name: 'asc' }, but got ${showValue(entry)}.`,
      );
    }
    for (const name of Object.keys(entry)) {
      const direction = entry[name];
      if (direction !== 'asc' && direction !== 'desc') {
        throw fieldNamed(model, name).error(
          'INVALID_QUERY',
          `is ordered 'asc' or 'desc', not ${showValue(direction)}.`,
        );
      }
      add(sortable(fieldNamed(model, name)), direction === 'desc');
    }
  }
  for (const field of model.identity.fields) add(field, false);
  return terms;
}

export function isKeyOrder({ identity }: Model, order: readonly OrderTerm[]): boolean {
  return order.every(({ field, descending }, i) => field === identity.fields[i] && !descending);
}

export function sortable(field: Field): Field {
  if (field.isScalar) return field;
  throw field.error('INVALID_QUERY', `is ${field.typeText}, which has no order.`);
}

export function positionOf(terms: readonly OrderTerm[], row: Row): Position {
  return terms.map(({ field }) => field.sortKey(row));
}

/** Compares a row with a position, by the first `count` terms. */
export function compareToPosition(terms: readonly OrderTerm[], row: Row, position: Position): number {
  for (let i = 0; i < terms.length; i++) {
    const { field, descending } = terms[i] as OrderTerm;
    const order = compareMissingLast(field.sortKey(row), position[i]);
    if (order !== 0) return descending ? -order : order;
  }
  return 0;
}

export function compareRows(terms: readonly OrderTerm[], a: Row, b: Row): number {
  for (const { field, descending } of terms) {
    const order = compareMissingLast(field.sortKey(a), field.sortKey(b));
    if (order !== 0) return descending ? -order : order;
  }
  return 0;
}

export function compareMissingLast(a: Key | undefined, b: Key | undefined): number {
  if (a === undefined || b === undefined) return a === b ? 0 : a === undefined ? 1 : -1;
  return compareKeys(a, b);
}
