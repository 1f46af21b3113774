import { RowdexError } from '../errors.js';
import type { Change } from '../schema/change.js';
import { ALL_FIELDS, type Row } from '../schema/field.js';
import type { Key } from '../schema/key.js';
import type { Model } from '../schema/model.js';
import type { PlainObject } from '../schema/objects.js';
import type { Fresh } from '../schema/row-code.js';
import { showValue } from '../schema/show.js';
import { NO_ID } from '../table/key-table.js';
import type { Table } from '../table/table.js';
import { freshValuesFor } from './generated-values.js';
import type { Journal } from './journal.js';

/** The one road of a write: check, change the table, tell the journal. */
export class TableWriter {
  readonly #fresh: Fresh<PlainObject>;
  /** The greatest key among the rows of a batch. It is the table's only once they are stored. */
  #reserved = 0;

  constructor(
    protected readonly table: Table,
    protected readonly journal: Journal,
  ) {
    this.#fresh = freshValuesFor(table.model, () => Math.max(table.lastIncrement, this.#reserved));
  }

  /** A checked row, not yet stored. */
  create(input: unknown): Row {
    return this.table.model.create(input, this.#fresh);
  }

  insert(row: Row): Row {
    this.table.insert(row);
    this.#record(undefined, row);
    return row;
  }

  insertAll(inputs: Iterable<unknown>): Row[] {
    return this.#reservingKeys([], () => this.store(this.#createAll(inputs)));
  }

  /** Given keys are reserved, or a later row could bring a key that was generated for an earlier one, and replace it. */
  putAll(inputs: readonly unknown[]): Row[] {
    return this.#reservingKeys(inputs, () =>
      this.batch(inputs.length, () => inputs.map((input) => this.put(this.create(input)))),
    );
  }

  replaceAll(inputs: Iterable<unknown>): Row[] {
    return this.#reservingKeys([], () => {
      const rows = this.#createAll(inputs);
      return this.batch(this.table.size + rows.length, () => {
        this.clearFor(rows);
        return this.store(rows);
      });
    });
  }

  /** Inserts a row, or replaces the one with its primary key. */
  put(row: Row): Row {
    const slot = this.slotOf(this.table.keyOf(row));
    return (slot === NO_ID ? undefined : this.replace(slot, row)) ?? this.insert(row);
  }

  /** Applies a patch, or what a function returns for the row. `undefined` if there is no such row. */
  patch(key: Key, patch: unknown): Row | undefined {
    const { table } = this;
    if (typeof patch !== 'function') return this.#patchWithValues(key, patch);
    const slot = this.slotOf(key);
    if (slot === NO_ID) return undefined;
    const row = table.rows[slot] as Row;
    // The function may write too, and that must not outlive a failed patch.
    return this.journal.atomically(() => {
      const patched = this.#patchWithValues(key, patch(row));
      if (patched === undefined) throw notFound(table.model, table.model.primaryKey.valueOf(row));
      return patched;
    });
  }

  /** Patches rows in turn, all or nothing, and returns how many were still there. */
  patchAll(rows: readonly Row[], patch: unknown): number {
    return this.journal.atomically(() => {
      let patched = 0;
      for (const row of rows) if (this.patch(this.table.keyOf(row), patch) !== undefined) patched++;
      return patched;
    });
  }

  /** Returns the removed row, if there was one. */
  remove(key: Key): Row | undefined {
    const slot = this.slotOf(key);
    return slot === NO_ID ? undefined : this.erase(slot);
  }

  /** The rows must have been visible a moment ago. */
  removeRows(rows: readonly Row[]): number {
    this.purge(rows);
    return rows.length;
  }

  /** Removes those of the rows that are still stored, expired or not. */
  purge(rows: readonly Row[]): void {
    const { table } = this;
    this.batch(rows.length, () => {
      for (const row of rows) {
        const slot = table.primary.idOf(table.keyOf(row));
        if (slot !== NO_ID) this.erase(slot);
      }
    });
  }

  /** Runs `write`, which changes about `count` rows, all or nothing. */
  batch<T>(count: number, write: () => T): T {
    return this.journal.atomically(() => this.table.batch(count, write));
  }

  undo({ key, before, after }: Change): void {
    const { table } = this;
    if (after === undefined) table.insert(before as Row);
    else if (before === undefined) table.remove(table.primary.idOf(key));
    else table.replace(table.primary.idOf(key), before);
  }

  /** Takes the inputs one at a time, so that those of a generator are never all in memory. */
  #createAll(inputs: Iterable<unknown>): Row[] {
    const { model } = this.table;
    const rows: Row[] = [];
    for (const input of inputs) {
      const row = this.create(input);
      if (model.counter !== undefined) this.#reserved = Math.max(this.#reserved, model.countOf(row));
      rows.push(row);
    }
    return rows;
  }

  /** Keys that `write` generates pass those of `inputs`. If it fails, keys that it never stored are forgotten. */
  #reservingKeys(inputs: readonly unknown[], write: () => Row[]): Row[] {
    const { model } = this.table;
    const outer = this.#reserved;
    try {
      if (model.description.primaryKey.generate === 'increment') {
        for (const input of inputs) {
          const key = (input as PlainObject | undefined)?.[model.primaryKey.name];
          if (typeof key === model.primaryKey.last.keyKind && Number.isSafeInteger(Number(key)))
            this.#reserved = Math.max(this.#reserved, Number(key));
        }
      }
      return write();
    } finally {
      this.#reserved = outer;
    }
  }

  #patchWithValues(key: Key, patch: unknown): Row | undefined {
    const { table } = this;
    let slot = this.slotOf(key);
    if (slot === NO_ID) return undefined;
    const { model } = table;
    const before = table.primary.rowAt(slot, key);
    // Patches tend to resemble the one before.
    table.prefetchMove(slot, model.lastPatched);
    const after = model.patch(before, patch);
    const fields = model.lastPatched;
    if ((fields & model.identity.bits) !== 0 && table.keyOf(after) !== key)
      throw this.#keyChanged(before, after);
    if (table.rows[slot] === before) return this.replace(slot, after, fields);
    // A getter on the patch has written to the table.
    slot = this.slotOf(key);
    return slot === NO_ID ? undefined : this.replace(slot, after);
  }

  /** The slot of the row that callers see under a key. */
  protected slotOf(key: Key): number {
    return this.table.primary.idOf(key);
  }

  /** Empties the table for these rows. */
  protected clearFor(_coming: readonly Row[]): void {
    this.purge(this.table.storedRows());
  }

  protected store(rows: Row[]): Row[] {
    this.table.insertAll(rows);
    if (this.journal.isRecording(this.table.model)) {
      this.journal.atomically(() => {
        for (const row of rows) this.#record(undefined, row);
      });
    }
    return rows;
  }

  protected erase(slot: number): Row {
    const row = this.table.rows[slot] as Row;
    this.table.remove(slot);
    this.#record(row, undefined);
    return row;
  }

  protected replace(slot: number, after: Row, fields = ALL_FIELDS): Row | undefined {
    const before = this.table.rows[slot];
    this.table.replace(slot, after, fields);
    this.#record(before, after);
    return after;
  }

  #record(before: Row | undefined, after: Row | undefined): void {
    if (!this.journal.isRecording(this.table.model)) return;
    const { table } = this;
    this.journal.record({ model: table.model, key: table.keyOf((before ?? after) as Row), before, after });
  }

  #keyChanged(before: Row, after: Row): RowdexError {
    const { name, primaryKey } = this.table.model;
    const change = `from ${showValue(primaryKey.valueOf(before))} to ${showValue(primaryKey.valueOf(after))}`;
    const message = `The primary key of ${name} cannot change, ${change}. Delete the row and insert another.`;
    return new RowdexError('INVALID_VALUE', message, {
      table: name,
      field: primaryKey.name,
      path: primaryKey.name,
    });
  }
}

export function notFound({ name, primaryKey }: Model, key: unknown): RowdexError {
  const message = `${name} has no row with ${primaryKey.name} ${showValue(key)}.`;
  return new RowdexError('NOT_FOUND', message, { table: name, field: primaryKey.name });
}
