import { callsUser } from '../model/condition.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { CheckedQuery } from '../query/checked.js';
import { compareToPosition } from '../query/order.js';
import { type Predicate, predicateOf } from '../query/predicate.js';
import { ConditionIndex } from './condition-index.js';
import type { Dispatcher } from './dispatcher.js';
import type { RowChange, Unsubscribe } from './events.js';
import { type Edit, LiveResult, MOST_MOVES } from './live-result.js';

interface LiveQuery {
  readonly number: number;
  readonly query: CheckedQuery;
  readonly matches: Predicate;
  readonly hasFunction: boolean;
  readonly listener: (rows: Row[]) => unknown;
  readonly result: LiveResult;
  isActive: boolean;
  hasBeenCalled: boolean;
  /** What has happened to its rows since they were last brought up to date. `undefined` if it must run again. */
  edits: Edit[] | undefined;
  /** The last change that it was asked about, since the index may name it several times for one. */
  asked: RowChange | undefined;
}

interface LiveQueryHost {
  readonly model: Model;
  readonly dispatcher: Dispatcher;
  /** Brings the table to the present for a query. It may commit, which the other calls never do. */
  catchUp(query: CheckedQuery): void;
  /** Rows that are gone, though no commit has said so yet. */
  expired(limit: number): Row[];
  run(query: CheckedQuery): Row[];
  /** Runs a function of the user's that must not write. */
  withoutWrites<T>(read: () => T): T;
}

/** The watched queries of one table. A commit reaches only those that one of its rows concerns. */
export class LiveQueries {
  readonly #host: LiveQueryHost;
  readonly #index = new ConditionIndex<LiveQuery>();
  readonly #concerned = new Set<LiveQuery>();
  /** Listeners write, so the table may be several commits ahead of the one that is being announced. */
  #unread: (readonly RowChange[])[] = [];
  #count = 0;
  #lastNumber = 0;
  #unsubscribe: Unsubscribe | undefined;

  constructor(host: LiveQueryHost) {
    this.#host = host;
  }

  /** `start` makes the first call of the listener. Until then, commits pass it by. */
  add(query: CheckedQuery, listener: LiveQuery['listener']): { start(): void; stop: Unsubscribe } {
    const { dispatcher, model, run } = this.#host;
    const live: LiveQuery = {
      number: ++this.#lastNumber,
      query,
      matches: predicateOf(query.condition),
      hasFunction: callsUser(query.condition),
      listener,
      result: new LiveResult(model, query, run),
      isActive: true,
      hasBeenCalled: false,
      edits: undefined,
      asked: undefined,
    };
    const remove = this.#index.add(query.condition, live);
    if (this.#count++ === 0) {
      const note = (changes: readonly RowChange[]): void => void this.#unread.push(changes);
      this.#unsubscribe = dispatcher.subscribe(model, () => this.#onCommit(), note);
    }
    return {
      start: () => dispatcher.enqueue(() => this.#refresh(live)),
      stop: () => {
        if (!live.isActive) return;
        live.isActive = false;
        this.#concerned.delete(live);
        remove();
        if (--this.#count > 0) return;
        this.#unsubscribe?.();
        this.#unread = [];
      },
    };
  }

  #onCommit(): void {
    this.#readCommits();
    if (this.#concerned.size === 0) return;
    for (const live of [...this.#concerned].sort((a, b) => a.number - b.number))
      this.#host.dispatcher.guard(() => this.#refresh(live));
  }

  /** Hands each change to the queries that it concerns. */
  #readCommits(): void {
    let change: RowChange;
    const ask = (live: LiveQuery): void => {
      if (live.asked === change) return;
      live.asked = change;
      this.#note(live, change);
    };
    for (const changes of this.#unread.splice(0)) {
      for (change of changes) {
        if (change.before !== undefined) this.#index.forEachCandidate(change.before, ask);
        if (change.after !== undefined) this.#index.forEachCandidate(change.after, ask);
      }
    }
  }

  #note(live: LiveQuery, change: RowChange): void {
    try {
      const [before, after] = [this.#ifConcerns(live, change.before), this.#ifConcerns(live, change.after)];
      if (before === undefined && after === undefined) return;
      // A function may depend on more than the row, so its earlier answers cannot be built on.
      if (live.hasFunction) live.edits = undefined;
      else live.edits?.push({ before, after });
    } catch {
      // Running the query reports the error, if the row is still there to cause it.
      live.edits = undefined;
    }
    this.#concerned.add(live);
  }

  #ifConcerns(
    { query, matches, hasFunction, result: { horizon }, edits }: LiveQuery,
    row: Row | undefined,
  ): Row | undefined {
    if (row === undefined || (edits && horizon && compareToPosition(query.order, row, horizon) > 0))
      return undefined;
    const holds = hasFunction ? this.#host.withoutWrites(() => matches(row)) : matches(row);
    return holds ? row : undefined;
  }

  #refresh(live: LiveQuery): unknown {
    if (!live.isActive) return undefined;
    this.#host.catchUp(live.query);
    this.#readCommits();
    this.#concerned.delete(live);
    const { result } = live;
    const edits = live.edits && this.#withExpired(live, live.edits);
    // It stays so if the query throws.
    live.edits = undefined;
    const differs = edits === undefined ? result.renew() : result.patch(edits);
    live.edits = [];
    if (live.hasBeenCalled && !differs) return undefined;
    live.hasBeenCalled = true;
    return live.listener(result.rows);
  }

  /** `undefined` if too many rows have expired, or if they would move the start of the result. */
  #withExpired({ query }: LiveQuery, edits: Edit[]): Edit[] | undefined {
    const expired = this.#host.expired(MOST_MOVES);
    if (expired.length === 0) return edits;
    if (expired.length === MOST_MOVES || query.offset > 0) return undefined;
    return [...edits, ...expired.map((before) => ({ before, after: undefined }))];
  }
}
