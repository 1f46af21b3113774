import { type Explanation, RowdexError } from '@rowdex/runtime';
import type {
  CheckedAggregation,
  EngineTable,
  EngineWrite,
  Selection,
  Tree,
  TreeRows,
  WriteTraits,
} from '@rowdex/runtime/engine';
import type { Key, KeyShape, Row } from '@rowdex/runtime/tools';
import type { Layout } from '../layout/layout.js';
import { beginLocked } from '../server/held-lock.js';
import { ATOMIC_WRITES, CURSOR_READ, PLAIN_READ, type Sessions, SINGLE_WRITE } from '../server/sessions.js';
import { lockKey } from '../sql/advisory-lock.js';
import { aggregation } from '../sql/aggregate.js';
import { LONGEST_WAIT, type Run } from '../sql/statement.js';
import { deleteExpired } from '../sql/writes.js';
import { expiringAround } from './expiring.js';
import { lockName } from './lock-name.js';
import type { TableStore } from './table-store.js';
import { TableWrite } from './table-write.js';
import { findTree } from './tree-reader.js';

const CONNECT_ALLOWANCE = 1000;

/** A table as part of a database: its store, on the right connection, with what every write needs first. */
export class RemoteTable implements EngineTable {
  readonly #store: TableStore;
  readonly #stores: readonly TableStore[];
  readonly #sessions: Sessions;
  readonly #expiring: readonly Layout[];

  constructor(store: TableStore, sessions: Sessions, stores: readonly TableStore[]) {
    this.#store = store;
    this.#sessions = sessions;
    this.#stores = stores;
    this.#expiring = expiringAround(store.layout);
  }

  find(selection: Selection): Promise<Row[]> {
    return this.#read(selection, (run) => this.#store.find(run, selection));
  }

  async lookUp(shape: KeyShape, parts: readonly Key[]): Promise<Row[]> {
    const statement = this.#store.lookUpOf(shape, parts);
    this.#sessions.assertOpen();
    if (statement === undefined) return [];
    return this.#sessions.call(PLAIN_READ, async (run) =>
      this.#store.rowsOf(run, (await run(statement)).rows),
    );
  }

  findTree(tree: Tree): Promise<TreeRows> {
    return this.#sessions.call(PLAIN_READ, (run) => findTree(run, this.#store, this.#stores, tree));
  }

  stream(selection: Selection): AsyncIterable<Row[]> {
    return this.#sessions.streaming((run) => this.#store.stream(run, selection, this.#sessions.write));
  }

  count(selection: Selection): Promise<number> {
    return this.#read(selection, (run) => this.#store.count(run, selection));
  }

  async aggregate(query: CheckedAggregation): Promise<Record<string, unknown>[]> {
    const { statement, read } = aggregation(this.#store.layout, this.#store.model, query);
    return (await this.#sessions.read(statement)).rows.map(read);
  }

  explain(selection: Selection): Promise<Explanation> {
    return this.#read(selection, (run) => this.#store.explain(run, selection, this.#sessions.server.origins));
  }

  /** Expired rows go first, so that they hold no key and are no row's parent. */
  write<T>(work: (write: EngineWrite) => Promise<T>, { isSimple, mayLoseKey }: WriteTraits = {}): Promise<T> {
    let attempts = 0;
    const mayAskAgain = mayLoseKey !== this.#store.model.primaryKey && this.#sessions.readsCommitted;
    const afterExpiry = async (run: Run, isInTransaction: boolean): Promise<T> => {
      for (const layout of this.#expiring) await run(deleteExpired(layout));
      return work(
        new TableWrite(run, this.#store, { isRetry: attempts++ > 0, isInTransaction, others: this.#stores }),
      );
    };
    return this.#sessions.committing(() =>
      this.#sessions.call(
        isSimple ? SINGLE_WRITE : ATOMIC_WRITES,
        afterExpiry,
        mayLoseKey && ((error) => this.#isTakenKey(error, mayLoseKey, mayAskAgain && attempts === 1)),
      ),
    );
  }

  async exclusively<T>(
    parts: readonly Key[],
    waitMilliseconds: number,
    work: (onLost: (listener: (error: Error) => void) => void) => Promise<T>,
  ): Promise<T> {
    const deadline = performance.now() + waitMilliseconds;
    // Time to connect is no wait for the lock.
    const wait = Math.min(Math.max(Math.ceil(waitMilliseconds), CONNECT_ALLOWANCE), LONGEST_WAIT);
    const lease = await this.#sessions.server.lease('lock', wait);
    try {
      const { sql, name: table } = this.#store.layout;
      if (!(await beginLocked(lease.run, lockKey(sql, lockName(parts)), deadline))) {
        const message = `Another instance holds the lock on this key of ${table}. Shorten its work, or raise waitTimeout.`;
        throw new RowdexError('TIMEOUT', message, { table });
      }
      return await work((listener) => {
        lease.onLost = listener;
      });
    } finally {
      await lease.rollBack();
    }
  }

  async reindex(): Promise<void> {
    await this.#sessions.write({ text: `REINDEX TABLE ${this.#store.layout.sql}`, patient: true });
  }

  /** A test in Node needs a transaction for its cursor. */
  #read<T>({ test }: Selection, work: (run: Run) => Promise<T>): Promise<T> {
    return this.#sessions.call(test ? CURSOR_READ : PLAIN_READ, work);
  }

  /**
   * Whether the server has refused a key that was free a moment ago. It names the first index that the winner's row clashes in,
   * so with `orAnother` any counts, and the next attempt finds out.
   */
  #isTakenKey(error: unknown, shape: KeyShape | 'any', orAnother: boolean): boolean {
    const isTaken =
      error instanceof RowdexError && error.code === 'DUPLICATE_KEY' && error.cause !== undefined;
    return (
      isTaken &&
      error.table === this.#store.model.name &&
      (orAnother || (shape === 'any' ? error.field !== undefined : error.field === shape.name))
    );
  }
}
