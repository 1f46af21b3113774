// Live queries over an engine. A commit that may concern one has it ask again, and what has not changed keeps its identity.

import { nextTurn, realDelay } from '#platform';
import type { Unsubscribe } from '../live/events.js';
import { type Interest, Interests } from '../live/interests.js';
import { LiveQuery, lettingGo, type Watch } from '../live/live-query.js';
import type { Change } from '../model/commit.js';
import type { Model } from '../model/model.js';
import type { Engine } from './engine.js';
import type { Host } from './host.js';
import type { Listeners } from './listeners.js';
import { type Refetching, refetchingGroups, refetchingRows } from './refetching.js';

const RETRY_WAIT = 1000;
/** The same run may well succeed after these. */
const PASSING = ['IO', 'TIMEOUT', 'LOCKED'];

export class RemoteLiveQueries {
  readonly #engine: Engine;
  readonly #listeners: Listeners;
  readonly #interests: Interests;
  readonly #all = new Set<RemoteLiveQuery>();

  constructor(engine: Engine, listeners: Listeners) {
    const unread: Change[] = [];
    const note = (changes: readonly Change[]): void => {
      for (const change of changes) unread.push(change);
    };
    this.#engine = engine;
    this.#listeners = listeners;
    this.#interests = new Interests(listeners, note, () => {
      for (const change of unread.splice(0)) this.#interests.route(change);
    });
    listeners.liveQueries = this;
  }

  onGap(): void {
    for (const live of this.#all) live.concern();
  }

  onOutage(error: Error): void {
    for (const live of this.#started) live.warn(error);
  }

  onRecovery(): void {
    for (const live of this.#started) if (live.owesResult) live.concern();
  }

  onLoss(model: Model, error: Error): void {
    for (const live of this.#started.filter(({ models }) => models.includes(model))) {
      live.warn(error);
      live.stop();
    }
  }

  /** What goes wrong for the others rejects their start. */
  get #started(): RemoteLiveQuery[] {
    return [...this.#all].filter(({ hasStarted }) => hasStarted);
  }

  /** Resolves after the listener's first call. */
  async add(host: Host, watch: Watch): Promise<Unsubscribe> {
    const live = new RemoteLiveQuery(host, this.#engine, watch, this.#interests, this.#listeners);
    let stopEngine: Unsubscribe | undefined;
    const stop = (): void => {
      live.stop();
      if (this.#all.delete(live)) stopEngine?.();
    };
    this.#all.add(live);
    try {
      stopEngine = await this.#engine.listen(live.models);
      await live.start();
    } catch (error) {
      stop();
      throw error;
    }
    return lettingGo(stop);
  }
}

class RemoteLiveQuery extends LiveQuery {
  hasStarted = false;
  readonly #host: Host;
  readonly #engine: Engine;
  readonly #upkeep: Refetching;
  #isStale = false;
  /** Until it has started too. */
  #isRunning = true;
  #willRetry = false;
  /** Until a run has succeeded, it is not known which keys the result includes, so this hears every change. */
  readonly #anyChange: Interest | undefined;

  constructor(host: Host, engine: Engine, watch: Watch, interests: Interests, listeners: Listeners) {
    super(watch, interests, listeners);
    const { query } = watch;
    this.#host = host;
    this.#engine = engine;
    this.#upkeep =
      'groupBy' in query ? refetchingGroups(this, host, query) : refetchingRows(this, host, query);
    if ('include' in query && query.include.length > 0) this.#anyChange = { note: () => this.concern() };
  }

  modelOf(table: string): Model {
    return this.#host.models.find(({ name }) => name === table) as Model;
  }

  async start(): Promise<void> {
    await this.#run();
    [this.hasStarted, this.#isRunning] = [true, false];
    if (this.#isStale) this.concern();
  }

  concern(): void {
    this.#isStale = true;
    if (this.#isRunning) return;
    this.#isRunning = true;
    // The commits that were read together share a run, as do those that come during one.
    void nextTurn().then(() => this.#runWhileStale());
  }

  async #runWhileStale(): Promise<void> {
    while (this.#isStale && this.#goesOn) await this.#run().catch((error: unknown) => this.#onFailure(error));
    this.#isRunning = false;
  }

  get #goesOn(): boolean {
    return this.isActive && this.#host.gate.isOpen;
  }

  async #run(): Promise<void> {
    const [{ fetch, result }, interest] = [this.#upkeep, this.#anyChange];
    this.#isStale = false;
    if (interest) for (const model of this.models) this.enterUnmarked(model, interest);
    const apply = await this.#engine.outside(fetch);
    if (!this.isActive) return;
    apply();
    if (interest) this.leaveUnmarked(interest);
    this.tell(result);
  }

  #onFailure(error: unknown): void {
    const code = (error as { code?: string } | undefined)?.code ?? '';
    if (code === 'CLOSED' || !this.isActive) return;
    if (PASSING.includes(code) && !this.#willRetry) void this.#retrySoon();
    this.fail(error);
  }

  async #retrySoon(): Promise<void> {
    this.#willRetry = true;
    await realDelay(RETRY_WAIT);
    this.#willRetry = false;
    this.concern();
  }
}
