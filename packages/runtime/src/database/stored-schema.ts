import type { Model } from '../model/model.js';
import { BagRepository } from '../repository/bag-repository.js';
import { Repository } from '../repository/repository.js';
import { allFieldsOf, type TableDescription } from '../schema/description.js';
import type { PlainObject } from '../values/objects.js';
import type { Schema, TableDefinition } from './definition.js';
import { modelsOf } from './models.js';

export interface Untyped {
  row: Readonly<PlainObject>;
  fields: PlainObject;
  input: PlainObject;
  patch: PlainObject;
  key: unknown;
  tuple: readonly unknown[];
  index: never;
}

/** Tables that are known only from their files. */
export type StoredTables = Record<string, Repository<Untyped> | BagRepository<Untyped>>;

export class StoredSet extends Repository<Untyped> {}
export class StoredBag extends BagRepository<Untyped> {}

export function schemaFrom(descriptions: readonly TableDescription[]): Schema<StoredTables> {
  const tables = Object.fromEntries(
    descriptions.map((description) => [description.name, interpret(description)]),
  );
  return { tables: () => tables };
}

/** A model without a class, in which computed fields count as stored. Throws if the filter of a partial index does not fit the fields. */
export function modelOfDescription(given: TableDescription): Model {
  const description = { ...given, fields: allFieldsOf(given), computed: [] };
  return [...modelsOf(schemaFrom([description])).keys()][0] as Model;
}

/** Does by loops what generated code spells out. */
function interpret(description: TableDescription): TableDefinition<PlainObject, StoredTables[string]> {
  const { fields, primaryKey, kind } = description;
  const names = fields.map(({ name }) => name);
  const each = <T>(value: (name: string, position: number) => T): Record<string, T> => {
    const values: Record<string, T> = {};
    for (const [i, name] of names.entries()) values[name] = value(name, i);
    return values;
  };
  return {
    description,
    undecorated: true,
    model: () => Object,
    repository: kind === undefined ? StoredSet : StoredBag,
    construct: function (values) {
      for (const name of names) this[name] = values[name];
    },
    fromInput: (input, check, fresh) =>
      each((name, i) => {
        if (input[name] !== undefined) return check[name]?.(input[name]);
        if (primaryKey.generate && name === primaryKey.fields[0]) return check[name]?.(fresh.key());
        return check[name]?.(
          fields[i]?.generated ? fresh.defaults()[name] : fields[i]?.version ? 1 : undefined,
        );
      }),
    fromPatch: (row, patch, check) =>
      each((name) => (patch[name] === undefined ? row[name] : check[name]?.(patch[name]))),
    fromTuple: (values, check) => each((name, i) => check[name]?.(values[i])),
    toTuple: (row) => names.map((name) => row[name]),
    getters: each((name) => (row: PlainObject) => row[name]),
  };
}
