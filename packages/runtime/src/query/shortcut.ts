import type { Row } from '../model/field.js';
import { isPlainObject } from '../values/objects.js';
import type { TableView } from './table-view.js';

/** Answers the commonest query, `{ where: { indexedField: value } }`, without planning. Otherwise `undefined`. */
export function findByOneValue(view: TableView, query: unknown): Row[] | undefined {
  if (onlyKey(query) !== 'where') return undefined;
  const { where } = query as { where: Record<string, unknown> };
  const name = onlyKey(where);
  const index = name === undefined ? undefined : view.table.indexOn(name);
  if (index === undefined || index.shape.isMultiple || index.shape.isCompound) return undefined;
  const value = where[name as string];
  if (typeof value === 'object' || value === undefined) return undefined;
  return view.rowsOf(index, index.shape.keyArgument(value), false, Number.POSITIVE_INFINITY);
}

function onlyKey(object: unknown): string | undefined {
  if (!isPlainObject(object)) return undefined;
  let only: string | undefined;
  for (const key in object) {
    if (only !== undefined) return undefined;
    only = key;
  }
  return only;
}
