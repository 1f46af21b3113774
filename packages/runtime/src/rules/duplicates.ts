import { hashKey } from '../columns/hash.js';
import type { Row } from '../model/field.js';
import { KeyShape } from '../model/key-shape.js';
import type { Model } from '../model/model.js';
import { sequenceOf } from '../model/sequence.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';

/** Finds the rows of a bag that equal a row in every field, however many share its key. */
export class Duplicates {
  readonly #table: Table;
  readonly #index: TableIndex;

  constructor(table: Table) {
    const { model } = table;
    this.#table = table;
    this.#index = table.addHiddenIndex(
      new KeyShape(model.primaryKey.fields, false, { keyOf: (row) => hashOf(model.valuesOf(row)) }),
    );
  }

  of(row: Row): Row[] {
    const candidates = this.#index.rowsOf(
      this.#index.shape.keyOf(row) as number,
      false,
      Number.POSITIVE_INFINITY,
    );
    return candidates.filter((other) => this.#table.model.sameValues(row, other));
  }
}

/** The earliest of each set of identical rows, which a migration may have made. */
export function withoutDuplicates(model: Model, rows: readonly Row[]): Row[] {
  const seen = new Map<number, Row[]>();
  return rows
    .toSorted((a, b) => sequenceOf(a) - sequenceOf(b))
    .filter((row) => {
      const hash = hashOf(model.valuesOf(row));
      const others = seen.get(hash) ?? [];
      if (others.some((other) => model.sameValues(row, other))) return false;
      seen.set(hash, [...others, row]);
      return true;
    });
}

/** Equal values have equal hashes, so order does not count where it does not for equality. */
function hashOf(value: unknown): number {
  if (typeof value === 'string' || typeof value === 'bigint') return hashKey(value);
  if (typeof value !== 'object' || value === null || value instanceof Date)
    return hashKey(Number(value) || 0);
  let hash = 0;
  if (Array.isArray(value) || value instanceof Uint8Array) {
    for (const item of value) hash = hashKey(hash ^ hashOf(item) ^ (hash << 1));
  } else {
    for (const entry of value instanceof Map || value instanceof Set
      ? value.entries()
      : Object.entries(value)) {
      if (entry[1] !== undefined) hash = (hash + hashOf(entry)) | 0;
    }
  }
  return hash;
}
