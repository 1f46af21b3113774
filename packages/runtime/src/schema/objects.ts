import { types } from 'node:util';

export type PlainObject = Record<string, unknown>;

/** An object literal or a null-prototype object, from any realm: Jest runs tests in one of their own. */
export function isPlainObject(value: unknown): value is PlainObject {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null;
}

export function isDate(value: unknown): value is Date {
  return typeof value === 'object' && types.isDate(value);
}

/** From any realm, or behind a proxy that says what it is, as Vue's does. */
export function isMap(value: object): value is ReadonlyMap<unknown, unknown> {
  return types.isMap(value) || tagOf(value) === 'Map';
}

export function isSet(value: object): value is ReadonlySet<unknown> {
  return types.isSet(value) || tagOf(value) === 'Set';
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

/** NaN for what is no valid date. Where a date is expected, this is faster than `isDate`, which calls into Node. */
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
  if (types.isPromise(value)) value.catch(() => {});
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
