// The arguments of a repository's methods, as selections.

import { ALWAYS, allOf, anyOf, type Condition, conjunctsOf } from '../model/condition.js';
import type { Field, Row } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { Model } from '../model/model.js';
import { readIndexOptions } from '../query/arguments.js';
import type { CheckedQuery, OrderTerm } from '../query/checked.js';
import { isForEngine } from '../query/for-engine.js';
import { predicateOf } from '../query/predicate.js';
import { readOrder } from '../query/read-order.js';
import { type Key, type KeyRange, startingWith } from '../values/key.js';
import type { Selection } from './engine.js';
import type { Host } from './host.js';

export function selectionOf<Query extends Pick<CheckedQuery, 'condition' | 'order'>>(
  query: Query,
): Selection {
  if (isForEngine(query.condition)) return query;
  const parts = conjunctsOf(query.condition);
  const test = predicateOf(allOf(parts.filter((part) => !isForEngine(part))));
  return { ...query, condition: allOf(parts.filter(isForEngine)), test, select: undefined };
}

/** In primary key order. */
export function matching(model: Model, condition = ALWAYS): Selection {
  return selectionOf({ condition, order: keyOrderOf(model) });
}

export function deleteSelected(host: Host, selection: Selection): Promise<number> {
  return host.write((write) => write.delete(selection), { isSimple: selection.test === undefined });
}

function keyOrderOf(model: Model): OrderTerm[] {
  return readOrder(model, undefined);
}

function partsOf(shape: KeyShape, key: unknown): readonly unknown[] {
  shape.keyArgument(key);
  return shape.isCompound ? (key as unknown[]) : [key];
}

/** The key of each field, for a key of the index as a caller gives it. */
export function keysOf(shape: KeyShape, key: unknown): Key[] {
  const parts = partsOf(shape, key);
  return shape.fields.map((field, i) => field.keyArgument(parts[i]));
}

export function turned(order: readonly OrderTerm[], reverse: boolean): readonly OrderTerm[] {
  return reverse ? order.map(({ field }) => ({ field, descending: true })) : order;
}

function equalTo(fields: readonly Field[], values: readonly unknown[]): Condition[] {
  return fields.map((field, i) => {
    const key = field.keyArgument(values[i]);
    return field.isScalar ? { op: 'in', field, keys: [key] } : { op: 'hasKey', field, key };
  });
}

/** A plan that is prepared for any values could not use a partial index. */
function within(
  { coverage }: KeyShape,
  conditions: readonly Condition[],
): Pick<Selection, 'condition' | 'isRoutine'> {
  return {
    condition: allOf([...conditions, coverage?.condition ?? ALWAYS]),
    isRoutine: coverage === undefined,
  };
}

export function withKey(model: Model, shape: KeyShape, key: unknown, options?: unknown): Selection {
  const { reverse, limit } = readIndexOptions(model, options, 'find');
  const order = shape.unique ? [] : turned(keyOrderOf(model), reverse);
  return {
    ...within(shape, equalTo(shape.fields, partsOf(shape, key))),
    order,
    limit,
    namedBy: shape.unique ? shape : undefined,
  };
}

export function withKeys(model: Model, keys: readonly unknown[]): Selection {
  const { primaryKey } = model;
  if (keys.length === 1) return withKey(model, primaryKey, keys[0]);
  return {
    condition: ALWAYS,
    order: keyOrderOf(model),
    keys: keys.map((key) => partsOf(primaryKey, key)),
    namedBy: primaryKey.unique ? primaryKey : undefined,
  };
}

export function withKeysOf(model: Model, rows: readonly Row[]): Selection {
  return withKeys(
    model,
    rows.map((row) => model.primaryKey.valueOf(row)),
  );
}

/** A filter has a value for each item that it looks for, and a server takes only so many. */
const MOST_ITEMS = 1000;

/** Together they have the rows that share a key of the index with one of these. */
export function sharingKeys(model: Model, shape: KeyShape, rows: readonly Row[]): Selection[] {
  const { fields, last } = shape;
  const where = (conditions: readonly Condition[]): Selection => ({
    ...within(shape, conditions),
    order: keyOrderOf(model),
    isRoutine: false,
  });
  if (shape.isMultiple) {
    const items = [...new Set(rows.flatMap((row) => shape.keysOf(row)))];
    return Array.from({ length: Math.ceil(items.length / MOST_ITEMS) }, (_, i) => {
      const some = items.slice(i * MOST_ITEMS, (i + 1) * MOST_ITEMS);
      return where([anyOf(some.map((key) => ({ op: 'hasKey', field: last, key })))]);
    });
  }
  const keyed = rows.filter((row) => shape.uniqueKeyOf(row) !== undefined);
  if (keyed.length <= 1) return keyed.map((row) => withKey(model, shape, shape.valueOf(row)));
  return [
    {
      ...where([]),
      namedBy: shape.unique ? shape : undefined,
      keyFields: fields,
      keys: keyed.map((row) => fields.map(({ keyOf }) => keyOf(row))),
    },
  ];
}

export function inRange(
  model: Model,
  shape: KeyShape,
  from: unknown,
  to: unknown,
  options: unknown,
): Selection {
  const { includeFrom, includeTo, ...rest } = readIndexOptions(model, options, 'range');
  shape.rangeArgument(from, to, includeFrom, includeTo);
  const [least, most] = [from, to].map((end) => shape.last.boundArgument(lastOf(shape, end)));
  return alongLastField(model, shape, from, { from: least, to: most, includeFrom, includeTo }, rest);
}

export function withPrefix(model: Model, shape: KeyShape, text: unknown, options: unknown): Selection {
  const checked = readIndexOptions(model, options, 'find');
  shape.prefixArgument(text);
  return alongLastField(
    model,
    shape,
    text,
    startingWith(shape.last.boundArgument(lastOf(shape, text)) as string),
    checked,
  );
}

function lastOf(shape: KeyShape, key: unknown): unknown {
  return shape.isCompound ? (key as unknown[]).at(-1) : key;
}

function alongLastField(
  model: Model,
  shape: KeyShape,
  leading: unknown,
  range: KeyRange,
  { reverse, limit }: { reverse: boolean; limit: number },
): Selection {
  const { fields, last: field, unique } = shape;
  if (!field.isScalar)
    return {
      condition: ALWAYS,
      items: { field, range, descending: reverse },
      order: turned(keyOrderOf(model), reverse),
      limit,
    };
  return {
    ...within(shape, [...equalTo(fields.slice(0, -1), leading as unknown[]), { op: 'range', field, range }]),
    order: turned([{ field, descending: false }, ...(unique ? [] : keyOrderOf(model))], reverse),
    limit,
  };
}
