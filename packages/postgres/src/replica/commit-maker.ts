import type { WriteSet } from '@rowdex/runtime/engine';
import type { Key, Row } from '@rowdex/runtime/tools';
import { Reading } from '../layout/reading.js';
import { type ChangeRecord, cellsOf } from '../live/commits.js';
import type { TableStore } from '../store/table-store.js';
import { Chains } from './chains.js';
import type { KeyCounts } from './key-counts.js';
import type { RowMaker } from './row-maker.js';

const keyReadings = new WeakMap<TableStore, Reading>();

/** Turns the records of one read into what each commit leaves under each key. */
export class CommitMaker {
  readonly commits: WriteSet[] = [];
  /** A trigger could not see all that its statement changed, or keys do not say which rows are left. */
  isIncomplete = false;
  readonly #maker: RowMaker;
  readonly #keys: KeyCounts;
  #current: { readonly xid: string; readonly chains: Chains } | undefined;

  constructor(maker: RowMaker, keys: KeyCounts) {
    this.#keys = keys;
    this.#maker = maker;
  }

  /** A call with no records ends the read. */
  async add(given: readonly ChangeRecord[]): Promise<void> {
    const records = given.filter(({ store, epoch }) => epoch === store.layout.stored.epoch);
    const rows = await this.#rowsAfter(records);
    for (const record of records) {
      const { xid, store, before, after } = record;
      if (xid !== this.#current?.xid) this.#endCommit();
      this.#current ??= { xid, chains: new Chains() };
      const [{ model }, { chains }, row] = [store, this.#current, rows.get(record)];
      if (before === null && after === null) this.isIncomplete = true;
      // SQL can change a primary key, and a row may no longer fit its model.
      const oldKey = before === null ? undefined : keyIn(store, before);
      const newKey = row
        ? (model.identity.keyOf(row) as Key)
        : after === null
          ? undefined
          : keyIn(store, after);
      if (oldKey !== undefined) this.#keys.add(store, oldKey, -1);
      if (newKey !== undefined) this.#keys.add(store, newKey, 1);
      if (oldKey !== undefined && oldKey !== newKey) chains.add(model, oldKey, before, null, undefined);
      if (newKey !== undefined) chains.add(model, newKey, oldKey === newKey ? before : null, after, row);
    }
    if (given.length === 0) this.#endCommit();
  }

  #endCommit(): void {
    if (this.#current) this.commits.push(this.#current.chains.commit());
    if (this.#keys.hasTurned) this.isIncomplete = true;
    this.#current = undefined;
  }

  async #rowsAfter(records: readonly ChangeRecord[]): Promise<Map<ChangeRecord, Row | undefined>> {
    const rows = new Map<ChangeRecord, Row | undefined>();
    for (const store of new Set(records.map((record) => record.store))) {
      const own = records.filter((record) => record.store === store && record.after !== null);
      const cells = own.map(({ after }) => cellsOf(store.whole, after as string));
      const made = await this.#maker.rowsOf(store, cells, (i) => (own[i] as ChangeRecord).isParked);
      for (const [i, record] of own.entries()) rows.set(record, made[i]);
    }
    return rows;
  }
}

/** `undefined` if the model cannot hold it, so that the replica has no such row. */
function keyIn(store: TableStore, json: string): Key | undefined {
  const reading = keyReadings.get(store) ?? new Reading(store.layout, () => false);
  keyReadings.set(store, reading);
  try {
    const cells = cellsOf(reading, json);
    return store.model.identity.keyOf(store.rowOf(reading.read(cells), cells, reading));
  } catch {
    return undefined;
  }
}
