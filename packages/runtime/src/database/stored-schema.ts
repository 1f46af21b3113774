import { BagRepository } from '../repository/bag-repository.js';
import { Repository } from '../repository/repository.js';
import type { TableDescription } from '../schema/description.js';
import type { PlainObject } from '../schema/objects.js';
import { asIoError } from '../storage/file-system.js';
import { readDescriptions } from '../storage/load.js';
import { absolutePath } from '../storage/manage.js';
import { nodeFileSystem } from '../storage/node-file-system.js';
import { run } from '../storage/steps.js';
import type { Schema, TableDefinition } from './definition.js';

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

/**
 * The schema inside a folder or a backup file, for tools that have no models. Its rows are plain data: there are no
 * getters, defaults or index methods, and a codec's field holds the encoded value.
 *
 * @example
 * const db = await openDatabase(await readSchema(path), { path, readOnly: true });
 */
export async function readSchema(path: string): Promise<Schema<StoredTables>> {
  const absolute = absolutePath(path, 'path');
  const descriptions = await run(readDescriptions(nodeFileSystem, absolute)).catch((error: unknown) => {
    throw asIoError(error, 'read', absolute);
  });
  return schemaFrom(descriptions);
}

export function schemaFrom(descriptions: readonly TableDescription[]): Schema<StoredTables> {
  const tables = Object.fromEntries(
    descriptions.map((description) => [description.name, interpret(description)]),
  );
  return { tables: () => tables };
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
      each((name) =>
        check[name]?.(
          input[name] === undefined && primaryKey.generate && name === primaryKey.fields[0]
            ? fresh.key()
            : input[name],
        ),
      ),
    fromPatch: (row, patch, check) =>
      each((name) => (patch[name] === undefined ? row[name] : check[name]?.(patch[name]))),
    fromTuple: (values, check) => each((name, i) => check[name]?.(values[i])),
    toTuple: (row) => names.map((name) => row[name]),
    getters: each((name) => (row: PlainObject) => row[name]),
  };
}
