// The contract of live results, on every engine.

import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { CheckedQuery } from '../query/checked.js';
import type { Joins } from '../query/joins.js';
import type { CheckedAggregation } from '../query/read-aggregation.js';
import type { ViewOf } from '../query/table-view.js';
import { assertFunction, CALLBACK, checkOptions } from '../values/options.js';
import { showValue } from '../values/show.js';
import type { ConditionIndex, Entry } from './condition-index.js';
import type { Dispatcher } from './dispatcher.js';
import type { Unsubscribe, WatchOptions } from './events.js';
import type { Interest, Interests } from './interests.js';
import type { Mark, Place } from './marks.js';

/** A call of `watch` or `watchAggregate`, once it has been checked. */
export interface Watch {
  readonly query: CheckedQuery | CheckedAggregation;
  readonly listener: (result: Row[]) => unknown;
  readonly onError?: ((error: Error) => unknown) | undefined;
}

export function readWatch(
  method: string,
  readQuery: () => Watch['query'],
  listener: unknown,
  options: unknown,
): Watch {
  assertFunction(listener, method);
  const { onError } = checkOptions<WatchOptions>(options, { onError: CALLBACK }, method);
  return { query: readQuery(), listener: listener as Watch['listener'], onError };
}

/** The function that an owner gets. It may be kept for good, so after its call it holds nothing of the query. */
export function lettingGo(stop: Unsubscribe): Unsubscribe {
  const held = [stop];
  return () => {
    held.pop()?.();
  };
}

/** Rows or groups, of which those that have not changed keep their identity. */
export interface LiveResult {
  /** Whether it looks other than at the last call. */
  publish(): boolean;
  /** What was published, in a new array. It throws if that is over a limit. */
  forListener(): Row[];
}

/** How a result follows tables in memory. After either call, it equals the query run afresh. */
export interface Upkeep {
  readonly result: LiveResult;
  /** Reads the tables, and forgets the changes that it has heard of. */
  renew(): void;
  /** Applies those changes. The tables must stand as they have left them. If it throws, only `renew` may follow. */
  patch(): void;
}

/** A live query over tables in memory. */
export interface InMemory extends LiveQuery {
  readonly viewOf: ViewOf;
  readonly joins: Joins;
}

const NONE: readonly never[] = [];

/** Holds a query's places in the index of conditions, and tells its owner. A subclass keeps its result current. */
export abstract class LiveQuery {
  isActive = true;
  readonly #watch: Watch;
  readonly #interests: Interests;
  readonly #dispatcher: Dispatcher;
  // There may be a query for each of thousands of clients, so these take no more room than they need.
  #models: readonly Model[] = NONE;
  #entries: readonly Entry<Interest>[] = NONE;
  #unmarked: Set<Interest> | undefined;
  /** Not before the first call, nor after an error. */
  #ownerIsCurrent = false;

  constructor(watch: Watch, interests: Interests, dispatcher: Dispatcher) {
    this.#watch = watch;
    this.#interests = interests;
    this.#dispatcher = dispatcher;
  }

  /** Those that it depends on. */
  get models(): readonly Model[] {
    return this.#models;
  }

  /** Whether its owner has yet to get a result, since it began or since an error. */
  get owesResult(): boolean {
    return !this.#ownerIsCurrent;
  }

  abstract modelOf(table: string): Model;

  /** A change has come that may alter the result. */
  abstract concern(): void;

  crowdAt(model: Model, mark: Mark): number {
    return Array.isArray(mark.keys) ? this.#indexOf(model).countUnder(mark, mark.keys) : 0;
  }

  /** Puts an interest in the index, until it stops. */
  enter(model: Model, place: Place, interest: Interest): Entry<Interest> {
    const entry = this.#indexOf(model).open(place, interest);
    this.#entries = this.#entries.concat(entry);
    return entry;
  }

  /** The same, for every change of a table. */
  enterUnmarked(model: Model, interest: Interest): void {
    this.#indexOf(model).unmarked.add(interest);
    this.#unmarked = (this.#unmarked ?? new Set()).add(interest);
  }

  leaveUnmarked(interest: Interest): void {
    for (const model of this.#models) this.#indexOf(model).unmarked.delete(interest);
    this.#unmarked?.delete(interest);
  }

  stop(): void {
    this.isActive = false;
    for (const entry of this.#entries) entry.close();
    for (const interest of this.#unmarked ?? NONE) this.leaveUnmarked(interest);
    for (const model of this.#models) this.#interests.release(model);
    [this.#entries, this.#models] = [NONE, NONE];
  }

  /** Calls the listener, unless it has this result already. */
  tell(result: LiveResult): void {
    let rows: Row[];
    try {
      if (!result.publish() && this.#ownerIsCurrent) return;
      rows = result.forListener();
    } catch (error) {
      // What was published has not been delivered.
      this.#ownerIsCurrent = false;
      this.fail(error);
      return;
    }
    const { listener } = this.#watch;
    this.#ownerIsCurrent = true;
    this.#dispatcher.guard(() => listener(rows), this);
  }

  /** Without a handler of its own, the database's hears of it. */
  fail(error: unknown): void {
    const { onError } = this.#watch;
    if (onError) this.#ownerIsCurrent = false;
    this.#dispatcher.guard(() => {
      if (onError === undefined) throw error;
      return onError(
        error instanceof Error ? error : new Error(`A filter threw ${showValue(error)}.`, { cause: error }),
      );
    }, this);
  }

  /** For an error that the database's handler hears of once for all queries. */
  warn(error: Error): void {
    if (this.isActive && this.#watch.onError) this.fail(error);
  }

  #indexOf(model: Model): ConditionIndex<Interest> {
    if (!this.#models.includes(model)) {
      this.#interests.take(model);
      this.#models = this.#models.concat(model);
    }
    return this.#interests.indexOf(model);
  }
}
