import { AsyncLocalStorage } from 'node:async_hooks';
import { RowdexError } from '@rowdex/runtime';
import type { Run } from '../sql/statement.js';
import { closedError, sqlStateOf } from './errors.js';
import type { Lease } from './lease.js';
import type { Server } from './server.js';

const DEADLOCK = '40P01';
/** Each attempt that is lost is another connection's progress, so this only bounds a fault. */
const ATTEMPTS = 200;
/** Row locks keep updates apart at this level. A stricter default would make them fail instead. */
const BEGIN = 'BEGIN ISOLATION LEVEL READ COMMITTED';

/** A transaction of the user's. Its calls take turns, since each write has a savepoint of its own. */
class Scope {
  isOpen = true;
  hasFailed = false;
  #last: Promise<unknown> = Promise.resolve();

  constructor(
    readonly run: Run,
    readonly parent: Scope | undefined,
  ) {}

  inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work);
    this.#last = result.catch(() => {});
    return result;
  }

  isWithin(other: Scope): boolean {
    return this === other || (this.parent?.isWithin(other) ?? false);
  }

  /** Waits for the calls that were made and not awaited. */
  async end(): Promise<void> {
    this.isOpen = false;
    await this.#last;
  }
}

export interface Needs {
  /** Within a user's transaction, it gets a savepoint. */
  readonly changesRows: boolean;
  /** It has a cursor, or several statements that are all or nothing. */
  readonly transaction: boolean;
}

export const PLAIN_READ: Needs = { changesRows: false, transaction: false };
export const CURSOR_READ: Needs = { changesRows: false, transaction: true };
export const SINGLE_WRITE: Needs = { changesRows: true, transaction: false };
export const ATOMIC_WRITES: Needs = { changesRows: true, transaction: true };

/** Gives each call its connection: that of the transaction whose callback it was made in, or else one from the pool. */
export class Sessions {
  isOpen = true;
  readonly #current = new AsyncLocalStorage<Scope>();
  readonly #underWay = new Set<Promise<unknown>>();

  constructor(readonly server: Server) {}

  assertOpen(): void {
    if (!this.isOpen) throw closedError();
  }

  /** A write that loses a deadlock outside a transaction runs again, as does one whose error `mayRetry` accepts. */
  call<T>(needs: Needs, work: (run: Run) => Promise<T>, mayRetry?: (error: unknown) => boolean): Promise<T> {
    this.assertOpen();
    const scope = this.#scope(needs.changesRows);
    const attempts = async (): Promise<T> => {
      for (let attempt = 1; ; attempt++) {
        try {
          if (scope === undefined) return await this.#alone(needs, work);
          return await (needs.changesRows ? withSavepoint(scope.run, work) : work(scope.run));
        } catch (error) {
          const lostDeadlock = scope === undefined && sqlStateOf(error) === DEADLOCK;
          if (attempt === ATTEMPTS || !(lostDeadlock || mayRetry?.(error))) throw error;
        }
      }
    };
    const result = scope ? scope.inTurn(attempts) : attempts();
    const forget = (): boolean => this.#underWay.delete(result);
    this.#underWay.add(result);
    result.then(forget, forget);
    return result;
  }

  async transaction<T>(work: () => T | PromiseLike<T>): Promise<T> {
    this.assertOpen();
    const parent = this.#scope(true);
    const within = async (run: Run): Promise<T> => {
      const scope = new Scope(run, parent);
      try {
        return await this.#current.run(scope, work);
      } catch (error) {
        scope.hasFailed = true;
        throw error;
      } finally {
        await scope.end();
      }
    };
    return parent
      ? parent.inTurn(() => withSavepoint(parent.run, within))
      : inTransaction(await this.server.lease(), within);
  }

  /** For a cursor that the user reads at their own pace, between other calls. */
  async *streaming<T>(stream: (run: Run) => AsyncIterable<T>): AsyncGenerator<T> {
    this.assertOpen();
    const scope = this.#scope();
    if (scope) {
      yield* stream(async (statement) => {
        if (!scope.isOpen)
          throw new RowdexError('CLOSED', 'The transaction that this loop began in has ended.');
        // A nested transaction has its parent's turn for as long as it runs.
        const current = this.#scope();
        return (current?.isWithin(scope) ? current : scope).inTurn(() => scope.run(statement));
      });
      return;
    }
    const lease = await this.server.lease('cursor');
    try {
      await lease.run({ text: 'BEGIN READ ONLY' });
      yield* stream(lease.run);
    } finally {
      await lease.rollBack();
    }
  }

  get isInTransaction(): boolean {
    return this.#scope() !== undefined;
  }

  /** Runs `work`, and whatever it starts, outside any transaction. */
  outside<T>(work: () => T): T {
    return this.#current.getStore() ? this.#current.run(undefined as never, work) : work();
  }

  /** Calls that are under way finish. Open transactions and cursors are rolled back. */
  async close(): Promise<void> {
    this.isOpen = false;
    await Promise.allSettled(this.#underWay);
    await this.server.close();
    this.#current.disable();
  }

  /** Code may outlive the transaction that started it, as the other branches of a failed `Promise.all` do. */
  #scope(toWrite = false): Scope | undefined {
    let scope = this.#current.getStore();
    for (; scope?.isOpen === false; scope = scope.parent) {
      if (toWrite && scope.hasFailed)
        throw new RowdexError('CLOSED', 'The transaction that led to this write has been rolled back.');
    }
    return scope;
  }

  async #alone<T>(needs: Needs, work: (run: Run) => Promise<T>): Promise<T> {
    const lease = await this.server.lease();
    if (needs.transaction) return inTransaction(lease, work);
    try {
      return await work(lease.run);
    } finally {
      lease.release();
    }
  }
}

/** Gives the connection back afterwards. */
export async function inTransaction<T>(
  lease: Lease,
  work: (run: Run) => Promise<T>,
  begin = BEGIN,
): Promise<T> {
  try {
    await lease.run({ text: begin });
    const result = await work(lease.run);
    // After a failed statement, COMMIT rolls back without an error.
    if ((await lease.run({ text: 'COMMIT' })).command !== 'COMMIT')
      throw new RowdexError('IO', 'The transaction was rolled back, since a read in it had failed.');
    lease.release();
    return result;
  } catch (error) {
    await lease.rollBack();
    throw error;
  }
}

async function withSavepoint<T>(run: Run, work: (run: Run) => Promise<T>): Promise<T> {
  await run({ text: 'SAVEPOINT rowdex' });
  try {
    const result = await work(run);
    await run({ text: 'RELEASE rowdex' });
    return result;
  } catch (error) {
    // If this fails too, so will the commit.
    await run({ text: 'ROLLBACK TO rowdex; RELEASE rowdex' }).catch(() => {});
    throw error;
  }
}
