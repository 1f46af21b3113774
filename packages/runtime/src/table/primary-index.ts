import { arrayOfAnything } from '../columns/arrays.js';
import type { Row, RowOrView } from '../model/field.js';
import type { StoredIndex } from '../model/table-contents.js';
import { NO_ID } from '../structures/key-table.js';
import type { Key } from '../values/key.js';
import { UniqueIndex } from './unique-index.js';

/** A smaller table is in the processor's cache anyway. */
const MANY_ROWS = 4096;
const FEW_LOOK_UPS = 256;
/** V8 makes a longer array a dictionary. */
const LONGEST_ARRAY = 2 ** 25;

/**
 * The index of a table's identity. Where its keys are small whole numbers, it also keeps the rows by key, which saves
 * a look-up one of its three trips to memory.
 */
export class PrimaryIndex extends UniqueIndex {
  /** For each whole number below its length: its row, or else `rowOfNumber` knows. Repositories hold on to the array itself. */
  readonly byNumber: (Row | undefined)[] = arrayOfAnything();

  /** After an open, `byNumber` takes its memory only once this many look-ups could have used it. */
  #lookUpsToWait = 0;

  /** As `rowOf`, where `byNumber` has no row. */
  rowOfNumber(key: number): Row | undefined {
    const row = this.rowOf(key);
    if (this.#lookUpsToWait > 0 && --this.#lookUpsToWait === 0) this.#keepUp();
    this.#keep(key, row);
    return row;
  }

  /** The row in a slot, which has this key. It need not wait for the slot to arrive from memory. */
  rowAt(slot: number, key: Key): Row {
    return (this.#holds(key) ? this.byNumber[key] : undefined) ?? (this.slots.rows.at(slot) as Row);
  }

  /** Must hear of each change of a row, with the new one if that is built. */
  renew(values: RowOrView, row: Row | undefined): void {
    if (this.byNumber.length > 0) this.#keep(this.keyOf(values), row);
  }

  override add(slot: number, row: RowOrView): void {
    super.add(slot, row);
    this.#keepUp();
    this.renew(row, this.slots.rows.ifBuilt(slot));
  }

  override remove(slot: number): void {
    if (this.byNumber.length > 0) this.#keep(this.keys.keyAt(slot), undefined);
    super.remove(slot);
  }

  override build(): number {
    const refused = super.build();
    this.#startOver(refused === NO_ID);
    return refused;
  }

  override restore(stored: StoredIndex): boolean {
    const isRestored = super.restore(stored);
    this.byNumber.length = 0;
    this.#lookUpsToWait = FEW_LOOK_UPS;
    return isRestored;
  }

  protected override remedy(): string {
    return 'Use upsert to replace it.';
  }

  protected override takeFrom(other: this): void {
    super.takeFrom(other);
    this.#startOver(false);
    other.byNumber.length = 0;
  }

  #holds(key: Key | undefined): key is number {
    return typeof key === 'number' && key < this.byNumber.length && key >>> 0 === key;
  }

  #keep(key: Key | undefined, row: Row | undefined): void {
    if (this.#holds(key)) this.byNumber[key] = row;
  }

  #startOver(withRows: boolean): void {
    this.byNumber.length = 0;
    this.#keepUp();
    const rows = withRows && this.byNumber.length > 0 ? (this.slots.rows.array ?? []) : [];
    for (let slot = 0; slot < rows.length; slot++)
      if (rows[slot] !== undefined) this.#keep(this.keys.keyAt(slot), rows[slot]);
  }

  /** Grows with the direct part of the key table. */
  #keepUp(): void {
    const length = Math.min(this.keyTable.directLength, LONGEST_ARRAY);
    if (length > this.byNumber.length && this.size >= MANY_ROWS) this.byNumber.length = length;
  }
}
