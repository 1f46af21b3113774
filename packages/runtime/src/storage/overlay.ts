import { ALL_FIELDS, bitOfField } from '../model/field.js';
import type { TableDescription } from '../schema/description.js';
import type { Key } from '../values/key.js';
import { ownText } from '../values/own-text.js';
import { tuplePart } from '../values/tuple-key.js';

/** A whole row from a log. */
export class LoggedRow {
  readonly #values: unknown[];

  /** `fields` is the set of those in which it may differ from the row before the log's first word on it. */
  constructor(
    values: unknown[],
    readonly fields: number,
    readonly offset: number,
  ) {
    this.#values = values;
  }

  /** Only the values of the set of `kept` fields are for keeping: msgpackr's addon gives slices of the text of many. */
  values(kept = ALL_FIELDS): unknown[] {
    const values = this.#values;
    for (let i = 0; i < values.length; i++) {
      const value = values[i];
      if (typeof value === 'string' && (bitOfField(i) & kept) !== 0) values[i] = ownText(value);
    }
    return values;
  }
}

/** What a log says of one table: the last word on each primary key, which is `undefined` for a deleted row. */
export class Overlay {
  readonly rows = new Map<Key, LoggedRow | undefined>();
  readonly #keyPositions: readonly number[];

  constructor({ fields, primaryKey, kind }: TableDescription) {
    const positions = primaryKey.fields.map((name) => fields.findIndex((field) => field.name === name));
    // A bag's sequence number follows the fields in a row, and the primary key in a key.
    this.#keyPositions = kind === undefined ? positions : [...positions, fields.length];
  }

  put(values: unknown[], changed: number, offset: number): void {
    const key = this.keyOfRow(values);
    const earlier = changed === ALL_FIELDS ? 0 : (this.rows.get(key)?.fields ?? 0);
    this.rows.set(key, new LoggedRow(values, changed | earlier, offset));
  }

  delete(keyValues: readonly unknown[]): void {
    this.rows.set(keyOf(keyValues), undefined);
  }

  keyOfRow(values: readonly unknown[]): Key {
    const positions = this.#keyPositions;
    return positions.length === 1
      ? scalarKey(values[positions[0] as number])
      : keyOf(positions.map((at) => values[at]));
  }
}

function keyOf(parts: readonly unknown[]): Key {
  return parts.length === 1 ? scalarKey(parts[0]) : parts.map((part) => tuplePart(scalarKey(part))).join('');
}

function scalarKey(value: unknown): Key {
  return typeof value === 'string' || typeof value === 'bigint' ? value : Number(value);
}
