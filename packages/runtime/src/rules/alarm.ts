import { realTime } from '#platform';
import { LONGEST_TIMER, Timer } from '../platform/timer.js';

/** Timers do not follow the clock when it is set, or while the machine sleeps, so a long wait is made in parts. */
const LONGEST_WAIT = 10_000;
/** About 68 years. A date beyond it stands for "never". */
const FURTHEST = 1000 * LONGEST_TIMER;

/** Rings at a time of `Date.now()`, or before it. Whoever hears it sets it again. */
export class Alarm {
  readonly #timer = new Timer(() => this.#fire());
  #ring: (() => void) | undefined;
  #time = Number.POSITIVE_INFINITY;
  #last = { wait: 0, date: 0, real: 0 };
  #longestWait = LONGEST_WAIT;

  start(ring: () => void): void {
    this.#ring = ring;
  }

  stop(): void {
    this.#ring = undefined;
    this.#timer.clear();
  }

  /** Does nothing if it will ring by then anyway. */
  setFor(time: number): void {
    if (this.#ring === undefined || (time >= this.#time && this.#timer.isSet)) return;
    const date = Date.now();
    // Setting a timer that is due already would only put it off.
    if (time - date > FURTHEST || (this.#time <= date && this.#timer.isSet)) return;
    this.#time = time;
    this.#last = { wait: Math.max(0, Math.min(time - date, this.#longestWait)), date, real: realTime() };
    this.#timer.set(this.#last.wait);
  }

  /** For a task that has failed, and would otherwise be due again at once. */
  postpone(): void {
    this.#timer.clear();
    this.setFor(Date.now() + LONGEST_WAIT);
  }

  /** Fake timers fire at once, and `runAllTimers()` goes on until none is left, so they get as few as possible. */
  #fire(): void {
    const { wait, date, real } = this.#last;
    const isFake = realTime() - real < wait / 2 - 1;
    this.#longestWait = isFake ? LONGEST_TIMER : LONGEST_WAIT;
    const now = Date.now();
    if (now >= this.#time || !isFake || now - date >= wait / 2) this.#ring?.();
  }
}
