// Checks for the parts of a query that are not values of a field.

import { RowdexError } from '../errors.js';
import type { Field } from '../model/field.js';
import type { Reference } from '../model/field-set.js';
import type { KeyShape } from '../model/key-shape.js';
import type { Model } from '../model/model.js';
import { isPlainObject, type PlainObject, withoutClass } from '../values/objects.js';
import { showValue } from '../values/show.js';

export function invalidQuery(model: Model, message: string, field?: string): RowdexError {
  return new RowdexError('INVALID_QUERY', message, { table: model.name, field });
}

export function fieldNamed(model: Model, name: unknown): Field {
  return model.fields.named(name) ?? refuseField(model, name);
}

/** A field, or a path into one. */
export function fieldAt(model: Model, name: unknown): Field {
  return model.fields.at(name) ?? refuseField(model, name);
}

function refuseField(model: Model, name: unknown): never {
  if (typeof name !== 'string') throw invalidQuery(model, model.unknownField(name));
  const root = model.fields.get(name.split('.', 1)[0] as string);
  if (root === undefined)
    throw invalidQuery(model, model.unknownField(name) + relationHint(model, name), name);
  const problem = model.fields.at(name)
    ? 'is taken whole here, so leave out the path'
    : `is ${root.typeText}, which has no`;
  throw root.error('INVALID_QUERY', `${problem} ${showValue(name.slice(root.name.length + 1))}.`);
}

/** For the ways to write a relation that are right in other parts of a query. */
function relationHint({ relations }: Model, name: string): string {
  const counted = name === '_count' && [...relations.values()].find(({ isToMany }) => isToMany);
  if (counted)
    return ` In a filter or an order, _count goes under its relation, as in { ${counted.name}: { _count: ... } }.`;
  const relation = name.includes('.') && relations.get(name.split('.', 1)[0] as string);
  if (!relation) return '';
  const filter = `{ ${relation.name}: { ${relation.isToMany ? 'some' : 'is'}: { ... } } }`;
  return ` Only a report's groups and figures take a path through a relation. Elsewhere nest it, as in the filter ${filter}.`;
}

export function fieldsNamed(model: Model, option: string, names: unknown, find = fieldNamed): Field[] {
  if (Array.isArray(names)) return Array.from(new Set(names), (name) => find(model, name));
  throw invalidQuery(model, `${option} must be an array of field names, but is ${showValue(names)}.`);
}

const NO_OPTIONS: PlainObject = {};

export function optionsAmong(model: Model, given: unknown, known: readonly string[]): PlainObject {
  if (given === undefined) return NO_OPTIONS;
  const options = withoutClass(given);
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

/** A reference, and the key that a caller's row has in it, unless that is missing. */
export function readReference(
  model: Model,
  name: unknown,
  row: unknown,
): { reference: Reference; value: unknown } {
  const reference = model.fields.references.find((each) => each.name === name) ?? refuseField(model, name);
  if (typeof row !== 'object' || row === null)
    throw invalidQuery(model, `Expected a row of ${model.name}, but got ${showValue(row)}.`);
  const { own } = reference;
  return { reference, value: own.parts.some((part) => part.isMissing(row)) ? undefined : own.valueIn(row) };
}

/** The index of the key that a reference holds. */
export function shapeFor(parent: Model, { key }: Reference): KeyShape {
  const isIt = ({ fields, unique, coverage }: KeyShape): boolean =>
    unique && !coverage && fields.length === key?.length && fields.every(({ name }, i) => name === key[i]);
  return (key && parent.indexes.find(isIt)) || parent.primaryKey;
}

const FIND_OPTIONS = ['limit', 'reverse'];
const RANGE_OPTIONS = ['minInclusive', 'maxInclusive', ...FIND_OPTIONS];

interface CheckedFindOptions {
  readonly limit: number;
  readonly reverse: boolean;
  readonly includeFrom: boolean;
  readonly includeTo: boolean;
}

const DEFAULTS: CheckedFindOptions = {
  limit: Number.POSITIVE_INFINITY,
  reverse: false,
  includeFrom: true,
  includeTo: true,
};

/** The options of a generated method. */
export function readIndexOptions(model: Model, options: unknown, kind: 'find' | 'range'): CheckedFindOptions {
  if (options === undefined) return DEFAULTS;
  const given = optionsAmong(model, options, kind === 'find' ? FIND_OPTIONS : RANGE_OPTIONS);
  return {
    limit: countOption(model, 'limit', given.limit, DEFAULTS.limit),
    reverse: flagOption(model, 'reverse', given.reverse, false),
    includeFrom: flagOption(model, 'minInclusive', given.minInclusive, true),
    includeTo: flagOption(model, 'maxInclusive', given.maxInclusive, true),
  };
}
