// The names of the relations that references give. A name that is asked for must be free, and a default is left out if it is not.
import type { FieldDescription } from '@rowdex/runtime';
import type { ts } from 'ts-morph';
import { expires, type ModelInfo, type RelationInfo } from '../model-info.js';
import { RESERVED_FIELD_NAMES, relationName } from '../names.js';
import type { DecoratorUse } from './decorators.js';
import type { Problems } from './problems.js';
import type { ReadModel } from './references.js';

interface Reference {
  readonly child: ModelInfo;
  readonly field: FieldDescription;
  readonly parent: ModelInfo;
  readonly use: DecoratorUse;
}

/** The references must be sound. */
export function relationsAmong(
  read: readonly ReadModel[],
  checker: ts.TypeChecker,
  problems: Problems,
): Map<ModelInfo, RelationInfo[]> {
  const byTable = new Map(read.map(({ model }) => [model.description.name, model]));
  const references = read.flatMap(({ model: child, references: uses }) =>
    child.description.fields.flatMap((field): Reference | [] => {
      const [parent, use] = [byTable.get(field.references?.table as string), uses.get(field.name)];
      return parent && use ? { child, field, parent, use } : [];
    }),
  );
  const relations = new Map(read.map(({ model }) => [model, [] as RelationInfo[]]));
  const members = new Map(read.map(({ model, node }) => [model, checker.getTypeAtLocation(node)]));
  const isFree = (model: ModelInfo, name: string): boolean =>
    name !== '_count' &&
    !RESERVED_FIELD_NAMES.includes(name) &&
    members.get(model)?.getProperty(name) === undefined &&
    !relations.get(model)?.some((relation) => relation.name === name);
  const ask = ({ parent, use }: Reference, relation: RelationInfo): void => {
    if (isFree(parent, relation.name)) relations.get(parent)?.push(relation);
    else
      problems.add(
        use.node,
        `${parent.className} has something named ${relation.name} already.`,
        'Choose another name for the relation.',
      );
  };

  for (const { child, field, parent } of references) {
    const name = relationName(field.name);
    const missing = field.nullable ? 'null' : field.optional || expires(parent) ? 'undefined' : undefined;
    if (name === field.name || isFree(child, name))
      relations
        .get(child)
        ?.push({ name, description: { field: field.name }, target: parent.className, missing });
  }
  for (const reference of references) {
    const { inverse, inverseOne, manyToMany } = reference.use.options as Record<string, string | undefined>;
    if (inverse !== undefined) ask(reference, toMany(inverse, reference));
    if (inverseOne !== undefined && isUnique(reference)) ask(reference, backToOne(inverseOne, reference));
    else if (inverseOne !== undefined)
      problems.add(
        reference.use.node,
        `${reference.field.name} is not unique, so several rows could be the ${inverseOne}.`,
        'Put @Indexed() on it, or use `inverse`.',
      );
    if (manyToMany === undefined) continue;
    const other = otherEnd(reference, references);
    if (other) ask(reference, toMany(manyToMany, reference, other));
    else
      problems.add(
        reference.use.node,
        `${reference.child.className} cannot join two models, since its primary key is not two references.`,
        'Put @PrimaryKey() on this reference and on one other, in a table that is no bag.',
      );
  }
  for (const reference of references) {
    const { child, parent, use } = reference;
    const isOnly = !references.some(
      (other) => other !== reference && other.child === child && other.parent === parent,
    );
    if (
      (use.options.inverse ?? use.options.inverseOne) === undefined &&
      isOnly &&
      isFree(parent, child.description.name)
    )
      relations.get(parent)?.push(toMany(child.description.name, reference));
  }
  for (const list of relations.values()) list.sort((a, b) => (a.name < b.name ? -1 : 1));
  return relations;
}

function toMany(name: string, { child, field }: Reference, onwards?: Reference): RelationInfo {
  const description = {
    from: child.description.name,
    field: field.name,
    ...(onwards && { to: onwards.field.name }),
  };
  return { name, description, target: (onwards?.parent ?? child).className };
}

function isUnique({ child, field }: Reference): boolean {
  return child.indexes.some(
    ({ fields, unique, where }) =>
      unique && !where && fields.length === 1 && fields[0]?.description === field,
  );
}

function backToOne(name: string, reference: Reference): RelationInfo {
  const { description, target } = toMany(name, reference);
  return { name, description: { ...description, one: true }, target, missing: 'undefined' };
}

function otherEnd({ child, field }: Reference, references: readonly Reference[]): Reference | undefined {
  const { primaryKey, kind } = child.description;
  if (kind !== undefined || primaryKey.fields.length !== 2 || !primaryKey.fields.includes(field.name))
    return undefined;
  return references.find(
    (other) => other.child === child && other.field !== field && primaryKey.fields.includes(other.field.name),
  );
}
