// The figures of one group, which take rows in and out again.

import type { Field } from '../model/field.js';
import { ExactSum } from '../query/exact-sum.js';
import { newSortedMap, type SortedMap } from '../structures/sorted-map.js';
import { decimalOfUnits, exactUnitsOf } from '../values/decimal.js';
import type { Key } from '../values/key.js';

/** 1 for a row that comes, and -1 for one that goes. */
export type Sign = 1 | -1;

export class RunningTotal {
  #count = 0;
  /** Of a bigint, or of a decimal without its point. */
  #units = 0n;
  readonly #numbers: ExactSum | undefined;
  readonly #scale: number | undefined;

  constructor({ keyKind, description }: Field) {
    this.#numbers = keyKind === 'number' ? new ExactSum() : undefined;
    this.#scale = description.decimal?.scale;
  }

  get sum(): number | bigint | string {
    if (this.#numbers) return this.#numbers.total;
    return this.#scale === undefined ? this.#units : decimalOfUnits(this.#units, this.#scale);
  }

  get average(): number | undefined {
    return this.#count > 0 ? Number(this.sum) / this.#count : undefined;
  }

  add(value: unknown, sign: Sign): void {
    if (value === undefined || value === null) return;
    this.#count += sign;
    if (this.#numbers) this.#numbers.add(value as number, sign);
    else this.#units += BigInt(sign) * (typeof value === 'string' ? exactUnitsOf(value) : (value as bigint));
  }
}

/** A value that some rows have. Where case does not count, the row with the least primary key gives the spelling. */
export class Shared<Value> {
  count = 0;
  readonly #first: Value;
  readonly #spellings: SortedMap<Value> | undefined;

  constructor(value: Value, isCaseless: boolean) {
    this.#first = value;
    this.#spellings = isCaseless ? newSortedMap() : undefined;
  }

  get value(): Value {
    return this.#spellings?.get(this.#spellings.minKey() as Key) ?? this.#first;
  }

  /** The two functions are called only where case does not count. */
  add(sign: Sign, rowKey: () => Key, spelling: () => Value): void {
    this.count += sign;
    if (sign > 0) this.#spellings?.set(rowKey(), spelling());
    else this.#spellings?.delete(rowKey());
  }
}

/** Every distinct value, so that the least is known when its row has gone. */
export class Distinct {
  readonly #byKey: SortedMap<Shared<unknown>> | Map<Key, Shared<unknown>>;
  readonly #isCaseless: boolean;

  /** Without `isOrdered`, it has only a size. */
  constructor({ description }: Field, isOrdered: boolean) {
    this.#byKey = isOrdered ? newSortedMap() : new Map();
    this.#isCaseless = isOrdered && Boolean(description.caseInsensitive);
  }

  get size(): number {
    return this.#byKey.size;
  }

  extreme(end: 'minKey' | 'maxKey'): unknown {
    const key = (this.#byKey as SortedMap<unknown>)[end]();
    return key === undefined ? undefined : this.#byKey.get(key)?.value;
  }

  add(key: Key, sign: Sign, rowKey: () => Key, value: () => unknown): void {
    const shared = this.#byKey.get(key) ?? new Shared(value(), this.#isCaseless);
    if (shared.count === 0) this.#byKey.set(key, shared);
    shared.add(sign, rowKey, value);
    if (shared.count === 0) this.#byKey.delete(key);
  }
}
