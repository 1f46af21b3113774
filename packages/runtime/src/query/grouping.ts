import { NO_INTEGERS, reaching } from '../columns/arrays.js';
import type { Key } from '../values/key.js';
import { KEYLESS, type Members, type Numbering, PairNumbering, ValueNumbering } from './numbering.js';
import type { OperandValues } from './operand-values.js';

/** Some rows, and the group of each. Both are valid until the next are assigned. */
export interface Assigned {
  readonly slots: Int32Array;
  readonly groups: Int32Array;
}

/** Numbers the groups of an aggregation as their rows go by. Where there is nothing to group by, all are in `KEYLESS`. */
export class Grouping {
  /** For each group. */
  counts = reaching(NO_INTEGERS, KEYLESS);
  readonly #by: readonly OperandValues[];
  /** The array or Set among them. */
  readonly #list: OperandValues | undefined;
  /** One of them in which case does not count. */
  readonly #caseless: OperandValues | undefined;
  readonly #numbering: Numbering | undefined;
  /** For each group, the slot of the member that gives its values, plus one, and that member's item. */
  #examples = NO_INTEGERS;
  readonly #items: unknown[] = [undefined];
  #alike = NO_INTEGERS;

  constructor(by: readonly OperandValues[]) {
    this.#by = by;
    this.#list = by.find(({ field }) => !field.isScalar);
    this.#caseless = by.find(({ field }) => field.description.caseInsensitive);
    for (const values of by) {
      const next = new ValueNumbering(values);
      this.#numbering = this.#numbering ? new PairNumbering(this.#numbering, next) : next;
    }
  }

  /** How many groups there are so far. */
  get size(): number {
    return this.#numbering?.size ?? 1;
  }

  /** A row is there once for each of its items, if it is grouped by those. */
  assign(given: Int32Array): Assigned {
    if (this.#numbering === undefined) return this.#allIn(KEYLESS, given);
    const members = this.#list ? itemsOf(this.#list, given) : { slots: given };
    const groups = this.#number(this.#numbering, members);
    count(groups, members.slots.length, this.counts);
    return { slots: members.slots, groups };
  }

  /** As `assign`, for some rows that are known to be of one group. */
  assignAlike(slots: Int32Array): Assigned {
    const groups = this.#number(this.#numbering as Numbering, { slots: slots.subarray(0, 1) });
    return this.#allIn(groups[0] as number, slots);
  }

  inOrder(): number[] {
    if (this.#numbering === undefined) return [KEYLESS];
    const keyed = Array.from(this.#numbering.inOrder());
    return this.counts[KEYLESS] === 0 ? keyed : [...keyed, KEYLESS];
  }

  /** For one of the operands, by its position. `undefined` where it is missing. */
  valueIn(group: number, position: number): unknown {
    if (group === KEYLESS) return undefined;
    const [values, slot] = [this.#by[position] as OperandValues, (this.#examples[group] as number) - 1];
    const item = this.#items[group];
    if (values === this.#list) return Number.isNaN(values.field.toKey(item)) ? undefined : item;
    // With one operand, only `KEYLESS` lacks a key.
    const key = this.#by.length === 1 ? 0 : values.keys.keyAt(slot);
    return key === undefined || Number.isNaN(key) ? undefined : values.valueToKeep(slot);
  }

  #allIn(group: number, slots: Int32Array): Assigned {
    this.#alike = reaching(this.#alike, slots.length).fill(group, 0, slots.length);
    (this.counts[group] as number) += slots.length;
    return { slots, groups: this.#alike };
  }

  #number(numbering: Numbering, members: Members): Int32Array {
    const [{ size }, { slots, items }, caseless] = [numbering, members, this.#caseless];
    const groups = numbering.assign(members);
    if (numbering.size === size && caseless === undefined) return groups;
    this.counts = reaching(this.counts, numbering.size);
    this.#examples = reaching(this.#examples, numbering.size);
    const examples = this.#examples;
    for (let i = 0; i < slots.length; i++) {
      const group = groups[i] as number;
      const example = (examples[group] as number) - 1;
      if (example >= 0 && !caseless?.spellsBefore(slots[i] as number, example)) continue;
      examples[group] = (slots[i] as number) + 1;
      if (items) this.#items[group] = items[i];
    }
    return groups;
  }
}

function count(groups: Int32Array, length: number, counts: Int32Array): void {
  for (let i = 0; i < length; i++) (counts[groups[i] as number] as number)++;
}

/** A member for each distinct item of each row. */
function itemsOf({ read, field }: OperandValues, given: Int32Array): Members {
  const [slots, items] = [[] as number[], [] as unknown[]];
  for (const slot of given) {
    const seen = new Set<Key>();
    for (const item of (read(slot) ?? []) as Iterable<unknown>) {
      if (seen.size === seen.add(field.toKey(item)).size) continue;
      slots.push(slot);
      items.push(item);
    }
  }
  return { slots: Int32Array.from(slots), items };
}
