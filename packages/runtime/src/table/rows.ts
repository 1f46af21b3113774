import { arrayOfAnything, grown, marked } from '../columns/arrays.js';
import { BLOCK_ROWS, type Block, type Piece, sizeOf } from '../columns/block.js';
import type { Column } from '../columns/column.js';
import { newColumn } from '../columns/new-column.js';
import { prefetch } from '../columns/prefetch.js';
import { ALL_FIELDS, type Field, type Row, type RowOrView } from '../model/field.js';
import type { Model } from '../model/model.js';
import { likelyBytes } from '../values/value-size.js';

const NO_MARKS = new Uint8Array(0);

/** Rows by slot, some of which may be free. */
export abstract class SlotRows {
  /** Every slot is below this. */
  length = 0;
  /** The rows that have been built. */
  protected built: (Row | undefined)[] = arrayOfAnything();
  /** For each slot, 1 if it has a row. */
  protected inUse = NO_MARKS;

  /** Builds the row, unless that has been done. */
  abstract at(slot: number): Row | undefined;
  protected abstract viewOf(slot: number): RowOrView;

  /** As `at`, but it builds no row. */
  view(slot: number): RowOrView | undefined {
    return this.built[slot] ?? (this.inUse[slot] === 1 ? this.viewOf(slot) : undefined);
  }

  /** As `view`, for the slots of one block, from its first. */
  blockFrom(start: number): (RowOrView | undefined)[] {
    const [views, { inUse }] = [
      this.built.slice(start, start + BLOCK_ROWS) as (RowOrView | undefined)[],
      this,
    ];
    for (let i = 0; i < views.length; i++)
      views[i] ??= inUse[start + i] === 1 ? this.viewOf(start + i) : undefined;
    return views;
  }
}

/**
 * A table's rows, in no useful order. The columns have every value, and a row's object is built when it is first wanted. A row
 * keeps its slot through updates, so an update touches only the indexes whose key changed.
 */
export class Rows extends SlotRows {
  size = 0;
  /** One for each of the model's `stored`. */
  readonly columns: readonly Column[];
  readonly #model: Model;
  readonly #free: number[] = [];
  #unbuilt = 0;
  /** Those that wait for rows to be built. Nothing tells when a loop has been dropped, so they are held weakly. */
  #stills: WeakRef<StillRows>[] = [];

  constructor(model: Model) {
    super();
    this.#model = model;
    this.columns = model.stored.map(({ contents }) => newColumn(contents));
  }

  /** The slots, if every row is built. A loop over it does less between rows, so it fetches more of them at once. */
  get array(): readonly (Row | undefined)[] | undefined {
    return this.#unbuilt === 0 ? this.built : undefined;
  }

  /** The one that `add` will take. */
  get nextSlot(): number {
    const free = this.#free;
    return free.length > 0 ? (free[free.length - 1] as number) : this.length;
  }

  at(slot: number): Row | undefined {
    return this.built[slot] ?? this.#build(slot);
  }

  ifBuilt(slot: number): Row | undefined {
    return this.built[slot];
  }

  /** Every row, built. */
  all(): Row[] {
    for (let slot = 0; this.#unbuilt > 0 && slot < this.length; slot++) this.at(slot);
    return this.built.filter((row) => row !== undefined);
  }

  /** Those in use, ascending. */
  slots(): Int32Array {
    return marked(this.inUse, this.size);
  }

  /** As `slots`, for as many from `start` on as `list` has room for. It returns a part of that. */
  slotsFrom(start: number, list: Int32Array): Int32Array {
    const [{ inUse }, end] = [this, Math.min(this.length, start + list.length)];
    let count = 0;
    for (let slot = start; slot < end; slot++) {
      list[count] = slot;
      count += inUse[slot] as number;
    }
    return list.subarray(0, count);
  }

  /** A copy, with 1 for each slot in use. */
  slotMarks(): Uint8Array<ArrayBuffer> {
    return this.inUse.slice(0, this.length);
  }

  columnOf(field: Field): Column | undefined {
    return this.columns[this.#model.stored.indexOf(field)];
  }

  add(row: Row): void {
    const slot = this.#free.pop() ?? this.length++;
    if (slot >= this.inUse.length) this.inUse = grown(this.inUse, slot + 1);
    this.#write(slot, row);
    this.size++;
  }

  /** Gives them the slots after the last. */
  addAll(rows: readonly Row[]): void {
    const first = this.#extend(rows.length);
    for (let i = 0; i < rows.length; i++) this.#write(first + i, rows[i] as Row);
  }

  /** As `addAll`, for `count` rows in blocks that the model has checked. It builds none. */
  load(blocks: readonly Block[], count: number): void {
    let first = this.#extend(count);
    this.inUse.fill(1, first, this.length);
    this.#unbuilt += count;
    for (const block of blocks) {
      for (const [i, column] of this.columns.entries()) column.load(first, block[i] as Piece);
      first += sizeOf(block);
    }
  }

  /** About what a set of a row's fields take on disk. */
  bytesAt(slot: number, fields: number): number {
    const [{ stored }, { columns }] = [this.#model, this];
    let bytes = 0;
    for (let i = 0; i < stored.length; i++)
      if (((stored[i] as Field).bit & fields) !== 0)
        bytes += likelyBytes([(columns[i] as Column).glance(slot)]);
    return bytes;
  }

  /** The set of those of `fields` in which a row may differ from the one in a slot. */
  differences(slot: number, row: RowOrView, fields: number): number {
    const [{ stored }, { columns }] = [this.#model, this];
    let changed = 0;
    for (let i = 0; i < stored.length; i++) {
      const { bit, read } = stored[i] as Field;
      if ((bit & fields) !== 0 && !(columns[i] as Column).holds(slot, read(row))) changed |= bit;
    }
    return changed;
  }

  /** Writes a set of fields. Without `row`, the next reader builds one. */
  change(slot: number, values: RowOrView, fields: number, row: Row | undefined): void {
    const [{ stored }, { columns }] = [this.#model, this];
    this.#forget(slot);
    for (let i = 0; i < stored.length; i++) {
      const { bit, read } = stored[i] as Field;
      if ((bit & fields) !== 0) (columns[i] as Column).set(slot, read(values));
    }
    this.built[slot] = row;
    if (row === undefined) this.#unbuilt++;
  }

  remove(slot: number): void {
    const { columns } = this;
    this.#forget(slot);
    for (let i = 0; i < columns.length; i++) (columns[i] as Column).clear(slot);
    this.built[slot] = undefined;
    this.inUse[slot] = 0;
    this.#free.push(slot);
    this.size--;
  }

  /** Starts to fetch a set of a row's fields. */
  peek(slot: number, fields = ALL_FIELDS): number {
    const [{ stored }, { columns }] = [this.#model, this];
    let peeked = 0;
    for (let i = 0; i < stored.length; i++)
      if (((stored[i] as Field).bit & fields) !== 0) peeked ^= (columns[i] as Column).peek(slot);
    return peeked;
  }

  /** The rows as they are now, whatever is written later. One that is built later is the same object in both. */
  still(): SlotRows {
    const still = new StillRows(this, this.built.slice(), this.slotMarks());
    if (this.#unbuilt > 0)
      this.#stills = [...this.#stills.filter((each) => each.deref()), new WeakRef(still)];
    return still;
  }

  protected viewOf(slot: number): RowOrView {
    return this.#model.viewOf(this, slot);
  }

  #write(slot: number, row: Row): void {
    const [{ columns }, values] = [this, this.#model.toStored(row)];
    for (let i = 0; i < columns.length; i++) (columns[i] as Column).set(slot, values[i]);
    this.built[slot] = row;
    this.inUse[slot] = 1;
  }

  /** Returns the first of the new slots. */
  #extend(count: number): number {
    this.length += count;
    this.size += count;
    if (this.length > this.inUse.length) this.inUse = grown(this.inUse, this.length);
    for (const column of this.columns) column.reserve(this.length);
    this.built.length = this.length;
    return this.length - count;
  }

  /** Before a slot changes. Still rows read the columns, so they must have the row by then. */
  #forget(slot: number): void {
    if (this.#unbuilt === 0 || this.built[slot] !== undefined) return;
    if (this.#stills.length > 0) this.#build(slot);
    else this.#unbuilt--;
  }

  #build(slot: number): Row | undefined {
    if (this.inUse[slot] !== 1) return undefined;
    const { columns } = this;
    prefetch(this.peek(slot));
    const values = new Array<unknown>(columns.length);
    for (let i = 0; i < columns.length; i++) values[i] = (columns[i] as Column).at(slot);
    const row = this.#model.fromChecked(values);
    this.built[slot] = row;
    for (let i = 0; i < this.#stills.length; i++) this.#stills[i]?.deref()?.take(slot, row);
    if (--this.#unbuilt === 0) this.#stills = [];
    return row;
  }
}

/** A slot whose row it lacks has not been written since, so the origin's columns still serve. */
class StillRows extends SlotRows {
  readonly #origin: Rows;

  constructor(origin: Rows, built: (Row | undefined)[], inUse: Uint8Array<ArrayBuffer>) {
    super();
    this.#origin = origin;
    this.length = inUse.length;
    this.built = built;
    this.inUse = inUse;
  }

  at(slot: number): Row | undefined {
    return this.built[slot] ?? (this.inUse[slot] === 1 ? this.#origin.at(slot) : undefined);
  }

  take(slot: number, row: Row): void {
    if (this.inUse[slot] === 1) this.built[slot] ??= row;
  }

  protected viewOf(slot: number): RowOrView {
    return this.#origin.view(slot) as RowOrView;
  }
}
