import { compareKeys, type Key } from '../values/key.js';
import { arrayOfAnything } from './arrays.js';
import { type Piece, valuesOf } from './block.js';
import type { Column } from './column.js';
import { digestFrom } from './digests.js';
import { hashKey } from './hash.js';

/** Values of any kind, which it shares with the rows. */
export class ValueColumn implements Column {
  readonly areNumbers = false;
  #values: unknown[] = arrayOfAnything();

  get length(): number {
    return this.#values.length;
  }

  at(slot: number): unknown {
    return this.#values[slot];
  }

  glance(slot: number): unknown {
    return this.#values[slot];
  }

  holds(slot: number, value: unknown): boolean {
    return Object.is(this.#values[slot], value);
  }

  set(slot: number, value: unknown): void {
    const values = this.#values;
    // A write far beyond the end would turn the array into a dictionary.
    while (values.length <= slot) values.push(undefined);
    values[slot] = value;
  }

  clear(slot: number): void {
    this.set(slot, undefined);
  }

  reserve(length: number): void {
    if (length > this.#values.length) this.#values.length = length;
  }

  copy(length: number): ValueColumn {
    const copy = new ValueColumn();
    copy.#values = this.#values.slice(0, length);
    return copy;
  }

  piece(slots: Int32Array): Piece {
    const values = new Array<unknown>(slots.length);
    for (let i = 0; i < slots.length; i++) values[i] = this.#values[slots[i] as number];
    return { form: 'values', values };
  }

  load(first: number, piece: Piece): void {
    setEach(this, first, piece);
  }

  has(id: number): boolean {
    return this.keyAt(id) !== undefined;
  }

  keyAt(id: number): Key | undefined {
    return (this.#values[id] ?? undefined) as Key | undefined;
  }

  isKey(id: number, key: Key): boolean {
    return this.#values[id] === key;
  }

  compare(id: number, key: Key): number {
    return compareKeys(this.#values[id] as Key, key);
  }

  hashAt(id: number, seed: number): number {
    return hashKey(this.keyAt(id) ?? 0, seed);
  }

  digestAt(id: number, origin: number): number {
    return digestFrom(origin, this.keyAt(id) ?? 0);
  }

  peek(id: number): number {
    return id < this.#values.length && typeof this.#values[id] === 'bigint' ? 1 : 0;
  }
}

/** `load`, for a piece that is not in the column's own form. */
export function setEach(column: Column, first: number, piece: Piece): void {
  const values = valuesOf(piece);
  for (let i = 0; i < values.length; i++) column.set(first + i, values[i]);
}
