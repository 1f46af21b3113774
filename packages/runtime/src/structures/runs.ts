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

/** `end` if the id is not there. */
export function placeInRun(cells: Int32Array, start: number, end: number, id: number): number {
  let at = start;
  while (at < end && cells[at] !== id) at++;
  return at;
}

/** Puts a value at a place. There must be room beyond `end`. */
export function openGap(cells: Int32Array, at: number, end: number, value: number): void {
  if (end - at > SHORT_MOVE) cells.copyWithin(at + 1, at, end);
  else for (let to = end; to > at; to--) cells[to] = cells[to - 1] as number;
  cells[at] = value;
}

export function closeGapInRun(cells: Int32Array, at: number, end: number): void {
  if (end - at > SHORT_MOVE) cells.copyWithin(at, at + 1, end);
  else for (let to = at; to < end - 1; to++) cells[to] = cells[to + 1] as number;
}
