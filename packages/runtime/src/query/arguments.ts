// Checks for the parts of a query that are not values of a field.
import { RowdexError } from '../errors.js';
import type { Field } from '../schema/field.js';
import type { Model } from '../schema/model.js';
import { isPlainObject, type PlainObject } from '../schema/objects.js';
import { showValue } from '../schema/show.js';

export function invalidQuery(model: Model, message: string, field?: string): RowdexError {
  return new RowdexError('INVALID_QUERY', message, { table: model.name, field });
}

export function fieldNamed(model: Model, name: unknown): Field {
  const field = model.fields.get(name as string);
  if (field === undefined)
    throw invalidQuery(model, model.unknownField(name), typeof name === 'string' ? name : undefined);
  return field;
}

export function fieldsNamed(model: Model, option: string, names: unknown): Field[] {
  if (Array.isArray(names)) return Array.from(new Set(names), (name) => fieldNamed(model, name));
  throw invalidQuery(model, `${option} must be an array of field names, but is ${showValue(names)}.`);
}

const NO_OPTIONS: PlainObject = {};

export function optionsAmong(model: Model, options: unknown, known: readonly string[]): PlainObject {
  if (options === undefined) return NO_OPTIONS;
  if (!isPlainObject(options)) {
    throw invalidQuery(
      model,
      `Expected an object with any of ${known.join(', ')}, but got ${showValue(options)}.`,
    );
  }
  for (const name in options) {
    if (known.includes(name)) continue;
    const hint =
      model.fields.has(name) && known.includes('where') ? ' A condition on a field goes under "where".' : '';
    throw invalidQuery(model, `${showValue(name)} is not one of ${known.join(', ')}.${hint}`);
  }
  return options;
}

export function countOption(model: Model, name: string, value: unknown, fallback: number): number {
  if (value === undefined) return fallback;
  if (typeof value === 'number' && value >= 0 && Math.floor(value) === value) return value;
  throw invalidQuery(model, `${name} must be a whole number from 0, but is ${showValue(value)}.`);
}

export function flagOption(model: Model, name: string, value: unknown, fallback: boolean): boolean {
  if (value === undefined) return fallback;
  if (typeof value === 'boolean') return value;
  throw invalidQuery(model, `${name} must be true or false, but is ${showValue(value)}.`);
}
