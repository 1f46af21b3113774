import { type FieldInfo, keyOf, type ModelInfo } from '../model-info.js';
import { quote } from './text.js';

/** Names that generated modules use for something else. */
const NEEDED_NAMES = ['rowdex', 'Date', 'NonNullable', 'Pick', 'ReadonlySet'];

/** What a generated module calls the model's class. */
export function localName({ className, referenced, relations }: ModelInfo): string {
  const imported = [
    ...referenced.map((target) => `${target}Row`),
    ...relations.map(({ target }) => `${target}Types`),
  ];
  return [...NEEDED_NAMES, ...imported].includes(className) ? `${className}Model` : className;
}

/** The type of a field as a row holds it. Types that would need an import are read off the class. */
export function fieldType(model: ModelInfo, { description, plainType }: FieldInfo): string {
  if (plainType === 'unknown') return plainType;
  const missing = (description.nullable ? ' | null' : '') + (description.optional ? ' | undefined' : '');
  const declared = `${localName(model)}[${quote(description.name)}]`;
  if (description.decimal) return `rowdex.Decimal${plainType ? '' : ` & ${declared}`}${missing}`;
  if (plainType !== undefined) return plainType + missing;
  return description.codec || description.type === 'bytes' || keyOf(description)?.multiple === false
    ? declared
    : `rowdex.Immutable<${declared}>`;
}

/** The type of a key of an indexed field. */
export function keyType(model: ModelInfo, field: FieldInfo): string {
  const { description, plainType, plainItemType } = field;
  if (field.isPath) return `NonNullable<rowdex.At<${model.className}Fields, ${quote(description.name)}>>`;
  const declared = `${localName(model)}[${quote(description.name)}]`;
  if (keyOf(description)?.multiple) return plainItemType ?? `rowdex.ItemOf<${declared}>`;
  return plainType ?? (description.optional || description.nullable ? `NonNullable<${declared}>` : declared);
}

/** The type of the end of a range, which need not be a member of an enum or carry a brand. */
export function boundType({ description }: FieldInfo): string {
  const kind = keyOf(description)?.kind as string;
  return kind === 'date' ? 'Date' : kind === 'decimal' ? 'string' : kind;
}
