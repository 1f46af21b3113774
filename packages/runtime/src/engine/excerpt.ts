import { StoredBag, StoredSet } from '../database/stored-schema.js';
import type { TableBinding } from '../memory/table-binding.js';
import { TableSet } from '../memory/table-set.js';
import type { Change, Commit } from '../model/commit.js';
import type { Row } from '../model/field.js';
import type { KeyShape } from '../model/key-shape.js';
import type { Model } from '../model/model.js';
import { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import type { StoredRows } from './engine.js';

/**
 * A table in memory with only the rows that one call concerns. The call is made on it, and the engine stores its changes,
 * so that what a call means is defined once. References are the engine's job.
 */
export class Excerpt {
  readonly changes: Change[] = [];
  /** The repository as one of any kind, and again for the methods that a bag lacks. */
  readonly any: StoredSet | StoredBag;
  readonly set: StoredSet;
  readonly #binding: TableBinding;

  constructor(model: Model, rows: readonly Row[] = []) {
    const table = new Table(model);
    table.insertAll(rows);
    const keep = ({ changes }: Commit): void => {
      for (const change of changes) this.changes.push(change);
    };
    const tables = new TableSet([table], { keep, followsReferences: false });
    this.#binding = tables.bindingOf(model.name);
    this.any = new (model.primaryKey.unique ? StoredSet : StoredBag)(this.#binding);
    this.set = this.any as StoredSet;
  }

  /** The row that has this one's key in a unique index. */
  holderOf(shape: KeyShape, row: Row): Row | undefined {
    const view = this.#binding.read();
    return view.holderOf(view.table.indexes.find((index) => index.shape === shape) as TableIndex, row);
  }

  /** Patches one of its rows, in a bag too. */
  patch(row: Row, patch: unknown): Row | undefined {
    return this.#binding.write().patch(this.#binding.table.keyOf(row), patch);
  }

  /** Its rows, but for those that it began with. */
  get rowsLeft(): Row[] {
    const rows = new Set<Row>();
    for (const { before, after } of this.changes) {
      if (before) rows.delete(before);
      if (after) rows.add(after);
    }
    return [...rows];
  }
}

/** A call's result, with each row in it as it was stored. */
export function asStored<T>(result: T, stored: StoredRows): T {
  if (stored.size === 0) return result;
  const swap = (value: unknown): unknown => stored.get(value as Row) ?? value;
  return (Array.isArray(result) ? result.map(swap) : swap(result)) as T;
}
