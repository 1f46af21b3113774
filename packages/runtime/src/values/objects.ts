export type PlainObject = Record<string, unknown>;

/** An object literal or a null-prototype object, from any realm: Jest runs tests in one of their own. */
export function isPlainObject(value: unknown): value is PlainObject {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** The prototypes of an instance's class and base classes, without `Object`'s. */
export function classPrototypesOf(object: object): object[] {
  const prototype: object | null = Object.getPrototypeOf(object);
  return prototype === null || Object.getPrototypeOf(prototype) === null
    ? []
    : [prototype, ...classPrototypesOf(prototype)];
}

/**
 * An instance of a class that keeps its data in properties, as a DTO does. One that has methods counts only if it has
 * properties too, since it may keep everything private.
 */
export function isDataInstance(value: unknown): value is PlainObject {
  if (kindOf(value) !== '[object Object]' || isPlainObject(value) || isIterable(value) || isThenable(value))
    return false;
  // A proxy of a date looks like this too.
  return (
    !(value instanceof Date) && (!hasMethods(value as object) || Object.keys(value as object).length > 0)
  );
}

/** The names of those that it inherits from its class. */
export function gettersOf(object: object): Set<string> {
  const names = new Set<string>();
  for (const prototype of classPrototypesOf(object))
    for (const name of Object.getOwnPropertyNames(prototype))
      if (Object.getOwnPropertyDescriptor(prototype, name)?.get && !Object.hasOwn(object, name))
        names.add(name);
  return names;
}

/** Getters count. */
export function hasMethods(object: object): boolean {
  return classPrototypesOf(object).some((prototype) =>
    Reflect.ownKeys(prototype).some((name) => name !== 'constructor'),
  );
}

/** A DTO as a plain object, without the fields that it declares and has not been given. Any other value as it is. */
export function withoutClass(value: unknown): unknown {
  if (typeof value !== 'object' || isPlainObject(value) || !isDataInstance(value)) return value;
  return Object.fromEntries(
    [...Object.keys(value), ...gettersOf(value)]
      .map((name) => [name, value[name]])
      .filter(([, member]) => member !== undefined),
  );
}

export function isDate(value: unknown): value is Date {
  if (!(value instanceof Date) && kindOf(value) !== '[object Date]') return false;
  try {
    // A proxy of a date, or an object that only inherits from one, fails here.
    Date.prototype.getTime.call(value);
    return true;
  } catch {
    return false;
  }
}

function kindOf(value: unknown): string {
  return Object.prototype.toString.call(value);
}

const typedArrayName = Object.getOwnPropertyDescriptor(
  Object.getPrototypeOf(Uint8Array.prototype),
  Symbol.toStringTag,
)?.get as () => string | undefined;

export function isBytes(value: unknown): value is Uint8Array {
  return typedArrayName.call(value) === 'Uint8Array';
}

/** Whether calling it only starts something: it is `async`, or a generator. */
export function returnsLater(work: object): boolean {
  return /^(Async|Generator)/.test(String(tagOf(work)));
}

/** From any realm, or behind a proxy that says what it is, as Vue's does. */
export function isMap(value: object): value is ReadonlyMap<unknown, unknown> {
  return value instanceof Map || tagOf(value) === 'Map';
}

export function isSet(value: object): value is ReadonlySet<unknown> {
  return value instanceof Set || tagOf(value) === 'Set';
}

function tagOf(value: object): unknown {
  return (value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
}

/** Whether its buffer has been transferred, which leaves it looking empty. */
export function isDetached(bytes: Uint8Array): boolean {
  try {
    if (bytes.length === 0) bytes.at(0);
    return false;
  } catch {
    return true;
  }
}

/** NaN for what is no valid date. */
export function timeOf(value: unknown): number {
  try {
    // Only a real date passes this. A subclass may then give another time, as it does when it is stored.
    Date.prototype.getTime.call(value);
    return (value as Date).getTime();
  } catch {
    return Number.NaN;
  }
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === 'object' && value !== null && typeof (value as PlainObject).then === 'function';
}

/** As `isThenable`, for a caller that will throw instead. Nobody else could handle the rejection, so this does. */
export function isUnwantedPromise(value: unknown): boolean {
  if (!isThenable(value)) return false;
  // Calling the `then` of a query builder would run its query.
  if (tagOf(value) === 'Promise') value.then(undefined, () => {});
  return true;
}

export function isIterable(value: unknown): value is Iterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.iterator in value;
}

/** Assignment that treats `__proto__`, and names on a frozen `Object.prototype`, like any other. */
export function setOwn(target: PlainObject, name: string, value: unknown): void {
  if (name in Object.prototype) {
    Object.defineProperty(target, name, { value, enumerable: true, writable: true, configurable: true });
  } else {
    target[name] = value;
  }
}
