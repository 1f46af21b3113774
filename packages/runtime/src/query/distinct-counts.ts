import { NO_INTEGERS, reaching } from '../columns/arrays.js';
import { KEYLESS, ValueNumbering } from './numbering.js';
import type { OperandValues } from './operand-values.js';

/** A list of pairs may grow to this before its repeats are taken out. */
const FIRST_SIFT = 2 ** 20;

/** How many different values each group has. It lists the pairs and sorts them by group, which is quicker than hashing each. */
export class DistinctCounts {
  readonly #numbering: ValueNumbering;
  /** The pairs of a group and a value's number. */
  #groups = NO_INTEGERS;
  #values = NO_INTEGERS;
  #length = 0;
  #nextSift = FIRST_SIFT;
  #groupCount = 0;
  /** For each group, unless pairs have been added since. */
  #counts: Int32Array | undefined;

  constructor(values: OperandValues) {
    this.#numbering = new ValueNumbering(values);
  }

  add(slots: Int32Array, groups: Int32Array, groupCount: number): void {
    const end = this.#length + slots.length;
    this.#groups = reaching(this.#groups, end);
    this.#values = reaching(this.#values, end);
    this.#groups.set(groups.subarray(0, slots.length), this.#length);
    this.#values.set(this.#numbering.assign({ slots }).subarray(0, slots.length), this.#length);
    [this.#length, this.#groupCount, this.#counts] = [end, groupCount, undefined];
    if (end >= this.#nextSift) this.#sift();
  }

  count(group: number): number {
    this.#counts ??= this.#sift();
    return this.#counts[group] ?? 0;
  }

  /** Keeps one of each pair that has a value, and returns how many each group has. */
  #sift(): Int32Array {
    const [groups, values] = [this.#groups, this.#values];
    const { sorted, ends } = byGroup(groups, values, this.#length, this.#groupCount);
    const counts = new Int32Array(ends.length);
    const lastGroups = new Int32Array(this.#numbering.size).fill(-1);
    let kept = 0;
    for (let group = 0, i = 0; group < ends.length; group++) {
      const before = kept;
      for (const end = ends[group] as number; i < end; i++) {
        const value = sorted[i] as number;
        if (value === KEYLESS || lastGroups[value] === group) continue;
        lastGroups[value] = group;
        groups[kept] = group;
        values[kept++] = value;
      }
      counts[group] = kept - before;
    }
    [this.#length, this.#nextSift] = [kept, Math.max(FIRST_SIFT, 2 * kept)];
    return counts;
  }
}

/** A counting sort of the first values. */
function byGroup(
  groups: Int32Array,
  values: Int32Array,
  length: number,
  groupCount: number,
): { sorted: Int32Array; ends: Int32Array } {
  const [sorted, places] = [new Int32Array(length), new Int32Array(groupCount + 1)];
  for (let i = 0; i < length; i++) (places[(groups[i] as number) + 1] as number)++;
  for (let group = 1; group < groupCount; group++) (places[group] as number) += places[group - 1] as number;
  for (let i = 0; i < length; i++) sorted[(places[groups[i] as number] as number)++] = values[i] as number;
  return { sorted, ends: places.subarray(0, groupCount) };
}
