// Values and types as they appear in error messages.

import type { ValueType } from '../schema/description.js';
import { isDate } from './objects.js';

const LONGEST_TEXT = 60;
const MOST_ITEMS = 8;

/** Short, and safe to print: control characters are escaped, and no code of the value's runs. */
export function showValue(value: unknown, nested = false): string {
  if (typeof value === 'string') return showText(value);
  if (typeof value === 'bigint') return `${shorten(String(value))}n`;
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'symbol') return 'a symbol';
  if (typeof value !== 'object' || value === null) return String(value);
  if (isDate(value)) return Number.isNaN(value.getTime()) ? 'an invalid Date' : value.toISOString();
  if (Array.isArray(value))
    return nested ? 'an array' : `[${showList(value, (item) => showValue(item, true), ', ')}]`;
  const className: unknown = Object.getPrototypeOf(value)?.constructor?.name;
  return typeof className === 'string' && className !== 'Object' && className !== ''
    ? `an instance of ${className}`
    : 'an object';
}

export function showType(type: ValueType): string {
  if (type === 'date') return 'Date';
  if (type === 'bytes') return 'Uint8Array';
  if (typeof type === 'string') return type;
  switch (type.kind) {
    case 'enum': {
      const names = new Map<unknown, string>(
        Object.entries(type.members ?? {}).map(([name, n]) => [n, `${name} = `]),
      );
      return showList(type.values, (value) => (names.get(value) ?? '') + showValue(value), ' | ');
    }
    case 'union':
      return showList(type.of, showType, ' | ');
    case 'array':
      return typeof type.of === 'string' ? `${showType(type.of)}[]` : `Array<${showType(type.of)}>`;
    case 'set':
      return `Set<${showType(type.of)}>`;
    case 'map':
      return `Map<${showType(type.key)}, ${showType(type.of)}>`;
    case 'named':
      return type.name;
    case 'tuple': {
      const items = type.items.map((item, i) => showType(item) + (i >= (type.required ?? i + 1) ? '?' : ''));
      if (type.rest !== undefined) items.push(`...${showType({ kind: 'array', of: type.rest })}`);
      return `[${[...items, ...(type.last ?? []).map(showType)].join(', ')}]`;
    }
    case 'object': {
      const members = Object.entries(type.fields).map(
        ([name, member]) => `${name}${type.optional?.includes(name) ? '?' : ''}: ${showType(member)}`,
      );
      if (type.rest !== undefined) members.push(`[key: string]: ${showType(type.rest)}`);
      return `{ ${showList(members, String, '; ')} }`;
    }
  }
}

/** `.name`, or `["a b"]` where that would not be valid JavaScript. */
export function showProperty(name: string): string {
  return /^[A-Za-z_$][\w$]{0,59}$/.test(name) ? `.${name}` : `[${showText(name)}]`;
}

export function messageOf(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return typeof message === 'string' ? message : showValue(error);
}

function showText(text: string): string {
  return JSON.stringify(shorten(text)).replace(
    /[\p{Cc}\p{Bidi_Control}]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function shorten(text: string): string {
  return text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}...` : text;
}

function showList<T>(items: readonly T[], show: (item: T) => string, separator: string): string {
  const shown = Array.from(items.slice(0, MOST_ITEMS), (item) => show(item));
  return (items.length > MOST_ITEMS ? [...shown, '...'] : shown).join(separator);
}
