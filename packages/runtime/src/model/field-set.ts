import type { TableDescription } from '../schema/description.js';
import type { RowCode } from '../schema/row-code.js';
import type { PlainObject } from '../values/objects.js';
import type { Behaviour } from './behaviour.js';
import { Field, type Row } from './field.js';
import { pathIn, valueAt } from './paths.js';

/** Paths can come from requests, and a record has any number of them. */
const MOST_KEPT_PATHS = 1000;

/** A table's stored fields by name, in their order. It also finds the paths into them. */
export class FieldSet extends Map<string, Field> {
  readonly #table: TableDescription;
  /** Those of the indexes come first, and the planner knows them by identity. */
  readonly #paths = new Map<string, Field>();

  constructor(table: TableDescription, { getters }: RowCode<PlainObject>, behaviour: Behaviour) {
    super();
    this.#table = table;
    for (const field of table.fields) {
      const get = getters[field.name] as (row: Row) => unknown;
      this.set(field.name, new Field(table, field, get, behaviour.codecOf(field.name)));
    }
  }

  /** A field, or a path as a field. */
  at(name: unknown): Field | undefined {
    const known = this.get(name as string) ?? this.#paths.get(name as string);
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
