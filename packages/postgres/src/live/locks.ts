import type { RowdexError } from '@rowdex/runtime';
import { KeyLocks, type KeyShape, LONGEST_TIMER, type Timeouts } from '@rowdex/runtime/internal';
import type { Layout } from '../layout/layout.js';
import type { Server } from '../server/server.js';
import { advisoryLock } from '../sql/advisory-lock.js';
import { lockName } from './lock-name.js';

const NEVER = Number.POSITIVE_INFINITY;
const CONNECT_ALLOWANCE = 1000;

/** The locks of one table. Callers queue in their process first, so a key takes one connection, and then on the server. */
export class Locks {
  readonly #server: Server;
  readonly #layout: Layout;
  readonly #queue: KeyLocks;

  constructor(server: Server, layout: Layout) {
    this.#server = server;
    this.#layout = layout;
    this.#queue = new KeyLocks(layout.description.name);
  }

  run<T>(
    shape: KeyShape,
    given: unknown,
    work: (signal: AbortSignal) => Promise<T>,
    { waitTimeout, execTimeout }: Timeouts,
  ): Promise<T> {
    const key = shape.keyArgument(given);
    const name = lockName(shape, given);
    const deadline = performance.now() + waitTimeout;
    // Zero would mean no limit.
    const left = (): number => Math.min(Math.max(1, Math.ceil(deadline - performance.now())), LONGEST_TIMER);
    const hold = async (): Promise<T> => {
      // Time to connect is no wait for the lock.
      const lease = await this.#server.lease('lock', Math.max(left(), CONNECT_ALLOWANCE));
      try {
        await lease.run({
          text: `BEGIN; SET LOCAL lock_timeout = ${left()}; SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0`,
        });
        await lease.run({ ...advisoryLock(this.#layout.sql, name), patient: true });
        // A lock that nobody else asks for times the work, and aborts its signal.
        const timer = new KeyLocks(this.#layout.description.name);
        lease.onLost = (error) => timer.failAll(error);
        return await timer.run(key, given, work, { waitTimeout: NEVER, execTimeout });
      } finally {
        await lease.rollBack();
      }
    };
    return this.#queue.run(key, given, hold, { waitTimeout, execTimeout: NEVER });
  }

  failAll(error: RowdexError): void {
    this.#queue.failAll(error);
  }
}
