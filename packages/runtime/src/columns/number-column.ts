import type { Key } from '../values/key.js';
import { grown, lengthened, NO_INTEGERS } from './arrays.js';
import { type Meaning, missingFor, NULL, type Piece, UNDEFINED, valueFor } from './block.js';
import type { Column } from './column.js';
import { digestFrom } from './digests.js';
import { hashNumber } from './hash.js';
import { setEach } from './value-column.js';

/** Values that one number each stands for: of 32 bits, until the first that needs a double. That number is their key. */
export class NumberColumn implements Column {
  readonly areNumbers = true;
  #numbers: Int32Array | Float64Array = NO_INTEGERS;
  /** Where values are missing, once any has been. */
  #marks: Uint8Array | undefined = undefined;
  readonly #codes: ReadonlyMap<unknown, number> | undefined;

  constructor(readonly meaning: Meaning) {
    this.#codes = typeof meaning === 'string' ? undefined : new Map(meaning.map((member, i) => [member, i]));
  }

  get length(): number {
    return this.#numbers.length;
  }

  get integers(): Int32Array | undefined {
    return this.#marks === undefined && this.#numbers instanceof Int32Array ? this.#numbers : undefined;
  }

  at(slot: number): unknown {
    const mark = this.#marks === undefined ? 0 : (this.#marks[slot] as number);
    return mark === 0 ? valueFor(this.meaning, this.#numbers[slot] as number) : missingFor(mark);
  }

  glance(slot: number): unknown {
    return this.at(slot);
  }

  holds(slot: number, value: unknown): boolean {
    if (value === null || value === undefined) return !this.has(slot) && this.at(slot) === value;
    return this.isKey(slot, this.#numberOf(value));
  }

  set(slot: number, value: unknown): void {
    if (slot >= this.#numbers.length) this.reserve(slot + 1);
    if (value === null || value === undefined) {
      this.#marks ??= new Uint8Array(this.#numbers.length);
      this.#marks[slot] = value === null ? NULL : UNDEFINED;
      this.#numbers[slot] = 0;
      return;
    }
    const number = this.#numberOf(value);
    if ((number | 0) !== number) this.#widen();
    this.#numbers[slot] = number;
    if (this.#marks !== undefined) this.#marks[slot] = 0;
  }

  clear(): void {}

  reserve(length: number): void {
    if (length <= this.#numbers.length) return;
    this.#numbers = grown(this.#numbers, length);
    this.#marks &&= lengthened(this.#marks, this.#numbers.length);
  }

  copy(length: number): NumberColumn {
    const copy = new NumberColumn(this.meaning);
    copy.#numbers = this.#numbers.slice(0, length);
    copy.#marks = this.#marks?.slice(0, length);
    return copy;
  }

  piece(slots: Int32Array): Piece {
    const marks = this.#marks && picked(this.#marks, slots);
    const values = picked(this.#numbers, slots);
    return {
      form: 'numbers',
      meaning: this.meaning,
      values,
      marks: marks?.some(Boolean) ? marks : undefined,
    };
  }

  load(first: number, piece: Piece): void {
    if (piece.form !== 'numbers') {
      setEach(this, first, piece);
      return;
    }
    this.reserve(first + piece.values.length);
    if (piece.values instanceof Float64Array) this.#widen();
    this.#numbers.set(piece.values, first);
    if (piece.marks === undefined) return;
    this.#marks ??= new Uint8Array(this.#numbers.length);
    this.#marks.set(piece.marks, first);
  }

  has(id: number): boolean {
    return this.#marks === undefined || this.#marks[id] === 0;
  }

  keyAt(id: number): number | undefined {
    return this.has(id) ? this.#numbers[id] : undefined;
  }

  isKey(id: number, key: Key): boolean {
    return this.#numbers[id] === key && this.has(id);
  }

  compare(id: number, key: Key): number {
    const own = this.#numbers[id] as number;
    return own < (key as number) ? -1 : own > (key as number) ? 1 : 0;
  }

  hashAt(id: number, seed: number): number {
    return hashNumber(this.#numbers[id] as number, seed);
  }

  digestAt(id: number, origin: number): number {
    return digestFrom(origin, this.#numbers[id] as number);
  }

  peek(id: number): number {
    return (this.#numbers[id] as number) | 0;
  }

  #numberOf(value: unknown): number {
    if (this.#codes !== undefined) return this.#codes.get(value) as number;
    return typeof value === 'number'
      ? value
      : value === true
        ? 1
        : value === false
          ? 0
          : (value as Date).getTime();
  }

  #widen(): void {
    if (this.#numbers instanceof Int32Array) this.#numbers = new Float64Array(this.#numbers);
  }
}

function picked<Items extends Int32Array | Float64Array | Uint8Array>(
  items: Items,
  slots: Int32Array,
): Items {
  const first = slots[0] as number;
  const stretch = items.subarray(first, first + slots.length) as Items;
  if (slots.at(-1) === first + slots.length - 1) return stretch;
  const some = stretch.slice() as Items;
  for (let i = 0; i < slots.length; i++) some[i] = items[slots[i] as number] as number;
  return some;
}
