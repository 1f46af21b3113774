import { realTime } from '#platform';
import { RowdexError } from '../errors.js';
import type { TableSet } from '../memory/table-set.js';
import type { Table } from '../table/table.js';
import { Mirror } from './mirror.js';
import { Rounds } from './rounds.js';
import type { ReplicaSource } from './source.js';

interface ReplicatorOptions {
  /** What a write is told. */
  readonly readOnly: string;
  readonly maxLag?: number;
  onError(error: unknown): void;
  /** Hears that the source cannot be read for now, and gives the error to report, if any. */
  onFailure(cause: RowdexError): RowdexError | undefined;
}

const SLOW_ROUND = 250;

/** Keeps read-only tables up with their source, which is a folder for a follower and a server for a replica. */
export class Replicator {
  readonly tables: TableSet;
  readonly #source: ReplicaSource;
  readonly #options: ReplicatorOptions;
  readonly #mirror: Mirror;
  readonly #rounds: Rounds;
  /** When the last read that is shown began. */
  #currentAt = realTime();
  #lost: ReadonlyMap<string, RowdexError> = new Map();
  /** Listeners are hearing of a commit, and may read what it has made however long that took. */
  #isAnnouncing = false;

  /** `loaded` is the state that the source goes on from. */
  constructor(loaded: readonly Table[], source: ReplicaSource, options: ReplicatorOptions) {
    this.#source = source;
    this.#options = options;
    this.#mirror = new Mirror(loaded, options);
    this.tables = this.#mirror.tables;
    const { journal, liveQueries } = this.tables;
    this.#rounds = new Rounds({
      catchUp: async () => {
        const foundAny = await this.#catchUp();
        // What has taken long to read is old when it shows.
        if (this.lag > SLOW_ROUND && this.tables.gate.isOpen) await this.#catchUp();
        return foundAny;
      },
      onFailure: (cause) => {
        const error = options.onFailure(cause);
        if (error === undefined) return;
        options.onError(error);
        journal.whenCommitted(() => liveQueries.warn(error));
      },
      onRecovery: () => journal.whenCommitted(() => liveQueries.reassure()),
    });
    source.onRing = this.#rounds.ring;
  }

  get lag(): number {
    return realTime() - this.#currentAt;
  }

  sync(): Promise<void> {
    return this.#rounds.next();
  }

  async close(): Promise<void> {
    await Promise.all([this.#rounds.stop(), this.#source.close()]);
    this.#source.forget();
  }

  async #catchUp(): Promise<boolean> {
    const start = realTime();
    const news = await this.#source.read(() => this.#mirror.beginLoad());
    this.tables.raiseCounters(news.increments ?? []);
    const onShown = (): void => this.#noteCurrent(start, news.lost ?? this.#lost);
    const foundAny = 'tables' in news || news.commits.length > 0;
    try {
      if (foundAny) await this.#mirror.show(news, onShown);
      else onShown();
    } catch (error) {
      this.#source.forget();
      throw error;
    } finally {
      this.#isAnnouncing = false;
    }
    return foundAny;
  }

  #noteCurrent(time: number, lost: ReadonlyMap<string, RowdexError>): void {
    const newlyLost = [...lost].filter(([table]) => !this.#lost.has(table));
    const regained = [...this.#lost.keys()].filter((table) => !lost.has(table));
    [this.#currentAt, this.#lost, this.#isAnnouncing] = [time, lost, true];
    this.tables.gate.guardReads(
      lost.size > 0 || Number.isFinite(this.#options.maxLag) ? this.#guard : undefined,
    );
    for (const [, error] of newlyLost) queueMicrotask(() => this.#options.onError(error));
    const { journal, liveQueries } = this.tables;
    for (const table of [...newlyLost.map(([name]) => name), ...regained])
      queueMicrotask(() => journal.whenCommitted(() => liveQueries.renew(table)));
  }

  /** It asks the clock at each read, since no timer has fired yet when a frozen process wakes up. */
  readonly #guard = (table: string, isJoined: boolean): void => {
    const [{ lag }, { maxLag = Number.POSITIVE_INFINITY }] = [this, this.#options];
    if (this.#lost.size > 0 && this.#lost.has(table)) throw this.#lost.get(table);
    if (lag <= maxLag || isJoined || this.#isAnnouncing) return;
    const message = `The replica was last known to be current ${Math.round(lag)} ms ago, and maxLag is ${maxLag}. Read from its primary, or await sync().`;
    throw new RowdexError('REPLICA_BEHIND', message, { table });
  };
}
