import type { Contents } from '../columns/new-column.js';
import { RowdexError } from '../errors.js';
import type { Codec } from '../schema/codec.js';
import {
  admitsBytes,
  type FieldDescription,
  fieldType,
  resolveType,
  type TableDescription,
  type ValueType,
} from '../schema/description.js';
import { withoutAccents } from '../values/accents.js';
import { type BreachOf, breachFinder } from '../values/constraints.js';
import { decimalOf } from '../values/decimal.js';
import { decimalKey } from '../values/decimal-key.js';
import { type Key, type KeyKind, keyKindOf } from '../values/key.js';
import { isDate } from '../values/objects.js';
import { messageOf, showType, showValue } from '../values/show.js';
import { partsOfTuple } from '../values/tuple-key.js';
import { Refusal, ValueCopier } from '../values/value-copier.js';
import { storedFields } from './guarded-rows.js';

/** A stored row. Only generated code knows its fields. */
export type Row = object;

/** Something that `Field`s read as they do a row, and that must never reach a user. It is an object, but is typed as none, so that it is no `Row`. */
export type RowView = symbol;

export type RowOrView = Row | RowView;

/** As many as V8 keeps in a small integer. */
export const FIELD_BITS = 30;

/** The set of every `Field.bit`. */
export const ALL_FIELDS = -1;

/** The bit of the field at a position. */
export const bitOfField = (position: number): number => 1 << (position % FIELD_BITS);

/** One field of a table: how to read it, and how its values compare. */
export class Field {
  readonly name: string;
  /** Stands for it in a set of fields. In a table with more than `FIELD_BITS`, some share one. A computed one has them all. */
  readonly bit: number;
  readonly isComputed: boolean;
  readonly canBeMissing: boolean;
  /** Callers may get another value than the stored one: it has a codec, or can hold bytes. */
  readonly isGuarded: boolean;
  /** The value as it is stored: encoded, if the field has a codec. */
  readonly read: (row: RowOrView) => unknown;
  /** The type of the items, for an array or a Set. */
  readonly itemType: ValueType | undefined;
  /** The kind of key that the value makes; for an array or a Set, that each item makes. */
  readonly keyKind: KeyKind | undefined;
  /** The value is one key, so it has an order. */
  readonly isScalar: boolean;
  /** Turns a present value, or an item, of this field into its key. */
  readonly toKey: (value: unknown) => Key;
  /** The key of a scalar field in a row, or `undefined` where the value is missing. */
  readonly keyOf: (row: RowOrView) => Key | undefined;
  /** What `typeof` says of arguments that are keys as they stand. */
  readonly plainKind: string;
  /** What its column holds. */
  readonly contents: Contents;
  /** Its column's keys are its own. */
  readonly isOwnKey: boolean;
  /** Absent if it has no constraints. */
  readonly breachOf: BreachOf | undefined;
  /** Itself, unless it stands for several: see `FieldSet.joined`. */
  readonly parts: readonly Field[];

  constructor(
    readonly table: TableDescription,
    readonly description: FieldDescription,
    /** The value as callers see it. */
    readonly get: (row: Row) => unknown,
    readonly codec?: Codec,
    /** For a path, the field that it leads into. */
    readonly root?: Field,
    parts?: readonly Field[],
  ) {
    this.parts = parts ?? [this];
    // What a codec stores need not order as its values do, so it makes no keys.
    const type = codec ? 'unknown' : resolveType(description.type, table.types);
    this.isGuarded = codec !== undefined || admitsBytes(description.type, table.types);
    const read = (this.isGuarded ? (row: Row): unknown => get(storedFields(row)) : get) as Field['read'];
    this.read = read;
    this.name = description.name;
    this.isComputed = 'digest' in description;
    this.bit = this.isComputed
      ? ALL_FIELDS
      : (root?.bit ?? bitOfField(Math.max(0, table.fields.indexOf(description))));
    // In a draft.
    const mayBeUnfilled = description.generated && !table.primaryKey.fields.includes(description.name);
    this.canBeMissing = Boolean(description.optional || description.nullable || mayBeUnfilled);
    this.itemType =
      typeof type === 'object' && (type.kind === 'array' || type.kind === 'set') ? type.of : undefined;
    this.keyKind = description.decimal ? 'decimal' : keyKindOf(this.itemType ?? type);
    this.isScalar = this.keyKind !== undefined && this.itemType === undefined;
    const toKey = keyConversion(this.keyKind, description);
    this.toKey = toKey;
    this.plainKind = toKey === unchanged && (this.itemType ?? type) === this.keyKind ? this.keyKind : '';
    this.contents = contentsFor(type);
    this.isOwnKey =
      root === undefined &&
      !this.isComputed &&
      type === this.keyKind &&
      (type !== 'string' || toKey === unchanged);
    this.breachOf = breachFinder(description);
    this.keyOf =
      toKey === unchanged && !description.nullable
        ? (read as Field['keyOf'])
        : (row) => {
            const value = read(row);
            return value === null || value === undefined ? undefined : toKey(value);
          };
  }

  get isNumeric(): boolean {
    return this.isScalar && ['number', 'bigint', 'decimal'].includes(this.keyKind as string);
  }

  isMissing(row: RowOrView): boolean {
    return (this.read(row) ?? undefined) === undefined;
  }

  /** As `keyOf`, for sorting and grouping: NaN and invalid dates, which have no order, count as missing. */
  sortKey(row: RowOrView): Key | undefined {
    const key = this.keyOf(row);
    return Number.isNaN(key) ? undefined : key;
  }

  /** The key of each of its `parts`. */
  partsOf(key: Key): Key[] {
    const kinds = this.parts.map(({ keyKind }) =>
      keyKind === 'date' || keyKind === 'boolean' ? 'number' : keyKind,
    );
    return kinds.length === 1 ? [key] : partsOfTuple(key as string, kinds as string[]);
  }

  /** As callers know it: the value, or an array of those of its `parts`. */
  valueIn(row: RowOrView): unknown {
    return this.parts.length === 1 ? this.read(row) : this.parts.map(({ read }) => read(row));
  }

  /** The key for a value that a caller looks for. */
  keyArgument(value: unknown): Key {
    if (typeof value === 'string' ? this.plainKind === 'string' : this.#isPlainNumber(value))
      return value as Key;
    const key = this.boundArgument(value);
    const type = this.itemType ?? this.description.type;
    if (typeof type === 'object' && type.kind === 'enum' && !type.values.some((v) => this.toKey(v) === key)) {
      throw this.#wrongArgument(value);
    }
    return key;
  }

  /** The key for the end of a range, which need not be a member of the field's enum. */
  boundArgument(value: unknown): Key {
    // `parseWhere` knows no types, and gives 9.99 as a number.
    const decimal = this.keyKind === 'decimal' ? decimalOf(value) : undefined;
    if (decimal !== undefined) return decimalKey(decimal);
    if (this.keyKind === 'date' ? isDate(value) : typeof value === this.keyKind) {
      const key = this.toKey(value);
      if (!Number.isNaN(key)) return key;
    }
    throw this.#wrongArgument(value);
  }

  /** A value of any type that a caller looks for, in the form that rows hold it. */
  valueArgument(value: unknown, type: ValueType = this.description.type): unknown {
    const copy = new ValueCopier(this.table.types).copy(this.encode(value, 'INVALID_QUERY'), type);
    if (!(copy instanceof Refusal)) return copy;
    if (copy.overLimit) throw this.error('LIMIT_EXCEEDED', `in the filter ${copy.explain()}.`);
    throw this.error(
      'INVALID_QUERY',
      `in the filter ${copy.explain()}. Values compare whole: to test a part, use a path such as 'place.city'.`,
      copy.path,
    );
  }

  /** What a caller's value is stored as, before its check. */
  encode(value: unknown, code: RowdexError['code']): unknown {
    if (this.codec === undefined || value === null || value === undefined) return value;
    try {
      const stored = this.codec.encode(value);
      if (stored === null || stored === undefined) throw new Error(`encode returned ${stored}`);
      // What cannot be decoded would make the row unreadable. It is tried on a copy, as readers get one.
      const copy = typeof stored === 'object' ? new ValueCopier(undefined).copy(stored, 'unknown') : stored;
      this.codec.decode(copy instanceof Refusal ? stored : copy);
      return stored;
    } catch (cause) {
      throw this.error(
        code,
        `is ${showValue(value)}, which its codec refuses: ${messageOf(cause)}`,
        '',
        cause,
      );
    }
  }

  /** For a value of its type, or a missing one. */
  assertConstraints(value: unknown): void {
    const breach = value === null || value === undefined ? undefined : this.breachOf?.(value);
    if (breach !== undefined) throw this.error('INVALID_VALUE', `${breach}.`);
  }

  get typeText(): string {
    if (this.description.decimal) return 'a decimal';
    return this.codec ? 'stored through a codec' : showType(fieldType(this.description));
  }

  /** An error whose message goes on from the field's name, or from a place inside its value. */
  error(code: RowdexError['code'], problem: string, inside = '', cause?: unknown): RowdexError {
    const path = this.name + inside;
    const details = { table: this.table.name, field: this.name, path, cause };
    return new RowdexError(code, `${this.table.name}.${path} ${problem}`, details);
  }

  #isPlainNumber(value: unknown): boolean {
    return typeof value === 'number' && this.plainKind === 'number' && !Number.isNaN(value);
  }

  #wrongArgument(value: unknown): RowdexError {
    const { type, decimal } = this.description;
    const wanted = decimal ? "a decimal such as '12.50'" : showType(this.itemType ?? type);
    const hint =
      value === null || value === undefined
        ? ` To find missing values, filter by { ${this.name}: null }.`
        : '';
    return this.error(
      'INVALID_QUERY',
      `is searched by ${wanted}, but got ${showValue(value)}.${this.canBeMissing ? hint : ''}`,
    );
  }
}

function contentsFor(type: ValueType): Contents {
  if (typeof type === 'object') return type.kind === 'enum' ? type.values : 'anything';
  return type === 'string' || type === 'number' || type === 'date' || type === 'boolean' ? type : 'anything';
}

const unchanged = (value: unknown): Key => value as Key;

function keyConversion(
  kind: KeyKind | undefined,
  { caseInsensitive, accentInsensitive }: FieldDescription,
): (value: unknown) => Key {
  if (kind === 'date') return (value) => (value as Date).getTime();
  if (kind === 'decimal') return decimalKey as (value: unknown) => Key;
  if (kind === 'boolean') return (value) => (value ? 1 : 0);
  if (accentInsensitive) return (value) => withoutAccents(value as string);
  return caseInsensitive ? (value) => (value as string).toLowerCase() : unchanged;
}
