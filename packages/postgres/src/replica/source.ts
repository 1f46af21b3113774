import { RowdexError } from '@rowdex/runtime';
import type { Load, News, ReplicaSource, WriteSet } from '@rowdex/runtime/engine';
import { type Row, realTime } from '@rowdex/runtime/tools';
import { CommitStream, RENEW_PERIOD, waitForWriters } from '../live/stream.js';
import { assertHaveFeed } from '../live/subscription.js';
import type { Server } from '../server/server.js';
import type { TableStore } from '../store/table-store.js';
import { CommitMaker } from './commit-maker.js';
import { KeyCounts } from './key-counts.js';
import { loadTables } from './load.js';
import { RowMaker } from './row-maker.js';

/** A policy may depend on other tables or on the time, which no record tells of. So its tables are loaded again and again. */
const SHORTEST_RELOAD_PERIOD = 30_000;
const RELOAD_PERIOD_IN_LOADS = 100;

/** The rows that the stream goes on from. */
interface Loaded {
  /** What the role's rights and policies were. */
  readonly privileges: string | null;
  readonly expiresAt: number;
  readonly keys: KeyCounts;
}

/** Some tables of a namespace, and then the commits to them, for a replica. */
export class PostgresSource implements ReplicaSource {
  onRing = (): void => {};
  readonly #server: Server;
  readonly #stores: readonly TableStore[];
  readonly #onError: (error: RowdexError) => void;
  readonly #rows: RowMaker;
  readonly #stream: CommitStream;
  #load: Loaded | undefined;
  /** The reason for a gap that has not been told of yet. */
  #gap: string | undefined;
  #hasBegun = false;
  #isClosed = false;

  constructor(
    server: Server,
    namespace: string,
    stores: readonly TableStore[],
    onError: (error: RowdexError) => void,
  ) {
    assertHaveFeed(stores);
    this.#server = server;
    this.#stores = stores;
    this.#onError = onError;
    this.#rows = new RowMaker(server, () => this.#isClosed);
    this.#stream = new CommitStream(server, namespace, {
      onRing: () => this.onRing(),
      onGap: (reason) => {
        [this.#load, this.#gap] = [undefined, this.#gap ?? reason];
      },
    });
  }

  read(beginLoad: () => Load): Promise<News> {
    return this.#stream.attempt(async () => {
      const commits = this.#load && (await this.#readCommits(this.#load));
      const news = commits ? { commits } : { tables: await this.#loadAfresh(beginLoad) };
      const problem = this.#rows.takeProblem();
      if (problem) this.#onError(problem);
      this.#hasBegun = true;
      return {
        ...news,
        lost: new Map(
          [...(this.#load?.keys.problems ?? []), ...this.#stream.unfit].map(([{ layout }, cause]) => [
            layout.name,
            cause,
          ]),
        ),
      };
    });
  }

  forget(): void {
    this.#load = undefined;
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return this.#stream.close();
  }

  /** `undefined` if the tables have to be loaded instead. */
  async #readCommits(load: Loaded): Promise<WriteSet[] | undefined> {
    if (realTime() > load.expiresAt) return undefined;
    const maker = new CommitMaker(this.#rows, load.keys);
    await this.#stream.follow(this.#stores);
    const { privileges, needsRenewal } = await this.#stream.read((records) => maker.add(records));
    if (privileges !== load.privileges || maker.isIncomplete) return undefined;
    // The stream has moved on, so a failure from here on must not go unnoticed.
    this.#load = undefined;
    if (needsRenewal) await this.#stream.follow(this.#stores);
    this.#load = load;
    return maker.commits;
  }

  async #loadAfresh(beginLoad: () => Load): Promise<ReturnType<Load['finish']>> {
    const [start, stream] = [realTime(), this.#stream];
    this.#load = undefined;
    await waitForWriters(this.#server.queryTimeout, async () => {
      await stream.follow(this.#stores);
      // So that a load which keeps failing holds no changes back.
      await stream.read(async () => {});
      const { ready, unfit } = stream;
      for (const [{ layout }, problem] of unfit) if (layout.existing && !this.#hasBegun) throw problem;
      return this.#stores.filter((store) => !ready.includes(store) && !unfit.has(store));
    });
    // Under a new policy, what has been read since the last renewal would look lost.
    await stream.follow(this.#stores, true);
    if (this.#gap) {
      const message = `${this.#gap}, so the replica loads its tables afresh. Listeners will hear the difference.`;
      this.#gap = undefined;
      this.#onError(new RowdexError('IO', message));
    }
    // If one fails, the next read finds out whether the lease has lasted.
    const timer = setInterval(() => stream.follow(this.#stores).catch(() => {}), RENEW_PERIOD / 2);
    const [load, keys] = [beginLoad(), new KeyCounts(stream.ready)];
    const add = (store: TableStore, rows: Row[]): void => load.add(store.model, keys.load(store, rows));
    const { privileges } = await loadTables(this.#server, stream.ready, this.#rows, add, (run) =>
      stream.skip(run),
    ).finally(() => clearInterval(timer));
    const period = Math.max(SHORTEST_RELOAD_PERIOD, RELOAD_PERIOD_IN_LOADS * (realTime() - start));
    this.#load = {
      keys,
      privileges,
      expiresAt: privileges === null ? Number.POSITIVE_INFINITY : realTime() + period,
    };
    return load.finish();
  }
}
