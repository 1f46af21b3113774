// The figures of an aggregation. Each keeps one field's running values for every group.
import type { Field, Row } from '../model/field.js';
import { valueToKeep } from '../model/stand-in.js';
import type { Table } from '../table/table.js';
import type { Key } from '../values/key.js';
import { ExactSum } from './exact-sum.js';

/** Whole numbers below this add exactly in a double, even for every row of a full table. */
const SMALL = 2 ** 28;

export class Totals {
  readonly #field: Field;
  readonly #counts: number[] = [];
  /** Most sums are of small whole numbers alone. */
  readonly #small: number[] = [];
  readonly #others = new Map<number, ExactSum>();
  readonly #bigints = new Map<number, bigint>();

  constructor(field: Field) {
    this.#field = field;
  }

  add(rows: readonly Row[], groups: Int32Array, groupCount: number): void {
    const [counts, small, keyOf] = [this.#counts, this.#small, this.#field.keyOf];
    while (counts.length < groupCount) {
      counts.push(0);
      small.push(0);
    }
    for (let i = 0; i < rows.length; i++) {
      const value = keyOf(rows[i] as Row);
      if (value === undefined) continue;
      const group = groups[i] as number;
      (counts[group] as number)++;
      if (typeof value === 'number' && (value | 0) === value && Math.abs(value) < SMALL)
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

  average(group: number): number | undefined {
    const count = this.#counts[group];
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

export class Extremes {
  readonly #keys: (Key | undefined)[] = [];
  readonly #rows: (Row | undefined)[] = [];

  constructor(
    readonly table: Table,
    readonly field: Field,
    readonly sign: 1 | -1,
  ) {}

  add(rows: readonly Row[], groups: Int32Array, groupCount: number): void {
    const { table, field, sign } = this;
    while (this.#keys.length < groupCount) {
      this.#keys.push(undefined);
      this.#rows.push(undefined);
    }
    for (let i = 0; i < rows.length; i++) {
      const [row, group] = [rows[i] as Row, groups[i] as number];
      const key = field.sortKey(row);
      const best = this.#keys[group];
      if (key === undefined || (best !== undefined && (sign > 0 ? key < best : key > best))) continue;
      // Where case does not count, the row with the least primary key gives the spelling.
      if (key === best && table.keyOf(row) > table.keyOf(this.#rows[group] as Row)) continue;
      this.#keys[group] = key;
      this.#rows[group] = row;
    }
  }

  value(group: number): unknown {
    const row = this.#rows[group];
    return row && valueToKeep(this.field, row);
  }
}
