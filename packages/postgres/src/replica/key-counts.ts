import type { RowdexError } from '@rowdex/runtime';
import { sharedKey } from '@rowdex/runtime/engine';
import type { Key, Row } from '@rowdex/runtime/tools';
import { mayBeShared } from '../store/shared-keys.js';
import type { TableStore } from '../store/table-store.js';

/** How many rows have each primary key, in the tables where that may be several. A replica can hold only one of those. */
export class KeyCounts {
  /** The tables in which the load has found such rows. */
  readonly problems = new Map<TableStore, RowdexError>();
  readonly #tables: ReadonlyMap<TableStore, { readonly counts: Map<Key, number>; shared: number }>;

  constructor(stores: readonly TableStore[]) {
    const counted = stores.filter((store) => mayBeShared(store, store.model.primaryKey));
    this.#tables = new Map(counted.map((store) => [store, { counts: new Map(), shared: 0 }]));
  }

  /** Counts rows of the load, and returns the first of each key. */
  load(store: TableStore, rows: Row[]): Row[] {
    if (!this.#tables.has(store)) return rows;
    const { model } = store;
    return rows.filter((row) => {
      const isFirst = this.add(store, model.identity.keyOf(row) as Key, 1) === 1;
      if (!isFirst && !this.problems.has(store))
        this.problems.set(store, sharedKey(model, model.primaryKey, row));
      return isFirst;
    });
  }

  /** Returns the new count, or 0 for a table that needs none. */
  add(store: TableStore, key: Key, step: 1 | -1): number {
    const table = this.#tables.get(store);
    if (table === undefined) return 0;
    const before = table.counts.get(key) ?? 0;
    const count = before + step;
    if (count === 0) table.counts.delete(key);
    else table.counts.set(key, count);
    table.shared += Number(count > 1) - Number(before > 1);
    return count;
  }

  /** Whether a table has got its first shared key since the load, or lost its last. */
  get hasTurned(): boolean {
    for (const [store, { shared }] of this.#tables) if (shared > 0 !== this.problems.has(store)) return true;
    return false;
  }
}
