// The arguments of the methods that go by key, as selections.
import { types } from 'node:util';
import {
  ALWAYS,
  allOf,
  type Condition,
  type Field,
  type KeyRange,
  type KeyShape,
  type OrderTerm,
  prefixRange,
  readIndexOptions,
} from '@rowdex/runtime/internal';
import type { Selection } from '../sql/select.js';
import type { TableStore } from './table-store.js';

export function partsOf(shape: KeyShape, key: unknown): readonly unknown[] {
  shape.keyArgument(key);
  return shape.isCompound ? (key as unknown[]) : [key];
}

/** For a key that is read again after a wait, by when the caller may have reused its array or its date. */
export function keyAsItIsNow(key: unknown): unknown {
  const copy = (part: unknown): unknown => (types.isDate(part) ? new Date(part) : part);
  return Array.isArray(key) ? key.map(copy) : copy(key);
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

export function withKey(
  { model, keyOrder }: TableStore,
  shape: KeyShape,
  key: unknown,
  options?: unknown,
): Selection {
  const { reverse, limit } = readIndexOptions(model, options, 'find');
  const condition = allOf(equalTo(shape.fields, partsOf(shape, key)));
  return { condition, order: shape.unique ? [] : turned(keyOrder, reverse), limit, prepare: true };
}

export function withKeys(store: TableStore, keys: readonly unknown[]): Selection {
  const { primaryKey } = store.model;
  if (keys.length === 1) return withKey(store, primaryKey, keys[0]);
  return { condition: ALWAYS, order: store.keyOrder, keys: keys.map((key) => partsOf(primaryKey, key)) };
}

export function inRange(
  store: TableStore,
  shape: KeyShape,
  from: unknown,
  to: unknown,
  options: unknown,
): Selection {
  const { includeFrom, includeTo, ...rest } = readIndexOptions(store.model, options, 'range');
  shape.rangeArgument(from, to, includeFrom, includeTo);
  const [least, most] = [from, to].map((end) => shape.last.boundArgument(lastOf(shape, end)));
  return alongLastField(store, shape, from, { from: least, to: most, includeFrom, includeTo }, rest);
}

export function withPrefix(store: TableStore, shape: KeyShape, text: unknown, options: unknown): Selection {
  const checked = readIndexOptions(store.model, options, 'find');
  shape.prefixArgument(text);
  return alongLastField(
    store,
    shape,
    text,
    prefixRange(shape.last.boundArgument(lastOf(shape, text)) as string),
    checked,
  );
}

function lastOf(shape: KeyShape, key: unknown): unknown {
  return shape.isCompound ? (key as unknown[]).at(-1) : key;
}

function alongLastField(
  { keyOrder }: TableStore,
  { fields, last: field, unique }: KeyShape,
  leading: unknown,
  range: KeyRange,
  { reverse, limit }: { reverse: boolean; limit: number },
): Selection {
  if (!field.isScalar)
    return {
      condition: ALWAYS,
      items: { field, range, descending: reverse },
      order: turned(keyOrder, reverse),
      limit,
    };
  return {
    condition: allOf([...equalTo(fields.slice(0, -1), leading as unknown[]), { op: 'range', field, range }]),
    order: turned([{ field, descending: false }, ...(unique ? [] : keyOrder)], reverse),
    limit,
    prepare: true,
  };
}
