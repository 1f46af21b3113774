import { NO_INTEGERS } from '../columns/arrays.js';
import type { Field } from '../model/field.js';
import type { Table } from '../table/table.js';

const MOST_KNOWN_CODES = 2 ** 16;
/** Added to each result that is kept, so that none is 0. */
const BIAS = 2;

/** Gives a whole number from -1 for each slot. */
export interface SlotFunction {
  at(slot: number): number;
  /** As `at`, for each of the slots. */
  fill(slots: Int32Array, results: Int32Array): void;
}

/** For a function that is the same for all rows with one key in a field. It runs about once for each key. `undefined` where keys have no codes. */
export function byKeyIn(
  table: Table,
  field: Field,
  work: (slot: number) => number,
): SlotFunction | undefined {
  const codes = codesOf(table, field);
  return codes && new ByCode(codes, work);
}

export function eachTime(at: (slot: number) => number): SlotFunction {
  return {
    at,
    fill(slots, results) {
      for (let i = 0; i < slots.length; i++) results[i] = at(slots[i] as number);
    },
  };
}

/** For each slot, a number that rows share only if they share their key in a field, where the table has such numbers. */
function codesOf(table: Table, field: Field): Int32Array | undefined {
  return table.rows.columnOf(field)?.integers ?? table.indexOn(field.name)?.codes?.();
}

/** Remembers a function of slots that is the same for those with one code. So it touches few rows. */
class ByCode implements SlotFunction {
  /** Pairs of a code and its result, placed by the code's low bits. */
  #known = NO_INTEGERS;
  #misses = 0;

  constructor(
    readonly codes: Int32Array,
    readonly work: (slot: number) => number,
  ) {}

  at(slot: number): number {
    const [code, known] = [this.codes[slot] as number, this.#known];
    const at = (code << 1) & (known.length - 2);
    return known[at] === code && known[at + 1] !== 0 ? (known[at + 1] as number) - BIAS : this.#learn(slot);
  }

  fill(slots: Int32Array, results: Int32Array): void {
    for (let i = 0; i < slots.length; i++) {
      if (this.#misses > 0) i = fillKnown(slots, i, this.codes, this.#known, results);
      if (i < slots.length) results[i] = this.#learn(slots[i] as number);
    }
  }

  #learn(slot: number): number {
    const { length } = this.#known;
    if (4 * this.#misses++ >= length && length < 2 * MOST_KNOWN_CODES) this.#grow();
    const result = this.work(slot);
    this.#keep(this.codes[slot] as number, result + BIAS);
    return result;
  }

  #grow(): void {
    const old = this.#known;
    this.#known = new Int32Array(Math.min(2 * MOST_KNOWN_CODES, Math.max(16, 8 * old.length)));
    for (let at = 0; at < old.length; at += 2)
      if (old[at + 1] !== 0) this.#keep(old[at] as number, old[at + 1] as number);
  }

  #keep(code: number, biased: number): void {
    const at = (code << 1) & (this.#known.length - 2);
    this.#known[at] = code;
    this.#known[at + 1] = biased;
  }
}

/** From `start` on, up to a slot whose code is not known. Returns where it stopped. */
function fillKnown(
  slots: Int32Array,
  start: number,
  codes: Int32Array,
  known: Int32Array,
  results: Int32Array,
): number {
  const mask = known.length - 2;
  for (let i = start; i < slots.length; i++) {
    const code = codes[slots[i] as number] as number;
    const at = (code << 1) & mask;
    const biased = known[at + 1] as number;
    if (known[at] !== code || biased === 0) return i;
    results[i] = biased - BIAS;
  }
  return slots.length;
}
