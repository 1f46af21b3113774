// Small numbers for the distinct keys that rows have, and for the distinct pairs of such numbers.
import { NO_INTEGERS, reaching } from '../columns/arrays.js';
import type { Column } from '../columns/column.js';
import { contentsOfKeys, newKeyColumn } from '../columns/new-column.js';
import { KeyTable, NO_ID } from '../structures/key-table.js';
import { sortIds } from '../structures/sort-ids.js';
import type { Key, KeyKind } from '../values/key.js';
import type { SlotFunction } from './by-code.js';
import type { OperandValues } from './operand-values.js';

/** The number of a missing key. No pair has it. */
export const KEYLESS = 0;

/** Some rows. Where they are grouped by an array or a Set, a row is there once for each of its items. */
export interface Members {
  readonly slots: Int32Array;
  readonly items?: readonly unknown[];
}

export interface Numbering {
  /** Every number so far is below this. */
  readonly size: number;
  /** The number of each member. They are valid until the next call. */
  assign(members: Members): Int32Array;
  /** All but `KEYLESS`, in the order of what they stand for. */
  inOrder(): Int32Array;
}

abstract class KeyNumbering {
  size = 1;
  protected readonly keys: Column;
  protected readonly keyTable: KeyTable;
  #numbers = NO_INTEGERS;

  constructor(kind: KeyKind | undefined) {
    this.keys = newKeyColumn(contentsOfKeys(kind));
    this.keyTable = new KeyTable(this.keys);
  }

  protected numberOf(key: Key | undefined): number {
    const found = key === undefined ? KEYLESS : this.keyTable.find(key);
    if (found !== NO_ID) return found;
    if (Number.isNaN(key)) return KEYLESS;
    this.keys.set(this.size, key);
    this.keyTable.add(key as Key, this.size);
    return this.size++;
  }

  protected roomFor({ length }: Int32Array): Int32Array {
    this.#numbers = reaching(this.#numbers, length);
    return this.#numbers;
  }
}

export class ValueNumbering extends KeyNumbering implements Numbering {
  readonly #values: OperandValues;
  readonly #known: SlotFunction | undefined;

  constructor(values: OperandValues) {
    super(values.field.keyKind);
    this.#values = values;
    this.#known = values.remembering((key) => this.numberOf(key));
  }

  assign({ slots, items }: Members): Int32Array {
    const [numbers, { field, keys }] = [this.roomFor(slots), this.#values];
    if (items && !field.isScalar)
      for (let i = 0; i < slots.length; i++) numbers[i] = this.numberOf(field.toKey(items[i]));
    else if (this.#known) this.#known.fill(slots, numbers);
    else for (let i = 0; i < slots.length; i++) numbers[i] = this.numberOf(keys.keyAt(slots[i] as number));
    return numbers;
  }

  inOrder(): Int32Array {
    return sortIds(this.keyTable.ids(), this.keys);
  }
}

export class PairNumbering extends KeyNumbering implements Numbering {
  /** The two halves of each pair. */
  #firsts = NO_INTEGERS;
  #seconds = NO_INTEGERS;

  constructor(
    readonly first: Numbering,
    readonly second: Numbering,
  ) {
    super('number');
  }

  assign(members: Members): Int32Array {
    const [firsts, seconds] = [this.first.assign(members), this.second.assign(members)];
    const [numbers, { length }] = [this.roomFor(members.slots), members.slots];
    for (let i = 0; i < length; i++) {
      const a = firsts[i] as number;
      const b = seconds[i] as number;
      const { size } = this;
      // Szudzik's pairing, which keeps the keys of small pairs close together.
      numbers[i] = this.numberOf(a >= b ? a * a + a + b : b * b + a);
      if (this.size === size) continue;
      this.#firsts = reaching(this.#firsts, size);
      this.#seconds = reaching(this.#seconds, size);
      this.#firsts[size] = a;
      this.#seconds[size] = b;
    }
    return numbers;
  }

  inOrder(): Int32Array {
    const [major, minor, places] = [ranksIn(this.first), ranksIn(this.second), newKeyColumn('number')];
    for (let pair = 1; pair < this.size; pair++) {
      const [a, b] = [this.#firsts[pair] as number, this.#seconds[pair] as number];
      places.set(pair, (major[a] as number) * minor.length + (minor[b] as number));
    }
    return sortIds(this.keyTable.ids(), places);
  }
}

/** The place of each number in the order. A missing key comes last. */
function ranksIn(numbering: Numbering): Int32Array {
  const [ranks, order] = [new Int32Array(numbering.size), numbering.inOrder()];
  for (let i = 0; i < order.length; i++) ranks[order[i] as number] = i;
  ranks[KEYLESS] = order.length;
  return ranks;
}
