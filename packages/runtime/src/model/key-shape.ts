import { type Contents, contentsOfKeys } from '../columns/new-column.js';
import { RowdexError } from '../errors.js';
import { indexName } from '../schema/description.js';
import { type Key, type KeyRange, prefixRange } from '../values/key.js';
import { showValue } from '../values/show.js';
import { openStringPart, tuplePart, tuplesInRange } from '../values/tuple-key.js';
import type { Condition } from './condition.js';
import { ALL_FIELDS, type Field, type RowOrView } from './field.js';
import { SEQUENCE_NAME } from './sequence.js';

export const MISSING_KEY = 0;

/** Up to this many, comparing each with each is faster than a `Set`. */
const FEW_ITEMS = 8;

/** The rows that a partial index has. */
export interface Coverage {
  readonly condition: Condition;
  readonly covers: (row: RowOrView) => boolean;
}

interface ShapeOptions {
  readonly name?: string | undefined;
  readonly coverage?: Coverage | undefined;
  readonly keyOf?: (row: RowOrView) => number | undefined;
}

/** How an index gets its keys: from rows, and from the arguments of callers. */
export class KeyShape {
  readonly name: string;
  readonly coverage: Coverage | undefined;
  readonly isCompound: boolean;
  /** The only field, or the last of several: the one that ranges and prefixes apply to. */
  readonly last: Field;
  /** A row has a key for each item of an array or a Set. */
  readonly isMultiple: boolean;
  /** The set of the fields that a row's keys depend on. */
  readonly bits: number;
  /** What a column of its keys holds. */
  readonly contents: Contents;
  /** The field whose column has the keys as they stand, if there is one. */
  readonly plainField: Field | undefined;
  /** A row's one key. A single field that is missing has none; a compound always has one, if the index covers the row. */
  readonly keyOf: (row: RowOrView) => Key | undefined;

  constructor(
    readonly fields: readonly Field[],
    readonly unique: boolean,
    { name, coverage, keyOf }: ShapeOptions = {},
  ) {
    this.coverage = coverage;
    this.name = name ?? indexName(fields.map((field) => field.name).filter((each) => each !== SEQUENCE_NAME));
    this.bits =
      keyOf === undefined && coverage === undefined
        ? fields.reduce((bits, { bit }) => bits | bit, 0)
        : ALL_FIELDS;
    this.isCompound = fields.length > 1;
    this.last = fields.at(-1) as Field;
    this.isMultiple = keyOf === undefined && !this.last.isScalar;
    this.contents = keyOf ? 'number' : this.isCompound ? 'string' : contentsOfKeys(this.last.keyKind);
    this.plainField = !keyOf && !coverage && !this.isCompound && this.last.isOwnKey ? this.last : undefined;
    const compoundKey = (row: RowOrView): Key =>
      fields.reduce((key, field) => key + tuplePart(field.keyOf(row)), '');
    const ownKey = keyOf ?? (this.isCompound ? compoundKey : this.last.keyOf);
    this.keyOf = coverage ? (row) => (coverage.covers(row) ? ownKey(row) : undefined) : ownKey;
  }

  /** Gives `MISSING_KEY` to the rows where the field is missing, and no key to the others. */
  static ofMissing(field: Field): KeyShape {
    return new KeyShape([field], false, { keyOf: (row) => (field.isMissing(row) ? MISSING_KEY : undefined) });
  }

  /** The key that no other row may have beside this one. A row has none where a part is missing. */
  uniqueKeyOf(row: RowOrView): Key | undefined {
    return this.fields.some((field) => field.isMissing(row)) ? undefined : this.keyOf(row);
  }

  /** A row's keys, each once. */
  keysOf(row: RowOrView): Key[] {
    if (!this.isMultiple) {
      const key = this.keyOf(row);
      return key === undefined ? [] : [key];
    }
    const { read, toKey } = this.last;
    const value = (read(row) ?? []) as readonly unknown[] | ReadonlySet<unknown>;
    const items = Array.isArray(value) ? value : [...value];
    // V8 has no fast `map` or iterator for a frozen array.
    const keys = new Array<Key>(items.length);
    for (let i = 0; i < keys.length; i++) keys[i] = toKey(items[i]);
    return keys.length <= FEW_ITEMS && areDistinct(keys) ? keys : [...new Set(keys)];
  }

  /** The key as callers know it: the field's value, or an array of the fields' values. */
  valueOf(row: RowOrView): unknown {
    return this.isCompound ? this.fields.map((field) => field.read(row)) : this.last.read(row);
  }

  keyArgument(value: unknown): Key {
    if (!this.isCompound) return this.last.keyArgument(value);
    return this.#leading(value) + tuplePart(this.last.keyArgument((value as unknown[]).at(-1)));
  }

  /** For a compound, `from` and `to` are whole tuples that differ in their last value only. */
  rangeArgument(from: unknown, to: unknown, includeFrom: boolean, includeTo: boolean): KeyRange {
    const range = { from: this.#lastBound(from), to: this.#lastBound(to), includeFrom, includeTo };
    return this.isCompound ? tuplesInRange(this.#leading(from), range) : range;
  }

  prefixArgument(value: unknown): KeyRange {
    const text = this.#lastBound(value) as string;
    return prefixRange(this.isCompound ? this.#leading(value) + openStringPart(text) : text);
  }

  #lastBound(value: unknown): Key {
    return this.last.boundArgument(this.isCompound ? this.#tuple(value).at(-1) : value);
  }

  #leading(value: unknown): string {
    const values = this.#tuple(value);
    let key = '';
    for (let i = 0; i < values.length - 1; i++)
      key += tuplePart((this.fields[i] as Field).keyArgument(values[i]));
    return key;
  }

  #tuple(value: unknown): readonly unknown[] {
    if (Array.isArray(value) && value.length === this.fields.length) return value;
    const table = this.last.table.name;
    const wanted = `[${this.fields.map((field) => field.name).join(', ')}]`;
    throw new RowdexError('INVALID_QUERY', `A key of ${table} is ${wanted}, but got ${showValue(value)}.`, {
      table,
    });
  }
}

function areDistinct(keys: readonly Key[]): boolean {
  for (let i = 1; i < keys.length; i++) for (let j = 0; j < i; j++) if (keys[i] === keys[j]) return false;
  return true;
}
