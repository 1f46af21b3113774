import { sameBytes } from '#platform';
import type { PlainObject } from './objects.js';

/** Deep equality of checked values. Order does not count in objects, Maps and Sets, nor do undefined properties. */
export function valuesEqual(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  if (Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false;
  if (a instanceof Date) return Object.is(a.getTime(), (b as Date).getTime());
  if (a instanceof Uint8Array) return sameBytes(a, b as Uint8Array);
  if (Array.isArray(a)) {
    const other = b as unknown[];
    return a.length === other.length && a.every((item, i) => valuesEqual(item, other[i]));
  }
  if (a instanceof Map || a instanceof Set) return collectionsEqual(a, b as Collection);
  return covers(a as PlainObject, b as PlainObject) && definedCount(a) === definedCount(b);
}

type Collection = Map<unknown, unknown> | Set<unknown>;

function collectionsEqual(a: Collection, b: Collection): boolean {
  if (a.size !== b.size) return false;
  // Keys that are objects cannot be looked up, so they are paired off by comparison.
  const unpaired = [...b.entries()].filter(([key]) => typeof key === 'object');
  for (const [key, value] of a.entries()) {
    if (typeof key === 'object') {
      const at = unpaired.findIndex(
        ([otherKey, other]) => valuesEqual(key, otherKey) && valuesEqual(value, other),
      );
      if (at < 0) return false;
      unpaired.splice(at, 1);
    } else if (!b.has(key) || (b instanceof Map && !valuesEqual(value, b.get(key)))) {
      return false;
    }
  }
  return true;
}

function covers(a: PlainObject, b: PlainObject): boolean {
  return Object.keys(a).every((name) => valuesEqual(a[name], Object.hasOwn(b, name) ? b[name] : undefined));
}

function definedCount(object: object): number {
  return Object.values(object).filter((value) => value !== undefined).length;
}
