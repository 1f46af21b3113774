import type { ts } from 'ts-morph';
import { expires, type ModelInfo, type RelationInfo } from '../model-info.js';
import { RESERVED_FIELD_NAMES, relationName } from '../names.js';
import type { Problems } from './problems.js';
import type { DeclaredReference, ReadModel } from './references.js';

interface Reference extends DeclaredReference {
  readonly child: ModelInfo;
  readonly parent: ModelInfo;
}

/** The references must be sound. */
export function relationsAmong(
  read: readonly ReadModel[],
  checker: ts.TypeChecker,
  problems: Problems,
): Map<ModelInfo, RelationInfo[]> {
  const references = read.flatMap(({ model: child, references: declared }) =>
    declared.map((reference): Reference => {
      const { model: parent } = read.find(({ node }) => node === reference.target) as ReadModel;
      return { ...reference, child, parent };
    }),
  );
  const relations = new Map(read.map(({ model }) => [model, [] as RelationInfo[]]));
  const members = new Map(read.map(({ model, node }) => [model, checker.getTypeAtLocation(node)]));
  const isFree = (model: ModelInfo, name: string): boolean =>
    name !== '_count' &&
    !RESERVED_FIELD_NAMES.includes(name) &&
    members.get(model)?.getProperty(name) === undefined &&
    !relations.get(model)?.some((relation) => relation.name === name);
  const ask = ({ parent, node }: Reference, relation: RelationInfo, owner = parent): void => {
    if (isFree(owner, relation.name)) relations.get(owner)?.push(relation);
    else
      problems.add(
        node,
        `${owner.className} has something named ${relation.name} already.`,
        'Choose another name for the relation.',
      );
  };

  for (const reference of references) {
    const { child, parent, isOnField, name: field } = reference;
    const fields = child.description.fields.filter(({ name }) => reference.fields.includes(name));
    const mayBeAbsent = fields.some(({ optional }) => optional) || expires(parent);
    const missing = fields.some(({ nullable }) => nullable) ? 'null' : mayBeAbsent ? 'undefined' : undefined;
    const name = isOnField ? relationName(field) : field;
    const relation: RelationInfo = { name, description: { field }, target: parent.className, missing };
    if (!isOnField) ask(reference, relation, child);
    else if (name === field || isFree(child, name)) relations.get(child)?.push(relation);
  }
  for (const reference of references) {
    const { inverse, inverseOne, manyToMany } = reference.options as Record<string, string | undefined>;
    if (inverse !== undefined) ask(reference, toMany(inverse, reference));
    if (inverseOne !== undefined && isUnique(reference)) ask(reference, backToOne(inverseOne, reference));
    else if (inverseOne !== undefined)
      problems.add(
        reference.node,
        `${reference.name} is not unique, so several rows could be the ${inverseOne}.`,
        `${reference.isOnField ? 'Put @Indexed() on it' : 'Give its fields a unique index'}, or use \`inverse\`.`,
      );
    if (manyToMany === undefined) continue;
    const other = otherEnd(reference, references);
    if (other) ask(reference, toMany(manyToMany, reference, other));
    else
      problems.add(
        reference.node,
        `${reference.child.className} cannot join two models, since its primary key is not two references.`,
        'Put @PrimaryKey() on this reference and on one other, in a table that is no bag.',
      );
  }
  for (const reference of references) {
    const { child, parent, options } = reference;
    const isOnly = !references.some(
      (other) => other !== reference && other.child === child && other.parent === parent,
    );
    if (
      (options.inverse ?? options.inverseOne) === undefined &&
      isOnly &&
      isFree(parent, child.description.name)
    )
      relations.get(parent)?.push(toMany(child.description.name, reference));
  }
  for (const list of relations.values()) list.sort((a, b) => (a.name < b.name ? -1 : 1));
  return relations;
}

function toMany(name: string, { child, name: field }: Reference, onwards?: Reference): RelationInfo {
  const description = {
    from: child.description.name,
    field,
    ...(onwards && { to: onwards.name }),
  };
  return { name, description, target: (onwards?.parent ?? child).className };
}

function isUnique({ child, fields: names }: Reference): boolean {
  return child.indexes.some(
    ({ fields, unique, where }) =>
      unique && !where && fields.every(({ description }) => names.includes(description.name)),
  );
}

function backToOne(name: string, reference: Reference): RelationInfo {
  const { description, target } = toMany(name, reference);
  return { name, description: { ...description, one: true }, target, missing: 'undefined' };
}

/** The reference that makes up the rest of the primary key. */
function otherEnd(reference: Reference, references: readonly Reference[]): Reference | undefined {
  const { primaryKey, kind } = reference.child.description;
  const isWhole = (names: readonly string[]): boolean =>
    new Set(names).size === primaryKey.fields.length &&
    names.every((name) => primaryKey.fields.includes(name));
  if (kind !== undefined || isWhole(reference.fields)) return undefined;
  return references.find(
    ({ child, fields }) =>
      child === reference.child && !isWhole(fields) && isWhole([...reference.fields, ...fields]),
  );
}
