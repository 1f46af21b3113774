import type { TableBinding } from '../engine/table-binding.js';
import { relatedIn } from '../model/condition.js';
import type { Row } from '../model/field.js';
import { readQuery } from '../query/read-query.js';
import { readWhereToChange } from '../query/read-where.js';
import type { Key } from '../values/key.js';
import { isIterable } from '../values/objects.js';
import { listArgument } from './arguments.js';
import type { WhereOf } from './query-types.js';
import { BINDING, ReadRepository } from './read-repository.js';
import type { TableTypes } from './row-types.js';

export type Update<T extends TableTypes> = T['patch'] | ((row: T['row']) => T['patch']);

/** The writes that tables of every kind have. Every call is synchronous, and all or nothing. */
export abstract class BaseRepository<T extends TableTypes> extends ReadRepository<T> {
  /** Whether a row has this primary key. */
  has(key: T['key']): boolean {
    return hasKey(this[BINDING], this[BINDING].model.primaryKey.keyArgument(key));
  }

  /** Stores a checked, immutable copy, and returns it. Throws `DUPLICATE_KEY` if any unique key is taken. */
  insert(row: T['input']): T['row'] {
    const writer = this[BINDING].write();
    return writer.insert(writer.create(row));
  }

  /** Inserts every row or none, and much faster than one by one. */
  insertMany(rows: Iterable<T['input']>): T['row'][] {
    const writer = this[BINDING].write();
    return writer.insertAll(isIterable(rows) ? rows : listArgument(this[BINDING].model, rows, 'rows'));
  }

  /** Returns `false` if the primary key is taken. Any other taken key is `DUPLICATE_KEY`. */
  insertIfAbsent(row: T['input']): boolean {
    const writer = this[BINDING].write();
    const created = writer.create(row);
    const key = this[BINDING].model.primaryKey.keyOf(created) as Key;
    if (this[BINDING].atThatMoment(() => hasKey(this[BINDING], key))) return false;
    writer.insert(created);
    return true;
  }

  /** Patches each matching row in primary key order, and returns how many. The filter must have a condition. */
  updateWhere(where: WhereOf<T>, patch: Update<T>): number {
    const writer = this[BINDING].write();
    return writer.patchAll(rowsToChange(this[BINDING], where, 'update'), patch);
  }

  /** Deletes only rows that equal this one in every field, and returns how many. */
  deleteRow(row: T['fields'] | T['row']): number {
    const writer = this[BINDING].write();
    const { model } = this[BINDING];
    const wanted = model.fromFields(row);
    const rows = this[BINDING].rowsWithKey(model.primaryKey.keyOf(wanted) as Key);
    return writer.removeRows(rows.filter((stored) => model.sameValues(stored, wanted)));
  }

  /** Deletes the rows with these primary keys, and returns how many there were. */
  deleteMany(keys: Iterable<T['key']>): number {
    const writer = this[BINDING].write();
    const { model } = this[BINDING];
    const distinct = new Set(
      listArgument(model, keys, 'keys').map((key) => model.primaryKey.keyArgument(key)),
    );
    const rows = this[BINDING].atThatMoment(() =>
      [...distinct].flatMap((key) => this[BINDING].rowsWithKey(key)),
    );
    return writer.removeRows(rows);
  }

  /** Deletes the matching rows, and returns how many. The filter must have a condition. */
  deleteWhere(where: WhereOf<T>): number {
    return this[BINDING].write().removeRows(rowsToChange(this[BINDING], where, 'delete'));
  }

  /** Deletes every row, and returns how many. */
  clear(): number {
    const writer = this[BINDING].write();
    const { size, table } = this[BINDING];
    writer.removeRows(table.storedRows());
    return size;
  }

  /** Makes these the table's only rows. If one is refused, the old ones stay. */
  replaceAll(rows: Iterable<T['input']>): T['row'][] {
    return this[BINDING].write().replaceAll(listArgument(this[BINDING].model, rows, 'rows'));
  }

  /** Rebuilds every index from the rows, which gives back spare memory. Correctness never needs it. */
  reindex(): void {
    this[BINDING].write();
    this[BINDING].table.reload(this[BINDING].table.storedRows());
  }
}

function hasKey(binding: TableBinding, key: Key): boolean {
  return binding.rowsOf(binding.table.byKey, key, false, 1).length > 0;
}

function rowsToChange(binding: TableBinding, where: unknown, change: 'update' | 'delete'): Row[] {
  const { model } = binding;
  const query = { ...readQuery(model, undefined), condition: readWhereToChange(model, where, change) };
  if (relatedIn(query.condition).length === 0) return binding.execute(query).rows;
  return binding.joining(query.condition, (joins) => joins.execute(model.name, query).rows);
}
