// Foreign keys and expiry: the rules that tie a field to other rows, or to time.

import type { FieldDescription } from '@rowdex/runtime';
import type { ReferenceDescription } from '@rowdex/runtime/tools';
import { ts } from 'ts-morph';
import { expires, type ModelInfo } from '../model-info.js';
import { accessorName, lowerFirst } from '../names.js';
import { symbolOf } from './constants.js';
import type { DecoratorReader, DecoratorUse } from './decorators.js';
import type { Problems } from './problems.js';
import type { ReadField } from './read-field.js';
import { type KeyOrFault, keyFor, primaryKeyFor } from './referenced-keys.js';

export interface ReadModel {
  readonly model: ModelInfo;
  readonly node: ts.ClassDeclaration;
  readonly references: readonly DeclaredReference[];
}

/** A foreign key, as `@References` or `@Table` has it. */
export interface DeclaredReference {
  readonly name: string;
  readonly fields: readonly string[];
  readonly target: ts.ClassDeclaration | undefined;
  readonly isOnField: boolean;
  readonly options: Readonly<Record<string, unknown>>;
  readonly node: ts.Node;
}

type Fault = readonly [message: string, remedy: string];

export function tableNameOf(node: ts.ClassDeclaration, decorators: DecoratorReader): string {
  const given = decorators.on(node).find((use) => use.name === 'Table')?.options.name as string | undefined;
  return given ?? lowerFirst(node.name?.text ?? '');
}

/** The class in `() => Other`. */
export function targetOf(
  arrow: ts.Node | undefined,
  checker: ts.TypeChecker,
): ts.ClassDeclaration | undefined {
  const body = arrow && ts.isArrowFunction(arrow) ? arrow.body : undefined;
  return body && symbolOf(body, checker)?.declarations?.find(ts.isClassDeclaration);
}

export function checkExpiry(className: string, fields: readonly ReadField[], problems: Problems): void {
  const expiring = fields.filter(({ info }) => info?.description.expires);
  for (const [i, { name, node, info }] of expiring.entries()) {
    if (info?.description.type !== 'date' || info.description.codec)
      problems.add(node, `${name} is not a Date, so it cannot be @ExpiresAt.`, 'Make it a Date.');
    else if (i > 0) problems.add(node, `${className} has a second @ExpiresAt.`, 'Keep one of them.');
  }
}

export function readReferences(
  fields: readonly ReadField[],
  table: DecoratorUse | undefined,
  checker: ts.TypeChecker,
): DeclaredReference[] {
  const onFields = fields.flatMap(({ name, uses, info }) => {
    const use = info && uses.findLast((each) => each.name === 'References');
    if (use === undefined) return [];
    const { args, options, node } = use;
    return { name, fields: [name], target: targetOf(args[0], checker), isOnField: true, options, node };
  });
  const listed = (table?.options.references ?? []) as { name: string; fields: string[]; to(): ts.Node }[];
  const onTable = listed.map((options) => {
    const [{ name, fields: names }, node] = [options, options.to()];
    return {
      name,
      fields: names,
      target: targetOf(node, checker),
      isOnField: false,
      options,
      node: node.parent.parent,
    };
  });
  return [...onFields, ...onTable];
}

/** Checks the references, and gives the same models with those of `@Table` in their descriptions. */
export function withReferences(read: readonly ReadModel[], problems: Problems): ReadModel[] {
  const resolved = read.map((each) => {
    const { model } = each;
    const accessors = new Set(['valueOf', 'isPrototypeOf']);
    const references = each.references.flatMap((reference): ReferenceDescription | [] => {
      const { name, fields, isOnField, options, node } = reference;
      const target = read.find((candidate) => candidate.node === reference.target)?.model;
      const accessor = accessorName(reference);
      const { key, fault } = accessors.has(accessor)
        ? {
            key: undefined,
            fault: [
              `The accessor of ${name} would be ${accessor}, which is taken.`,
              `Rename the ${isOnField ? 'field' : 'reference'}.`,
            ] as const,
          }
        : resolve(reference, model, target, read);
      accessors.add(accessor);
      if (fault) problems.add(node, ...fault);
      if (isOnField || !key || !target) return [];
      const { onDelete } = options;
      return {
        name,
        fields,
        table: target.description.name,
        key,
        ...((onDelete === 'cascade' || onDelete === 'setNull') && { onDelete }),
      };
    });
    return references.length === 0
      ? each
      : { ...each, model: { ...model, description: { ...model.description, references } } };
  });
  for (const each of resolved) checkClearing(each, resolved, problems);
  return resolved;
}

/** A key cannot change while rows refer to it, and nothing may hold up an expiry. */
function checkClearing(
  { model, references }: ReadModel,
  read: readonly ReadModel[],
  problems: Problems,
): void {
  const { name: table, fields: stored } = model.description;
  const held = read
    .flatMap((each) => each.model.description.references ?? [])
    .flatMap((reference) => (reference.table === table && reference.key) || []);
  const clearable = stored.filter(
    ({ name, optional, nullable }) => (optional || nullable) && held.includes(name),
  );
  for (const { name, fields, options, target, node } of references) {
    const field = clearable.find((each) => fields.includes(each.name));
    const parent = read.find((each) => each.node === target)?.model;
    if (field && parent && options.onDelete === 'setNull' && goesWithTime(parent, read, new Set()))
      problems.add(
        node,
        `Rows of ${parent.className} go when a row expires, and ${name} cannot then clear ${field.name}, which is in a key that rows refer to.`,
        "Set onDelete to 'cascade', or refer to another key.",
      );
  }
}

function resolve(
  reference: DeclaredReference,
  child: ModelInfo,
  target: ModelInfo | undefined,
  read: readonly ReadModel[],
): KeyOrFault {
  const {
    name,
    isOnField,
    options: { onDelete = 'restrict' },
  } = reference;
  const refuse = (...fault: Fault): KeyOrFault => ({ fault });
  if (target === undefined)
    return refuse(
      `${name} does not refer to a model.`,
      `Write ${isOnField ? '@References(() => Other)' : 'to: () => Other'}, where Other is one of the generated models.`,
    );
  const stored = child.description.fields;
  const fields = reference.fields.flatMap((each) => stored.find((field) => field.name === each) ?? []);
  if (fields.length < reference.fields.length)
    return refuse(
      `The reference ${name} names a field that ${child.className} does not store.`,
      `Its fields are ${stored.map((field) => field.name).join(', ')}.`,
    );
  const found = isOnField
    ? primaryKeyFor(fields[0] as FieldDescription, target)
    : keyFor(name, fields, reference.options.key as string[] | undefined, target);
  if (found.fault) return found;
  if (onDelete === 'setNull' && !fields.some(({ optional, nullable }) => optional || nullable))
    return refuse(
      `onDelete: 'setNull' cannot clear ${name}.`,
      `Make ${isOnField ? 'it' : 'one of its fields'} nullable or optional.`,
    );
  if (onDelete === 'restrict' && goesWithTime(target, read, new Set()))
    return refuse(
      `Rows of ${target.className} go when a row expires, which ${name} cannot restrict.`,
      "Set onDelete to 'cascade' or 'setNull'.",
    );
  return found;
}

function goesWithTime(model: ModelInfo, read: readonly ReadModel[], seen: Set<ModelInfo>): boolean {
  if (expires(model)) return true;
  if (seen.has(model)) return false;
  seen.add(model);
  const { references = [] } = read.find((each) => each.model === model) ?? {};
  return references.some(({ options, target }) => {
    const parent = options.onDelete === 'cascade' && read.find(({ node }) => node === target);
    return parent ? goesWithTime(parent.model, read, seen) : false;
  });
}
