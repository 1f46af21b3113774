// The names that generated code takes from a model's.
import { type IndexDescription, nameOfIndex } from '@rowdex/runtime/tools';
import type { IndexInfo } from './model-info.js';

/** Those that a model can take its decorators from. */
export const RUNTIME_PACKAGES: readonly string[] = ['@rowdex/runtime', 'rowdex'];

const OBJECT_MEMBERS = Object.getOwnPropertyNames(Object.prototype);

/**
 * Members of a database, which no table may hide. A `then` would make it look like a promise. `sync` is left out, since
 * programs have tables of that name: only followers and replicas, which need the method, refuse one.
 */
export const RESERVED_TABLE_NAMES: readonly string[] = [
  ...[
    'backup',
    'close',
    'compact',
    'info',
    'isOpen',
    'restore',
    'save',
    'subscribe',
    'then',
    'transaction',
    'verify',
  ],
  ...OBJECT_MEMBERS,
];

/** Filters use the first three, and every input object would seem to have the rest. */
export const RESERVED_FIELD_NAMES: readonly string[] = ['AND', 'OR', 'NOT', ...OBJECT_MEMBERS];

export function lowerFirst(name: string): string {
  return name.replace(/^./u, (first) => first.toLowerCase());
}

export function upperFirst(name: string): string {
  return name.replace(/^./u, (first) => first.toUpperCase());
}

/** `order-item.repository` for `OrderItem`. */
export function moduleName(className: string): string {
  const words = className
    .replace(/([\p{Ll}\p{N}])(\p{Lu})/gu, '$1-$2')
    .replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, '$1-$2');
  return `${words.toLowerCase()}.repository`;
}

/** `FirstName` for `firstName` and `first_name`. Empty if the name has no letter or digit. */
export function pascalCase(name: string): string {
  return name
    .split(/[\P{ID_Continue}_]+/u)
    .map(upperFirst)
    .join('');
}

/** What follows `findBy`. */
export function methodSuffix({ fields, name }: IndexInfo): string {
  return name !== undefined
    ? pascalCase(name)
    : fields.map(({ description }) => pascalCase(description.name)).join('And');
}

/** The runtime's name for an index. */
export function indexName(index: IndexInfo): string {
  return nameOfIndex(descriptionOfIndex(index));
}

export function descriptionOfIndex({ fields, unique, name, where }: IndexInfo): IndexDescription {
  const names = fields.map(({ description }) => description.name);
  return { fields: names, ...(unique && { unique }), ...(name && { name }), ...(where && { where }) };
}

export function isIdentifier(name: string): boolean {
  return /^[\p{ID_Start}$_][\p{ID_Continue}$]*$/u.test(name);
}

const KEY_SUFFIX = /(?<=.)(_?(Id|ID|Code)|_(id|code))$/;

/** `countryOf` for the fields `country`, `countryId` and `country_code`, and for a reference of `@Table` named `country`. */
export function accessorName({ name, isOnField }: { name: string; isOnField: boolean }): string {
  return `${lowerFirst(pascalCase(isOnField ? relationName(name) : name))}Of`;
}

/** `country` for the same three. */
export function relationName(field: string): string {
  return field.replace(KEY_SUFFIX, '');
}
