import { StoredBag, StoredSet } from '../database/stored-schema.js';
import { TableSet } from '../memory/table-set.js';
import type { Change, Commit } from '../model/commit.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { Table } from '../table/table.js';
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

  constructor(model: Model, rows: readonly Row[] = []) {
    const table = new Table(model);
    table.insertAll(rows);
    const keep = ({ changes }: Commit): void => {
      for (const change of changes) this.changes.push(change);
    };
    const tables = new TableSet([table], { keep, followsReferences: false });
    this.any = new (model.primaryKey.unique ? StoredSet : StoredBag)(tables.bindingOf(model.name));
    this.set = this.any as StoredSet;
  }

  /** Its rows, if it began empty. */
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
