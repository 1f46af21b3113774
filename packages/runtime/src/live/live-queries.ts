import { type Change, changeOf } from '../model/commit.js';
import { callsUser } from '../model/condition.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { CheckedQuery } from '../query/checked.js';
import { Joins } from '../query/joins.js';
import type { ViewOf } from '../query/table-view.js';
import type { Table } from '../table/table.js';
import type { Dispatcher } from './dispatcher.js';
import { Interests } from './interests.js';
import { type InMemory, LiveQuery, lettingGo, type Upkeep, type Watch } from './live-query.js';
import { LiveRows } from './live-rows.js';
import { Look } from './look.js';
import { followerOf, netChanges } from './net-changes.js';
import { PatchedGroups } from './patched-groups.js';
import { PatchedRows } from './patched-rows.js';

export interface LiveHost {
  readonly dispatcher: Dispatcher;
  readonly viewOf: ViewOf;
  tableOf(name: string): Table;
  /** Brings these tables to the present, or else all. It may commit, which the other calls never do. */
  catchUp(models: Iterable<Model> | undefined): void;
  /** For a table whose rows expire. */
  expiryOf(model: Model): Expiring | undefined;
  /** Runs a read that may call a function of the user's. */
  withoutWrites<T>(read: () => T): T;
}

export interface Expiring {
  readonly now: number;
  hasExpired(row: Row, time: number): boolean;
  between(from: number, to: number, most: number): Row[] | undefined;
}

/** Where more of a table expires at once, and more than a sweep's slice, reading its queries afresh costs less. */
const [EXPIRED_SHARE, FEW_EXPIRED] = [1 / 8, 1000];

/** The live queries of a database in memory. All results are brought up to date before any listener runs, since that may write. */
export class LiveQueries {
  readonly interests: Interests;
  /** Those whose results are behind the tables. */
  readonly behind: Patched[] = [];
  readonly #host: LiveHost;
  readonly #all = new Set<Patched>();
  /** For each table whose rows expire, the time at which the results stand. */
  readonly #times = new Map<Model, number>();
  #untold: Patched[] = [];
  #unread: Change[] = [];
  #joins: Joins | undefined;
  #withFunctions = 0;
  #lastNumber = 0;

  constructor(host: LiveHost) {
    this.#host = host;
    const note = (changes: readonly Change[]): void => {
      for (const change of changes) this.#unread.push(change);
    };
    this.interests = new Interests(host.dispatcher, note, () => this.#onCommit());
  }

  /** It holds while the results are being brought up to date. */
  get joins(): Joins {
    this.#joins ??= new Joins(this.#host.viewOf);
    return this.#joins;
  }

  /** `start` makes the first call of the listener. Until then, commits pass it by. */
  add(model: Model, watch: Watch): { start(): void; stop(): void } {
    const live = new Patched(this, this.#host, ++this.#lastNumber, watch);
    const functions = Number(callsUser(watch.query.condition));
    const stop = (): void => {
      if (this.#all.delete(live)) this.#withFunctions -= functions;
      const { models } = live;
      live.stop();
      for (const each of models) if (!this.interests.has(each)) this.#times.delete(each);
    };
    this.#all.add(live);
    this.#withFunctions += functions;
    try {
      live.plan(model, watch);
    } catch (error) {
      stop();
      throw error;
    }
    const start = (): void => {
      live.hasStarted = true;
      live.concern();
      this.#onCommit();
    };
    return { start: () => this.#host.dispatcher.enqueue(start), stop: lettingGo(stop) };
  }

  /** Reads afresh the queries that depend on a table, and tells their owners what comes of it. */
  renew(table: string): void {
    this.#host.dispatcher.enqueue(() => {
      this.#outdate(table);
      this.#onCommit();
    });
  }

  /** Tells their owners that the tables have fallen behind their source. */
  warn(error: Error): void {
    this.#host.dispatcher.enqueue(() => {
      for (const live of [...this.#all]) if (live.hasStarted) live.warn(error);
    });
  }

  /** The tables have caught up, so those who were warned get their results again. */
  reassure(): void {
    this.#host.dispatcher.enqueue(() => {
      for (const live of this.#all) if (live.owesResult) live.concern();
      this.#onCommit();
    });
  }

  #onCommit(): void {
    this.#catchUp();
    if (this.#untold.length === 0) return;
    const due = this.#untold.sort((a, b) => a.number - b.number);
    this.#untold = [];
    for (const live of due) {
      if (this.#unread.length > 0) this.#catchUp();
      live.tellIfDue();
    }
  }

  /** Applies to the results all that has happened to the tables. */
  #catchUp(): void {
    const host = this.#host;
    host.catchUp(this.#withFunctions > 0 ? undefined : this.interests.models);
    host.withoutWrites(this.#apply);
  }

  readonly #apply = (): void => {
    const changes = this.#withExpiry(this.#unread);
    this.#unread = [];
    const follow = followerOf(changes, this.#host.tableOf);
    for (const change of changes) this.interests.route(change, follow);
    if (this.behind.length === 0) return;
    for (const live of this.behind.splice(0)) if (live.catchUp()) this.#untold.push(live);
    this.#joins = undefined;
  };

  /** The net changes, where a row that has expired counts as deleted at that moment, and not when it is swept. */
  #withExpiry(given: Change[]): Change[] {
    let changes = netChanges(given);
    for (const model of this.interests.models) {
      const expiry = this.#host.expiryOf(model);
      if (expiry === undefined) continue;
      const { now } = expiry;
      const then = this.#times.get(model) ?? now;
      this.#times.set(model, now);
      const most = Math.max(FEW_EXPIRED, this.#host.tableOf(model.name).size * EXPIRED_SHARE);
      // A clock may also go back.
      const crossed = then === now ? [] : expiry.between(Math.min(then, now), Math.max(then, now), most);
      if (crossed === undefined) this.#outdate(model.name);
      else if (crossed.length > 0)
        changes = netChanges([...changes, ...crossed.map((row) => changeOf(model, row, row))]);
      const at = (time: number, row: Row | undefined): Row | undefined =>
        row && !expiry.hasExpired(row, time) ? row : undefined;
      changes = changes.map((change) =>
        change.model === model
          ? { ...change, before: at(then, change.before), after: at(now, change.after) }
          : change,
      );
    }
    return changes;
  }

  #outdate(table: string): void {
    for (const live of this.#all) if (live.models.some(({ name }) => name === table)) live.outdate();
  }
}

class Patched extends LiveQuery implements InMemory {
  readonly viewOf: ViewOf;
  hasStarted = false;
  readonly #all: LiveQueries;
  readonly #host: LiveHost;
  #upkeep!: Upkeep;
  #isBehind = false;
  #isUntold = false;
  #canBePatched = false;
  #failure: { readonly error: unknown } | undefined;

  constructor(
    all: LiveQueries,
    host: LiveHost,
    readonly number: number,
    watch: Watch,
  ) {
    super(watch, all.interests, host.dispatcher);
    this.#all = all;
    this.#host = host;
    this.viewOf = host.viewOf;
  }

  get joins(): Joins {
    return this.#all.joins;
  }

  plan(model: Model, { query }: Watch): void {
    this.#upkeep =
      'groupBy' in query ? new PatchedGroups(this, model, query) : new RowsUpkeep(this, model, query);
  }

  modelOf(table: string): Model {
    return this.#host.tableOf(table).model;
  }

  concern(): void {
    if (this.#isBehind || !this.hasStarted) return;
    this.#isBehind = true;
    this.#all.behind.push(this);
  }

  outdate(): void {
    this.#canBePatched = false;
    this.concern();
  }

  /** Returns whether it has to be queued for `tellIfDue`. */
  catchUp(): boolean {
    this.#isBehind = false;
    if (!this.isActive) return false;
    try {
      if (this.#canBePatched) this.#upkeep.patch();
      else this.#upkeep.renew();
      [this.#canBePatched, this.#failure] = [true, undefined];
    } catch (error) {
      [this.#canBePatched, this.#failure] = [false, { error }];
    }
    const wasUntold = this.#isUntold;
    this.#isUntold = true;
    return !wasUntold;
  }

  tellIfDue(): void {
    if (!this.#isUntold || !this.isActive) return;
    this.#isUntold = false;
    if (this.#failure) this.fail(this.#failure.error);
    else this.tell(this.#upkeep.result);
  }
}

class RowsUpkeep implements Upkeep {
  readonly result: LiveRows;
  readonly #feed: PatchedRows;

  constructor(live: InMemory, model: Model, query: CheckedQuery) {
    const look = Look.at(model, query);
    this.#feed = new PatchedRows(live, model, query, look);
    this.result = new LiveRows(model, query, look, this.#feed);
  }

  renew(): void {
    this.#feed.reset();
    this.result.renew();
    this.#feed.settle(this.result.list);
  }

  patch(): void {
    const { top, list } = this.result;
    this.#feed.patch(top);
    top.collect();
    this.#feed.settle(list);
  }
}
