import { RowdexError } from '../errors.js';
import { ALL_FIELDS, type Field, type Row } from '../model/field.js';
import { KeyShape } from '../model/key-shape.js';
import type { Model } from '../model/model.js';
import type { StoredIndex } from '../model/table-contents.js';
import type { Key } from '../values/key.js';
import { MAX_ROWS } from '../values/limits.js';
import { showValue } from '../values/show.js';
import { GroupIndex } from './group-index.js';
import { History } from './history.js';
import type { Image } from './image.js';
import { NO_ID } from './key-table.js';
import { prefetch } from './prefetch.js';
import { PrimaryIndex } from './primary-index.js';
import { Rows } from './rows.js';
import type { TableIndex } from './table-index.js';
import { UniqueIndex } from './unique-index.js';

/** Below this many rows, a write is not worth a rebuild, nor free slots a repack. */
const MANY_ROWS = 256;
/** A single delete repacks only a table so small that it takes a few milliseconds. */
const QUICK_REPACK_ROWS = 4096;

/**
 * Rows and their indexes. Each write is all or nothing. Slots are valid only until the next write, which may
 * repack them.
 */
export class Table {
  rows = new Rows();
  size = 0;
  /** The greatest value that the model's counter has had. */
  lastIncrement = 0;
  /** The index of the model's identity. */
  readonly primary: PrimaryIndex;
  /** The index of the declared primary key, which is `primary` except in a bag. */
  readonly byKey: TableIndex;
  /** The declared indexes. `primary` comes first: groups read their order from it. */
  readonly indexes: readonly TableIndex[];
  readonly isPartlyIndexed: boolean;
  /** The declared indexes, and the hidden ones. */
  readonly #maintained: TableIndex[];
  readonly #missing = new Map<Field, TableIndex>();
  readonly #byField: ReadonlyMap<string, TableIndex>;
  #freeSlots: number[] = [];
  #isInBulk = false;
  /** A loop that is dropped before its end tells nobody, so this is ended once it has grown. */
  #history: History | undefined;

  constructor(readonly model: Model) {
    this.primary = new PrimaryIndex(model.identity, this);
    this.indexes = [this.primary, ...model.indexes.map((shape) => this.#createIndex(shape))];
    this.isPartlyIndexed = model.indexes.some(({ coverage }) => coverage !== undefined);
    this.#maintained = [...this.indexes];
    this.#byField = new Map(
      this.indexes
        .filter(({ shape }) => !shape.isCompound && !shape.coverage)
        .map((index) => [index.shape.last.name, index]),
    );
    this.byKey = this.indexes.find(({ shape }) => shape === model.primaryKey) as TableIndex;
  }

  get(key: Key): Row | undefined {
    return this.primary.rowOf(key);
  }

  keyOf(row: Row): Key {
    return this.primary.shape.keyOf(row) as Key;
  }

  /** Where the row with this one's key is, or `NO_ID`. */
  slotOf(row: Row): number {
    return this.primary.idOf(this.keyOf(row));
  }

  indexOn(field: string): TableIndex | undefined {
    return this.#byField.get(field);
  }

  /** The rows where a field is missing, which its own index leaves out. Built when first needed. */
  missingIndex(field: Field): TableIndex {
    const index = this.#missing.get(field) ?? this.addHiddenIndex(KeyShape.ofMissing(field));
    this.#missing.set(field, index);
    return index;
  }

  /** An index that is kept up like the declared ones, but that the planner does not know. */
  addHiddenIndex(shape: KeyShape): TableIndex {
    const index = new GroupIndex(shape, this, this.primary);
    index.suspend();
    index.resume(() => this.primary.sortedIds());
    this.#maintained.push(index);
    return index;
  }

  /** The rows, in no useful order. */
  storedRows(): Row[] {
    return this.rows.all();
  }

  /** Makes an image's rows those of a table that is new. If it throws, the table is of no use. */
  adopt(image: Image, stored: ReadonlyMap<number, StoredIndex>): void {
    const { indexes } = this;
    this.#assertRoomFor(image.length);
    this.size = image.length;
    this.rows.adopt(image);
    const sortedSlots = this.#sortingOnce();
    for (const [i, index] of indexes.entries()) {
      const refused = index.adopt(stored.get(i) ?? [], sortedSlots);
      if (refused !== NO_ID) throw this.#duplicate(index, refused, this.rows.view(refused) as Row);
    }
  }

  insert(row: Row): void {
    this.#assertRoomFor(1);
    const slot = this.#freeSlots.length > 0 ? (this.#freeSlots.at(-1) as number) : this.rows.length;
    const indexes = this.#maintained;
    for (let i = 0; i < indexes.length; i++) {
      const index = indexes[i] as TableIndex;
      if (index.add(slot, row)) continue;
      while (i-- > 0) (indexes[i] as TableIndex).remove(slot, row);
      throw this.#duplicate(index, slot, row);
    }
    if (slot < this.rows.length) this.#freeSlots.pop();
    this.rows.built.set(slot, row);
    this.size++;
    this.noteKey(row);
    if (this.#history !== undefined) this.#remember(row, undefined);
  }

  /** Inserts every row or none. Many rows go in index by index, which keeps one index at a time in the cache. */
  insertAll(rows: readonly Row[]): void {
    if (!this.#isLarge(rows.length)) {
      rows.forEach((row, done) => {
        try {
          this.insert(row);
        } catch (error) {
          for (const inserted of rows.slice(0, done)) this.remove(this.slotOf(inserted));
          throw error;
        }
      });
      return;
    }
    this.#assertRoomFor(rows.length);
    this.#endHistory();
    this.inBulk(rows.length, () => {
      // The new rows go after the last slot, so free ones would pile up under repeated replacement.
      if (this.#freeSlots.length > this.size) this.reload(this.storedRows());
      const first = this.rows.length;
      this.#maintained.forEach((index, i) => {
        const added = index.addAll(first, rows);
        if (added === rows.length) return;
        const error = this.#duplicate(index, first + added, rows[added] as Row);
        for (let slot = 0; slot < added; slot++) index.remove(first + slot, rows[slot] as Row);
        for (const earlier of this.#maintained.slice(0, i).reverse()) {
          for (const [slot, row] of rows.entries()) earlier.remove(first + slot, row);
        }
        // The indexes have made room for all of them.
        if (rows.length > 2 * this.size) this.reload(this.storedRows());
        throw error;
      });
      this.rows.built.resize(first + rows.length);
      for (let i = 0; i < rows.length; i++) this.rows.built.set(first + i, rows[i]);
      this.size += rows.length;
    });
    if (this.model.counter !== undefined) for (const row of rows) this.noteKey(row);
  }

  /** Keeps this row's key from being generated. */
  noteKey(row: Row): void {
    if (this.model.counter !== undefined)
      this.lastIncrement = Math.max(this.lastIncrement, this.model.countOf(row));
  }

  /** `after` must have the primary key of the row in `slot`, and differ from it in the set of `fields` at most. */
  replace(slot: number, after: Row, fields = ALL_FIELDS): void {
    const refusing = this.tryReplace(slot, after, fields);
    if (refusing !== undefined) throw this.#duplicate(refusing, slot, after);
  }

  /** As `replace`, but returns the index that refuses the row. */
  tryReplace(slot: number, after: Row, fields = ALL_FIELDS): TableIndex | undefined {
    const before = this.rows.at(slot) as Row;
    const indexes = this.#maintained;
    for (let i = 1; i < indexes.length; i++) {
      const index = indexes[i] as TableIndex;
      if ((index.shape.bits & fields) === 0 || index.move(slot, before, after)) continue;
      while (i-- > 1) (indexes[i] as TableIndex).move(slot, after, before);
      return index;
    }
    this.rows.built.set(slot, after);
    this.primary.renew(slot, after);
    if (this.#history !== undefined) this.#remember(before, before);
    return undefined;
  }

  /** Starts to fetch what a change to this set of a row's fields needs. */
  prefetchMove(slot: number, fields: number): void {
    const indexes = this.#maintained;
    prefetch(this.rows.built.peek(slot) ^ this.primary.keyTable.keys.peek(slot));
    for (let i = 1; i < indexes.length; i++) {
      const index = indexes[i] as TableIndex;
      if ((index.shape.bits & fields) !== 0) prefetch(index.peekSlot(slot) ^ index.peekPlace(slot));
    }
  }

  remove(slot: number): void {
    const row = this.rows.at(slot) as Row;
    const indexes = this.#maintained;
    let peeked = 0;
    for (let i = 0; i < indexes.length; i++) peeked ^= (indexes[i] as TableIndex).peekSlot(slot);
    for (let i = 0; i < indexes.length; i++) peeked ^= (indexes[i] as TableIndex).peekPlace(slot);
    prefetch(peeked);
    for (let i = indexes.length - 1; i >= 0; i--) (indexes[i] as TableIndex).remove(slot, row);
    this.rows.built.set(slot, undefined);
    this.#freeSlots.push(slot);
    this.size--;
    if (this.#history !== undefined) this.#remember(row, row);
    if (!this.#isInBulk && this.size < QUICK_REPACK_ROWS) this.#repackIfSparse();
  }

  /** Runs `write`, which changes about `count` rows. If those are many, indexes are rebuilt rather than kept up. */
  inBulk<T>(count: number, write: () => T): T {
    if (this.#isInBulk || !this.#isLarge(count)) return write();
    this.#isInBulk = true;
    for (const index of this.#maintained) index.suspend();
    try {
      return write();
    } finally {
      this.#repackIfSparse();
      this.#isInBulk = false;
      const sortedSlots = this.#sortingOnce();
      for (const index of this.#maintained) index.resume(sortedSlots);
    }
  }

  /** Replaces the rows with ones that are known to fit together, and builds every index afresh. */
  reload(rows: readonly Row[]): void {
    this.#endHistory();
    this.rows = new Rows();
    this.size = 0;
    this.#freeSlots = [];
    for (const index of this.#maintained) index.reset();
    this.insertAll(rows);
  }

  /** A table without rows that keeps the same indexes and orders, for `takeOver`. */
  emptyCopy(): Table {
    const copy = new Table(this.model);
    for (const [i, { shape, isOrdered }] of this.#maintained.entries()) {
      const index = copy.#maintained[i] ?? copy.addHiddenIndex(shape);
      if (isOrdered) index.sort();
    }
    return copy;
  }

  /** Replaces the rows and indexes with those of another table of its model, which is of no use afterwards. */
  takeOver(other: Table): void {
    this.#endHistory();
    [this.rows, this.size, this.#freeSlots] = [other.rows, other.size, other.#freeSlots];
    this.lastIncrement = Math.max(this.lastIncrement, other.lastIncrement);
    const sortedSlots = this.#sortingOnce();
    for (const [i, index] of this.#maintained.entries()) {
      const counterpart = other.#maintained[i];
      if (counterpart?.shape === index.shape) index.takeOver(counterpart);
      else index.suspend();
      index.resume(sortedSlots);
    }
  }

  /** From now on, until `closeHistory`, writes note what they replace. */
  openHistory(): History {
    this.#history ??= new History();
    this.#history.readers++;
    return this.#history;
  }

  closeHistory(history: History): void {
    if (--history.readers === 0 && history.finalRows === undefined) this.#history = undefined;
  }

  #remember(written: Row, before: Row | undefined): void {
    const history = this.#history as History;
    history.keys.push(this.keyOf(written));
    history.rows.push(before);
    // By then the writes have paid for a copy of the rows.
    if (history.keys.length > MANY_ROWS + this.size / 8) this.#endHistory();
  }

  #endHistory(): void {
    if (this.#history !== undefined) this.#history.finalRows = this.rows.share();
    this.#history = undefined;
  }

  /** Gives the slots in primary key order. */
  #sortingOnce(): () => Int32Array {
    let sortedSlots: Int32Array | undefined;
    return () => {
      sortedSlots ??= this.primary.sortedIds();
      return sortedSlots;
    };
  }

  #isLarge(count: number): boolean {
    return count >= MANY_ROWS && count >= this.size / 2;
  }

  #assertRoomFor(count: number): void {
    if (this.size + count <= MAX_ROWS) return;
    const table = this.model.name;
    throw new RowdexError('LIMIT_EXCEEDED', `${table} is full: a table holds ${MAX_ROWS} rows.`, { table });
  }

  /** Gives memory back, and keeps scans short, after most rows have gone. */
  #repackIfSparse(): void {
    if (this.rows.length > MANY_ROWS && this.size < this.rows.length / 8) this.reload(this.storedRows());
  }

  #createIndex(shape: KeyShape): TableIndex {
    const keysMayRepeat = shape.isCompound && shape.fields.some((field) => field.canBeMissing);
    return shape.unique && !shape.isMultiple && !keysMayRepeat
      ? new UniqueIndex(shape, this)
      : new GroupIndex(shape, this, this.primary);
  }

  #duplicate(index: TableIndex, slot: number, row: Row): RowdexError {
    const { shape } = index;
    let value = shape.valueOf(row);
    if (shape.isMultiple) {
      const taken = (index as GroupIndex).takenKey(slot, row);
      value = [...(value as Iterable<unknown>)].find((item) => shape.last.toKey(item) === taken);
    }
    const table = this.model.name;
    const remedy = index === this.primary ? 'Use upsert to replace it.' : 'Keys of this index are unique.';
    const message = `${table} already has a row with ${shape.name} ${showValue(value)}. ${remedy}`;
    return new RowdexError('DUPLICATE_KEY', message, { table, field: shape.name });
  }
}
