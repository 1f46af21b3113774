// Sorting with a comparator costs a call and two cache misses for each comparison. Here each key is read to make a
// 32-bit digest that orders as it does. Digests sort by radix, and only ties need another look.
import { compareKeys, type Key } from '../schema/key.js';
import { countsToStarts } from './int-arrays.js';

/** The key of each id. */
export type Keys = readonly (Key | undefined)[];

const SHORT_RUN = 32;
const MAX_ROUNDS = 16;
const DIGESTS = 2 ** 32;
/** How many characters to survey for their alphabet. A digest never holds more. */
const WINDOW = 10;

/** Sorts ids, in place, by their distinct keys. */
export function sortIds(ids: Int32Array, keys: Keys): Int32Array {
  if (!isSorted(ids, keys)) sortRun(ids, 0, ids.length, keys, 0);
  return ids;
}

function isSorted(ids: Int32Array, keys: Keys): boolean {
  for (let i = 1; i < ids.length; i++) {
    if ((keys[ids[i - 1] as number] as Key) > (keys[ids[i] as number] as Key)) return false;
  }
  return true;
}

function sortRun(ids: Int32Array, start: number, end: number, keys: Keys, round: number): void {
  if (end - start <= SHORT_RUN) {
    insertionSort(ids, start, end, keys);
    return;
  }
  const run = ids.subarray(start, end);
  const unsorted = round < MAX_ROUNDS ? digestsOf(run, keys) : undefined;
  if (unsorted === undefined) {
    run.sort((a, b) => compareKeys(keys[a] as Key, keys[b] as Key));
    return;
  }
  const digests = radixSort(run, unsorted);
  for (let tie = 0, i = 1; i <= run.length; i++) {
    if (i < run.length && digests[i] === digests[tie]) continue;
    if (i - tie > 1) sortRun(ids, start + tie, start + i, keys, round + 1);
    tie = i;
  }
}

function insertionSort(ids: Int32Array, start: number, end: number, keys: Keys): void {
  for (let i = start + 1; i < end; i++) {
    const id = ids[i] as number;
    const key = keys[id] as Key;
    let at = i;
    for (; at > start && (keys[ids[at - 1] as number] as Key) > key; at--) ids[at] = ids[at - 1] as number;
    ids[at] = id;
  }
}

/** Sorts `ids` by their digests, read as unsigned, and returns the digests in that order. */
function radixSort(ids: Int32Array, digests: Int32Array): Int32Array {
  const bits = ids.length < 2048 ? 8 : 11;
  const starts = new Int32Array(2 ** bits);
  let usedBits = 0;
  for (let i = 0; i < digests.length; i++) usedBits |= digests[i] as number;
  let from = { ids, digests };
  let to: typeof from = { ids: new Int32Array(ids.length), digests: new Int32Array(ids.length) };
  for (let shift = 0; shift < 32 && usedBits >>> shift !== 0; shift += bits) {
    distribute(from.ids, from.digests, to.ids, to.digests, starts.fill(0), shift);
    [from, to] = [to, from];
  }
  if (from.ids !== ids) ids.set(from.ids);
  return from.digests;
}

function distribute(
  ids: Int32Array,
  digests: Int32Array,
  toIds: Int32Array,
  toDigests: Int32Array,
  starts: Int32Array,
  shift: number,
): void {
  const mask = starts.length - 1;
  for (let i = 0; i < digests.length; i++) (starts[((digests[i] as number) >>> shift) & mask] as number)++;
  countsToStarts(starts);
  for (let i = 0; i < digests.length; i++) {
    const at = (starts[((digests[i] as number) >>> shift) & mask] as number)++;
    toDigests[at] = digests[i] as number;
    toIds[at] = ids[i] as number;
  }
}

/** Numbers that never decrease as the keys increase, or `undefined` if none can be made. */
function digestsOf(ids: Int32Array, keys: Keys): Int32Array | undefined {
  return typeof keys[ids[0] as number] === 'string'
    ? stringDigests(ids, keys as readonly string[])
    : numberDigests(ids, keys);
}

function numberDigests(ids: Int32Array, keys: Keys): Int32Array | undefined {
  let min = Number.POSITIVE_INFINITY;
  let max = Number.NEGATIVE_INFINITY;
  let whole = true;
  for (let i = 0; i < ids.length; i++) {
    const value = Number(keys[ids[i] as number]);
    if (value < min) min = value;
    if (value > max) max = value;
    whole &&= Number.isInteger(value);
  }
  // Whole numbers are not spread out, so that a narrow range takes fewer passes.
  const scale = Math.min((DIGESTS - 2) / (max - min), whole ? 1 : Number.MAX_VALUE);
  if (!(max > min && scale > 0)) return undefined;
  const digests = new Int32Array(ids.length);
  for (let i = 0; i < ids.length; i++) digests[i] = (Number(keys[ids[i] as number]) - min) * scale;
  return digests;
}

/** The characters after the common prefix, read as a number in the smallest base that holds them. */
function stringDigests(ids: Int32Array, keys: readonly string[]): Int32Array {
  const first = keys[ids[0] as number] as string;
  let start = first.length;
  for (let i = 1; i < ids.length && start > 0; i++)
    start = commonPrefixLength(first, keys[ids[i] as number] as string, start);
  let min = 0xffff;
  let max = 0;
  for (let i = 0; i < ids.length; i++) {
    const key = keys[ids[i] as number] as string;
    for (let at = Math.min(key.length, start + WINDOW) - 1; at >= start; at--) {
      const code = key.charCodeAt(at);
      if (code < min) min = code;
      if (code > max) max = code;
    }
  }
  // Digit 0 stands for the end of the string.
  const base = max - min + 2;
  let end = start + 1;
  while (end < start + WINDOW && base ** (end - start + 1) <= DIGESTS) end++;
  const digests = new Int32Array(ids.length);
  for (let i = 0; i < ids.length; i++) {
    const key = keys[ids[i] as number] as string;
    let digest = 0;
    for (let at = start; at < end; at++) {
      digest = (Math.imul(digest, base) + (at < key.length ? key.charCodeAt(at) - min + 1 : 0)) | 0;
    }
    digests[i] = digest;
  }
  return digests;
}

export function commonPrefixLength(a: string, b: string, most = a.length): number {
  const limit = Math.min(most, b.length);
  let length = 0;
  while (length < limit && a.charCodeAt(length) === b.charCodeAt(length)) length++;
  return length;
}
