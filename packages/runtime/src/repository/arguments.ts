import { RowdexError } from '../errors.js';
import type { Model } from '../model/model.js';
import { invalidQuery } from '../query/arguments.js';
import { isIterable } from '../values/objects.js';
import { showValue } from '../values/show.js';

export function listArgument(model: Model, items: unknown, what: 'rows' | 'keys'): readonly unknown[] {
  if (isIterable(items)) return Array.from(items);
  const message = `Expected an array of ${what} of ${model.name}, but got ${showValue(items)}.`;
  throw what === 'keys'
    ? invalidQuery(model, message)
    : new RowdexError('INVALID_VALUE', message, { table: model.name });
}
