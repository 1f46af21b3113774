import {
  allFieldsOf,
  type FieldDescription,
  type NamedTypes,
  referencesIn,
  resolveType,
  type TableDescription,
  type ValueType,
} from '../schema/description.js';
import { breachFinder } from '../values/constraints.js';
import { isSoundSize } from '../values/decimal.js';
import { pathIn } from './paths.js';

const SIMPLE_TYPES = [
  'string',
  'number',
  'bigint',
  'boolean',
  'date',
  'bytes',
  'null',
  'undefined',
  'unknown',
];

/** Whether a description that was read from a file is one that the rest of the code can rely on. May throw instead. */
export function isSoundDescription(description: TableDescription): boolean {
  const { name, version = 1, primaryKey, indexes, types } = description;
  const fields = allFieldsOf(description);
  const names = new Set(fields.map((field) => field.name));
  const areFields = (list: readonly string[]): boolean =>
    list.length > 0 && list.every((field) => description.fields.some((stored) => stored.name === field));
  return (
    [name, ...names].every((text) => typeof text === 'string') &&
    Number.isSafeInteger(version) &&
    names.size === fields.length &&
    areFields(primaryKey.fields) &&
    fields.every(hasSoundRules) &&
    referencesIn(description).every((reference) => areFields(reference.fields)) &&
    [...fields.map((field) => field.type), ...Object.values(types ?? {})].every((type) =>
      isSoundType(type, types),
    ) &&
    indexes.every(
      (index) =>
        index.fields.length > 0 &&
        index.fields.every((field) => names.has(field) || pathIn(description, field)),
    )
  );
}

function hasSoundRules(field: FieldDescription): boolean {
  const { type, decimal } = field;
  breachFinder(field);
  return decimal === undefined || (type === 'string' && isSoundSize(decimal));
}

function isSoundType(type: ValueType, named: NamedTypes | undefined): boolean {
  const all = (parts: readonly ValueType[]): boolean => parts.every((part) => isSoundType(part, named));
  const kindOf = (part: ValueType): string => (typeof part === 'string' ? part : part.kind);
  if (typeof type === 'string') return SIMPLE_TYPES.includes(type);
  switch (type.kind) {
    case 'enum':
      return type.values.every((value) => typeof value !== 'object');
    case 'array':
    case 'set':
      return all([type.of]);
    case 'map':
      return all([type.key, type.of]);
    // Neither may lead back to itself without passing through a container.
    case 'union':
      return all(type.of) && type.of.every((member) => kindOf(resolveType(member, named)) !== 'union');
    case 'named':
      return Object.hasOwn(named ?? {}, type.name) && kindOf(resolveType(type, named)) !== 'named';
    case 'tuple':
      return all([...type.items, ...(type.last ?? []), type.rest ?? 'unknown']);
    case 'object':
      return (
        all([...Object.values(type.fields), type.rest ?? 'unknown']) && Array.isArray(type.optional ?? [])
      );
    default:
      return false;
  }
}
