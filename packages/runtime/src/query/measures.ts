// The figures of an aggregation. Each keeps one operand's running values for every group.
import { grown, NO_INTEGERS, reaching } from '../columns/arrays.js';
import type { Keys } from '../columns/column.js';
import type { Field } from '../model/field.js';
import { NO_ID } from '../structures/key-table.js';
import { decimalOfUnits, EXACT_UNITS, exactUnitsOf, unitsOf } from '../values/decimal.js';
import type { Key } from '../values/key.js';
import { ExactSum } from './exact-sum.js';
import type { OperandValues } from './operand-values.js';

/** Whole numbers below this add exactly in a double, even for every row of a full table. */
const SMALL = 2 ** 28;
/** So do this many of any 32 bits. */
const MOST_INTEGERS = 2 ** 22;

export interface Totals {
  add(slots: Int32Array, groups: Int32Array, groupCount: number): void;
  sum(group: number): unknown;
  /** `rows` is how many the group has. */
  average(group: number, rows: number): number | undefined;
}

export function totalsOf(values: OperandValues): Totals {
  return new (values.field.description.decimal ? DecimalTotals : NumberTotals)(values);
}

/** It adds in a double for as long as that is exact. */
class DecimalTotals implements Totals {
  #missing = NO_INTEGERS;
  #small = new Float64Array(0);
  readonly #large = new Map<number, bigint>();

  constructor(readonly values: OperandValues) {}

  add(slots: Int32Array, groups: Int32Array, groupCount: number): void {
    if (groupCount > this.#small.length) this.#small = grown(this.#small, groupCount);
    this.#missing = reaching(this.#missing, groupCount);
    const [{ read }, small, large] = [this.values, this.#small, this.#large];
    for (let i = 0; i < slots.length; i++) {
      const plain = read(slots[i] as number);
      const group = groups[i] as number;
      if (typeof plain !== 'string') {
        (this.#missing[group] as number)++;
        continue;
      }
      const units = unitsOf(plain);
      const sum = (small[group] as number) + units;
      const isExact = Math.abs(units) < EXACT_UNITS && Math.abs(sum) < 8 * EXACT_UNITS;
      if (!isExact) large.set(group, this.#units(group) + exactUnitsOf(plain));
      small[group] = isExact ? sum : 0;
    }
  }

  sum(group: number): string {
    return decimalOfUnits(this.#units(group), this.values.field.description.decimal?.scale as number);
  }

  average(group: number, rows: number): number | undefined {
    const count = rows - (this.#missing[group] ?? 0);
    return count ? Number(this.sum(group)) / count : undefined;
  }

  #units(group: number): bigint {
    return (this.#large.get(group) ?? 0n) + BigInt(this.#small[group] ?? 0);
  }
}

class NumberTotals implements Totals {
  readonly #field: Field;
  readonly #keys: Pick<Keys, 'keyAt'>;
  /** Its values, where they add exactly in a double. */
  readonly #integers: Int32Array | undefined;
  /** For each group, how many of its rows have no value. */
  #missing = NO_INTEGERS;
  /** Most sums are of small whole numbers alone. */
  #small = new Float64Array(0);
  readonly #others = new Map<number, ExactSum>();
  readonly #bigints = new Map<number, bigint>();

  constructor(values: OperandValues) {
    this.#field = values.field;
    this.#integers = values.table.size <= MOST_INTEGERS ? values.integers : undefined;
    this.#keys = values.keys;
  }

  add(slots: Int32Array, groups: Int32Array, groupCount: number): void {
    if (groupCount > this.#small.length) this.#small = grown(this.#small, groupCount);
    this.#missing = reaching(this.#missing, groupCount);
    if (this.#integers !== undefined) addIntegers(this.#integers, slots, groups, this.#small);
    else this.#addEach(slots, groups);
  }

  #addEach(slots: Int32Array, groups: Int32Array): void {
    const [missing, small, keys] = [this.#missing, this.#small, this.#keys];
    for (let i = 0; i < slots.length; i++) {
      const value = keys.keyAt(slots[i] as number);
      const group = groups[i] as number;
      if (value === undefined) (missing[group] as number)++;
      else if (typeof value === 'number' && (value | 0) === value && Math.abs(value) < SMALL)
        (small[group] as number) += value;
      else if (typeof value === 'number') this.#exactSum(group).add(value);
      else this.#bigints.set(group, (this.#bigints.get(group) ?? 0n) + (value as bigint));
    }
  }

  sum(group: number): number | bigint {
    if (this.#field.keyKind === 'bigint') return this.#bigints.get(group) ?? 0n;
    const exact = this.#exactSum(group);
    exact.add(this.#small[group] ?? 0);
    this.#small[group] = 0;
    return exact.total;
  }

  average(group: number, rows: number): number | undefined {
    const count = rows - (this.#missing[group] ?? 0);
    return count ? Number(this.sum(group)) / count : undefined;
  }

  #exactSum(group: number): ExactSum {
    let sum = this.#others.get(group);
    if (sum === undefined) {
      sum = new ExactSum();
      this.#others.set(group, sum);
    }
    return sum;
  }
}

/** A run of one group is added up in a register. */
function addIntegers(integers: Int32Array, slots: Int32Array, groups: Int32Array, sums: Float64Array): void {
  for (let i = 0; i < slots.length; ) {
    const group = groups[i] as number;
    let sum = 0;
    do sum += integers[slots[i++] as number] as number;
    while (i < slots.length && groups[i] === group);
    (sums[group] as number) += sum;
  }
}

export class Extremes {
  readonly #best: (Key | undefined)[] = [];
  readonly #slots: number[] = [];

  constructor(
    readonly values: OperandValues,
    readonly sign: 1 | -1,
  ) {}

  add(slots: Int32Array, groups: Int32Array, groupCount: number): void {
    const { sign, values } = this;
    const [{ keys }, { caseInsensitive }] = [values, values.field.description];
    while (this.#best.length < groupCount) {
      this.#best.push(undefined);
      this.#slots.push(NO_ID);
    }
    for (let i = 0; i < slots.length; i++) {
      const slot = slots[i] as number;
      const group = groups[i] as number;
      const key = keys.keyAt(slot);
      const best = this.#best[group];
      if (
        key === undefined ||
        Number.isNaN(key) ||
        (best !== undefined && (sign > 0 ? key < best : key > best))
      )
        continue;
      if (key === best && !(caseInsensitive && values.spellsBefore(slot, this.#slots[group] as number)))
        continue;
      this.#best[group] = key;
      this.#slots[group] = slot;
    }
  }

  value(group: number): unknown {
    const slot = this.#slots[group] ?? NO_ID;
    return slot === NO_ID ? undefined : this.values.valueToKeep(slot);
  }
}
