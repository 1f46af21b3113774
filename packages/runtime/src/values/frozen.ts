// Object.freeze does not stop a Date, Map or Set from changing, so rows hold these subclasses instead.

class FrozenDate extends Date {}
class FrozenMap<K, V> extends Map<K, V> {}
class FrozenSet<T> extends Set<T> {}

function disarm(prototype: object, original: { readonly name: string }, mutators: readonly string[]): void {
  const refuse = (): never => {
    throw new TypeError(
      `This ${original.name} belongs to a stored row and cannot change. Copy it with new ${original.name}(value).`,
    );
  };
  for (const name of mutators) Object.defineProperty(prototype, name, { value: refuse });
  // Libraries that copy with `new value.constructor(value)` get an ordinary value, and strict equality sees one.
  Object.defineProperty(prototype, 'constructor', { value: original });
}

const dateSetters = Object.getOwnPropertyNames(Date.prototype).filter((name) => name.startsWith('set'));
disarm(FrozenDate.prototype, Date, dateSetters);
disarm(FrozenMap.prototype, Map, ['set', 'delete', 'clear', 'getOrInsert', 'getOrInsertComputed']);
disarm(FrozenSet.prototype, Set, ['add', 'delete', 'clear']);

export function frozenDate(time: number): Date {
  return Object.freeze(new FrozenDate(time));
}

/** Makes an ordinary Map, which nothing else refers to, immutable. */
export function freezeMap<K, V>(map: Map<K, V>): ReadonlyMap<K, V> {
  return Object.freeze(Object.setPrototypeOf(map, FrozenMap.prototype));
}

/** Makes an ordinary Set, which nothing else refers to, immutable. */
export function freezeSet<T>(set: Set<T>): ReadonlySet<T> {
  return Object.freeze(Object.setPrototypeOf(set, FrozenSet.prototype));
}
