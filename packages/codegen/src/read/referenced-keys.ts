// Which unique key of the other model a foreign key holds.

import type { FieldDescription } from '@rowdex/runtime';
import { keyOf, type ModelInfo } from '../model-info.js';

export interface KeyOrFault {
  readonly key?: readonly string[] | undefined;
  readonly fault?: readonly [message: string, remedy: string];
}

function canHold(field: FieldDescription, part: FieldDescription | undefined): boolean {
  const own = keyOf(field);
  return own?.multiple === false && own.kind === (part && keyOf(part)?.kind) && !field.caseInsensitive;
}

/** For `@References`. */
export function primaryKeyFor(
  field: FieldDescription,
  { className, description, indexes }: ModelInfo,
): KeyOrFault {
  const [key, ...more] = indexes[0]?.fields.map((part) => part.description) ?? [];
  if (description.kind !== undefined)
    return {
      fault: [
        `${className} cannot be referred to.`,
        'A bag has no unique primary key. Give it a generated one instead.',
      ],
    };
  if (more.length > 0)
    return {
      fault: [
        `${className} cannot be referred to by one field.`,
        'Declare a reference of several fields, with @Table({ references }).',
      ],
    };
  if (canHold(field, key)) return {};
  const remedy = `Make it one ${(key && keyOf(key)?.kind) ?? 'key'}, compared in its own case.`;
  return { fault: [`${field.name} cannot hold a key of ${className}.`, remedy] };
}

/** For a reference of `@Table`. Where it names no key and several fit, the names of the fields decide, or else the primary key wins. */
export function keyFor(
  name: string,
  fields: readonly FieldDescription[],
  given: readonly string[] | undefined,
  target: ModelInfo,
): KeyOrFault {
  const keys = keysOf(target);
  const namesOf = (key: readonly FieldDescription[]): string[] => key.map((part) => part.name);
  const isNamed = (key: readonly FieldDescription[]): boolean =>
    fields.every((field, i) =>
      field.name.toLowerCase().endsWith((key[i] as FieldDescription).name.toLowerCase()),
    );
  const isShuffled = (key: readonly FieldDescription[]): boolean =>
    !isNamed(key) && fields.some((field, i) => key.some((part, at) => part.name === field.name && at !== i));
  const fitting = keys
    .filter((key) => key.length === fields.length && fields.every((field, i) => canHold(field, key[i])))
    .filter((key) => (given ? JSON.stringify(namesOf(key)) === JSON.stringify(given) : !isShuffled(key)));
  const key =
    fitting.find(isNamed) ?? (fitting.length === 1 || fitting[0] === keys[0] ? fitting[0] : undefined);
  if (key) return { key: namesOf(key) };
  const listed = keys.map((each) => `[${namesOf(each).join(', ')}]`).join(' and ');
  if (fitting.length > 0)
    return {
      fault: [`Several keys of ${target.className} fit ${name}.`, `Name one with \`key\`. It has ${listed}.`],
    };
  const rule =
    'A key must be unique and whole, and have the types of the fields, in their order and their own case.';
  return { fault: [`No key of ${target.className} fits ${name}.`, `${rule} It has ${listed || 'none'}.`] };
}

/** Those that can be referred to. The primary key comes first. */
function keysOf({ description, indexes }: ModelInfo): FieldDescription[][] {
  const isPlain = (part: FieldDescription): boolean =>
    description.fields.includes(part) && canHold(part, part);
  return (description.kind ? [] : indexes)
    .filter(({ unique, where }) => unique && !where)
    .map(({ fields }) => fields.map((part) => part.description))
    .filter((key) => key.every(isPlain));
}
