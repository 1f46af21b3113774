import { inThisContext } from '#platform';
import { closedMeanwhile, RowdexError } from '../errors.js';
import type { Key } from '../values/key.js';
import { checkOptions, timeLimit } from '../values/options.js';
import { showValue } from '../values/show.js';

interface Timeouts {
  readonly waitTimeout: number;
  readonly execTimeout: number;
}

type Work = (signal: AbortSignal) => Promise<unknown>;

interface Claim {
  /** Gives it the lock. */
  grant(): void;
  /** Ends it, waiting or holding. */
  fail(error: RowdexError): void;
}

const DEFAULT_TIMEOUT = 5000;

const RULES = { waitTimeout: timeLimit(0), execTimeout: timeLimit(0) };

export function readTimeouts(options: unknown): Timeouts {
  const { waitTimeout, execTimeout } = checkOptions<Timeouts>(options, RULES, 'withLock');
  return { waitTimeout: waitTimeout ?? DEFAULT_TIMEOUT, execTimeout: execTimeout ?? DEFAULT_TIMEOUT };
}

/** The work of a lock, for a repository with promises. The holder before starts it, and must not pass its transaction on. */
export function withRowOf(get: () => unknown, work: (row: unknown, signal: AbortSignal) => unknown): Work {
  return inThisContext(async (signal: AbortSignal): Promise<unknown> => {
    const row = await get();
    signal.throwIfAborted();
    return work(row, signal);
  });
}

/** One holder for each key of a table, first come first served. A key that nobody wants takes no memory. */
export class KeyLocks {
  /** The first claim of each is the holder. */
  readonly #queues = new Map<Key, Set<Claim>>();
  readonly #table: string;

  constructor(table: string) {
    this.#table = table;
  }

  get size(): number {
    return this.#queues.size;
  }

  /** `label` is the key as the caller gave it. */
  run<T>(
    key: Key,
    label: unknown,
    work: (signal: AbortSignal) => T | PromiseLike<T>,
    { waitTimeout, execTimeout }: Timeouts,
  ): Promise<T> {
    return new Promise((resolve, reject) => {
      const queue = this.#queues.get(key) ?? new Set();
      const controller = new AbortController();
      let timer: NodeJS.Timeout | undefined;
      const limit = (milliseconds: number, option: string, what: string): void => {
        clearTimeout(timer);
        const message = (): string =>
          `The lock on ${showValue(label)} in ${this.#table} ${what} ${milliseconds} ms. Shorten the work, or raise ${option}.`;
        if (Number.isFinite(milliseconds))
          timer = setTimeout(
            () => claim.fail(new RowdexError('TIMEOUT', message(), { table: this.#table })),
            milliseconds,
          );
      };
      const leave = (): void => {
        clearTimeout(timer);
        const [holder] = queue;
        if (!queue.delete(claim)) return;
        const [next] = queue;
        if (next === undefined) this.#queues.delete(key);
        else if (holder === claim) next.grant();
      };
      const claim: Claim = {
        grant: () => {
          limit(execTimeout, 'execTimeout', 'was held for more than');
          // Never at once, since the caller may be inside a transaction.
          Promise.resolve()
            .then(() => {
              controller.signal.throwIfAborted();
              return work(controller.signal);
            })
            .finally(leave)
            .then(resolve, reject);
        },
        fail: (error) => {
          controller.abort(error);
          reject(error);
          leave();
        },
      };
      this.#queues.set(key, queue.add(claim));
      if (queue.size === 1) claim.grant();
      else limit(waitTimeout, 'waitTimeout', 'was not free within');
    });
  }

  close(): void {
    if (this.size > 0) this.failAll(closedMeanwhile(this.#table));
  }

  /** Rejects every caller, and aborts the holders' signals. */
  failAll(error: RowdexError): void {
    for (const queue of [...this.#queues.values()])
      for (const claim of [...queue].reverse()) claim.fail(error);
  }
}
