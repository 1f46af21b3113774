import type { RowdexError } from '../errors.js';
import type { Commit } from '../model/commit.js';
import { exitWithFailure, onProcessEnd, pollForSignals } from '../platform/process-end.js';
import { Timer } from '../platform/timer.js';
import type { Store } from './store.js';

export type AutosaveMode = boolean | 'always';

/** After a failure, so that a short period does not become a flood of errors. */
const LEAST_RETRY_MILLISECONDS = 100;

/** A writer that has made this many changes, while the oldest has waited a second longer than the period, waits for a save. */
const MOST_WAITING_CHANGES = 100_000;
const GRACE_MILLISECONDS = 1000;

export interface AutosaveEvents {
  onError(error: RowdexError, exiting: boolean): void;
  /** The process is ending, perhaps inside a transaction, which must be undone before anything is saved. */
  onExit(): void;
}

/** Decides when a store saves. */
export class Autosave {
  readonly #store: Store;
  readonly #mode: AutosaveMode;
  readonly #period: number;
  readonly #events: AutosaveEvents;
  readonly #unregister: (() => void) | undefined;
  readonly #timer = new Timer(() => void this.#save());
  /** No unsaved change is older, unless saves have failed. */
  #caughtUpAt = 0;
  #lastSaveMilliseconds = 0;
  #exiting = false;
  #stopped = false;

  constructor(store: Store, mode: AutosaveMode, period: number, events: AutosaveEvents) {
    this.#store = store;
    this.#mode = mode;
    this.#period = period;
    this.#events = events;
    this.#unregister = mode
      ? onProcessEnd((exiting) => this.#saveBeforeEnd(exiting), mode === true)
      : undefined;
  }

  /** If it throws, the commit must be undone. It never throws for a sweep. */
  commit({ changes, origin }: Commit): void {
    const store = this.#store;
    // An exit listener of the application's may write after ours has run.
    const savesEach = this.#mode === 'always' || this.#exiting;
    if (savesEach && origin === 'write') {
      store.addAndSave(changes);
      return;
    }
    if (store.unsavedChanges === 0) this.#caughtUpAt = performance.now();
    store.add(changes);
    if (!this.#mode) return;
    if (savesEach || this.#isOutrun) this.#saveOnTheSpot();
    if (!savesEach && !this.#timer.isSet) {
      pollForSignals();
      // The save has to end within the period, so it begins earlier.
      this.#timer.set(Math.max(this.#period / 2, this.#period * 0.9 - this.#lastSaveMilliseconds));
    }
  }

  stop(): void {
    this.#stopped = true;
    this.#timer.clear();
    this.#unregister?.();
  }

  /** As under a loop that never lets the event loop run, or that writes faster than the disk does. */
  get #isOutrun(): boolean {
    return (
      this.#store.waitingChanges >= MOST_WAITING_CHANGES &&
      performance.now() - this.#caughtUpAt > this.#period + GRACE_MILLISECONDS
    );
  }

  #saveOnTheSpot(): void {
    try {
      this.#store.saveNow('commit');
    } catch (error) {
      // The handler may write, which it cannot do in the middle of a commit.
      queueMicrotask(() => this.#events.onError(error as RowdexError, false));
    }
    this.#caughtUpAt = performance.now();
  }

  async #save(): Promise<void> {
    const start = performance.now();
    try {
      await this.#store.save();
      this.#lastSaveMilliseconds = performance.now() - start;
      this.#caughtUpAt = Math.max(this.#caughtUpAt, start);
    } catch (error) {
      if (!this.#timer.isSet && !this.#stopped)
        this.#timer.set(Math.max(this.#period, LEAST_RETRY_MILLISECONDS));
      this.#events.onError(error as RowdexError, false);
    }
  }

  #saveBeforeEnd(exiting: boolean): void {
    if (exiting) this.#events.onExit();
    try {
      this.#store.saveNow('exit');
      this.#exiting = exiting;
    } catch (error) {
      this.#events.onError(error as RowdexError, true);
      if (exiting) exitWithFailure();
    }
  }
}
