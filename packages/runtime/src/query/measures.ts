// The figures of an aggregation. Each keeps one field's running values for every group.
import type { Keys } from '../columns/column.js';
import type { Field, RowOrView } from '../model/field.js';
import { valueToKeep } from '../model/row-view.js';
import { NO_ID } from '../structures/key-table.js';
import type { Table } from '../table/table.js';
import type { Key } from '../values/key.js';
import { ExactSum } from './exact-sum.js';

/** Whole numbers below this add exactly in a double, even for every row of a full table. */
const SMALL = 2 ** 28;

/** A field's key by slot. Numbers are read from their column, which touches no row. */
function keysOf({ rows }: Table, field: Field): Pick<Keys, 'keyAt'> {
  const column = field.isOwnKey ? rows.columnOf(field) : undefined;
  return column?.areNumbers ? column : { keyAt: (slot) => field.keyOf(rows.view(slot) as RowOrView) };
}

export class Totals {
  readonly #field: Field;
  readonly #keys: Pick<Keys, 'keyAt'>;
  readonly #counts: number[] = [];
  /** Most sums are of small whole numbers alone. */
  readonly #small: number[] = [];
  readonly #others = new Map<number, ExactSum>();
  readonly #bigints = new Map<number, bigint>();

  constructor(table: Table, field: Field) {
    this.#field = field;
    this.#keys = keysOf(table, field);
  }

  add(slots: Int32Array, groups: Int32Array, groupCount: number): void {
    const [counts, small, keys] = [this.#counts, this.#small, this.#keys];
    while (counts.length < groupCount) {
      counts.push(0);
      small.push(0);
    }
    for (let i = 0; i < slots.length; i++) {
      const value = keys.keyAt(slots[i] as number);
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
  readonly #keys: Pick<Keys, 'keyAt'>;
  readonly #best: (Key | undefined)[] = [];
  readonly #slots: number[] = [];

  constructor(
    readonly table: Table,
    readonly field: Field,
    readonly sign: 1 | -1,
  ) {
    this.#keys = keysOf(table, field);
  }

  add(slots: Int32Array, groups: Int32Array, groupCount: number): void {
    const [{ sign }, keys, { caseInsensitive }] = [this, this.#keys, this.field.description];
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
      // Where case does not count, the row with the least primary key gives the spelling.
      if (key === best && !(caseInsensitive && this.#comesFirst(slot, this.#slots[group] as number)))
        continue;
      this.#best[group] = key;
      this.#slots[group] = slot;
    }
  }

  value(group: number): unknown {
    const slot = this.#slots[group] ?? NO_ID;
    return slot === NO_ID ? undefined : valueToKeep(this.field, this.table.rows.view(slot) as RowOrView);
  }

  #comesFirst(slot: number, other: number): boolean {
    const { keys } = this.table.primary;
    return keys.compare(slot, keys.keyAt(other) as Key) < 0;
  }
}
