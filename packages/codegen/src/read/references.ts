// Foreign keys and expiry: the rules that tie a field to other rows, or to time.
import type { FieldDescription } from '@rowdex/runtime';
import { ts } from 'ts-morph';
import { expires, keyOf, type ModelInfo } from '../model-info.js';
import { accessorName, lowerFirst } from '../names.js';
import { symbolOf } from './constants.js';
import type { DecoratorReader, DecoratorUse } from './decorators.js';
import type { Problems } from './problems.js';
import type { ReadField } from './read-field.js';

export interface ReadModel {
  readonly model: ModelInfo;
  readonly node: ts.ClassDeclaration;
  /** By field name. */
  readonly references: ReadonlyMap<string, DecoratorUse>;
}

export function tableNameOf(node: ts.ClassDeclaration, decorators: DecoratorReader): string {
  const given = decorators.on(node).find((use) => use.name === 'Table')?.options.name as string | undefined;
  return given ?? lowerFirst(node.name?.text ?? '');
}

/** The class in `@References(() => Other)`. */
export function targetOf(
  { args: [arrow] }: DecoratorUse,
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

export function checkReferences(
  read: readonly ReadModel[],
  checker: ts.TypeChecker,
  problems: Problems,
): void {
  for (const { model, references } of read) {
    const accessors = new Set(['valueOf', 'isPrototypeOf']);
    for (const field of model.description.fields) {
      const use = references.get(field.name);
      if (use === undefined) continue;
      const node = targetOf(use, checker);
      const target = read.find((candidate) => candidate.node === node)?.model;
      const accessor = accessorName(field.name);
      const fault = accessors.has(accessor)
        ? ([
            `The accessor of ${field.name} would be ${accessor}, which is taken.`,
            'Rename the field.',
          ] as const)
        : faultOf(field, target, read);
      if (fault) problems.add(use.node, ...fault);
      accessors.add(accessor);
    }
  }
}

function faultOf(
  field: FieldDescription,
  target: ModelInfo | undefined,
  read: readonly ReadModel[],
): readonly [message: string, remedy: string] | undefined {
  const { name, references } = field;
  if (target === undefined)
    return [
      `${name} does not refer to a model.`,
      'Write @References(() => Other), where Other is one of the generated models.',
    ];
  const [key, ...more] = target.indexes[0]?.fields ?? [];
  if (more.length > 0 || target.description.kind !== undefined) {
    return [
      `${target.className} cannot be referred to.`,
      'It needs a unique primary key of one field. Give it a generated one, and make its present key a unique index.',
    ];
  }
  const [own, wanted] = [keyOf(field), key && keyOf(key.description)];
  if (own?.multiple !== false || own.kind !== wanted?.kind || field.caseInsensitive) {
    return [
      `${name} cannot hold a key of ${target.className}.`,
      `Make it one ${wanted?.kind ?? 'key'}, compared in its own case.`,
    ];
  }
  if (references?.onDelete === 'setNull' && !field.optional && !field.nullable) {
    return [`onDelete: 'setNull' cannot clear ${name}.`, 'Make it nullable or optional.'];
  }
  if (references?.onDelete === undefined && goesWithTime(target, read, new Set())) {
    return [
      `Rows of ${target.className} go when a row expires, which ${name} cannot restrict.`,
      "Set onDelete to 'cascade' or 'setNull'.",
    ];
  }
  return undefined;
}

function goesWithTime(model: ModelInfo, read: readonly ReadModel[], seen: Set<ModelInfo>): boolean {
  if (expires(model)) return true;
  if (seen.has(model)) return false;
  seen.add(model);
  return model.description.fields.some(({ references }) => {
    const parent =
      references?.onDelete === 'cascade' &&
      read.find((other) => other.model.description.name === references.table);
    return parent ? goesWithTime(parent.model, read, seen) : false;
  });
}
