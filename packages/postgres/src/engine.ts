import type { TransactionOptions, Unsubscribe } from '@rowdex/runtime';
import type { Engine, EngineEvents, EngineTable } from '@rowdex/runtime/engine';
import type { Model } from '@rowdex/runtime/tools';
import { Feed } from './live/feed.js';
import { RawSql } from './raw/raw-sql.js';
import type { ConnectionSettings } from './server/options.js';
import type { Server } from './server/server.js';
import { Sessions } from './server/sessions.js';
import { Recomputer } from './store/computed.js';
import { RemoteTable } from './store/remote-table.js';
import { sweep } from './store/sweeper.js';
import type { TableStore } from './store/table-store.js';

/** PostgreSQL, as the runtime's repositories with promises need it. */
export class PostgresEngine implements Engine {
  readonly rawSql: RawSql;
  readonly #sessions: Sessions;
  readonly #feed: Feed;
  readonly #tables: ReadonlyMap<Model, RemoteTable>;

  constructor(
    server: Server,
    stores: readonly TableStore[],
    settings: ConnectionSettings & { readonly sweeps: boolean; readonly feedHome: string },
    events: EngineEvents,
    afterCommit?: () => Promise<void>,
  ) {
    const sessions = new Sessions(server, settings.isolation, afterCommit);
    const layouts = stores.map(({ layout }) => layout);
    const onError = (error: unknown): void => sessions.outside(() => events.onError(error));
    server.onError = onError;
    this.#sessions = sessions;
    this.#feed = new Feed(sessions, settings.feedHome, stores, events);
    this.rawSql = new RawSql(sessions, settings.namespace);
    const recomputer = new Recomputer(stores);
    this.#tables = new Map(
      stores.map((store) => [store.model, new RemoteTable(store, sessions, stores, recomputer)]),
    );
    for (const layout of layouts) if (layout.expires && settings.sweeps) sweep(sessions, layout, onError);
  }

  get openTransaction(): object | undefined {
    return this.#sessions.openTransaction;
  }

  table(model: Model): EngineTable {
    return this.#tables.get(model) as RemoteTable;
  }

  transaction<T>(work: () => T | PromiseLike<T>, options: TransactionOptions): Promise<T> {
    return this.#sessions.committing(() => this.#sessions.transaction(work, options));
  }

  inOneState<T>(work: () => Promise<T>): Promise<T> {
    return this.#sessions.openTransaction
      ? work()
      : this.#sessions.transaction(work, { isolation: 'repeatable read' });
  }

  outside<T>(work: () => T): T {
    return this.#sessions.outside(work);
  }

  listen(models?: readonly Model[]): Promise<Unsubscribe> {
    return this.#feed.listen(models);
  }

  close(): Promise<void> {
    return this.#sessions.close(this.#feed.stop());
  }
}
