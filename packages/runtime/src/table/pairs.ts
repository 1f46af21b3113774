// A run of pairs in an Int32Array, from `start` to `end`: each a digest and then an id, in the order of the ids' keys.
import type { Key } from '../values/key.js';
import type { Keys } from './digests.js';
import { LINE } from './prefetch.js';

/** Up to this many integers, a loop moves them faster than a call of `copyWithin` does. */
const SHORT_MOVE = 24;

/** The position of the first pair whose key is at least `key`, or with `after`, greater than it. */
export function searchPairs(
  cells: Int32Array,
  start: number,
  end: number,
  digest: number,
  keys: Keys,
  key: Key,
  after: boolean,
): number {
  let low = start;
  // Reading in sequence lets the processor fetch ahead, which beats halving.
  while (low + LINE < end && (cells[low + LINE] as number) < digest) low += LINE;
  while (low < end && (cells[low] as number) < digest) low += 2;
  let high = low;
  while (high < end && cells[high] === digest) high += 2;
  return searchByKeys(cells, low, high, keys, key, after);
}

/** As `searchPairs`, without looking at digests. */
export function searchByKeys(
  cells: Int32Array,
  start: number,
  end: number,
  keys: Keys,
  key: Key,
  after: boolean,
): number {
  let low = start;
  let high = end;
  // The last is tried first, since new keys tend to be the greatest.
  for (let middle = high - 2; low < high; middle = low + (((high - low) >> 2) << 1)) {
    const other = keys.at(cells[middle + 1] as number) as Key;
    if (after ? other <= key : other < key) low = middle + 2;
    else high = middle;
  }
  return low;
}

/** There must be room beyond `end`. */
export function insertPair(cells: Int32Array, at: number, end: number, digest: number, id: number): void {
  if (end - at > SHORT_MOVE) cells.copyWithin(at + 2, at, end);
  else for (let from = end - 1; from >= at; from--) cells[from + 2] = cells[from] as number;
  cells[at] = digest;
  cells[at + 1] = id;
}

/** The id must be there. */
export function removePair(cells: Int32Array, start: number, end: number, id: number): void {
  let at = start;
  while (at < end && cells[at + 1] !== id) at += 2;
  if (end - at > SHORT_MOVE) cells.copyWithin(at, at + 2, end);
  else for (; at < end - 2; at++) cells[at] = cells[at + 2] as number;
}
