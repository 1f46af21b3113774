import type { Codec, FieldDescription, TableDescription } from '@rowdex/runtime';
import {
  type AnyRepository,
  type AnyRow,
  type Field,
  JsonValues,
  type Model,
  modelsOf,
  type Reference,
  SEQUENCE,
  sequenceOf,
} from '@rowdex/runtime/tools';
import type { Opened, Place } from '../place.js';
import type { RowAddress } from '../protocol.js';

export type Row = AnyRow;
export type Filter = Record<string, unknown>;

/** Fewer rows are sorted or grouped too quickly for anybody to notice. */
export const LARGE = 5000;

export type Group = Awaited<ReturnType<AnyRepository['aggregate']>>[number];

export function tablesOf(opened: Opened, place: Place): ReadonlyMap<string, Table> {
  const tables = new Map<string, Table>();
  for (const model of modelsOf(opened.schema).keys())
    tables.set(model.name, new Table(model, opened, place, tables));
  return tables;
}

/** One table of the open database, and how the page names its rows. */
export class Table {
  readonly name: string;
  readonly description: TableDescription;
  readonly repository: AnyRepository;
  readonly isInMemory: boolean;
  readonly json: JsonValues;
  readonly keyFields: readonly FieldDescription[];
  /** The stored ones, and with the models at hand the computed ones. */
  readonly shownFields: readonly FieldDescription[];
  readonly #place: Place;
  readonly #all: ReadonlyMap<string, Table>;

  constructor(
    readonly model: Model,
    readonly opened: Opened,
    place: Place,
    all: ReadonlyMap<string, Table>,
  ) {
    this.#place = place;
    this.#all = all;
    this.name = model.name;
    this.description = model.description;
    this.repository = opened.db[model.name] as unknown as AnyRepository;
    this.isInMemory = Symbol.iterator in this.repository;
    this.json = new JsonValues(model.description);
    this.shownFields = model.fields.all.map(({ description }) => description);
    this.keyFields = model.primaryKey.fields.map(({ description }) => description);
  }

  field(name: string): Field {
    const field = this.model.fields.named(name);
    if (field === undefined) throw new Error(this.model.unknownField(name));
    return field;
  }

  /** Going through its rows at one stretch would hold up every other answer. */
  async isLargeInMemory(): Promise<boolean> {
    return this.isInMemory && (await this.repository.count()) >= LARGE;
  }

  parentOf({ table }: Reference): Table | undefined {
    return this.#all.get(table);
  }

  /** The reference that a field stands for on the page. One of several fields goes by its last that has no other. */
  referenceOf({ name }: FieldDescription): Reference | undefined {
    const byField = new Map<string | undefined, Reference>();
    for (const reference of this.model.fields.references)
      byField.set(
        reference.fields.findLast((field) => !byField.has(field)),
        reference,
      );
    return byField.get(name);
  }

  /** The references, of any table, to this one. */
  get referrers(): { readonly table: Table; readonly reference: Reference }[] {
    return [...this.#all.values()].flatMap((table) =>
      table.model.fields.references.flatMap((reference) =>
        reference.table === this.name ? { table, reference } : [],
      ),
    );
  }

  /** The values of a row of this table that a reference holds, unless one is missing. */
  heldBy(reference: Reference, row: Row): unknown[] | undefined {
    return valuesOf(this.model.fields.keyFor(reference), row);
  }

  filterOf(text: string): Filter | undefined {
    return text.trim() === '' ? undefined : this.#decoded(this.#place.readFilter(text, this.description));
  }

  /** The row that a reference leads to, if it has a value and holds primary keys. */
  linkFrom(row: Row, reference: Reference | undefined): RowAddress | undefined {
    const parent = reference && this.parentOf(reference);
    if (reference === undefined || parent === undefined) return undefined;
    const [values, { fields, description }] = [valuesOf(reference.own, row), parent.model];
    if (!values || fields.keyFor(reference) !== fields.joined(description.primaryKey.fields))
      return undefined;
    return { table: parent.name, id: parent.idOfKey(values) };
  }

  /** The filter for the row that a reference leads to, if it has a value. */
  filterAlong(row: Row, reference: Reference): Filter | undefined {
    const [values, key] = [
      valuesOf(reference.own, row),
      this.parentOf(reference)?.model.fields.keyFor(reference),
    ];
    return (
      values &&
      key &&
      equalTo(
        key.parts.map(({ name }) => name),
        values,
      )
    );
  }

  /** As `get` takes it. */
  keyOf(row: Row): unknown {
    const values = this.#keyValuesOf(row);
    return values.length === 1 ? values[0] : values;
  }

  /** It lasts through edits. In a bag the key does not tell rows apart, so the row's hidden number is part of it. */
  idOf(row: Row): string {
    return this.idOfKey(this.#keyValuesOf(row), this.description.kind && sequenceOf(row));
  }

  idOfKey(values: readonly unknown[], sequence?: number): string {
    const parts = this.keyFields.map(({ type }, i) => this.json.toJson(values[i], type));
    return JSON.stringify(sequence === undefined ? parts : [...parts, sequence]).slice(1, -1);
  }

  keyValuesAt(id: string): unknown[] {
    const parts = partsOf(id);
    return this.keyFields.map(({ type }, i) => this.json.fromJson(parts[i], type));
  }

  /** It matches that one row, even among identical ones. */
  filterAt(id: string): Filter {
    const values = this.keyValuesAt(id);
    const AND = this.keyFields.map(({ name }, i) => ({ [name]: { eq: values[i] } }));
    return this.description.kind ? { AND, [SEQUENCE]: Number(partsOf(id).at(-1)) || 0 } : { AND };
  }

  async rowAt(id: string): Promise<Row | undefined> {
    return (await this.repository.findMany({ where: this.filterAt(id) }))[0];
  }

  /** The rows that now have the keys of these. */
  async rowsWithKeysOf(rows: readonly Row[]): Promise<Row[]> {
    const keys = new Map(rows.map((row) => [this.model.primaryKey.keyOf(row), this.keyOf(row)]));
    return (await this.repository.getMany([...keys.values()])).flatMap<Row>((found) => found ?? []);
  }

  /** Some stored values of a row, as text that differs whenever they do. */
  textOf(row: Row, fields = this.description.fields): string {
    return JSON.stringify(fields.map(({ name, type }) => this.json.toJson(this.field(name).read(row), type)));
  }

  #keyValuesOf(row: Row): unknown[] {
    return this.keyFields.map(({ name }) => row[name]);
  }

  #decoded(filter: Filter): Filter {
    const entries = Object.entries(filter).map(([name, condition]) => {
      if (name === 'NOT') return [name, this.#decoded(condition as Filter)];
      if (name === 'AND' || name === 'OR')
        return [name, (condition as Filter[]).map((part) => this.#decoded(part))];
      const codec = this.model.codecs.get(name);
      return [name, codec === undefined ? condition : decodedCondition(condition, codec)];
    });
    return Object.fromEntries(entries);
  }
}

function valuesOf({ parts }: Field, row: Row): unknown[] | undefined {
  return parts.some((part) => part.isMissing(row)) ? undefined : parts.map(({ read }) => read(row));
}

export function equalTo(fields: readonly string[], values: readonly unknown[]): Filter {
  return Object.fromEntries(fields.map((name, i) => [name, values[i]]));
}

function partsOf(id: string): unknown[] {
  return JSON.parse(`[${id}]`);
}

function decodedCondition(condition: unknown, codec: Codec): unknown {
  const decoded = (operand: unknown): unknown =>
    operand === null ? null : Array.isArray(operand) ? operand.map(decoded) : codec.decode(operand);
  const operators = condition?.constructor === Object ? (condition as Filter) : { eq: condition };
  return Object.fromEntries(Object.entries(operators).map(([name, operand]) => [name, decoded(operand)]));
}
