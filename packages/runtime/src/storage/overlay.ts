import { ALL_FIELDS, bitOfField } from '../model/field.js';
import type { TableDescription } from '../schema/description.js';
import { decimalKey } from '../values/decimal-key.js';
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
  readonly #toKeys: readonly ((value: unknown) => Key)[];

  constructor({ fields, primaryKey, kind }: TableDescription) {
    const positions = primaryKey.fields.map((name) => fields.findIndex((field) => field.name === name));
    // A bag's sequence number follows the fields in a row, and the primary key in a key.
    this.#keyPositions = kind === undefined ? positions : [...positions, fields.length];
    this.#toKeys = this.#keyPositions.map((at) => (fields[at]?.decimal ? keyOfDecimal : scalarKey));
  }

  put(values: unknown[], changed: number, offset: number): void {
    const key = this.keyOfRow(values);
    const earlier = changed === ALL_FIELDS ? 0 : (this.rows.get(key)?.fields ?? 0);
    this.rows.set(key, new LoggedRow(values, changed | earlier, offset));
  }

  delete(keyValues: readonly unknown[]): void {
    this.rows.set(this.#keyOf(keyValues), undefined);
  }

  keyOfRow(values: readonly unknown[]): Key {
    const positions = this.#keyPositions;
    return positions.length === 1
      ? (this.#toKeys[0]?.(values[positions[0] as number]) as Key)
      : this.#keyOf(positions.map((at) => values[at]));
  }

  #keyOf(parts: readonly unknown[]): Key {
    const keys = this.#toKeys.map((toKey, i) => toKey(parts[i]));
    return keys.length === 1 ? (keys[0] as Key) : keys.map(tuplePart).join('');
  }
}

const keyOfDecimal = (value: unknown): Key => decimalKey(String(value));

function scalarKey(value: unknown): Key {
  return typeof value === 'string' || typeof value === 'bigint' ? value : Number(value);
}
