import { RowdexError } from '../errors.js';
import { assertFresh, assertFreshReferences } from '../model/freshness.js';
import { Model } from '../model/model.js';
import type { PlainObject } from '../values/objects.js';
import type { Schema, TableDefinition } from './definition.js';

export type Definition = TableDefinition<PlainObject, object>;

/** One model for each definition, so that generated code always calls the same checks, which V8 can then inline. */
const models = new WeakMap<Definition, Model>();

const bySchema = new WeakMap<object, ReadonlyMap<Model, Definition>>();

/** The same map for the same tables. Throws `STALE_CODEGEN` if the classes have changed since the schema was generated. */
export function modelsOf<Tables>(schema: Schema<Tables>): ReadonlyMap<Model, Definition> {
  if (typeof schema?.tables !== 'function') {
    throw new RowdexError(
      'INVALID_OPTION',
      "Import openDatabase from the generated index, or pass that index's schema first.",
    );
  }
  const tables = Object.values<Definition>(schema.tables() as never);
  const known = bySchema.get(schema);
  if (known?.size === tables.length && [...known.values()].every((table, i) => table === tables[i]))
    return known;
  const definitions = new Map(tables.map((table) => [modelOf(table), table]));
  const classes = new Map(tables.map(({ description, model }) => [description.name, model()]));
  for (const { description, model } of tables)
    assertFreshReferences(description, model(), (table) => classes.get(table));
  bySchema.set(schema, definitions);
  return definitions;
}

function modelOf(definition: Definition): Model {
  let model = models.get(definition);
  if (model === undefined) {
    if (!definition.undecorated) assertFresh(definition.description, definition.model());
    model = new Model(definition.description, definition.model(), definition);
    models.set(definition, model);
  }
  return model;
}
