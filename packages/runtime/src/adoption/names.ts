// The names that models may have, and those that follow from them.
import { REPLICA_MEMBERS } from '../replica/replica.js';
import { camelCase } from './words.js';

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

/** `FirstName` for `firstName` and `first_name`. Empty if the name has no letter or digit. */
export function pascalCase(name: string): string {
  return name
    .split(/[\P{ID_Continue}_]+/u)
    .map(upperFirst)
    .join('');
}

const KEY_SUFFIX = /(?<=.)(_?(Id|ID|Code)|_(id|code))$/;

/** `country` for the fields `country`, `countryId` and `country_code`. */
export function relationName(field: string): string {
  return field.replace(KEY_SUFFIX, '');
}

/** Whether every kind of database can have a table of this name. */
export function isTableName(name: string): boolean {
  return (
    /^\p{ID_Start}\p{ID_Continue}*$/u.test(name) &&
    ![...RESERVED_TABLE_NAMES, ...REPLICA_MEMBERS].includes(name)
  );
}

/** No two differ only in case, since each names files. A title that is a name already keeps it. */
export function tableNames(titles: readonly string[], existing: readonly string[] = []): string[] {
  const taken = new Names(existing);
  const wishes = titles.map((title) => {
    const name = camelCase(title) || 'rows';
    return isTableName(name) ? name : /^\p{ID_Start}/u.test(name) ? `${name}Rows` : `table${name}`;
  });
  const kept = wishes.map((wish, i) => wish === titles[i] && taken.isFree(wish) && taken.take(wish));
  return wishes.map((wish, i) => kept[i] || taken.take(wish));
}

/** Names of which no two may differ only in case or underscores. */
export class Names {
  readonly #taken: Set<string>;

  constructor(taken: readonly string[]) {
    this.#taken = new Set(taken.map(folded));
  }

  isFree(name: string): boolean {
    return !this.#taken.has(folded(name));
  }

  /** The first wish that is free, or else the last with a number. */
  take(...wishes: string[]): string {
    const last = wishes.at(-1) as string;
    let name = wishes.find((wish) => this.isFree(wish)) ?? last;
    for (let count = 2; !this.isFree(name); count++) name = `${last}${count}`;
    this.#taken.add(folded(name));
    return name;
  }
}

function folded(name: string): string {
  return pascalCase(name).toLowerCase();
}
