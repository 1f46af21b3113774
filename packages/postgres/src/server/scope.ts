import type { Isolation } from '@rowdex/runtime/engine';
import { inTurn, type Mutex } from '@rowdex/runtime/tools';
import type { Run } from '../sql/statement.js';

/** One run of the outermost callback, which its nested transactions share. */
export interface Attempt {
  readonly isolation: Isolation;
  /** The error with which it has lost to another transaction. It cannot commit then, though the callback may catch that. */
  loss?: unknown;
}

/** A transaction of the user's. Its calls take turns, since each write has a savepoint of its own. */
export class Scope {
  isOpen = true;
  hasFailed = false;
  readonly #calls: Mutex = {};

  constructor(
    readonly run: Run,
    readonly parent: Scope | undefined,
    readonly attempt: Attempt,
  ) {}

  inTurn<T>(work: () => Promise<T>): Promise<T> {
    return inTurn(this.#calls, work);
  }

  isWithin(other: Scope): boolean {
    return this === other || (this.parent?.isWithin(other) ?? false);
  }

  /** Waits for the calls that were made and not awaited. */
  async end(): Promise<void> {
    this.isOpen = false;
    await this.#calls.turn;
  }
}
