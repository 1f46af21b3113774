import type { Row } from '../model/field.js';
import type { Key } from '../values/key.js';
import { arrayOfAnything } from './arrays.js';
import { NO_ID } from './key-table.js';
import { UniqueIndex } from './unique-index.js';

/** A smaller table is in the processor's cache anyway. */
const MANY_ROWS = 4096;
/** V8 makes a longer array a dictionary. */
const LONGEST_ARRAY = 2 ** 25;

/**
 * The index of a table's identity. Where its keys are small whole numbers, it also keeps the rows by key, which saves
 * a look-up one of its three trips to memory.
 */
export class PrimaryIndex extends UniqueIndex {
  /** The row of every whole number below its length, once its key is in the key table. */
  readonly byNumber: (Row | undefined)[] = arrayOfAnything();

  /** The row in a slot, which has this key. It need not wait for the slot to arrive from memory. */
  rowAt(slot: number, key: Key): Row {
    return (this.#holds(key) ? this.byNumber[key] : undefined) ?? (this.slots.rows.at(slot) as Row);
  }

  override add(slot: number, row: Row): boolean {
    if (!super.add(slot, row)) return false;
    this.#keepUp();
    this.renew(slot, row);
    return true;
  }

  override addAll(first: number, rows: readonly Row[]): number {
    const added = super.addAll(first, rows);
    this.#keepUp();
    if (this.byNumber.length > 0) for (let i = 0; i < added; i++) this.renew(first + i, rows[i]);
    return added;
  }

  override remove(slot: number): void {
    this.takeKey(slot);
    this.renew(slot, undefined);
    super.remove(slot);
  }

  /** Must hear of each row that replaces another. */
  renew(slot: number, row: Row | undefined): void {
    const key = this.byNumber.length === 0 ? undefined : this.keyTable.keys.own(slot);
    if (this.#holds(key)) this.byNumber[key] = row;
  }

  override peekPlace(slot: number): number {
    const byNumber = this.byNumber;
    const key = byNumber.length === 0 ? 0 : (this.keyTable.keys.own(slot) as number) >>> 0;
    return super.peekPlace(slot) ^ (key < byNumber.length && byNumber[key] === undefined ? 1 : 0);
  }

  override reset(): void {
    super.reset();
    this.byNumber.length = 0;
  }

  override takeOver(other: PrimaryIndex): void {
    super.takeOver(other);
    // Repositories hold on to the array itself.
    this.byNumber.length = other.byNumber.length;
    for (let key = 0; key < other.byNumber.length; key++) this.byNumber[key] = other.byNumber[key];
    other.byNumber.length = 0;
  }

  protected override keepKey(slot: number, key: Key | undefined): void {
    super.keepKey(slot, key);
    this.#keepUp();
    this.renew(slot, this.slots.rows.built.own(slot));
  }

  #holds(key: Key | undefined): key is number {
    return typeof key === 'number' && key < this.byNumber.length && key >>> 0 === key;
  }

  /** Grows with the direct part of the key table. */
  #keepUp(): void {
    const { keyTable } = this;
    const byNumber = this.byNumber;
    const from = byNumber.length;
    const to = Math.min(keyTable.directLength, LONGEST_ARRAY);
    const { rows } = this.slots;
    if (from === to || keyTable.size < MANY_ROWS) return;
    byNumber.length = to;
    for (let key = from; key < to && rows.length > 0; key++) {
      const slot = keyTable.find(key);
      if (slot !== NO_ID) byNumber[key] = rows.built.own(slot);
    }
  }
}
