import { type Block, valuesOf } from '../columns/block.js';
import { fits } from '../columns/piece-fit.js';
import { RowdexError } from '../errors.js';
import type { Codec } from '../schema/codec.js';
import { type FormerNames, formerNamesOf } from '../schema/declarations.js';
import type { IndexDescription, TableDescription } from '../schema/description.js';
import type { Checks, Fresh, ModelClass, RowCode } from '../schema/row-code.js';
import { MAX_ROW_BYTES } from '../values/limits.js';
import { isIterable, isUnwantedPromise, type PlainObject } from '../values/objects.js';
import { showValue } from '../values/show.js';
import { holdsBytes } from '../values/value-copier.js';
import { valuesEqual } from '../values/value-equality.js';
import { valueBytes } from '../values/value-size.js';
import { Behaviour } from './behaviour.js';
import type { Step } from './condition.js';
import { FIELD_BITS, Field, type Row, type RowOrView, type RowView } from './field.js';
import { type Check, createCheck, withIndexedPaths } from './field-check.js';
import { FieldSet } from './field-set.js';
import { guardedRowMaker, storedFields } from './guarded-rows.js';
import { HeapWatch } from './heap-watch.js';
import { type Coverage, KeyShape } from './key-shape.js';
import { type ViewMaker, viewMaker } from './row-view.js';
import { SEQUENCE, SEQUENCE_NAME, sequenceOf, setSequence } from './sequence.js';
import { SharedTexts } from './shared-texts.js';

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
  /** The indexes besides `identity`. */
  readonly indexes: readonly KeyShape[];
  readonly toTuple: (row: Row) => readonly unknown[];
  readonly viewOf: ViewMaker;
  /** The field of each of the values of `toStored`. */
  readonly stored: readonly Field[];
  /** The fields that the patch being read has given so far. Generated code tells that only by calling their checks. */
  #patching = 0;
  readonly #code: RowCode<PlainObject>;
  readonly #heap = new HeapWatch();
  readonly #Row: new (
    fields: PlainObject,
  ) => Row;
  readonly #isBag: boolean;
  readonly #names: readonly string[];
  readonly #guarded: readonly Field[];
  readonly #makeGuardedRow: (fields: PlainObject) => Row;
  readonly #storedChecks: Checks<PlainObject>;
  /** For a caller's values, which pass through a field's codec first. */
  readonly #checks: Checks<PlainObject>;
  readonly #patchChecks: Checks<PlainObject>;
  readonly #noChecks: Checks<PlainObject>;
  #hasLargeValues = false;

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
    this.primaryKey = shapeOf({ fields: description.primaryKey.fields, unique: !this.#isBag });
    const declared = description.indexes.map(shapeOf);
    const sequence = this.#isBag
      ? new Field(description, { name: SEQUENCE_NAME, type: 'number' }, sequenceOf)
      : undefined;
    this.identity = sequence ? new KeyShape([...this.primaryKey.fields, sequence], true) : this.primaryKey;
    this.counter = description.primaryKey.generate === 'increment' ? this.primaryKey.last : sequence;
    this.indexes = sequence ? [this.primaryKey, ...declared] : declared;
    this.toTuple = code.toTuple as (row: Row) => readonly unknown[];
    this.#code = code;
    code.construct.prototype = modelClass.prototype;
    this.#Row = code.construct as unknown as new (fields: PlainObject) => Row;

    const indexed = new Set([this.primaryKey, ...this.indexes].flatMap((shape) => shape.fields));
    const onLarge = (): void => {
      this.#hasLargeValues = true;
    };
    const checksBy = (make: (field: Field) => Check): Checks<PlainObject> =>
      Object.fromEntries(fields.map((field) => [field.name, make(field)]));
    const repeating = this.indexes
      .filter(({ unique, isCompound }) => !unique && !isCompound)
      .map(({ last }) => last);
    const checkOf = (field: Field, source: 'caller' | 'storage'): Check =>
      withIndexedPaths(
        createCheck(
          field,
          indexed.has(field) || Boolean(field.description.expires),
          onLarge,
          source,
          source === 'caller' && repeating.includes(field) ? new SharedTexts() : undefined,
        ),
        [...indexed].filter(({ root }) => root === field),
      );
    this.#storedChecks = checksBy((field) => checkOf(field, 'storage'));
    this.#checks = checksBy((field) => clearing(field, encoding(field, checkOf(field, 'caller'))));
    this.#patchChecks = checksBy((field) => {
      const check = this.#checks[field.name] as Check;
      const { bit } = field;
      return (value) => {
        this.#patching |= bit;
        return check(value);
      };
    });
    this.#noChecks = checksBy((field) =>
      field.contents === 'string' && repeating.includes(field) ? sharing() : unchecked,
    );
    this.viewOf = viewMaker(this.#isBag ? [...this.#names, SEQUENCE] : this.#names);
    this.stored = sequence ? [...fields, sequence] : fields;
    this.#guarded = fields.filter((field) => field.isGuarded);
    this.#makeGuardedRow = guardedRowMaker(modelClass.prototype, fields, code.buffers ?? []);
  }

  get codecs(): ReadonlyMap<string, Codec> {
    return this.behaviour.codecs;
  }

  /** In a bag, `fresh.key` gives the row's sequence number. */
  create(input: unknown, fresh: Fresh<PlainObject>): Row {
    const given = this.#knownFields(input, 'row');
    // A row is whole, so a missing value in it is not to be replaced by a default.
    const isWhole = given.constructor !== Object && this.#isRow(given) && Object.isFrozen(given);
    const fields = this.#code.fromInput(
      given,
      this.#checks,
      isWhole ? { key: fresh.key, defaults: () => given } : fresh,
    );
    return this.#finish(fields, this.#isBag ? (fresh.key() as number) : undefined);
  }

  /** `isUpdate` is false for a change that a rule makes, which sets no `@UpdatedAt`. */
  patch(row: Row, patch: unknown, isUpdate = true): Patched {
    // A getter on the patch may patch another row.
    const outer = this.#patching;
    this.#patching = 0;
    try {
      const fields = this.#code.fromPatch(
        this.#stored(row),
        this.#knownFields(patch, 'patch'),
        this.#patchChecks,
      );
      if (isUpdate)
        for (const name of this.behaviour.stamped)
          if ((patch as PlainObject)[name] === undefined)
            fields[name] = this.#patchChecks[name]?.(new Date());
      return { row: this.#finish(fields, this.#isBag ? sequenceOf(row) : undefined), fields: this.#patching };
    } finally {
      this.#patching = outer;
    }
  }

  /** What a patch that was made of `before` makes of `current`, which has taken its place since. */
  repatch(current: Row, before: Row, { row: after, fields }: Patched): Row {
    const hasOwnBit = this.fields.size <= FIELD_BITS;
    const values = { ...this.#stored(current) };
    for (const { name, bit, read } of this.fields.values()) {
      const wasGiven = (bit & fields) !== 0 && (hasOwnBit || !Object.is(read(after), read(before)));
      if (wasGiven) values[name] = read(after);
    }
    return this.#finish(values, this.#isBag ? sequenceOf(current) : undefined);
  }

  fromTuple(values: unknown): Row {
    return this.#finish(
      this.#code.fromTuple(this.#tuple(values, this.#names.length), this.#checks),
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
    const values = this.#tuple(stored, this.#names.length + Number(this.#isBag));
    return this.#finish(
      this.#code.fromTuple(values, this.#storedChecks),
      this.#isBag ? (toSequence(values.at(-1)) as number) : undefined,
    );
  }

  /** As `fromStored`, without building a row. */
  viewOfStored(stored: readonly unknown[]): RowView {
    const values = this.#tuple(stored, this.stored.length);
    const fields = this.#code.fromTuple(values, this.#storedChecks);
    if (this.#isBag) setSequence(fields, toSequence(values.at(-1)) as number);
    return fields as unknown as RowView;
  }

  /** A block of the values of `toStored` as the checks return them, or `undefined` if a check refuses one. */
  checkBlock(block: Block): Block | undefined {
    if (block.length !== this.stored.length) return undefined;
    try {
      return block.map((piece, i) => {
        const { name, contents, description } = this.stored[i] as Field;
        if (fits(piece, contents, description.nullable, description.optional)) return piece;
        const check = i < this.#names.length ? (this.#storedChecks[name] as Check) : toSequence;
        return { form: 'values', values: valuesOf(piece).map((value) => check(value)) };
      });
    } catch {
      return undefined;
    }
  }

  /** As `fromStored`, for values from a block that has been checked. */
  fromChecked(values: readonly unknown[]): Row {
    const sequence = this.#isBag ? (values.at(-1) as number) : undefined;
    return this.#finish(this.#code.fromTuple(values, this.#noChecks), sequence);
  }

  /** As `fromStored`, for an object that stands in for a row in some of its fields only. */
  fromSomeStored(stored: readonly unknown[], isWanted: (name: string) => boolean): Row {
    const fields: PlainObject = {};
    for (const [i, name] of this.#names.entries())
      if (isWanted(name)) fields[name] = this.#storedChecks[name]?.(stored[i]);
    return this.#finish(fields, this.#isBag ? Number(stored[this.#names.length]) : undefined);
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
    this.#checks[name]?.(value);
  }

  /** What a new row stores for each of these fields, if its input leaves them out. */
  storedDefaults(names: readonly string[]): unknown[] {
    const defaults = this.behaviour.defaults();
    return names.map((name) => this.#checks[name]?.(defaults[name]));
  }

  /** The row with exactly these fields: no initialiser runs and no key is generated. */
  fromFields(input: unknown): Row {
    const fields = this.#knownFields(input, 'row');
    return this.fromTuple(this.toTuple(fields));
  }

  #tuple(values: unknown, length: number): readonly unknown[] {
    if (Array.isArray(values) && values.length === length) return values;
    throw this.#invalid(
      `A tuple of ${this.name} is [${this.#names.join(', ')}], but got ${showValue(values)}.`,
    );
  }

  #finish(fields: PlainObject, sequence: number | undefined): Row {
    if (this.#hasLargeValues && valueBytes(this.toTuple(fields)) > MAX_ROW_BYTES) {
      const message = `A row of ${this.name} is larger than the 64 MiB that a row may take.`;
      throw new RowdexError('LIMIT_EXCEEDED', message, { table: this.name });
    }
    this.#heap.noteRow();
    const needsGuard = this.#guarded.length > 0 && needGuard(this.#guarded, fields);
    const row = needsGuard ? this.#makeGuardedRow(fields) : new this.#Row(fields);
    if (sequence !== undefined) setSequence(row, sequence);
    return Object.freeze(row);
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
      if (name !== this.#names[position++] && !this.fields.has(name) && Object.hasOwn(input, name)) {
        const remedy = this.relations.has(name)
          ? 'Write related rows to their own table.'
          : 'If it is new, run `rowdex generate`.';
        throw this.#invalid(`${this.unknownField(name)} ${remedy}`, name);
      }
    }
    return input as PlainObject;
  }

  unknownField(name: unknown): string {
    const relations =
      this.relations.size > 0 ? ` Its relations are ${[...this.relations.keys()].join(', ')}.` : '';
    return `${this.name} has no field ${showValue(name)}. Its fields are ${this.#names.join(', ')}.${relations}`;
  }

  #isRow(input: object): boolean {
    return Object.getPrototypeOf(input) === this.behaviour.prototype;
  }

  #invalid(message: string, field?: string): RowdexError {
    return new RowdexError('INVALID_VALUE', message, { table: this.name, field, path: field });
  }
}

const unchecked: Check = (value) => value;
const toSequence: Check = (value) => Number(value) || 0;

function sharing(): Check {
  const shared = new SharedTexts((text) => text);
  return (value) => (typeof value === 'string' ? shared.of(value) : value);
}

function needGuard(guarded: readonly Field[], values: PlainObject): boolean {
  return guarded.some(({ name, codec }) => codec !== undefined || holdsBytes(values[name]));
}

function encoding(field: Field, check: Check): Check {
  return field.codec ? (value) => check(field.encode(value, 'INVALID_VALUE')) : check;
}

/** JSON has no `undefined`, so `null` stands for it. */
function clearing({ description }: Field, check: Check): Check {
  return description.optional && !description.nullable ? (value) => check(value ?? undefined) : check;
}
