import { arrayOfAnything, grown, marked } from '../columns/arrays.js';
import { BLOCK_ROWS, type Block, type Piece, sizeOf } from '../columns/block.js';
import type { Column } from '../columns/column.js';
import { newColumn } from '../columns/new-column.js';
import { prefetch } from '../columns/prefetch.js';
import type { Field, Row, RowOrView } from '../model/field.js';
import type { Model } from '../model/model.js';
import { realRow } from '../model/row-view.js';
import { likelyBytes } from '../values/value-size.js';

const NO_MARKS = new Uint8Array(0);
/** Fewer free slots are not worth looking for. */
const UNUSED_SHARE = 1 / 64;
const SPARE_SHARE = 1 / 16;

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
    const views = this.built.slice(start, start + BLOCK_ROWS) as (RowOrView | undefined)[];
    const { inUse } = this;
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
  /** Where the search for a free slot goes on. */
  #cursor = 0;
  #unbuilt = 0;
  /** The rows that have been built since there are still rows, which share them. Nothing tells when a loop has been dropped, so it is held weakly. */
  #firstBuilt: WeakRef<Map<number, Row>> | undefined = undefined;

  constructor(model: Model) {
    super();
    this.#model = model;
    this.columns = model.stored.map(({ contents }) => newColumn(contents));
  }

  /** The slots, if every row is built. A loop over it does less between rows, so it fetches more of them at once. */
  get array(): readonly (Row | undefined)[] | undefined {
    return this.#unbuilt === 0 ? this.built : undefined;
  }

  /** A free slot. They are taken in ascending order, which writes the columns in sequence. */
  nextSlot(): number {
    const { inUse, length } = this;
    if (length - this.size <= length * UNUSED_SHARE) return length;
    let slot = this.#cursor;
    while (slot >= length || inUse[slot] === 1) slot = slot >= length ? 0 : slot + 1;
    this.#cursor = slot;
    return slot;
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
    const { inUse } = this;
    const end = Math.min(this.length, start + list.length);
    let count = 0;
    for (let slot = start; slot < end; slot++) {
      if (inUse[slot] === 1) list[count++] = slot;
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

  /** `slot` is from `nextSlot`. */
  add(slot: number, row: Row): void {
    if (slot === this.length) this.length++;
    if (slot >= this.inUse.length) this.inUse = grown(this.inUse, slot + 1);
    const { columns } = this;
    const values = this.#model.toStored(row);
    for (let i = 0; i < columns.length; i++) (columns[i] as Column).set(slot, values[i]);
    this.built[slot] = row;
    this.inUse[slot] = 1;
    this.size++;
  }

  /** Gives them the slots after the last. */
  addAll(rows: readonly Row[]): void {
    const first = this.#extend(rows.length);
    const values: unknown[] = [];
    this.built.length = this.length;
    for (let start = 0; start < rows.length; ) {
      // Up to the end of a block, whose rows stay in the cache from one column to the next.
      const end = Math.min(rows.length, start + BLOCK_ROWS - ((first + start) % BLOCK_ROWS));
      for (let i = start; i < end; i++) this.built[first + i] = rows[i];
      values.length = end - start;
      for (const [position, { read }] of this.#model.stored.entries()) {
        for (let i = start; i < end; i++) values[i - start] = read(rows[i] as Row);
        this.columns[position]?.load(first + start, { form: 'values', values });
      }
      start = end;
    }
  }

  /** As `addAll`, for a block that the model has checked, of about `expected` rows in all. It builds none. `endLoad` must follow the last. */
  load(block: Block, expected: number): void {
    const first = this.#extend(sizeOf(block), expected);
    for (let i = 0; i < block.length; i++) this.columns[i]?.load(first, block[i] as Piece);
    this.#unbuilt += sizeOf(block);
  }

  /** A field whose column came from a file malformed, if there is one. */
  findUnsound(): Field | undefined {
    return this.#model.stored.find((_, i) => this.columns[i]?.isSound?.() === false);
  }

  endLoad(): void {
    this.built.length = this.length;
  }

  /** About what a set of a row's fields take on disk. */
  bytesAt(slot: number, fields: number): number {
    const { stored } = this.#model;
    const { columns } = this;
    let bytes = 0;
    for (let i = 0; i < stored.length; i++)
      if (((stored[i] as Field).bit & fields) !== 0)
        bytes += likelyBytes([(columns[i] as Column).glance(slot)]);
    return bytes;
  }

  /** The set of the fields in which a row may differ from the one in a slot. */
  differences(slot: number, row: RowOrView): number {
    const { stored } = this.#model;
    const { columns } = this;
    let changed = 0;
    for (let i = 0; i < stored.length; i++) {
      const { bit, read } = stored[i] as Field;
      if (!(columns[i] as Column).holds(slot, read(row))) changed |= bit;
    }
    return changed;
  }

  /** Writes a set of fields. Without `row`, the next reader builds one. */
  change(slot: number, values: RowOrView, fields: number, row: Row | undefined): void {
    const { stored } = this.#model;
    const { columns } = this;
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
    this.size--;
  }

  /** Starts to fetch a set of a row's fields. */
  peek(slot: number, fields: number): number {
    const { stored } = this.#model;
    const { columns } = this;
    let peeked = 0;
    for (let i = 0; i < stored.length; i++)
      if (((stored[i] as Field).bit & fields) !== 0) peeked ^= (columns[i] as Column).peek(slot);
    return peeked;
  }

  /** The rows as they are now, whatever is written later. One that is built later is the same object in both. */
  still(): SlotRows {
    const firstBuilt = this.#firstBuilt?.deref() ?? new Map<number, Row>();
    if (this.#unbuilt > 0) this.#firstBuilt = new WeakRef(firstBuilt);
    return new StillRows(this, firstBuilt, this.built.slice(), this.slotMarks());
  }

  protected viewOf(slot: number): RowOrView {
    return this.#model.viewOf(this, slot);
  }

  /** Returns the first of the new slots. */
  #extend(count: number, expected = 0): number {
    this.length += count;
    this.size += count;
    if (this.length > this.inUse.length) {
      // So that the next insert does not copy every column.
      this.inUse = grown(this.inUse, Math.ceil(Math.max(this.length, expected) * (1 + SPARE_SHARE)));
      for (const column of this.columns) column.reserve(this.inUse.length);
    }
    this.inUse.fill(1, this.length - count, this.length);
    return this.length - count;
  }

  /** Before a slot changes. Still rows read the columns, so they must have the row by then. */
  #forget(slot: number): void {
    if (this.#unbuilt === 0 || this.built[slot] !== undefined) return;
    if (this.#firstBuilt?.deref() !== undefined) this.#build(slot);
    else this.#unbuilt--;
  }

  #build(slot: number): Row | undefined {
    if (this.inUse[slot] !== 1) return undefined;
    const { columns } = this;
    let peeked = 0;
    for (let i = 0; i < columns.length; i++) peeked ^= (columns[i] as Column).peek(slot);
    for (let i = 0; i < columns.length; i++) peeked ^= (columns[i] as Column).peekValue?.(slot) ?? 0;
    prefetch(peeked);
    const values = new Array<unknown>(columns.length);
    for (let i = 0; i < columns.length; i++) values[i] = (columns[i] as Column).at(slot);
    const row = this.#model.fromChecked(values);
    this.built[slot] = row;
    this.#firstBuilt?.deref()?.set(slot, row);
    if (--this.#unbuilt === 0) this.#firstBuilt = undefined;
    return row;
  }
}

/** A slot is built before it is first written. So where neither it nor `firstBuilt` has a row, the origin's columns still serve. */
class StillRows extends SlotRows {
  readonly #origin: Rows;
  readonly #firstBuilt: ReadonlyMap<number, Row>;

  constructor(
    origin: Rows,
    firstBuilt: ReadonlyMap<number, Row>,
    built: (Row | undefined)[],
    inUse: Uint8Array<ArrayBuffer>,
  ) {
    super();
    this.#origin = origin;
    this.#firstBuilt = firstBuilt;
    this.length = inUse.length;
    this.built = built;
    this.inUse = inUse;
  }

  at(slot: number): Row | undefined {
    const view = this.view(slot);
    return view === undefined ? undefined : realRow(view);
  }

  protected viewOf(slot: number): RowOrView {
    return this.#firstBuilt.get(slot) ?? (this.#origin.view(slot) as RowOrView);
  }
}
