import { RowdexError } from '../errors.js';
import { gettersOf, isBytes, isDate, isMap, isSet, type PlainObject, setOwn } from './objects.js';
import { showValue } from './show.js';

type Method = (...args: never[]) => unknown;

/** What `toPlain` makes of a `T`: changeable all the way down, and without methods. */
export type Plain<T> = unknown extends T
  ? unknown
  : T extends string | number | bigint | boolean | symbol | null | undefined | Date | Method
    ? T
    : T extends Uint8Array
      ? Uint8Array
      : T extends ReadonlyMap<infer Key, infer Value>
        ? Map<Plain<Key>, Plain<Value>>
        : T extends ReadonlySet<infer Item>
          ? Set<Plain<Item>>
          : T extends ReadonlyArray<infer Item>
            ? Item[] extends T
              ? Plain<Item>[]
              : { -readonly [Position in keyof T]: Plain<T[Position]> }
            : T extends { toJSON(): infer Json }
              ? Plain<Json>
              : {
                  -readonly [Name in keyof T as Name extends symbol
                    ? never
                    : T[Name] extends Method
                      ? never
                      : Name]: Plain<T[Name]>;
                };

/**
 * A deep copy of rows, pages or anything that holds them, made of plain objects, arrays, Dates, Maps, Sets and Uint8Arrays.
 * React's client components and serialisers such as devalue take only those. A getter's value becomes a property, methods
 * are left out, and an object with a `toJSON` method becomes what that returns.
 *
 * @example
 * return <Profile user={toPlain(db.users.getOrThrow(id))} />;
 */
export function toPlain<T>(value: T): Plain<T> {
  return copyOf(value, new Map(), 0) as Plain<T>;
}

const MAX_GETTERS_DEEP = 100;

/** `copies` keeps what is shared, or circular, as it is. */
function copyOf(value: unknown, copies: Map<object, unknown>, getters: number): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (copies.has(value)) return copies.get(value);
  const inner = (part: unknown): unknown => copyOf(part, copies, getters);
  const noted = <Copy>(copy: Copy): Copy => {
    copies.set(value, copy);
    return copy;
  };
  if (isDate(value)) return noted(new Date(value.getTime()));
  if (isBytes(value)) return noted(new Uint8Array(value));
  if (Array.isArray(value)) {
    const items = noted<unknown[]>([]);
    for (const item of value) items.push(inner(item));
    return items;
  }
  if (isSet(value)) {
    const items = noted(new Set());
    for (const item of value) items.add(inner(item));
    return items;
  }
  if (isMap(value)) {
    const entries = noted(new Map());
    for (const [key, item] of value) entries.set(inner(key), inner(item));
    return entries;
  }
  const members = value as PlainObject;
  const json = typeof members.toJSON === 'function' ? members.toJSON() : value;
  if (json !== value) return noted(inner(json));
  if (value instanceof RegExp) return noted(new RegExp(value));
  if (ArrayBuffer.isView(value) && 'slice' in value) return noted((value as Int32Array).slice());
  if (value instanceof Error)
    return noted({ ...(inner({ ...value }) as object), name: value.name, message: value.message });
  // Its contents are not in its properties.
  if (
    Symbol.toStringTag in value ||
    typeof members.then === 'function' ||
    (Symbol.iterator in value && 'next' in value)
  )
    throw new RowdexError(
      'INVALID_VALUE',
      `toPlain cannot copy ${showValue(value)}. Await a promise, and spread an iterator into an array.`,
    );
  const copy = noted<PlainObject>({});
  for (const name of Object.keys(members)) {
    const member = members[name];
    if (typeof member !== 'function') setOwn(copy, name, inner(member));
  }
  for (const name of gettersOf(value)) {
    if (getters >= MAX_GETTERS_DEEP)
      throw new RowdexError(
        'LIMIT_EXCEEDED',
        `toPlain stopped at the getter ${name}, which gives new objects without end. Make it a method.`,
      );
    const member = members[name];
    if (typeof member !== 'function') setOwn(copy, name, copyOf(member, copies, getters + 1));
  }
  return copy;
}
