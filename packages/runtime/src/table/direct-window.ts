// Which whole numbers a key table keeps in its direct part.
import type { Key } from '../values/key.js';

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
const CHEAP_LENGTH = 4096;
const LEAST_GAIN = 64;

/**
 * A window that suits the keys, which may be the current one. It starts at 0 where that does as well, and otherwise at
 * the least key: ids may start at a million, or old rows may have gone. There are at most `size` keys.
 */
export function windowFor(
  keys: readonly (Key | undefined)[],
  size: number,
  current: DirectWindow,
): DirectWindow {
  // Keys are all of one type.
  if (typeof keys.find((key) => key !== undefined) !== 'number') return current;
  const numbers = keys as readonly (number | undefined)[];
  let best = widest(numbers, current);
  if (current.base > 0 && size >= current.base * MIN_LOAD) {
    const fromZero = widest(numbers, { base: 0, length: 0 });
    if (fromZero.covered >= best.covered) best = fromZero;
  }
  // A move places every key again. Without this bound, descending keys would cause one at every write.
  const worthMoving = best.covered + Math.max(LEAST_GAIN, size / 4);
  if (worthMoving > size) return best;
  const fromLeast = widest(numbers, { base: leastWhole(numbers), length: 0 });
  return fromLeast.covered >= worthMoving ? fromLeast : best;
}

/** The window, lengthened as far as the keys fill it well. Its length is 0 or a power of two. */
function widest(keys: readonly (number | undefined)[], { base, length }: DirectWindow): Candidate {
  const byBits = new Int32Array(33);
  for (let i = 0; i < keys.length; i++) {
    const distance = (keys[i] ?? -1) - base;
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
function leastWhole(keys: readonly (number | undefined)[]): number {
  let least = 2 ** 31 - 1;
  for (let i = 0; i < keys.length; i++) {
    const key = keys[i] ?? -1;
    if (key < least && key >>> 0 === key) least = key;
  }
  return least | 0;
}
