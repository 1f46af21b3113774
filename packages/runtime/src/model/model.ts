import { RowdexError } from '../errors.js';
import type { Codec } from '../schema/codec.js';
import { type FormerNames, formerNamesOf } from '../schema/declarations.js';
import { type IndexDescription, type TableDescription, usesComputed } from '../schema/description.js';
import type { Fresh, ModelClass, RowCode } from '../schema/row-code.js';
import { MAX_ROW_BYTES } from '../values/limits.js';
import { isIterable, isPlainObject, isUnwantedPromise, type PlainObject } from '../values/objects.js';
import { showValue } from '../values/show.js';
import { holdsBytes } from '../values/value-copier.js';
import { valuesEqual } from '../values/value-equality.js';
import { valueBytes } from '../values/value-size.js';
import { Behaviour } from './behaviour.js';
import { withComputed } from './computed.js';
import type { Step } from './condition.js';
import { FIELD_BITS, Field, type Row, type RowOrView, type RowView } from './field.js';
import { FieldSet } from './field-set.js';
import { guardedRowMaker, storedFields } from './guarded-rows.js';
import { HeapWatch } from './heap-watch.js';
import { type Coverage, KeyShape } from './key-shape.js';
import { RowChecks } from './row-checks.js';
import { type ViewMaker, viewMaker } from './row-view.js';
import { SEQUENCE, SEQUENCE_NAME, sequenceOf, setSequence, toSequence } from './sequence.js';
import { nextVersion, raiseVersion } from './version.js';

interface Patched {
  readonly row: Row;
  /** The bits of the fields that the patch gave. The others are as they were. */
  readonly fields: number;
}

/** A way to related rows. A many-to-many has two steps, with the table that joins them in between. */
export interface Relation {
  readonly name: string;
  readonly target: Model;
  readonly isToMany: boolean;
  /** What a result has where there is no row. */
  readonly missing?: null | undefined;
  readonly steps: readonly [Step] | readonly [Step, Step];
}

/** A table's fields and keys, and the only maker of its rows. Every row that it returns is checked and frozen. */
export class Model {
  readonly name: string;
  readonly fields: FieldSet;
  /** Filled in once all the models of its schema are there. */
  readonly relations = new Map<string, Relation>();
  readonly behaviour: Behaviour;
  readonly formerNames: FormerNames;
  readonly primaryKey: KeyShape;
  /** What tells rows apart: the primary key, and in a bag a hidden sequence number too. */
  readonly identity: KeyShape;
  /** The field that the table counts up, if there is one. */
  readonly counter: Field | undefined;
  /** The field that counts a row's updates, if there is one. */
  readonly version: Field | undefined;
  /** The indexes besides `identity`. */
  readonly indexes: readonly KeyShape[];
  readonly toTuple: (row: Row) => readonly unknown[];
  readonly viewOf: ViewMaker;
  /** The field of each of the values of `toStored`. */
  readonly stored: readonly Field[];
  readonly checks: RowChecks;
  readonly #code: RowCode<PlainObject>;
  readonly #heap = new HeapWatch();
  readonly #Row: new (
    fields: PlainObject,
  ) => Row;
  readonly #isBag: boolean;
  readonly #computes: boolean;
  readonly #names: readonly string[];
  readonly #guarded: readonly Field[];
  readonly #makeGuardedRow: (fields: PlainObject) => Row;

  constructor(
    readonly description: TableDescription,
    modelClass: ModelClass,
    code: RowCode<PlainObject>,
    readCoverage: (model: Model, where: object) => Coverage,
  ) {
    this.behaviour = new Behaviour(description, modelClass);
    this.formerNames = formerNamesOf(modelClass);
    this.name = description.name;
    this.fields = new FieldSet(description, code, this.behaviour);
    const fields = [...this.fields.values()];
    this.#names = fields.map((field) => field.name);
    const shapeOf = ({ fields: names, unique = false, name, where }: IndexDescription): KeyShape =>
      new KeyShape(
        names.map((each) => this.fields.at(each) as Field),
        unique,
        { name, coverage: where && readCoverage(this, where) },
      );
    this.#isBag = description.kind !== undefined;
    this.#computes = this.fields.computed.size > 0;
    this.primaryKey = shapeOf({ fields: description.primaryKey.fields, unique: !this.#isBag });
    const declared = indexesOf(description, this.fields).map(shapeOf);
    const sequence = this.#isBag
      ? new Field(description, { name: SEQUENCE_NAME, type: 'number' }, sequenceOf)
      : undefined;
    this.identity = sequence ? new KeyShape([...this.primaryKey.fields, sequence], true) : this.primaryKey;
    this.counter = description.primaryKey.generate === 'increment' ? this.primaryKey.last : sequence;
    this.version = fields.find((field) => field.description.version);
    this.indexes = sequence ? [this.primaryKey, ...declared] : declared;
    this.toTuple = code.toTuple as (row: Row) => readonly unknown[];
    this.#code = code;
    code.construct.prototype = modelClass.prototype;
    this.#Row = code.construct as unknown as new (fields: PlainObject) => Row;

    this.checks = new RowChecks(this.fields, this.primaryKey, this.indexes);
    this.viewOf = viewMaker(this.#isBag ? [...this.#names, SEQUENCE] : this.#names);
    this.stored = sequence ? [...fields, sequence] : fields;
    this.#guarded = fields.filter((field) => field.isGuarded);
    this.#makeGuardedRow = guardedRowMaker(modelClass.prototype, fields, code.buffers ?? []);
  }

  get codecs(): ReadonlyMap<string, Codec> {
    return this.behaviour.codecs;
  }

  /** In a bag, `fresh.key` gives the row's sequence number. */
  create(input: unknown, fresh: Fresh<PlainObject>, checks = this.checks.given): Row {
    const given = this.#knownFields(input, 'row');
    // A row is whole, so a missing value in it is not to be replaced by a default.
    const isWhole = given.constructor !== Object && this.#isRow(given) && Object.isFrozen(given);
    const fields = this.#code.fromInput(
      given,
      isWhole ? this.checks.drafting : checks,
      isWhole ? { key: fresh.key, defaults: () => given } : fresh,
    );
    return this.#finish(fields, this.#isBag ? (fresh.key() as number) : undefined);
  }

  /** `isUpdate` is false for a change that a rule makes, which sets no `@UpdatedAt`. */
  patch(row: Row, patch: unknown, isUpdate = true): Patched {
    // A getter on the patch may patch another row.
    const outer = this.checks.patched;
    this.checks.patched = 0;
    try {
      const fields = this.#code.fromPatch(
        this.#stored(row),
        this.#knownFields(patch, 'patch'),
        this.checks.patching,
      );
      if (isUpdate)
        for (const name of this.behaviour.stamped)
          if ((patch as PlainObject)[name] === undefined)
            fields[name] = this.checks.patching[name]?.(new Date());
      if (this.version !== undefined) {
        raiseVersion(this.version, row, fields);
        this.checks.patched |= this.version.bit;
      }
      return {
        row: this.#finish(fields, this.#isBag ? sequenceOf(row) : undefined),
        fields: this.checks.patched,
      };
    } finally {
      this.checks.patched = outer;
    }
  }

  /** What a patch stores in whichever row it is applied to. `undefined` if that depends on the row, or the patch is refused. */
  assignmentsOf(patch: unknown): Map<Field, unknown> | undefined {
    if (!isPlainObject(patch) || this.#computes) return undefined;
    const values = new Map<Field, unknown>();
    const stamps = this.behaviour.stamped.map((name) => [name, new Date()] as const);
    try {
      for (const [name, value] of [...stamps, ...Object.entries(patch)]) {
        const field = this.fields.get(name);
        if (field === undefined || field === this.version || this.primaryKey.fields.includes(field))
          return undefined;
        if (value !== undefined) values.set(field, this.checks.given[name]?.(value));
      }
    } catch {
      return undefined;
    }
    return values.size === 0 || this.checks.hasLargeValues ? undefined : values;
  }

  /** What a patch that was made of `before` makes of `current`, which has taken its place since. */
  repatch(current: Row, before: Row, { row: after, fields }: Patched): Row {
    const hasOwnBit = this.fields.size <= FIELD_BITS;
    const values = { ...this.#stored(current) };
    for (const { name, bit, read } of this.fields.values()) {
      const wasGiven = (bit & fields) !== 0 && (hasOwnBit || !Object.is(read(after), read(before)));
      if (wasGiven) values[name] = read(after);
    }
    return this.succeeding(current, this.#finish(values, this.#isBag ? sequenceOf(current) : undefined));
  }

  /** A row that is to replace another whole, with the version after that one's. */
  succeeding(old: Row, row: Row): Row {
    const { version } = this;
    if (version === undefined) return row;
    return this.#finish({ ...this.#stored(row), [version.name]: nextVersion(version, old) }, undefined);
  }

  fromTuple(values: unknown): Row {
    return this.#finish(
      this.#code.fromTuple(this.#tuple(values, this.#names.length), this.checks.given),
      undefined,
    );
  }

  /** A row's fields as they are stored, in a new array. */
  valuesOf(row: RowOrView): unknown[] {
    return this.toTuple(this.#stored(row as Row)) as unknown[];
  }

  /** How far a row's key takes the counter, which there must be. */
  countOf(row: RowOrView): number {
    return Math.floor(Number((this.counter as Field).read(row)));
  }

  sameValues(a: Row, b: Row): boolean {
    return valuesEqual(this.valuesOf(a), this.valuesOf(b));
  }

  /** What files hold for a row: its values, and in a bag its sequence number. */
  toStored(row: Row): unknown[] {
    const values = this.valuesOf(row);
    if (this.#isBag) values.push(sequenceOf(row));
    return values;
  }

  fromStored(stored: readonly unknown[]): Row {
    return this.#finish(this.#fieldsOfStored(stored), this.#isBag ? toSequence(stored.at(-1)) : undefined);
  }

  /** As `fromStored`, without building a row. */
  viewOfStored(stored: readonly unknown[]): RowView {
    const fields = this.#fieldsOfStored(stored);
    if (this.#isBag) setSequence(fields, toSequence(stored.at(-1)));
    return fields as unknown as RowView;
  }

  /** As `fromStored`, for values from a block that has been checked. */
  fromChecked(values: readonly unknown[]): Row {
    const sequence = this.#isBag ? (values.at(-1) as number) : undefined;
    return this.#finish(this.#code.fromTuple(values, this.checks.trusted), sequence);
  }

  /** As `fromStored`, for an object that stands in for a row in some of its fields only. */
  fromSomeStored(stored: readonly unknown[], isWanted: (name: string) => boolean): Row {
    const fields: PlainObject = {};
    for (const [i, name] of this.#names.entries())
      if (isWanted(name)) fields[name] = this.checks.stored[name]?.(stored[i]);
    return this.#finish(fields, this.#isBag ? Number(stored[this.#names.length]) : undefined, false);
  }

  /** The row with the values of one and the primary key of another. */
  withKeyOf(row: Row, keyed: Row): Row {
    const values = { ...this.#stored(row) };
    for (const { name, read } of this.primaryKey.fields) values[name] = read(keyed);
    return this.#finish(values, undefined);
  }

  /** An object of the row's class, with its fields as callers see them, that is not frozen yet. */
  openCopyOf(row: Row): PlainObject {
    return new this.#Row(row as PlainObject) as PlainObject;
  }

  /** Throws unless a caller may write this value to this field. */
  check(name: string, value: unknown): void {
    this.checks.given[name]?.(value);
  }

  /** What a new row stores for each of these fields, if its input leaves them out. */
  storedDefaults(names: readonly string[]): unknown[] {
    const defaults = this.behaviour.defaults();
    return names.map((name) => this.checks.given[name]?.(defaults[name]));
  }

  /** The row with exactly these fields: no initialiser runs and no key is generated. */
  fromFields(input: unknown): Row {
    const fields = this.#knownFields(input, 'row');
    return this.fromTuple(this.toTuple(fields));
  }

  #fieldsOfStored(stored: readonly unknown[]): PlainObject {
    return this.#code.fromTuple(this.#tuple(stored, this.stored.length), this.checks.stored);
  }

  #tuple(values: unknown, length: number): readonly unknown[] {
    if (Array.isArray(values) && values.length === length) return values;
    throw this.#invalid(
      `A tuple of ${this.name} is [${this.#names.join(', ')}], but got ${showValue(values)}.`,
    );
  }

  #finish(fields: PlainObject, sequence: number | undefined, isWhole = true): Row {
    if (this.checks.hasLargeValues && valueBytes(this.toTuple(fields)) > MAX_ROW_BYTES) {
      const message = `A row of ${this.name} is larger than the 64 MiB that a row may take.`;
      throw new RowdexError('LIMIT_EXCEEDED', message, { table: this.name });
    }
    this.#heap.noteRow();
    const needsGuard = this.#guarded.length > 0 && needGuard(this.#guarded, fields);
    const row = needsGuard ? this.#makeGuardedRow(fields) : new this.#Row(fields);
    if (sequence !== undefined) setSequence(row, sequence);
    return this.#computes && isWhole ? withComputed(row, this.checks.computed) : Object.freeze(row);
  }

  #stored(row: Row): PlainObject {
    return this.#guarded.length === 0 ? (row as PlainObject) : storedFields(row);
  }

  #knownFields(input: unknown, what: string): PlainObject {
    const isObject = typeof input === 'object' && input !== null;
    if (
      !isObject ||
      (input.constructor !== Object && (isIterable(input) || isUnwantedPromise(input)) && !this.#isRow(input))
    ) {
      throw this.#invalid(
        `A ${what} of ${this.name} must be an object with its fields, but got ${showValue(input)}.`,
      );
    }
    let position = 0;
    for (const name in input) {
      // Most inputs list their fields in declaration order, which spares the look-up.
      if (name !== this.#names[position++] && !this.fields.has(name) && Object.hasOwn(input, name))
        throw this.#invalid(unwritable(this, name), name);
    }
    return input as PlainObject;
  }

  unknownField(name: unknown): string {
    const relations =
      this.relations.size > 0 ? ` Its relations are ${[...this.relations.keys()].join(', ')}.` : '';
    return `${this.name} has no field ${showValue(name)}. Its fields are ${this.fields.all.map((field) => field.name).join(', ')}.${relations}`;
  }

  #isRow(input: object): boolean {
    return Object.getPrototypeOf(input) === this.behaviour.prototype;
  }

  #invalid(message: string, field?: string): RowdexError {
    return new RowdexError('INVALID_VALUE', message, { table: this.name, field, path: field });
  }
}

/** Those that need a getter come last, so that a snapshot numbers the others alike with the model's class and without. */
function indexesOf(table: TableDescription, { computed }: FieldSet): IndexDescription[] {
  const plain = table.indexes.filter((index) => !usesComputed(table, index));
  return computed.size === 0 ? plain : [...new Set([...plain, ...table.indexes])];
}

function unwritable(model: Model, name: string): string {
  if (model.fields.computed.has(name)) return `${model.name}.${name} is computed, so it cannot be set.`;
  const remedy = model.relations.has(name)
    ? 'Write related rows to their own table.'
    : 'If it is new, run `rowdex generate`.';
  return `${model.unknownField(name)} ${remedy}`;
}

function needGuard(guarded: readonly Field[], values: PlainObject): boolean {
  return guarded.some(({ name, codec }) => codec !== undefined || holdsBytes(values[name]));
}
