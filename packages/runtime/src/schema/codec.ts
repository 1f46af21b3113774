import type { PlainObject } from './objects.js';

/** Converts between a type of the user's and a value that can be stored. Neither function sees a missing value. */
export interface Codec<Value = unknown, Stored = unknown> {
  encode(value: Value): Stored;
  decode(stored: Stored): Value;
}

const STORED = Symbol('stored fields');

/** The fields of a row that has codecs, with those fields encoded. */
export function storedFields(row: object): PlainObject {
  return (row as { [STORED]: PlainObject })[STORED];
}

/**
 * Makes the rows of a table that has codecs. Freezing cannot protect an arbitrary object, so such a row keeps the
 * encoded value, and its property decodes a new object at each read.
 */
export function codecRowMaker(
  prototype: object,
  names: readonly string[],
  codecs: ReadonlyMap<string, Codec>,
): (fields: PlainObject) => object {
  const getters = new Map<string, PropertyDescriptor>();
  for (const [name, codec] of codecs) {
    getters.set(name, {
      enumerable: true,
      get(this: object): unknown {
        const stored = storedFields(this)[name];
        return stored === null || stored === undefined ? stored : codec.decode(stored);
      },
    });
  }
  return (fields) => {
    const row: PlainObject = Object.create(prototype);
    for (const name of names) {
      const getter = getters.get(name);
      if (getter === undefined) row[name] = fields[name];
      else Object.defineProperty(row, name, getter);
    }
    return Object.defineProperty(row, STORED, { value: Object.freeze(fields) });
  };
}
