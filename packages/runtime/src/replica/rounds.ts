import { inThisContext, realTime } from '#platform';
import { closedMeanwhile, type RowdexError } from '../errors.js';
import { clearRealTimer, setRealTimer } from '../platform/node-library.js';

/** Between two rounds. A bell may stay silent for a commit, so after a busy moment they thin out only gradually. */
const [SHORTEST_PAUSE, LONGEST_PAUSE] = [20, 200];
/** A bell that keeps ringing starts a round this often, but after a quiet while, `BURST` of them at once. */
const [RING_PERIOD, BURST] = [10, 10];
const RETRY_PAUSE = 500;

interface RoundsOptions {
  /** Catches up with all that the source held at the call, and returns whether there was anything. */
  catchUp(): Promise<boolean>;
  /** While this holds, only the bell and `next` start a round. */
  isIdle?(): boolean;
  /** Hears the first failure after a success, and then each of another kind. */
  onFailure(error: RowdexError): void;
  /** Hears the first success after a failure. */
  onRecovery(): void;
}

interface Waiter {
  resolve(): void;
  reject(error: unknown): void;
}

/** Decides when to look at a source: when its bell rings, when somebody asks, and now and then. Rounds never overlap. */
export class Rounds {
  readonly #options: RoundsOptions;
  #waiters: Waiter[] = [];
  #running: Promise<void> | undefined;
  #timer: ReturnType<typeof setRealTimer> | undefined;
  #pause = SHORTEST_PAUSE;
  #hasRung = false;
  /** Before this, the bell starts no round. */
  #restUntil = 0;
  #failure: unknown;
  #isStopped = false;

  constructor(options: RoundsOptions) {
    this.#options = options;
    this.#schedule();
  }

  /** Settles as the next round to begin does. */
  next(): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#isStopped) throw closedMeanwhile();
      this.#waiters.push({ resolve, reject });
      this.#schedule();
    });
  }

  readonly ring = (): void => {
    if (this.#hasRung) return;
    this.#hasRung = true;
    this.#schedule();
  };

  /** Resolves when the round that is under way has ended. */
  async stop(): Promise<void> {
    this.#isStopped = true;
    clearRealTimer(this.#timer);
    for (const { reject } of this.#waiters.splice(0)) reject(closedMeanwhile());
    await this.#running;
  }

  #schedule(): void {
    if (this.#running || this.#isStopped) return;
    clearRealTimer(this.#timer);
    if (this.#waiters.length === 0 && !this.#hasRung && this.#options.isIdle?.()) return;
    const wait = this.#waiters.length > 0 ? 0 : this.#hasRung ? this.#restUntil - realTime() : this.#pause;
    if (wait > 0) this.#timer = setRealTimer(() => this.#start(), wait);
    else this.#start();
  }

  /** A round belongs to nobody who asks for it, or listeners would run in that caller's transaction. */
  readonly #start = inThisContext<void, void>(() => {
    // It begins after the current synchronous code, which may be a transaction or a listener.
    this.#running = Promise.resolve()
      .then(() => this.#round())
      .then(() => {
        this.#running = undefined;
        this.#schedule();
      });
  });

  async #round(): Promise<void> {
    const [waiters, start, hasRung] = [this.#waiters, realTime(), this.#hasRung];
    [this.#waiters, this.#hasRung] = [[], false];
    if (hasRung) this.#restUntil = Math.max(this.#restUntil, start - BURST * RING_PERIOD) + RING_PERIOD;
    try {
      const foundAny = await this.#options.catchUp();
      if (this.#isStopped) throw closedMeanwhile();
      const [now, duration] = [realTime(), realTime() - start];
      this.#pause = foundAny ? SHORTEST_PAUSE : Math.min(2 * this.#pause, LONGEST_PAUSE);
      // As when a large save is half written, and is read to its present end for nothing.
      if (!foundAny && duration > RING_PERIOD)
        this.#restUntil = Math.max(this.#restUntil, now + Math.min(duration, LONGEST_PAUSE));
      if (this.#failure !== undefined) this.#options.onRecovery();
      this.#failure = undefined;
      for (const { resolve } of waiters) resolve();
    } catch (error) {
      // At random, so that many instances do not come back together.
      this.#pause = RETRY_PAUSE * (0.5 + Math.random());
      this.#restUntil = realTime() + this.#pause;
      const kind = (error as RowdexError).code ?? 'unknown';
      if (kind !== this.#failure && !this.#isStopped) this.#options.onFailure(error as RowdexError);
      this.#failure = kind;
      for (const { reject } of waiters) reject(this.#isStopped ? closedMeanwhile() : error);
    }
  }
}
