import { prefetch } from '../columns/prefetch.js';
import { RowdexError } from '../errors.js';
import { ALL_FIELDS, type Field, type Row, type RowOrView } from '../model/field.js';
import { joinedName } from '../model/field-set.js';
import { KeyShape } from '../model/key-shape.js';
import type { Model } from '../model/model.js';
import type { StoredIndex } from '../model/table-contents.js';
import type { Key } from '../values/key.js';
import { MAX_ROWS } from '../values/limits.js';
import { GroupIndex } from './group-index.js';
import { History } from './history.js';
import type { Index } from './index.js';
import { IndexSet } from './index-set.js';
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
  rows: Rows;
  /** The greatest value that the model's counter has had. */
  lastIncrement = 0;
  /** The index of the model's identity. */
  readonly primary: PrimaryIndex;
  /** The index of the declared primary key, which is `primary` except in a bag. */
  readonly byKey: TableIndex;
  /** The declared indexes, of which `primary` is the first. */
  readonly indexes: readonly TableIndex[];
  readonly isPartlyIndexed: boolean;
  /** The declared indexes, and the hidden ones. */
  readonly #maintained: IndexSet;
  readonly #hidden: TableIndex[] = [];
  readonly #missing = new Map<Field, TableIndex>();
  readonly #byField: ReadonlyMap<string, TableIndex>;
  #isInBulk = false;
  /** A loop that is dropped before its end tells nobody, so this is ended once it has grown. */
  #history: History | undefined;

  constructor(readonly model: Model) {
    this.rows = new Rows(model);
    this.primary = new PrimaryIndex(model.identity, this);
    this.indexes = [this.primary, ...model.indexes.map((shape) => this.#createIndex(shape))];
    this.isPartlyIndexed = model.indexes.some(({ coverage }) => coverage !== undefined);
    this.#maintained = new IndexSet(this.indexes, () => this.primary.sortedIds());
    this.#byField = new Map(
      this.indexes
        .filter(({ shape }) => !shape.coverage)
        .map((index) => [joinedName(index.shape.fields), index]),
    );
    this.byKey = this.indexes.find(({ shape }) => shape === model.primaryKey) as TableIndex;
  }

  get size(): number {
    return this.rows.size;
  }

  get(key: Key): Row | undefined {
    return this.primary.rowOf(key);
  }

  keyOf(row: RowOrView): Key {
    return this.primary.shape.keyOf(row) as Key;
  }

  /** Where the row with this one's key is, or `NO_ID`. */
  slotOf(row: Row): number {
    return this.primary.idOf(this.keyOf(row));
  }

  /** Also by the name of several that are joined. */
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
    this.#maintained.include(index);
    this.#hidden.push(index);
    return index;
  }

  /** The rows, in no useful order. */
  storedRows(): Row[] {
    return this.rows.all();
  }

  /** Indexes what `rows` of a new table has loaded. If it throws, the table is of no use. `endLoad` must follow any log's writes. */
  indexLoaded(stored: ReadonlyMap<number, StoredIndex>): void {
    this.#assertRoomFor(0);
    this.rows.endLoad();
    // Where indexes are stored, a seal vouches for the columns too.
    const unsound = stored.size === 0 ? this.rows.findUnsound() : undefined;
    if (unsound !== undefined)
      throw unsound.error('CORRUPT', 'is stored with spans that do not fit its texts.');
    const error = this.#maintained.build(this.rows, stored);
    if (error !== undefined) throw error;
  }

  endLoad(): void {
    this.#maintained.resume();
  }

  /** Whether a new row has a unique key that is taken. */
  refuses(row: Row): boolean {
    return this.#maintained.refusing(this.rows.nextSlot(), row) !== undefined;
  }

  insert(row: Row): void {
    this.#assertRoomFor(1);
    const slot = this.rows.nextSlot();
    const refusing = this.#maintained.refusing(slot, row);
    if (refusing !== undefined) throw refusing.refusal(slot, row);
    this.rows.add(slot, row);
    this.#maintained.add(slot, row);
    this.noteKey(row);
    if (this.#history !== undefined) this.#remember(row, undefined);
  }

  /** Inserts every row or none. For many rows the indexes are built afresh, one at a time, which keeps each in the cache. */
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
    // The new rows go after the last slot, so free ones would pile up under repeated replacement.
    if (this.rows.length > 2 * this.size) this.#useRows(this.storedRows());
    const first = this.rows.length;
    this.rows.addAll(rows);
    const error = this.#buildIndexes();
    if (error !== undefined) {
      for (let slot = first; slot < this.rows.length; slot++) this.rows.remove(slot);
      if (rows.length > 2 * this.size) this.#useRows(this.storedRows());
      this.#buildIndexes();
      throw error;
    }
    if (this.model.counter !== undefined) for (const row of rows) this.noteKey(row);
  }

  /** Keeps this row's key from being generated. */
  noteKey(row: RowOrView): void {
    if (this.model.counter !== undefined)
      this.lastIncrement = Math.max(this.lastIncrement, this.model.countOf(row));
  }

  /** `after` must have the primary key of the row in `slot`, and differ from it in the set of `fields` at most. */
  replace(slot: number, after: Row, fields = ALL_FIELDS): void {
    const refusing = this.tryReplace(slot, after, fields);
    if (refusing !== undefined) throw refusing.refusal(slot, after);
  }

  /** As `replace`, but returns the index that refuses the row. */
  tryReplace(slot: number, after: Row, fields = ALL_FIELDS): Index | undefined {
    return this.#change(
      slot,
      after,
      fields === ALL_FIELDS ? this.rows.differences(slot, after) : fields,
      after,
    );
  }

  /** As `tryReplace`, for values that differ in just these fields. No row is built. */
  tryPatch(slot: number, values: RowOrView, changed: number): Index | undefined {
    return this.#change(slot, values, changed, undefined);
  }

  /** Starts to fetch what a change to this set of a row's fields needs. */
  prefetchMove(slot: number, fields: number): void {
    const peeked = fields === ALL_FIELDS ? this.primary.keys.peek(slot) : this.rows.peek(slot, fields);
    prefetch(peeked ^ this.#maintained.peek(slot, fields));
  }

  remove(slot: number): void {
    const before = this.#history && this.rows.at(slot);
    this.prefetchMove(slot, ALL_FIELDS);
    this.#maintained.remove(slot);
    this.rows.remove(slot);
    if (before !== undefined) this.#remember(before, before);
    if (!this.#isInBulk && this.size < QUICK_REPACK_ROWS) this.#repackIfSparse();
  }

  /** Runs `write`, which changes about `count` rows. If those are many, indexes are rebuilt rather than kept up. */
  inBulk<T>(count: number, write: () => T): T {
    if (this.#isInBulk || !this.#isLarge(count)) return write();
    this.#isInBulk = true;
    this.#maintained.suspend();
    try {
      return write();
    } finally {
      this.#repackIfSparse();
      this.#isInBulk = false;
      this.#maintained.resume();
    }
  }

  /** Replaces the rows with ones that are known to fit together, and builds every index afresh. */
  reload(rows: readonly Row[]): void {
    this.#endHistory();
    this.#useRows(rows);
    const error = this.#buildIndexes();
    if (error !== undefined) throw error;
  }

  /** A table without rows that keeps the same indexes and orders, for `takeOver`. */
  emptyCopy(): Table {
    const copy = new Table(this.model);
    for (const [i, { shape, isOrdered }] of [...this.indexes, ...this.#hidden].entries()) {
      const index = copy.indexes[i] ?? copy.addHiddenIndex(shape);
      if (isOrdered) index.sort();
    }
    return copy;
  }

  /** Replaces the rows and indexes with those of another table of its model, which is of no use afterwards. */
  takeOver(other: Table): void {
    this.#endHistory();
    this.rows = other.rows;
    this.lastIncrement = Math.max(this.lastIncrement, other.lastIncrement);
    this.#maintained.takeOver(other.#maintained);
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

  #change(slot: number, values: RowOrView, changed: number, row: Row | undefined): Index | undefined {
    const refusing = this.#maintained.lift(slot, values, changed);
    if (refusing !== undefined) return refusing;
    const before = this.#history && this.rows.at(slot);
    this.rows.change(slot, values, changed, row);
    this.#maintained.lower(slot, values);
    this.primary.renew(values, row);
    if (before !== undefined) this.#remember(before, before);
    return undefined;
  }

  /** The indexes have to be built next. */
  #useRows(rows: readonly Row[]): void {
    this.rows = new Rows(this.model);
    this.rows.addAll(rows);
  }

  #buildIndexes(): RowdexError | undefined {
    const error = this.#maintained.build(this.rows);
    if (error === undefined && !this.#isInBulk) this.#maintained.resume();
    return error;
  }

  #remember(written: Row, before: Row | undefined): void {
    const history = this.#history as History;
    history.keys.push(this.keyOf(written));
    history.rows.push(before);
    // By then the writes have paid for a copy of the rows.
    if (history.keys.length > MANY_ROWS + this.size / 8) this.#endHistory();
  }

  #endHistory(): void {
    if (this.#history !== undefined) this.#history.finalRows = this.rows.still();
    this.#history = undefined;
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
}
