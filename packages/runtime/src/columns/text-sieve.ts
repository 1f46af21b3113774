// One search of a block's heap rules out most of its texts, none of which then has to be fetched.
import { latin1Text } from '#platform';
import { BLOCK_BITS, BLOCK_ROWS } from './block.js';
import { BOXED_SPAN, LENGTH, SIZE, START_SHIFT } from './spans.js';
import type { TextHeaps } from './text-heaps.js';

/** With more matches than this in a block, testing every text is quicker. */
const MOST_PASSING = BLOCK_ROWS / 4;

/** The slots of a block, from its first, whose texts may contain one. `undefined` if those are many. */
export function sift(column: TextHeaps, first: number, text: string): number[] | undefined {
  const { spans, heaps } = column;
  const block = first >> BLOCK_BITS;
  const heap = heaps[block];
  const places = heap && placesOf(text, latin1Text(heap, 0, column.usedIn(block)));
  if (places === undefined) return undefined;
  const slots: number[] = [];
  for (let slot = first, end = Math.min(first + BLOCK_ROWS, spans.length); slot < end; slot++) {
    const span = spans[slot] as number;
    const size = span & SIZE;
    const start = span >>> START_SHIFT;
    const passes =
      size < LENGTH
        ? hasAny(places, start, start + size - text.length)
        : size > LENGTH || span === BOXED_SPAN;
    if (passes && slots.push(slot) > MOST_PASSING) return undefined;
  }
  return slots;
}

function placesOf(text: string, whole: string): number[] | undefined {
  const places: number[] = [];
  for (let at = whole.indexOf(text); at >= 0; at = whole.indexOf(text, at + 1))
    if (places.push(at) > MOST_PASSING || text === '') return undefined;
  return places;
}

/** `places` ascend. */
function hasAny(places: readonly number[], least: number, greatest: number): boolean {
  let low = 0;
  for (let high = places.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if ((places[middle] as number) < least) low = middle + 1;
    else high = middle;
  }
  return low < places.length && (places[low] as number) <= greatest;
}
