import type { RowChange, Unsubscribe } from '@rowdex/runtime';
import { ASYNC_DISPOSE, assertFunction, ErrorReporter, workThroughProxies } from '@rowdex/runtime/internal';
import { Feed } from '../live/feed.js';
import { sweep } from '../live/sweeper.js';
import { closedError } from '../server/errors.js';
import type { ConnectionSettings } from '../server/options.js';
import type { Server } from '../server/server.js';
import { Sessions } from '../server/sessions.js';
import type { TableStore } from '../store/table-store.js';
import { RemoteRepository, RemoteSet } from './remote-repository.js';
import { RemoteTable, type Surroundings } from './remote-table.js';

/** What `connectDatabase` returns. Its own properties are the repositories. */
export class RemoteDatabase {
  readonly #sessions: Sessions;
  readonly #feed: Feed;
  readonly #tables = new Map<string, RemoteTable>();
  #closing: Promise<void> | undefined;

  constructor(server: Server, stores: readonly TableStore[], { namespace, onError }: ConnectionSettings) {
    const errors = new ErrorReporter(onError);
    const report = (error: unknown): void => errors.report(error);
    this.#sessions = new Sessions(server);
    this.#feed = new Feed(this.#sessions, namespace, stores, report);
    const surroundings: Surroundings = {
      sessions: this.#sessions,
      feed: this.#feed,
      stores,
      tableNamed: (name) => this.#tables.get(name) as RemoteTable,
    };
    for (const store of stores) {
      const table = new RemoteTable(store, surroundings);
      const value = store.layout.sequence ? new RemoteRepository(table) : new RemoteSet(table);
      this.#tables.set(store.model.name, table);
      Object.defineProperty(this, store.model.name, { value, enumerable: true, configurable: true });
      workThroughProxies(value);
      if (store.layout.expires) sweep(this.#sessions, store.layout, report);
    }
    workThroughProxies(this);
  }

  get isOpen(): boolean {
    return this.#sessions.isOpen;
  }

  async transaction<T>(work: (tx: this) => T | PromiseLike<T>): Promise<T> {
    assertFunction(work, 'transaction');
    return this.#sessions.transaction(() => work(this));
  }

  async subscribe(listener: (changes: readonly RowChange[]) => unknown): Promise<Unsubscribe> {
    assertFunction(listener, 'subscribe');
    return this.#feed.subscribe(undefined, listener);
  }

  close(): Promise<void> {
    this.#closing ??= this.#sessions.close();
    this.#feed.stop();
    for (const { locks } of this.#tables.values()) locks.failAll(closedError());
    return this.#closing;
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }
}
