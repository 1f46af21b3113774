import { fieldNamed, invalidQuery } from './query/arguments.js';
import { ALWAYS } from './query/condition.js';
import { readQuery } from './query/read-query.js';
import type { FieldOfType, Where } from './query/types.js';
import type { TableTypes } from './row-types.js';
import type { Row } from './schema/field.js';
import type { Key } from './schema/key.js';
import { showValue } from './schema/show.js';
import { valuesEqual } from './schema/value-equality.js';
import type { TableBinding } from './table-binding.js';
import { execute, listArgument, TableReader } from './table-reader.js';
import { notFound } from './table-writer.js';

type Update<T extends TableTypes> = T['patch'] | ((row: T['row']) => T['patch']);
type Counter<T extends TableTypes, V> = FieldOfType<T['fields'], V> & keyof T['patch'];

/** The base of generated repositories. Every call is synchronous, and all or nothing. */
export abstract class Repository<T extends TableTypes> extends TableReader<T> {
  readonly #binding: TableBinding;

  /** @internal */
  constructor(binding: TableBinding) {
    super(binding);
    this.#binding = binding;
  }

  /** The row with this primary key. */
  get(key: T['key']): T['row'] | undefined {
    return this.#binding.read().get(this.#key(key));
  }

  /** As `get`, but throws `NOT_FOUND` where there is none. */
  getOrThrow(key: T['key']): T['row'] {
    return this.get(key) ?? this.#notFound(key);
  }

  /** For each key, in order, its row or `undefined`. */
  getMany(keys: Iterable<T['key']>): (T['row'] | undefined)[] {
    return listArgument(this.#binding.read().model, keys, 'keys').map((key) => this.get(key));
  }

  /** Whether a row has this primary key. */
  has(key: T['key']): boolean {
    return this.get(key) !== undefined;
  }

  /** Stores a checked, immutable copy, and returns it. Throws `DUPLICATE_KEY` if any unique key is taken. */
  insert(row: T['input']): T['row'] {
    const writer = this.#binding.write();
    return writer.insert(writer.create(row));
  }

  /** Inserts every row or none, and much faster than one by one. */
  insertMany(rows: Iterable<T['input']>): T['row'][] {
    return this.#binding.write().insertAll(listArgument(this.#binding.model, rows, 'rows'));
  }

  /** Returns `false` if the primary key is taken. Any other taken key is `DUPLICATE_KEY`. */
  insertIfAbsent(row: T['input']): boolean {
    const writer = this.#binding.write();
    const { table } = this.#binding;
    const created = writer.create(row);
    if (table.get(table.keyOf(created)) !== undefined) return false;
    writer.insert(created);
    return true;
  }

  /** Inserts the row, or replaces the one with its primary key. `onExisting` gives a patch to apply instead. */
  upsert(row: T['input'], onExisting?: (existing: T['row']) => T['patch']): T['row'] {
    const writer = this.#binding.write();
    const created = writer.create(row);
    return (
      (onExisting && writer.patch(this.#binding.table.keyOf(created), onExisting)) ?? writer.put(created)
    );
  }

  /** Inserts or replaces each row in turn. */
  upsertMany(rows: Iterable<T['input']>): T['row'][] {
    const writer = this.#binding.write();
    const inputs = listArgument(this.#binding.model, rows, 'rows');
    return writer.batch(inputs.length, () => inputs.map((input) => writer.put(writer.create(input))));
  }

  /**
   * Changes some fields of a row, and returns the new row. Throws `NOT_FOUND` if there is none.
   *
   * @example
   * users.update(1, (user) => ({ tags: [...user.tags, 'staff'] }));
   */
  update(key: T['key'], patch: Update<T>): T['row'] {
    return this.#binding.write().patch(this.#key(key), patch) ?? this.#notFound(key);
  }

  /** Adds to a numeric field, and returns its new value. */
  increment(key: T['key'], field: Counter<T, number>, by?: number): number;
  increment(key: T['key'], field: Counter<T, bigint>, by?: bigint): bigint;
  increment(key: T['key'], name: unknown, by?: unknown): unknown {
    const field = fieldNamed(this.#binding.model, name);
    if (!field.isScalar || (field.keyKind !== 'number' && field.keyKind !== 'bigint')) {
      throw field.error('INVALID_QUERY', `is ${field.typeText}, which cannot be incremented.`);
    }
    const step = by === undefined ? (field.keyKind === 'number' ? 1 : 1n) : by;
    if (typeof step !== field.keyKind || Number.isNaN(step)) {
      throw field.error('INVALID_VALUE', `is incremented by a ${field.keyKind}, not by ${showValue(step)}.`);
    }
    const value = field.read(this.getOrThrow(key));
    if (typeof value !== typeof step)
      throw field.error('INVALID_VALUE', 'is missing in this row. Set it with update first.');
    return field.read(this.update(key, { [field.name]: (value as number) + (step as number) }));
  }

  /** Patches each matching row in primary key order, and returns how many. The filter must have a condition. */
  updateWhere(where: Where<T['fields'], T['row']>, patch: Update<T>): number {
    const writer = this.#binding.write();
    const { table } = this.#binding;
    const rows = this.#rowsToChange(where, 'update every row, pass () => true');
    return this.#binding.journal.atomically(
      () => rows.filter((row) => writer.patch(table.keyOf(row), patch)).length,
    );
  }

  /** Returns whether there was such a row. */
  delete(key: T['key']): boolean {
    return this.take(key) !== undefined;
  }

  /** Deletes a row, and returns it. */
  take(key: T['key']): T['row'] | undefined {
    return this.#binding.write().remove(this.#key(key));
  }

  /** Returns how many of the keys had a row. */
  deleteMany(keys: Iterable<T['key']>): number {
    const writer = this.#binding.write();
    const checked = listArgument(this.#binding.model, keys, 'keys').map((key) => this.#key(key));
    return writer.batch(checked.length, () => checked.filter((key) => writer.remove(key)).length);
  }

  /** Deletes the row only if it still equals this one in every field. Returns 1 or 0. */
  deleteRow(row: T['fields'] | T['row']): number {
    const writer = this.#binding.write();
    const { model, table } = this.#binding;
    const wanted = model.fromFields(row);
    const stored = table.get(table.keyOf(wanted));
    return stored && valuesEqual(model.toStored(stored), model.toStored(wanted))
      ? writer.removeRows([stored])
      : 0;
  }

  /** Deletes the matching rows, and returns how many. The filter must have a condition. */
  deleteWhere(where: Where<T['fields'], T['row']>): number {
    return this.#binding.write().removeRows(this.#rowsToChange(where, 'delete every row, call clear()'));
  }

  /** Deletes every row, and returns how many. */
  clear(): number {
    return this.#binding.write().removeRows(this.#binding.table.liveRows());
  }

  /** Makes these the table's only rows. If one is refused, the old ones stay. */
  replaceAll(rows: Iterable<T['input']>): T['row'][] {
    const writer = this.#binding.write();
    const inputs = listArgument(this.#binding.model, rows, 'rows');
    return writer.batch(this.#binding.table.size + inputs.length, () => {
      this.clear();
      return this.insertMany(inputs as T['input'][]);
    });
  }

  /** Rebuilds every index from the rows, which gives back spare memory. Correctness never needs it. */
  reindex(): void {
    this.#binding.write();
    this.#binding.table.reload(this.#binding.table.liveRows());
  }

  #key(key: unknown): Key {
    return this.#binding.model.primaryKey.keyArgument(key);
  }

  #rowsToChange(where: unknown, otherwise: string): Row[] {
    const { model } = this.#binding;
    const query = readQuery(model, { where });
    if (query.condition === ALWAYS)
      throw invalidQuery(model, `The filter on ${model.name} has no condition. To ${otherwise}.`);
    return execute(this.#binding, query).rows;
  }

  #notFound(key: unknown): never {
    throw notFound(this.#binding.model, key);
  }
}
