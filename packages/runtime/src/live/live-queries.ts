import { compareToPosition, type Position, positionOf } from '../query/order.js';
import { type Predicate, predicateOf } from '../query/predicate.js';
import { type CheckedQuery, project } from '../query/read-query.js';
import type { Row } from '../schema/field.js';
import type { Model } from '../schema/model.js';
import { valuesEqual } from '../schema/value-equality.js';
import { ConditionIndex } from './condition-index.js';
import type { Dispatcher } from './dispatcher.js';
import type { RowChange, Unsubscribe } from './events.js';

interface LiveQuery {
  readonly number: number;
  readonly query: CheckedQuery;
  readonly matches: Predicate;
  readonly listener: (rows: Row[]) => unknown;
  active: boolean;
  /** What the listener was last given. `undefined` before its first call. */
  rows: readonly Row[] | undefined;
  /** The place of the last row of a full result. What happens beyond it does not matter. */
  horizon: Position | undefined;
}

export interface LiveQueryHost {
  readonly model: Model;
  readonly dispatcher: Dispatcher;
  run(query: CheckedQuery): Row[];
  /** Runs a function of the user's that must not write. */
  withoutWrites<T>(read: () => T): T;
}

/** The watched queries of one table. A commit reruns only those that one of its rows concerns. */
export class LiveQueries {
  readonly #host: LiveQueryHost;
  readonly #index = new ConditionIndex<LiveQuery>();
  #count = 0;
  #lastNumber = 0;
  #unsubscribe: Unsubscribe | undefined;

  constructor(host: LiveQueryHost) {
    this.#host = host;
  }

  /** `start` makes the first call of the listener. Until then, commits pass it by. */
  add(query: CheckedQuery, listener: LiveQuery['listener']): { start(): void; stop: Unsubscribe } {
    const { dispatcher, model } = this.#host;
    const matches = predicateOf(query.condition);
    const live: LiveQuery = {
      number: ++this.#lastNumber,
      query,
      matches,
      listener,
      active: true,
      rows: undefined,
      horizon: undefined,
    };
    const remove = this.#index.add(query.condition, live);
    if (this.#count++ === 0)
      this.#unsubscribe = dispatcher.subscribe(model, (changes) => this.#onCommit(changes));
    return {
      start: () => dispatcher.enqueue(() => this.#refresh(live)),
      stop: () => {
        if (!live.active) return;
        live.active = false;
        remove();
        if (--this.#count === 0) this.#unsubscribe?.();
      },
    };
  }

  #onCommit(changes: readonly RowChange[]): void {
    let concerned: Set<LiveQuery> | undefined;
    let row: Row;
    const consider = (live: LiveQuery): void => {
      if (concerned?.has(live) || !this.#concerns(live, row)) return;
      concerned ??= new Set();
      concerned.add(live);
    };
    for (const { before, after } of changes) {
      for (const version of [before, after]) {
        if (version === undefined) continue;
        row = version;
        this.#index.forEachCandidate(row, consider);
      }
    }
    if (concerned === undefined) return;
    for (const live of [...concerned].sort((a, b) => a.number - b.number))
      this.#host.dispatcher.guard(() => this.#refresh(live));
  }

  #concerns({ query, matches, horizon }: LiveQuery, row: Row): boolean {
    if (horizon !== undefined && compareToPosition(query.order, row, horizon) > 0) return false;
    if (query.condition.op !== 'custom') return matches(row);
    try {
      return this.#host.withoutWrites(() => matches(row));
    } catch {
      // Running the query reports the error, if the row is still there to cause it.
      return true;
    }
  }

  #refresh(live: LiveQuery): unknown {
    if (!live.active) return undefined;
    const { query, rows: known } = live;
    const rows = this.#host.run(query);
    const last = rows.length === query.limit ? rows.at(-1) : undefined;
    live.rows = rows;
    live.horizon = last && positionOf(query.order, last);
    if (looksTheSame(this.#host.model, query, rows, known)) return undefined;
    return live.listener(project(rows.slice(), query.select));
  }
}

/** Whether two results of a query are the same in the fields that it selects. */
export function looksTheSame(
  model: Model,
  { select }: CheckedQuery,
  rows: readonly Row[],
  known: readonly Row[] | undefined,
): boolean {
  const fields = select ?? [...model.fields.values()];
  const same = (a: Row, b: Row): boolean =>
    a === b || fields.every((field) => valuesEqual(field.read(a), field.read(b)));
  return known?.length === rows.length && rows.every((row, i) => same(row, known[i] as Row));
}
