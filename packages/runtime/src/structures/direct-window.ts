// Which whole numbers a key table keeps in its direct part.
import type { Keys } from '../columns/column.js';

/** The whole numbers from `base` on. The base is never negative, so a key's distance from it is exact. */
export interface DirectWindow {
  readonly base: number;
  readonly length: number;
}

interface Candidate extends DirectWindow {
  /** How many of the keys it holds. */
  readonly covered: number;
}

/** At this occupancy, the direct part takes no more memory than hash cells would. */
const MIN_LOAD = 0.25;
/** Up to 16 KiB, which holds years and status codes, occupancy does not matter. */
export const CHEAP_LENGTH = 4096;
const LEAST_GAIN = 64;

/**
 * A window that suits the keys, which may be the current one. It starts at 0 where that does as well, and otherwise at
 * the least key: ids may start at a million, or old rows may have gone.
 */
export function windowFor(keys: Keys, ids: Int32Array, current: DirectWindow): DirectWindow {
  if (!keys.areNumbers) return current;
  const size = ids.length;
  let best = widest(keys, ids, current);
  if (current.base > 0 && size >= current.base * MIN_LOAD) {
    const fromZero = widest(keys, ids, { base: 0, length: 0 });
    if (fromZero.covered >= best.covered) best = fromZero;
  }
  // A move places every key again. Without this bound, descending keys would cause one at every write.
  const worthMoving = best.covered + Math.max(LEAST_GAIN, size / 4);
  if (worthMoving > size) return best;
  const fromLeast = widest(keys, ids, { base: leastWhole(keys, ids), length: 0 });
  return fromLeast.covered >= worthMoving ? fromLeast : best;
}

/** The window, lengthened as far as the keys fill it well. Its length is 0 or a power of two. */
function widest(keys: Keys, ids: Int32Array, { base, length }: DirectWindow): Candidate {
  const byBits = new Int32Array(33);
  for (let i = 0; i < ids.length; i++) {
    const distance = ((keys.keyAt(ids[i] as number) ?? -1) as number) - base;
    if (distance >>> 0 === distance) (byBits[32 - Math.clz32(distance)] as number)++;
  }
  let best = { base, length, covered: 0 };
  for (let bits = 0, covered = 0; bits < 31; bits++) {
    const reach = 1 << bits;
    covered += byBits[bits] as number;
    const pays = byBits[bits] !== 0 && (reach <= CHEAP_LENGTH || covered >= reach * MIN_LOAD);
    if (pays || reach === length) best = { base, length: Math.max(length, reach), covered };
  }
  return best;
}

/** Among those that V8 keeps as small integers. */
function leastWhole(keys: Keys, ids: Int32Array): number {
  let least = 2 ** 31 - 1;
  for (let i = 0; i < ids.length; i++) {
    const key = (keys.keyAt(ids[i] as number) ?? -1) as number;
    if (key < least && key >>> 0 === key) least = key;
  }
  return least | 0;
}
