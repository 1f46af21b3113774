// sorted-btree's default export differs between module loaders, so a tree comes from its named `bulkLoad` only.
import { bulkLoad } from 'sorted-btree/extended/bulkLoad.js';
import { compareKeys, type Key } from '../values/key.js';

const NODE_SIZE = 64;

export type SortedMap<Value> = ReturnType<typeof bulkLoad<Key, Value>>;

/** `keys` must be in order. */
export function newSortedMap<Value>(keys: Key[] = [], values: Value[] = []): SortedMap<Value> {
  return bulkLoad(keys, values, NODE_SIZE, compareKeys);
}
