import { grown } from '../columns/arrays.js';
import type { Keys } from '../columns/column.js';
import type { Key } from '../values/key.js';
import { searchRun } from './runs.js';
import { sortIds } from './sort-ids.js';

const GONE = 1;
const CAME = 2;

/** An order that is put aside for many writes. It only notes which ids come and go, and places them all in the end. */
export class ShelvedOrder {
  /** For each id. */
  #marks = new Uint8Array(0);

  constructor(readonly sorted: Int32Array) {}

  add(id: number): void {
    this.#mark(id, CAME);
  }

  remove(id: number): void {
    this.#mark(id, GONE);
  }

  /** The ids in the order of the keys that they have now. */
  current(keys: Keys): Int32Array {
    if (this.#marks.length === 0) return this.sorted;
    const came = idsMarked(this.#marks, CAME);
    return merged(unmarked(this.sorted, this.#marks), sortIds(came, keys), keys);
  }

  #mark(id: number, mark: number): void {
    if (id >= this.#marks.length) this.#marks = grown(this.#marks, Math.max(id + 1, this.sorted.length));
    this.#marks[id] = mark;
  }
}

function idsMarked(marks: Uint8Array, mark: number): Int32Array {
  const ids: number[] = [];
  for (let id = marks.indexOf(mark); id >= 0; id = marks.indexOf(mark, id + 1)) ids.push(id);
  return new Int32Array(ids);
}

function unmarked(ids: Int32Array, marks: Uint8Array): Int32Array {
  const kept = new Int32Array(ids.length);
  let count = 0;
  for (let i = 0; i < ids.length; i++) {
    const id = ids[i] as number;
    if (id >= marks.length || marks[id] === 0) kept[count++] = id;
  }
  return kept.subarray(0, count);
}

/** It compares only near the places of the `few`. */
function merged(many: Int32Array, few: Int32Array, keys: Keys): Int32Array {
  const all = new Int32Array(many.length + few.length);
  const stride = Math.ceil(many.length / few.length);
  let from = 0;
  for (let i = 0; i < few.length; i++) {
    const key = keys.keyAt(few[i] as number) as Key;
    let low = from;
    while (low + stride < many.length && keys.compare(many[low + stride] as number, key) < 0) low += stride;
    const place = searchRun(many, low, Math.min(low + stride, many.length), keys, key, false);
    for (; from < place; from++) all[from + i] = many[from] as number;
    all[from + i] = few[i] as number;
  }
  all.set(many.subarray(from), from + few.length);
  return all;
}
