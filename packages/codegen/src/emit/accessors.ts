import { expires, type FieldInfo, type ModelInfo } from '../model-info.js';
import { accessorName } from '../names.js';
import { block, docComment, propertyName, quote } from './text.js';

/** A field with `@References`, and the model that it refers to. */
export interface Reference {
  readonly field: FieldInfo;
  readonly target: ModelInfo;
}

export function referencesOf(model: ModelInfo, models: readonly ModelInfo[]): Reference[] {
  return model.fields.flatMap((field) => {
    const target = models.find(({ description }) => description.name === field.description.references?.table);
    return target ? { field, target } : [];
  });
}

export function emitAccessor({ className }: ModelInfo, { field, target }: Reference): string[] {
  const { name, optional, nullable } = field.description;
  // A row that has expired is gone a moment before the rows that refer to it follow.
  const mayBeAbsent = optional || nullable || expires(target);
  const signature = `(row: Pick<${className}Fields, ${quote(name)}>): ${target.className}Row${mayBeAbsent ? ' | undefined' : ''}`;
  return [
    ...docComment([`The row of \`${target.description.name}\` that \`${name}\` refers to.`]),
    ...block(
      `${propertyName(accessorName(name))}${signature} {`,
      [`return this.referenced${mayBeAbsent ? '' : 'OrThrow'}(${quote(name)}, row);`],
      '}',
    ),
  ];
}
