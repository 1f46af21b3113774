// Sorting with a comparator costs a call and two cache misses for each comparison. Here each key is read to make a
// 32-bit digest that orders as it does. Digests sort by radix, and only ties need another look.

import { countsToStarts } from '../columns/arrays.js';
import type { Keys } from '../columns/column.js';
import type { Key } from '../values/key.js';
import { Digester } from './digester.js';

const SHORT_RUN = 32;
const MAX_ROUNDS = 16;
const SAMPLE_SIZE = 256;

/** Sorts ids, in place, by their distinct keys. */
export function sortIds(ids: Int32Array, keys: Keys): Int32Array {
  if (!isSorted(ids, keys)) sortRun(ids, 0, ids.length, keys, 0);
  return ids;
}

function isSorted(ids: Int32Array, keys: Keys): boolean {
  for (let i = 1; i < ids.length; i++) {
    if (keys.compare(ids[i - 1] as number, keys.keyAt(ids[i] as number) as Key) > 0) return false;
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
    run.sort((a, b) => keys.compare(a, keys.keyAt(b) as Key));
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
    const key = keys.keyAt(id) as Key;
    let at = i;
    for (; at > start && keys.compare(ids[at - 1] as number, key) > 0; at--) ids[at] = ids[at - 1] as number;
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

/** `undefined` if digests would tell none of the keys apart. */
function digestsOf(ids: Int32Array, keys: Keys): Int32Array | undefined {
  const count = Math.min(ids.length, SAMPLE_SIZE);
  const sample = Array.from(
    { length: count },
    (_, i) => keys.keyAt(ids[Math.floor((i * (ids.length - 1)) / (count - 1))] as number) as Key,
  );
  const digester = new Digester(sample);
  if (!digester.isUseful) return undefined;
  const digests = new Int32Array(ids.length);
  for (let i = 0; i < ids.length; i++) digests[i] = digester.of(keys.keyAt(ids[i] as number) as Key);
  return digests;
}
