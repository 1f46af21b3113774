import { type ErrorCode, RowdexError } from '../errors.js';
import { type ReferenceDescription, referencesIn, type TableDescription } from '../schema/description.js';
import type { RowCode } from '../schema/row-code.js';
import type { PlainObject } from '../values/objects.js';
import { tuplePart } from '../values/tuple-key.js';
import type { Behaviour } from './behaviour.js';
import { computedValue } from './computed.js';
import { Field, type Row } from './field.js';
import { pathIn, valueAt } from './paths.js';

/** Paths can come from requests, and a record has any number of them. */
const MOST_KEPT_PATHS = 1000;

/** A foreign key, with its fields as one. */
export interface Reference extends ReferenceDescription {
  readonly own: Field;
}

/** An error whose message goes on from the name of a reference. */
export function violation(
  { name, own }: Reference,
  problem: string,
  code: ErrorCode = 'REFERENCE_VIOLATION',
): RowdexError {
  const table = own.table.name;
  return new RowdexError(code, `${table}.${name} ${problem}`, { table, field: name, path: name });
}

export function joinedName(fields: readonly Field[]): string {
  return fields.length === 1 ? (fields[0] as Field).name : `(${fields.map(({ name }) => name).join(', ')})`;
}

/** A table's stored fields by name, in their order. It also finds the computed ones, and the paths into stored ones. */
export class FieldSet extends Map<string, Field> {
  /** None where the table is known from its files alone, and so has no getters. */
  readonly computed = new Map<string, Field>();
  readonly references: readonly Reference[];
  readonly #table: TableDescription;
  readonly #joined = new Map<string, Field>();
  /** Those of the indexes come first, and the planner knows them by identity. */
  readonly #paths = new Map<string, Field>();

  constructor(table: TableDescription, { getters }: RowCode<PlainObject>, behaviour: Behaviour) {
    super();
    this.#table = table;
    for (const field of table.fields) {
      const get = getters[field.name] as (row: Row) => unknown;
      this.set(field.name, new Field(table, field, get, behaviour.codecOf(field.name)));
    }
    for (const [i, field] of behaviour.prototype === Object.prototype ? [] : (table.computed ?? []).entries())
      this.computed.set(field.name, new Field(table, field, (row) => computedValue(row, i)));
    this.references = referencesIn(table).map((each) => ({ ...each, own: this.joined(each.fields) }));
  }

  /** The stored ones, and then the computed ones. */
  get all(): Field[] {
    return [...this.values(), ...this.computed.values()];
  }

  /** One of `all`. */
  named(name: unknown): Field | undefined {
    return this.get(name as string) ?? this.computed.get(name as string);
  }

  /** Some stored fields as one, whose key is that of an index on them. It is missing where any of them is. */
  joined(names: readonly string[]): Field {
    const parts = names.map((name) => this.get(name) as Field);
    const name = joinedName(parts);
    const known = parts.length === 1 ? parts[0] : this.#joined.get(name);
    if (known !== undefined) return known;
    const keyOf = (row: Row): string | undefined => {
      let tuple = '';
      for (const part of parts) {
        const key = part.keyOf(row);
        if (key === undefined) return undefined;
        tuple += tuplePart(key);
      }
      return tuple;
    };
    const description = {
      name,
      type: 'string',
      optional: parts.some(({ canBeMissing }) => canBeMissing),
    } as const;
    const field = new Field(this.#table, description, keyOf, undefined, undefined, parts);
    this.#joined.set(name, field);
    return field;
  }

  /** The key of this table that a reference holds. */
  keyFor({ key = this.#table.primaryKey.fields }: ReferenceDescription): Field {
    return this.joined(key);
  }

  /** A field, or a path as a field. */
  at(name: unknown): Field | undefined {
    const known = this.named(name) ?? this.#paths.get(name as string);
    const path = known === undefined && typeof name === 'string' ? pathIn(this.#table, name) : undefined;
    if (path === undefined) return known;
    const root = this.get(path.root.name) as Field;
    const field = new Field(
      this.#table,
      path.description,
      (row) => valueAt(root.read(row), path.steps),
      undefined,
      root,
    );
    if (this.#paths.size < MOST_KEPT_PATHS) this.#paths.set(field.name, field);
    return field;
  }
}
