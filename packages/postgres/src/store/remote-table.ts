import { type Explanation, RowdexError } from '@rowdex/runtime';
import {
  type CheckedAggregation,
  type Condition,
  type EngineTable,
  type EngineWrite,
  operandsOf,
  type Selection,
  type Tree,
  type TreeRows,
  type WriteTraits,
} from '@rowdex/runtime/engine';
import type { Field, Key, KeyShape, Row } from '@rowdex/runtime/tools';
import type { Layout } from '../layout/layout.js';
import { beginLocked } from '../server/held-lock.js';
import {
  ATOMIC_WRITES,
  CURSOR_READ,
  type Needs,
  PLAIN_READ,
  type Sessions,
  SINGLE_WRITE,
} from '../server/sessions.js';
import { withTransaction } from '../server/transactions.js';
import { lockKey } from '../sql/advisory-lock.js';
import { aggregation } from '../sql/aggregate.js';
import { LONGEST_WAIT, type Run } from '../sql/statement.js';
import { deleteExpired } from '../sql/writes.js';
import { type Access, fieldsUsedBy, hasUniqueComputed, type Recomputer, recompute } from './computed.js';
import { expiringAround } from './expiring.js';
import { lockName } from './lock-name.js';
import { toldApart } from './shared-keys.js';
import type { TableStore } from './table-store.js';
import { type Refresh, TableWrite } from './table-write.js';
import { findTree } from './tree-reader.js';

const CONNECT_ALLOWANCE = 1000;

/** A table as part of a database: its store, on the right connection, with what every write needs first. */
export class RemoteTable implements EngineTable {
  readonly #store: TableStore;
  readonly #stores: readonly TableStore[];
  readonly #sessions: Sessions;
  readonly #expiring: readonly Layout[];
  readonly #recomputer: Recomputer;
  readonly #access: Access;
  /** Those on which it depends whether a write may take a key. */
  readonly #uniqueComputed: readonly Field[];

  constructor(store: TableStore, sessions: Sessions, stores: readonly TableStore[], recomputer: Recomputer) {
    this.#store = store;
    this.#sessions = sessions;
    this.#stores = stores;
    this.#expiring = expiringAround(store.layout);
    this.#recomputer = recomputer;
    this.#access = { read: sessions.read, atomically: (work) => sessions.call(ATOMIC_WRITES, work) };
    this.#uniqueComputed = hasUniqueComputed(store.layout) ? [...store.model.fields.computed.values()] : [];
  }

  find(selection: Selection): Promise<Row[]> {
    return this.#read(selection, (run) => this.#store.find(run, selection));
  }

  async lookUp(shape: KeyShape, parts: readonly Key[]): Promise<Row[]> {
    const statement = this.#store.lookUpOf(shape, parts);
    this.#sessions.assertOpen();
    if (statement === undefined) return [];
    return this.#call(
      () => shape.fields,
      PLAIN_READ,
      async (run) =>
        toldApart(this.#store, shape, await this.#store.rowsOf(run, (await run(statement)).rows)),
    );
  }

  findTree(tree: Tree): Promise<TreeRows> {
    const fields = (): Field[] =>
      [Array.isArray(tree.roots) ? [] : tree.roots, tree.total ?? [], tree.related]
        .flat()
        .flatMap(fieldsUsedBy);
    return this.#call(fields, PLAIN_READ, (run) => findTree(run, this.#store, this.#stores, tree));
  }

  async *stream(selection: Selection): AsyncIterable<Row[]> {
    const refreshed = this.#refresh(() => fieldsUsedBy(selection));
    if (refreshed) await refreshed;
    yield* this.#sessions.streaming((run) => this.#store.stream(run, selection, this.#sessions.write));
  }

  count(selection: Selection): Promise<number> {
    return this.#read(selection, (run) => this.#store.count(run, selection));
  }

  async aggregate(query: CheckedAggregation): Promise<Record<string, unknown>[]> {
    const { statement, read } = aggregation(this.#store.layout, query);
    const usedBy = (condition: Condition): Field[] => fieldsUsedBy({ condition, order: [] });
    const fields = (): Field[] =>
      operandsOf(query)
        .flatMap(({ source, via }) => [source, ...via.flatMap((branch) => usedBy(branch.query.condition))])
        .concat(usedBy(query.condition));
    return (await this.#call(fields, PLAIN_READ, (run) => run(statement))).rows.map(read);
  }

  explain(selection: Selection): Promise<Explanation> {
    return this.#read(selection, (run) => this.#store.explain(run, selection, this.#sessions.server.origins));
  }

  /** Expired rows go first, so that they hold no key and are no row's parent. */
  write<T>(work: (write: EngineWrite) => Promise<T>, { isSimple, mayLoseKey }: WriteTraits = {}): Promise<T> {
    const { existing, name: table } = this.#store.layout;
    if (existing?.isView)
      return Promise.reject(
        new RowdexError('READ_ONLY', `${table} is a view. Write to the tables that it shows.`, { table }),
      );
    let attempts = 0;
    const mayAskAgain = mayLoseKey !== this.#store.model.primaryKey && this.#sessions.readsCommitted;
    const afterExpiry = async (run: Run, isInTransaction: boolean): Promise<T> => {
      for (const layout of this.#expiring) await run(deleteExpired(layout));
      const access: Access = {
        read: run,
        atomically: (inside) => (isInTransaction ? inside(run) : withTransaction(run, inside)),
      };
      const refresh: Refresh = (fields) => this.#recomputer.refresh(fields, access);
      if (this.#uniqueComputed.length > 0) await refresh(() => this.#uniqueComputed);
      return work(
        new TableWrite(run, this.#store, {
          isRetry: attempts++ > 0,
          isInTransaction,
          others: this.#stores,
          refresh,
        }),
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
    if (this.#store.layout.existing) return;
    if (this.#store.computed.length > 0)
      await this.#sessions.call(ATOMIC_WRITES, (run) => recompute(run, this.#store, 'TRUE'));
    await this.#sessions.write({ text: `REINDEX TABLE ${this.#store.layout.sql}`, patient: true });
  }

  /** A test in Node needs a transaction for its cursor. */
  #read<T>(selection: Selection, work: (run: Run) => Promise<T>): Promise<T> {
    return this.#call(() => fieldsUsedBy(selection), selection.test ? CURSOR_READ : PLAIN_READ, work);
  }

  /** A read that depends on these fields. */
  #call<T>(fields: () => readonly Field[], needs: Needs, work: (run: Run) => Promise<T>): Promise<T> {
    const sessions = this.#sessions;
    return this.#refresh(fields)?.then(() => sessions.call(needs, work)) ?? sessions.call(needs, work);
  }

  #refresh(fields: () => readonly Field[]): Promise<void> | undefined {
    return this.#recomputer.refresh(fields, this.#access);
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
