import type { Step } from '../model/condition.js';
import { assertFresh, assertFreshReferences } from '../model/freshness.js';
import { Model, type Relation } from '../model/model.js';
import { readCoverage } from '../query/coverage.js';
import type { RelationDescription } from '../schema/row-code.js';
import type { PlainObject } from '../values/objects.js';
import { invalidOption } from '../values/options.js';
import type { Schema, TableDefinition } from './definition.js';

export type Definition = TableDefinition<PlainObject, object>;
export type Definitions = ReadonlyMap<Model, Definition>;

/** One model for each definition, so that generated code always calls the same checks, which V8 can then inline. */
const models = new WeakMap<Definition, Model>();
const bySchema = new WeakMap<object, ReadonlyMap<Model, Definition>>();

/** The same map for the same tables. Throws `STALE_CODEGEN` if the classes have changed since the schema was generated. */
export function modelsOf<Tables>(schema: Schema<Tables>): ReadonlyMap<Model, Definition> {
  if (typeof schema?.tables !== 'function') {
    throw invalidOption("Import openDatabase from the generated index, or pass that index's schema first.");
  }
  const tables = Object.values<Definition>(schema.tables() as never);
  const known = bySchema.get(schema);
  if (known?.size === tables.length && [...known.values()].every((table, i) => table === tables[i]))
    return known;
  const definitions = new Map(tables.map((table) => [modelOf(table), table]));
  const byName = new Map([...definitions.keys()].map((model) => [model.name, model]));
  const classes = new Map(tables.map(({ description, model }) => [description.name, model()]));
  for (const [model, { description, model: classOf, relations = {} }] of definitions) {
    assertFreshReferences(description, classOf(), (table) => classes.get(table));
    for (const [name, described] of Object.entries(relations)) {
      const relation = relationOf(model, name, described, byName);
      if (relation) model.relations.set(name, relation);
    }
  }
  bySchema.set(schema, definitions);
  return definitions;
}

function modelOf(definition: Definition): Model {
  let model = models.get(definition);
  if (model === undefined) {
    if (!definition.undecorated) assertFresh(definition.description, definition.model());
    model = new Model(definition.description, definition.model(), definition, readCoverage);
    // Relations lead to the models of one schema.
    if (definition.relations === undefined) models.set(definition, model);
  }
  return model;
}

/** `undefined` if the schema lacks one of its tables. */
function relationOf(
  model: Model,
  name: string,
  { field, from, to, one }: RelationDescription,
  byName: ReadonlyMap<string, Model>,
): Relation | undefined {
  const stepAlong = (child: Model | undefined, reference: string): [Model, Step] | undefined => {
    const found = child?.fields.references.find((each) => each.name === reference);
    const parent = byName.get(found?.table as string);
    return (
      found &&
      parent && [parent, { name, own: found.own, table: parent.name, other: parent.fields.keyFor(found) }]
    );
  };
  const child = from === undefined ? model : byName.get(from);
  const [parent, step] = stepAlong(child, field) ?? [];
  if (child === undefined || parent === undefined || step === undefined) return undefined;
  if (from === undefined) {
    const missing = step.own.parts.some(({ description }) => description.nullable) ? null : undefined;
    return { name, target: parent, isToMany: false, missing, steps: [step] };
  }
  const back = { name, own: step.other, table: from, other: step.own };
  if (to === undefined) return { name, target: child, isToMany: !one, steps: [back] };
  const [target, onwards] = stepAlong(child, to) ?? [];
  return target && { name, target, isToMany: true, steps: [back, onwards as Step] };
}
