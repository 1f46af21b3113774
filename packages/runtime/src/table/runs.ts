// A run of ids in an Int32Array, from `start` to `end`, in the order of their keys.
import type { Keys } from '../columns/column.js';
import type { Key } from '../values/key.js';

/** Up to this many integers, a loop moves them faster than a call of `copyWithin` does. */
const SHORT_MOVE = 24;

/** Returns `false` to stop. It must not change the table. */
export type Visitor = (id: number) => boolean;

/** How many rows a visit still has to pass over unseen. It counts down, across visits. */
export interface Skip {
  left: number;
}

/** Passes over up to `count` rows, and returns how many. */
export function skipAmong(count: number, skip: Skip | undefined): number {
  if (skip === undefined) return 0;
  const skipped = Math.min(count, skip.left);
  skip.left -= skipped;
  return skipped;
}

/** Returns `false` if the visitor stopped it. */
export function visitRun(
  cells: Int32Array,
  start: number,
  end: number,
  reverse: boolean,
  visitor: Visitor,
  skip?: Skip,
): boolean {
  for (let i = skipAmong(end - start, skip); i < end - start; i++)
    if (!visitor(cells[reverse ? end - 1 - i : start + i] as number)) return false;
  return true;
}

/** The position of the first id whose key is at least `key`, or with `after`, greater than it. */
export function searchRun(
  cells: Int32Array,
  start: number,
  end: number,
  keys: Keys,
  key: Key,
  after: boolean,
): number {
  const least = after ? 1 : 0;
  let low = start;
  let high = end;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (keys.compare(cells[middle] as number, key) < least) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** There must be room beyond `end`. With `mayBeLast`, the end is tried first: keys often arrive in ascending order. */
export function addToRun(
  cells: Int32Array,
  start: number,
  end: number,
  keys: Keys,
  key: Key,
  id: number,
  mayBeLast: boolean,
): void {
  const isLast = end === start || (mayBeLast && keys.compare(cells[end - 1] as number, key) < 0);
  const at = isLast ? end : searchRun(cells, start, end, keys, key, false);
  if (end - at > SHORT_MOVE) cells.copyWithin(at + 1, at, end);
  else for (let to = end; to > at; to--) cells[to] = cells[to - 1] as number;
  cells[at] = id;
}

/** Returns whether the id was there. */
export function removeFromRun(cells: Int32Array, start: number, end: number, id: number): boolean {
  let at = start;
  while (at < end && cells[at] !== id) at++;
  if (at === end) return false;
  if (end - at > SHORT_MOVE) cells.copyWithin(at, at + 1, end);
  else for (; at < end - 1; at++) cells[at] = cells[at + 1] as number;
  return true;
}

/** Whether ids from a file are all below `limit`. */
export function areBelow(ids: Int32Array, limit: number): boolean {
  for (let i = 0; i < ids.length; i++) if ((ids[i] as number) >>> 0 >= limit) return false;
  return true;
}
