import type { RowChange, Unsubscribe } from '../live/events.js';
import type { Gate } from '../memory/gate.js';
import type { Model } from '../model/model.js';
import { SCOPE } from '../query/scope.js';
import { assertFunction } from '../values/options.js';
import type { ErrorReporter } from './error-reporter.js';
import { within } from './scoped.js';
import { workThroughProxies } from './through-proxies.js';
import { type OnCall, Tracer } from './tracer.js';

/** Jest's contexts on Node 20 lack the symbol. */
const ASYNC_DISPOSE: typeof Symbol.asyncDispose = Symbol.asyncDispose ?? Symbol.for('nodejs.asyncDispose');

// Tables share a namespace with a database's members, so those that are not public have symbols.
export const TRACE = Symbol('trace');
export const TRACED = Symbol('traced');

export type Listener = (changes: readonly RowChange[]) => unknown;

/** What one kind of database supplies. */
export interface DatabaseParts {
  readonly gate: Gate;
  readonly errors: ErrorReporter;
  readonly models: readonly Model[];
  /** By table. */
  readonly repositories: ReadonlyMap<string, object>;
  /** It refuses a database that is closed. */
  listen(listener: Listener): Unsubscribe | Promise<Unsubscribe>;
  describe(): object;
  /** Runs once the gate is closed. Where a failure leaves the database as it was, it opens the gate again. */
  shutDown(): Promise<void>;
}

/** The life cycle of every kind of database. Its own properties are the repositories. */
export class BaseDatabase {
  readonly #parts: DatabaseParts;
  #tracer: Tracer | undefined;
  #closing: Promise<void> | undefined;

  constructor(parts: DatabaseParts) {
    this.#parts = parts;
    this.#defineRepositories();
    workThroughProxies(this);
  }

  get isOpen(): boolean {
    return this.#parts.gate.isOpen;
  }

  info(): object {
    return { ...this.#parts.describe(), lastError: this.#parts.errors.last };
  }

  subscribe(listener: Listener): Unsubscribe | Promise<Unsubscribe> {
    assertFunction(listener, 'subscribe');
    return this.#parts.listen(listener);
  }

  close(): Promise<void> {
    this.#closing ??= this.#close();
    return this.#closing;
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  [SCOPE](rules: unknown): object {
    return within(this, this.#parts.models, rules);
  }

  /** Until this is given a function, the repositories are as they came, and so cost nothing more. */
  [TRACE](onCall: OnCall | undefined): this {
    if (onCall && this.#tracer) this.#tracer.onCall = onCall;
    else if (onCall) {
      this.#tracer = new Tracer(onCall, this.#parts.errors);
      this.#defineRepositories();
    }
    return this;
  }

  /** A repository as users get it. */
  protected [TRACED](table: string, repository: object): object {
    return this.#tracer?.wrap(table, repository) ?? repository;
  }

  #defineRepositories(): void {
    for (const [table, repository] of this.#parts.repositories) {
      const value = this[TRACED](table, repository);
      // Configurable, or a proxy of the database could not wrap it.
      Object.defineProperty(this, table, { value, enumerable: true, configurable: true });
    }
  }

  async #close(): Promise<void> {
    const { gate, shutDown } = this.#parts;
    gate.close();
    await shutDown().finally(() => {
      if (gate.isOpen) this.#closing = undefined;
    });
  }
}
