import type { Unsubscribe } from '@rowdex/runtime';
import type { Table } from './table.js';

/** A standby cannot be listened to, and a role may lack the right to a table. */
const FOR_GOOD = new Set<unknown>(['READ_ONLY', 'PERMISSION_DENIED']);

/** Tells when a table may have changed: by its commits, or where those do not tell all, at each `poll`. */
export class Watch {
  readonly #table: Table;
  readonly #onChange: () => void;
  #subscription: Promise<Unsubscribe | undefined>;
  /** On a server, starting waits for the transactions that are open. */
  #isListening = false;
  #failure: { readonly code?: unknown } | undefined;

  constructor(table: Table, onChange: () => void) {
    this.#table = table;
    this.#onChange = onChange;
    this.#subscription = this.#subscribe();
  }

  poll(): void {
    const { isInMemory, description } = this.#table;
    if (this.#failure?.code === 'PERMISSION_DENIED') return;
    // A table that is not managed has a feed only if somebody has installed one.
    const hasNoFeed = description.managed === false && this.#failure?.code !== 'IO';
    if (this.#failure && !FOR_GOOD.has(this.#failure.code) && !hasNoFeed)
      this.#subscription = this.#subscribe();
    // On a server, a row expires without a commit.
    if (!this.#isListening || (!isInMemory && description.fields.some(({ expires }) => expires)))
      this.#onChange();
  }

  stop(): void {
    void this.#subscription.then((unsubscribe) => unsubscribe?.());
  }

  async #subscribe(): Promise<Unsubscribe | undefined> {
    this.#failure = undefined;
    try {
      const unsubscribe = await this.#table.repository.subscribe(this.#onChange);
      this.#isListening = true;
      // A server takes a moment to start, and the page may have read before that.
      if (!this.#table.isInMemory) this.#onChange();
      return unsubscribe;
    } catch (error) {
      this.#failure = error as { code?: unknown };
      return undefined;
    }
  }
}
