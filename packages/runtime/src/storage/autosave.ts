import type { RowdexError } from '../errors.js';
import type { Change } from '../schema/change.js';
import { onProcessEnd, pollForSignals } from './process-end.js';
import type { Store } from './store.js';

export type AutosaveMode = boolean | 'always';

/** After a failure, so that a short period does not become a flood of errors. */
const LEAST_RETRY_MILLISECONDS = 100;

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
  #timer: NodeJS.Timeout | undefined;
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

  /** If it throws, the commit must be undone. */
  commit(changes: readonly Change[]): void {
    // An exit listener of the application's may write after ours has run.
    if (this.#mode === 'always' || this.#exiting) {
      this.#store.addAndSave(changes);
      return;
    }
    this.#store.add(changes);
    if (this.#mode && this.#timer === undefined) {
      pollForSignals();
      // The save has to end within the period, so it begins earlier.
      this.#schedule(Math.max(this.#period / 2, this.#period * 0.9 - this.#lastSaveMilliseconds));
    }
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.#unregister?.();
  }

  #schedule(delay: number): void {
    this.#timer = setTimeout(() => void this.#save(), delay).unref();
  }

  async #save(): Promise<void> {
    this.#timer = undefined;
    const start = performance.now();
    try {
      await this.#store.save();
      this.#lastSaveMilliseconds = performance.now() - start;
    } catch (error) {
      if (this.#timer === undefined && !this.#stopped)
        this.#schedule(Math.max(this.#period, LEAST_RETRY_MILLISECONDS));
      this.#events.onError(error as RowdexError, false);
    }
  }

  #saveBeforeEnd(exiting: boolean): void {
    if (exiting) this.#events.onExit();
    try {
      this.#store.saveNow();
      this.#exiting = exiting;
    } catch (error) {
      this.#events.onError(error as RowdexError, true);
      if (exiting) process.exitCode ||= 1;
    }
  }
}
