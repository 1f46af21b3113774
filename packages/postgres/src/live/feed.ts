import { RowdexError, type Unsubscribe } from '@rowdex/runtime';
import { type EngineEvents, Rounds } from '@rowdex/runtime/engine';
import type { Model } from '@rowdex/runtime/tools';
import type { Sessions } from '../server/sessions.js';
import type { TableStore } from '../store/table-store.js';
import { type ChangeRecord, type Passed, readCommit, wholeCommits } from './commits.js';
import { CommitStream, waitForWriters } from './stream.js';
import { assertHaveFeed, assertMayRead } from './subscription.js';

/** Tells listeners of the commits of every instance, and of SQL, to their tables. */
export class Feed {
  readonly #sessions: Sessions;
  readonly #stores: readonly TableStore[];
  readonly #events: EngineEvents;
  readonly #stream: CommitStream;
  readonly #rounds: Rounds;
  /** How many listen to each table, or are about to. */
  readonly #counts = new Map<TableStore, number>();
  /** The tables whose every commit is being passed on. */
  readonly #heard = new Set<TableStore>();
  /** Those that were until a gap, with its reason. It is told once they are heard again, so that a new query misses nothing. */
  readonly #interrupted = new Map<TableStore, string>();
  /** Why each was last given up. */
  readonly #losses = new Map<TableStore, RowdexError>();
  readonly #passed: Passed = new Map();

  constructor(sessions: Sessions, namespace: string, stores: readonly TableStore[], events: EngineEvents) {
    this.#sessions = sessions;
    this.#stores = stores;
    this.#events = events;
    this.#rounds = new Rounds({
      catchUp: () => this.#stream.attempt(() => this.#catchUp()),
      isIdle: () => this.#counts.size === 0,
      onFailure: (cause) => {
        const message = `Listeners cannot hear commits for now, and will catch up when they can. ${cause.message}`;
        if (this.#heard.size + this.#interrupted.size > 0 && sessions.isOpen)
          events.onOutage(new RowdexError(cause.code ?? 'IO', message, { cause }));
      },
      onRecovery: () => events.onRecovery(),
    });
    this.#stream = new CommitStream(sessions.server, namespace, {
      onRing: this.#rounds.ring,
      onGap: (reason) => {
        for (const store of this.#heard) this.#interrupted.set(store, reason);
        this.#heard.clear();
        this.#passed.clear();
      },
    });
  }

  async listen(models: readonly Model[] | undefined): Promise<Unsubscribe> {
    this.#sessions.assertOpen();
    if (this.#sessions.openTransaction) {
      const message =
        'subscribe and watch may have to wait for open transactions to end, so call them outside one.';
      throw new RowdexError('INVALID_OPTION', message);
    }
    const stores = this.#stores.filter(
      ({ model, layout }) => models?.includes(model) ?? !layout.existing?.isView,
    );
    assertHaveFeed(stores);
    // A table that the server refuses would fail the round for all.
    if (stores.some((store) => !this.#counts.has(store))) await assertMayRead(this.#sessions.read, stores);
    let isActive = true;
    const stop = (): void => {
      if (isActive) this.#count(stores, -1);
      isActive = false;
    };
    this.#count(stores, 1);
    try {
      await waitForWriters(this.#sessions.server.queryTimeout, async () => {
        // What was committed before goes to those who were listening then.
        await this.#rounds.next();
        const unfit = stores.find((store) => !this.#counts.has(store));
        if (unfit) throw this.#losses.get(unfit);
        return stores.filter((store) => !this.#heard.has(store));
      });
      return stop;
    } catch (error) {
      stop();
      throw error;
    }
  }

  /** Ends the lease, so that writers stop recording. It never rejects. */
  stop(): Promise<void> {
    void this.#rounds.stop();
    return this.#stream.close();
  }

  #count(stores: readonly TableStore[], by: number): void {
    for (const store of stores) {
      const count = (this.#counts.get(store) ?? 0) + by;
      if (count > 0) this.#counts.set(store, count);
      else this.#forget(store);
    }
  }

  /** The next round ends its lease. */
  #forget(store: TableStore): void {
    for (const tables of [this.#counts, this.#heard, this.#interrupted]) tables.delete(store);
    this.#rounds.ring();
  }

  async #catchUp(): Promise<boolean> {
    const stream = this.#stream;
    if (this.#counts.size === 0) return stream.stop().then(() => false);
    await this.#follow();
    const { ready } = stream;
    const { commits, needsRenewal } = await stream.read(
      wholeCommits((records) => this.#announce(records), this.#passed),
    );
    this.#passed.clear();
    if (needsRenewal) await this.#follow();
    let gap: string | undefined;
    for (const store of stream.ready.filter((each) => ready.includes(each) && this.#counts.has(each))) {
      this.#heard.add(store);
      gap ??= this.#interrupted.get(store);
      this.#interrupted.delete(store);
    }
    if (gap)
      this.#reportGap(
        new RowdexError('IO', `${gap}, so listeners may have missed commits. Read again what they keep.`),
      );
    return commits > 0;
  }

  async #follow(): Promise<void> {
    await this.#stream.follow([...this.#counts.keys()]);
    for (const [store, problem] of this.#stream.unfit) {
      this.#losses.set(store, problem);
      if (this.#heard.has(store) || this.#interrupted.has(store)) this.#events.onLoss(store.model, problem);
      this.#forget(store);
    }
  }

  async #announce(records: readonly ChangeRecord[]): Promise<void> {
    const heard = records.filter(({ store }) => this.#heard.has(store));
    const { changes, problems } = await readCommit(heard, this.#sessions.write);
    if (changes.length > 0) this.#events.onCommit(changes);
    if (problems.length > 0) this.#reportGap(problems[0]);
  }

  #reportGap(error: unknown): void {
    this.#events.onError(error);
    this.#events.onGap();
  }
}
