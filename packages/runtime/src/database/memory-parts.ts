import type { TableBinding } from '../memory/table-binding.js';
import type { TableSet } from '../memory/table-set.js';
import type { Model } from '../model/model.js';
import type { TableDescription } from '../schema/description.js';
import { toPlain } from '../values/plain.js';
import type { DatabaseParts } from './base-database.js';
import type { TableInfo } from './database-types.js';
import type { Definition, Definitions } from './models.js';

/** What a database and a replica have in common, since both hold their tables in memory. */
export function memoryParts(
  { gate, dispatcher, bindings }: TableSet,
  definitions: Definitions,
  describe: () => object,
): Omit<DatabaseParts, 'errors' | 'shutDown'> {
  const repositoryOf = (binding: TableBinding): object =>
    new (definitions.get(binding.model) as Definition).repository(binding as never);
  return {
    gate,
    repositories: new Map(bindings.map((binding) => [binding.model.name, repositoryOf(binding)])),
    listen(listener) {
      gate.assertOpen();
      return dispatcher.subscribe(undefined, listener);
    },
    describe() {
      gate.assertOpen();
      const tables = Object.fromEntries(bindings.map((binding) => [binding.model.name, tableInfo(binding)]));
      return { ...describe(), tables };
    },
  };
}

export function modelInfo({
  description,
  codecs,
}: Model): Pick<TableInfo, 'version' | 'description' | 'codecs'> {
  return {
    description: toPlain(description) as TableDescription,
    codecs: new Map(codecs),
    version: description.version ?? 1,
  };
}

function tableInfo(binding: TableBinding): TableInfo {
  const [view, { indexes, byKey }] = [binding.readUngated(), binding.table];
  return {
    rows: view.size,
    ...modelInfo(binding.model),
    indexes: indexes.slice(indexes.indexOf(byKey)).map((index) => ({
      name: index.shape.name,
      fields: index.shape.fields.map((field) => field.name),
      unique: index.shape.unique,
      keys: view.countKeys(index),
    })),
  };
}
