import { type Commit, type Key, type Row, writesIn } from '@rowdex/runtime/engine';
import { Reading } from '../layout/reading.js';
import { type ChangeRecord, cellsOf } from '../live/commits.js';
import type { TableStore } from '../store/table-store.js';
import type { RowMaker } from './row-maker.js';
import { MOST_WITNESSES } from './witness.js';

const keyReadings = new WeakMap<TableStore, Reading>();

/** Turns the records of one read into what each commit leaves under each key. */
export class CommitMaker {
  readonly commits: Commit[] = [];
  /** `undefined` once they are too many to keep. */
  records: ChangeRecord[] | undefined = [];
  /** A trigger could not see all that its statement changed. */
  isIncomplete = false;
  readonly #maker: RowMaker;
  #xid: string | undefined;

  constructor(maker: RowMaker) {
    this.#maker = maker;
  }

  async add(given: readonly ChangeRecord[]): Promise<void> {
    if (this.records && this.records.push(...given) > MOST_WITNESSES) this.records = undefined;
    const records = given.filter(({ store, epoch }) => epoch === store.layout.stored.epoch);
    const rows = await this.#rowsAfter(records);
    for (const record of records) {
      const { xid, store, before, after } = record;
      if (xid !== this.#xid) this.commits.push(new Map());
      this.#xid = xid;
      if (before === null && after === null) this.isIncomplete = true;
      const writes = writesIn(this.commits.at(-1) as Commit, store.model);
      // SQL can change a primary key, and a row may no longer fit its model.
      const [oldKey, row] = [before === null ? undefined : keyIn(store, before), rows.get(record)];
      if (oldKey !== undefined) writes.set(oldKey, undefined);
      if (row !== undefined) writes.set(store.model.identity.keyOf(row) as Key, row);
    }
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
