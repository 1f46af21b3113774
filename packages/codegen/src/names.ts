// The names that generated code takes from a model's.
import {
  type IndexDescription,
  lowerFirst,
  nameOfIndex,
  pascalCase,
  relationName,
} from '@rowdex/runtime/tools';
import type { IndexInfo } from './model-info.js';

export {
  lowerFirst,
  pascalCase,
  RESERVED_FIELD_NAMES,
  RESERVED_TABLE_NAMES,
  relationName,
  upperFirst,
} from '@rowdex/runtime/tools';

/** Those that a model can take its decorators from. */
export const RUNTIME_PACKAGES: readonly string[] = ['@rowdex/runtime', 'rowdex'];

/** `order-item.repository` for `OrderItem`. */
export function moduleName(className: string): string {
  const words = className
    .replace(/([\p{Ll}\p{N}])(\p{Lu})/gu, '$1-$2')
    .replace(/(\p{Lu})(\p{Lu}\p{Ll})/gu, '$1-$2');
  return `${words.toLowerCase()}.repository`;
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

/** `countryOf` for the fields `country`, `countryId` and `country_code`, and for a reference of `@Table` named `country`. */
export function accessorName({ name, isOnField }: { name: string; isOnField: boolean }): string {
  return `${lowerFirst(pascalCase(isOnField ? relationName(name) : name))}Of`;
}
