// Time as the runtime waits for it. What a user may want to test follows fake timers, and what only paces our own work
// does not, or a test that fakes them could never save or close.
import { scheduler } from 'node:timers/promises';

/** Node fires a longer timer at once. */
export const LONGEST_TIMER = 2 ** 31 - 1;

/** Resolves in the next turn of the event loop, under fake timers too. */
export const nextTurn: () => Promise<void> = scheduler.yield.bind(scheduler);

/** Resolves after real milliseconds, under fake timers too. */
export const realDelay: (milliseconds: number) => Promise<void> = scheduler.wait.bind(scheduler);

/** Milliseconds on a clock that fake timers leave alone. */
export function realTime(): number {
  return process.uptime() * 1000;
}

/** One call to come, which follows fake timers and keeps no process alive. */
export class Timer {
  readonly #callback: () => void;
  #setBy: typeof setTimeout | undefined;
  #cancel: (() => void) | undefined;

  constructor(callback: () => void) {
    this.#callback = callback;
  }

  /** False too once a test has installed or removed fake timers, since a fake one may never fire. */
  get isSet(): boolean {
    return this.#setBy === setTimeout;
  }

  set(milliseconds: number): void {
    this.clear();
    const clear = clearTimeout;
    const handle = setTimeout(() => {
      this.#setBy = undefined;
      this.#cancel = undefined;
      this.#callback();
    }, milliseconds);
    handle.unref?.();
    this.#setBy = setTimeout;
    this.#cancel = () => clear(handle);
  }

  clear(): void {
    try {
      this.#cancel?.();
    } catch {
      // Fake timers that have been removed may no longer know their own handles.
    }
    this.#setBy = undefined;
    this.#cancel = undefined;
  }
}
