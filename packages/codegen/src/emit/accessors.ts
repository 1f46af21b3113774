import { type ReferenceDescription, referencesIn } from '@rowdex/runtime/tools';
import { expires, type ModelInfo } from '../model-info.js';
import { accessorName } from '../names.js';
import { block, docComment, propertyName, quote } from './text.js';

/** A foreign key, and the model that it refers to. */
export interface Reference extends ReferenceDescription {
  readonly target: ModelInfo;
}

export function referencesOf(model: ModelInfo, models: readonly ModelInfo[]): Reference[] {
  return referencesIn(model.description).flatMap((reference) => {
    const target = models.find(({ description }) => description.name === reference.table);
    return target ? { ...reference, target } : [];
  });
}

export function emitAccessor(
  { className, description }: ModelInfo,
  { name, fields, key, target }: Reference,
): string[] {
  const canBeMissing = description.fields.some(
    (field) => fields.includes(field.name) && (field.optional || field.nullable),
  );
  // A row that has expired is gone a moment before the rows that refer to it follow.
  const mayBeAbsent = canBeMissing || expires(target);
  const signature = `(row: Pick<${className}Fields, ${fields.map(quote).join(' | ')}>): ${target.className}Row${mayBeAbsent ? ' | undefined' : ''}`;
  return [
    ...docComment([`The row of \`${target.description.name}\` that \`${name}\` refers to.`]),
    ...block(
      `${propertyName(accessorName({ name, isOnField: key === undefined }))}${signature} {`,
      [`return this.referenced${mayBeAbsent ? '' : 'OrThrow'}(${quote(name)}, row);`],
      '}',
    ),
  ];
}
