import { asynchronousHook, type Hook } from '../live/commit-hooks.js';
import type { Unsubscribe } from '../live/events.js';
import { relatedIn } from '../model/condition.js';
import type { Row } from '../model/field.js';
import { readQuery } from '../query/read-query.js';
import { readWhereToChange } from '../query/read-where.js';
import { findRows } from '../query/run.js';
import type { TableView } from '../query/table-view.js';
import type { Key } from '../values/key.js';
import { isIterable, returnsLater } from '../values/objects.js';
import { listArgument } from './arguments.js';
import type { ChangeOf, QueryOf, WhereOf } from './query-types.js';
import { BINDING, ReadRepository } from './read-repository.js';
import type { TableTypes, ValuesOf } from './row-types.js';
import { type OrPosition, readFirstQuery, skipsDuplicates } from './write-options.js';

export type Update<T extends TableTypes> = T['patch'] | ((row: T['row']) => T['patch']);

/** The writes that tables of every kind have. Every call is synchronous, and all or nothing. */
export abstract class BaseRepository<T extends TableTypes> extends ReadRepository<T> {
  /** Whether a row has this primary key. */
  has(key: T['key']): boolean {
    return this[BINDING].read().rowsWithKey(this[BINDING].model.primaryKey.keyArgument(key), 1).length > 0;
  }

  /** Stores a checked, immutable copy, and returns it. Throws `DUPLICATE_KEY` if any unique key is taken. */
  insert(row: T['input']): T['row'] {
    const writer = this[BINDING].write();
    return writer.insert(writer.create(row));
  }

  /**
   * Inserts every row or none, and much faster than one by one. With `skipDuplicates` it passes over each row that has a
   * unique key which is taken, and returns only those that it has added.
   */
  insertMany(
    rows: Iterable<T['input']>,
    options?: OrPosition<{ readonly skipDuplicates?: boolean | undefined }>,
  ): T['row'][] {
    const [writer, { model }] = [this[BINDING].write(), this[BINDING]];
    if (!skipsDuplicates(model, options))
      return writer.insertAll(isIterable(rows) ? rows : listArgument(model, rows, 'rows'));
    return writer.inTurn(listArgument(model, rows, 'rows'), (input) =>
      writer.insertUnlessTaken(writer.create(input)),
    );
  }

  /** Returns `false` if the primary key is taken. Any other taken key is `DUPLICATE_KEY`. */
  insertIfAbsent(row: T['input']): boolean {
    const writer = this[BINDING].write();
    return writer.insertUnlessKeyTaken(writer.create(row)) !== undefined;
  }

  /** Patches each matching row in primary key order, and returns how many. The filter must have a condition. */
  updateWhere(where: WhereOf<T>, patch: Update<T>): number {
    const writer = this[BINDING].write();
    return writer.patchAll(rowsToChange(writer.view, where, 'update'), patch);
  }

  /**
   * Patches the first row of a query, and returns the new row, or `undefined` if there is none. Callers that run at the
   * same time never get the same row, as long as the patch takes it out of the filter.
   *
   * @example
   * const job = jobs.updateFirst({ where: { state: 'queued' }, orderBy: { due: 'asc' } }, { state: 'running' });
   */
  updateFirst(query: Pick<QueryOf<T>, 'where' | 'orderBy'>, patch: Update<T>): T['row'] | undefined {
    const writer = this[BINDING].write();
    const [row] = findRows(writer.view, readFirstQuery(this[BINDING].model, query));
    return row && writer.patch(this[BINDING].table.keyOf(row), patch);
  }

  /** Deletes only rows that equal this one in every field, and returns how many. */
  deleteRow(row: ValuesOf<T>): number {
    const writer = this[BINDING].write();
    const { model } = this[BINDING];
    const wanted = model.fromFields(row);
    const rows = writer.view.rowsWithKey(model.primaryKey.keyOf(wanted) as Key);
    return writer.removeRows(rows.filter((stored) => model.sameValues(stored, wanted)));
  }

  /** Deletes the rows with these primary keys, and returns how many there were. */
  deleteMany(keys: Iterable<T['key']>): number {
    const writer = this[BINDING].write();
    const { model } = this[BINDING];
    const distinct = new Set(
      listArgument(model, keys, 'keys').map((key) => model.primaryKey.keyArgument(key)),
    );
    return writer.removeRows([...distinct].flatMap((key) => writer.view.rowsWithKey(key)));
  }

  /** Deletes the matching rows, and returns how many. The filter must have a condition. */
  deleteWhere(where: WhereOf<T>): number {
    const writer = this[BINDING].write();
    return writer.removeRows(rowsToChange(writer.view, where, 'delete'));
  }

  /** Deletes every row, and returns how many. */
  clear(): number {
    const writer = this[BINDING].write();
    const { size } = writer.view;
    writer.removeRows(writer.view.rowsToClear());
    return size;
  }

  /** Makes these the table's only rows. If one is refused, the old ones stay. */
  replaceAll(rows: Iterable<T['input']>): T['row'][] {
    return this[BINDING].write().replaceAll(listArgument(this[BINDING].model, rows, 'rows'));
  }

  /** Rebuilds every index from the rows, which gives back spare memory. Correctness never needs it. */
  reindex(): void {
    const { table } = this[BINDING].write().view;
    table.reload(table.storedRows());
  }

  /**
   * Calls a hook with this table's changes, cascades included, just before their transaction commits. What it writes commits
   * with them. If it throws, all is undone. It does not hear of expiry.
   *
   * @example
   * const stop = orders.beforeCommit((changes) => audit.insertMany(changes.map(toEntry)));
   */
  beforeCommit(hook: (changes: readonly ChangeOf<T>[]) => unknown): Unsubscribe {
    const { model, gate, audience } = this[BINDING];
    gate.assertWritable(model.name);
    if (typeof hook === 'function' && returnsLater(hook)) throw asynchronousHook();
    return audience.addHook(hook as Hook);
  }
}

function rowsToChange(view: TableView, where: unknown, change: 'update' | 'delete'): Row[] {
  const { model } = view.table;
  const condition = readWhereToChange(model, where, change);
  return findRows(view, {
    ...readQuery(model, undefined),
    condition,
    isPlain: relatedIn(condition).length === 0,
  });
}
