import { AsyncLocalStorage } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import { RowdexError, type TransactionOptions } from '@rowdex/runtime';
import type { Isolation } from '@rowdex/runtime/engine';
import { TimeLimit, track } from '@rowdex/runtime/tools';
import type { Run } from '../sql/statement.js';
import { closedError, hasLost } from './errors.js';
import type { Lease } from './lease.js';
import { type Attempt, Scope } from './scope.js';
import type { Server } from './server.js';
import { begin, inTransaction, withSavepoint } from './transactions.js';

/** Each attempt that is lost is another connection's progress, so this only bounds a fault. */
const ATTEMPTS = 200;
const DEFAULT_RETRIES = 10;
const LONGEST_BACK_OFF = 250;

export interface Needs {
  /** Within a user's transaction, it gets a savepoint. */
  readonly changesRows: boolean;
  /** It has a cursor, or several statements that are all or nothing. */
  readonly transaction: boolean;
}

type Work<T> = (run: Run, isInTransaction: boolean) => Promise<T>;

export const PLAIN_READ: Needs = { changesRows: false, transaction: false };
export const CURSOR_READ: Needs = { changesRows: false, transaction: true };
export const SINGLE_WRITE: Needs = { changesRows: true, transaction: false };
export const ATOMIC_WRITES: Needs = { changesRows: true, transaction: true };

/** Gives each call its connection: that of the transaction whose callback it was made in, or else one from the pool. */
export class Sessions {
  isOpen = true;
  readonly #current = new AsyncLocalStorage<Scope>();
  readonly #underWay = new Set<Promise<unknown>>();
  readonly #isolation: Isolation;
  readonly #afterCommit: (() => Promise<void>) | undefined;

  constructor(
    readonly server: Server,
    isolation: Isolation,
    afterCommit?: () => Promise<void>,
  ) {
    this.#isolation = isolation;
    this.#afterCommit = afterCommit;
  }

  /** For a write or a transaction of the user's. Outside any other, it resolves only after `afterCommit`. */
  committing<T>(work: () => Promise<T>, hasWritten?: () => boolean): Promise<T> {
    if (!this.waitsAfterCommit) return work();
    return work().then(async (result) => {
      if (hasWritten?.() ?? true) await this.#afterCommit?.();
      return result;
    });
  }

  get waitsAfterCommit(): boolean {
    return this.#afterCommit !== undefined && !this.openTransaction;
  }

  /** Whether each statement of a call that is made now sees what has been committed before it. */
  get readsCommitted(): boolean {
    return (this.#scope(false)?.attempt.isolation ?? 'read committed') === 'read committed';
  }

  assertOpen(): void {
    if (!this.isOpen) throw closedError();
  }

  /** A write that loses to another outside a transaction runs again, as does one whose error `mayRetry` accepts. */
  call<T>(needs: Needs, work: Work<T>, mayRetry?: (error: unknown) => boolean): Promise<T> {
    this.assertOpen();
    const scope = this.#scope(needs.changesRows);
    const attempts = async (): Promise<T> => {
      for (let attempt = 1; ; attempt++) {
        try {
          if (scope === undefined) return await this.#alone(needs, work);
          const inside = (run: Run): Promise<T> => work(run, true);
          return await (needs.changesRows ? withSavepoint(scope.run, inside) : inside(scope.run));
        } catch (error) {
          const isRace = mayRetry?.(error) ?? false;
          if (scope && scope.attempt.isolation !== 'read committed') {
            // Its snapshot would never show the winner's row, so the whole transaction has to run again.
            const loss = isRace ? lostRace(error) : error;
            if (hasLost(loss)) scope.attempt.loss ??= loss;
            throw loss;
          }
          if (attempt === ATTEMPTS || !(isRace || (scope === undefined && hasLost(error)))) throw error;
        }
      }
    };
    return track(this.#underWay, scope ? scope.inTurn(attempts) : attempts());
  }

  /** One statement that changes no rows, as a call of its own. */
  readonly read: Run = (statement) => this.call(PLAIN_READ, (run) => run(statement));

  /** The same, for one that may change some. */
  readonly write: Run = (statement) => this.call(SINGLE_WRITE, (run) => run(statement));

  async transaction<T>(work: () => T | PromiseLike<T>, options: TransactionOptions): Promise<T> {
    this.assertOpen();
    const parent = this.#scope(true);
    if (parent === undefined) return this.#outermost(work, options);
    const { isolation = parent.attempt.isolation, timeout = Number.POSITIVE_INFINITY } = options;
    if (isolation !== parent.attempt.isolation || Number.isFinite(timeout)) {
      const message = `A nested transaction shares the isolation ('${parent.attempt.isolation}') and the timeout of the outermost one. Set them there.`;
      throw new RowdexError('INVALID_OPTION', message);
    }
    return parent.inTurn(() =>
      withSavepoint(parent.run, (run) => this.#within(new Scope(run, parent, parent.attempt), work)),
    );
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
      await lease.run({ text: `${begin()} READ ONLY` });
      yield* stream(lease.run);
    } finally {
      await lease.rollBack();
    }
  }

  get openTransaction(): object | undefined {
    return this.#scope();
  }

  /** Runs `work`, and whatever it starts, outside any transaction. */
  outside<T>(work: () => T): T {
    return this.#current.getStore() ? this.#current.run(undefined as never, work) : work();
  }

  /** Calls that are under way finish. Open transactions and cursors are rolled back. */
  async close(farewell: Promise<void>): Promise<void> {
    this.isOpen = false;
    await Promise.allSettled([...this.#underWay, farewell]);
    await this.server.close();
    this.#current.disable();
  }

  async #outermost<T>(work: () => T | PromiseLike<T>, options: TransactionOptions): Promise<T> {
    const { isolation = this.#isolation, timeout = Number.POSITIVE_INFINITY } = options;
    const { retries = isolation === 'read committed' ? 0 : DEFAULT_RETRIES } = options;
    const message = `The transaction took more than ${timeout} ms, and is undone. Shorten it, or raise its timeout.`;
    const limit = new TimeLimit(timeout, () => new RowdexError('TIMEOUT', message));
    try {
      for (let losses = 0; ; losses++) {
        const attempt: Attempt = { isolation };
        try {
          return await limit.race(
            this.server.lease().then((lease) => this.#once(lease, attempt, work, limit)),
          );
        } catch (error) {
          if (limit.error || losses >= retries || !(hasLost(error) || attempt.loss)) throw error;
        }
        // At random, or those that have met once would meet again.
        await limit.race(sleep(Math.random() * Math.min(4 * 2 ** losses, LONGEST_BACK_OFF)));
      }
    } finally {
      limit.stop();
    }
  }

  #once<T>(lease: Lease, attempt: Attempt, work: () => T | PromiseLike<T>, limit: TimeLimit): Promise<T> {
    const scope = new Scope(lease.run, undefined, attempt);
    limit.onEnd = (error) => {
      scope.hasFailed = true;
      lease.destroy(error);
    };
    if (limit.error) limit.onEnd(limit.error);
    const untilCommit = async (): Promise<T> => {
      const result = await this.#within(scope, work);
      if (attempt.loss) throw attempt.loss;
      // Once COMMIT is sent, only its answer can tell whether the transaction is undone.
      limit.hold();
      return result;
    };
    return inTransaction(lease, untilCommit, begin(attempt.isolation));
  }

  async #within<T>(scope: Scope, work: () => T | PromiseLike<T>): Promise<T> {
    try {
      return await this.#current.run(scope, work);
    } catch (error) {
      scope.hasFailed = true;
      throw error;
    } finally {
      await scope.end();
    }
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

  async #alone<T>(needs: Needs, work: Work<T>): Promise<T> {
    const lease = await this.server.lease();
    if (needs.transaction || !this.server.isReadCommitted)
      return inTransaction(lease, (run) => work(run, true));
    try {
      return await work(lease.run, false);
    } finally {
      lease.release();
    }
  }
}

function lostRace(error: unknown): RowdexError {
  const { table, field } = error as RowdexError;
  const message = `Another transaction has inserted the same key into ${table}. Try the transaction again.`;
  return new RowdexError('LOCKED', message, {
    table,
    field,
    cause: Object.assign(new Error(message, { cause: error }), { code: '40001' }),
  });
}
