import type { WholeBinding } from '../memory/table-binding.js';
import type { TableSet } from '../memory/table-set.js';
import type { DatabaseParts } from './base-database.js';
import type { TableInfo } from './database-types.js';
import { modelInfo } from './model-info.js';
import type { Definition, Definitions } from './models.js';

/** What a database and a replica have in common, since both hold their tables in memory. */
export function memoryParts(
  { gate, dispatcher, bindings, models }: TableSet,
  definitions: Definitions,
  describe: () => object,
): Omit<DatabaseParts, 'errors' | 'shutDown'> {
  const repositoryOf = (binding: WholeBinding): object =>
    new (definitions.get(binding.model) as Definition).repository(binding as never);
  return {
    gate,
    models,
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

function tableInfo(binding: WholeBinding): TableInfo {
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
