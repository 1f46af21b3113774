import { RowdexError } from '@rowdex/runtime';
import { freshValuesFor, type Row } from '@rowdex/runtime/internal';
import type { Feed } from '../live/feed.js';
import { Locks } from '../live/locks.js';
import {
  ATOMIC_WRITES,
  CURSOR_READ,
  type Needs,
  PLAIN_READ,
  type Sessions,
  SINGLE_WRITE,
} from '../server/sessions.js';
import { advisoryLock } from '../sql/advisory-lock.js';
import type { Selection } from '../sql/select.js';
import type { Run } from '../sql/statement.js';
import { deleteExpired } from '../sql/writes.js';
import type { KeyLookUp } from '../store/key-look-up.js';
import type { TableStore } from '../store/table-store.js';

/** What the tables of a database share. */
export interface Surroundings {
  readonly sessions: Sessions;
  readonly feed: Feed;
  readonly stores: readonly TableStore[];
  tableNamed(name: string): RemoteTable;
}

/** A table as part of a database: its store, on the right connection, with what every write needs first. */
export class RemoteTable {
  readonly locks: Locks;
  readonly #sessions: Sessions;
  /** This table and those that it is linked with, where they expire. */
  readonly #expiring: readonly TableStore[];

  constructor(
    readonly store: TableStore,
    readonly surroundings: Surroundings,
  ) {
    const refers = (child: TableStore, parent: TableStore): boolean =>
      child.model.description.fields.some(({ references }) => references?.table === parent.model.name);
    this.#sessions = surroundings.sessions;
    this.locks = new Locks(surroundings.sessions.server, store.layout);
    this.#expiring = surroundings.stores.filter(
      (other) => other.layout.expires && (other === store || refers(store, other) || refers(other, store)),
    );
  }

  read<T>(selection: Pick<Selection, 'condition'>, work: (run: Run) => Promise<T>): Promise<T> {
    return this.#sessions.call(this.store.streams(selection) ? CURSOR_READ : PLAIN_READ, work);
  }

  find(selection: Selection): Promise<Row[]> {
    return this.read(selection, (run) => this.store.find(run, selection));
  }

  /** As `find`, for the rows of one key. */
  lookUp(keys: KeyLookUp, key: unknown): Promise<Row[]> {
    const statement = keys.statementFor(key);
    return this.#sessions.call(PLAIN_READ, (run) => this.store.fetch(run, statement));
  }

  count(selection: Selection): Promise<number> {
    return this.read(selection, (run) => this.store.count(run, selection));
  }

  delete(selection: Selection): Promise<number> {
    return this.write(this.store.streams(selection) ? ATOMIC_WRITES : SINGLE_WRITE, (run) =>
      this.store.delete(run, { ...selection, includeExpired: true }),
    );
  }

  /** Expired rows go first, so that they hold no key and are no row's parent. */
  write<T>(needs: Needs, work: (run: Run) => Promise<T>, mayRetry?: (error: unknown) => boolean): Promise<T> {
    const afterExpiry = async (run: Run): Promise<T> => {
      for (const { layout } of this.#expiring) await run(deleteExpired(layout));
      return work(run);
    };
    return this.#sessions.call(needs, this.#expiring.length === 0 ? work : afterExpiry, mayRetry);
  }

  /** The rows, which nobody else can change until the transaction ends. */
  async hold(run: Run, selection: Selection): Promise<Row[]> {
    const { layout } = this.store;
    // What a write does to a bag depends on rows that are not there yet, and no key or row lock covers those.
    if (layout.sequence) await run({ ...advisoryLock(layout.sql), prepare: true });
    return this.store.find(run, { ...selection, includeExpired: true, forUpdate: true });
  }

  /** Checks and copies the inputs now. Keys that the server counts come when the result is called, and stay for a retry. */
  create(inputs: readonly unknown[]): (run: Run) => Promise<Row[]> {
    const { model } = this.store;
    // A counted key is 0 until the server has given the real one.
    const fresh = freshValuesFor(model, () => -1);
    const keyless = new Set<number>();
    let rows = inputs.map((input, i) => {
      const key = (): unknown => {
        keyless.add(i);
        return fresh.key();
      };
      return model.create(input, { key, defaults: fresh.defaults });
    });
    let isNumbered = !this.store.layout.isCounted;
    return async (run) => {
      if (isNumbered) return rows;
      const { last: field } = model.primaryKey;
      const given = this.store.highestKey(rows);
      let last = (await this.store.advanceCounter(run, given, keyless.size)) - keyless.size;
      const position = model.description.fields.indexOf(field.description);
      const numbered = (row: Row): Row =>
        model.fromStored(
          model.toStored(row).with(position, field.keyKind === 'bigint' ? BigInt(++last) : ++last),
        );
      rows = rows.map((row, i) => (keyless.has(i) ? numbered(row) : row));
      isNumbered = true;
      return rows;
    };
  }

  /** Whether another connection inserted a primary key after this one had found it free. */
  readonly lostInsertRace = (error: unknown): boolean =>
    error instanceof RowdexError &&
    error.code === 'DUPLICATE_KEY' &&
    error.cause !== undefined &&
    error.field === this.store.model.primaryKey.name;
}
