// A live query that no patch can keep up, since it has relations, `distinct` or a locale. It runs again after each commit
// that may concern it, and compares what it then shows.
import { ALWAYS, allOf, type Condition, conjunctsOf, relatedIn, type Step } from '../model/condition.js';
import type { Field, Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { Branch, CheckedQuery } from '../query/checked.js';
import { type Predicate, predicateOf } from '../query/predicate.js';
import { type Relatives, resultsOf } from '../query/results.js';
import type { Key } from '../values/key.js';
import { valuesEqual } from '../values/value-equality.js';
import type { Dispatcher } from './dispatcher.js';
import type { RowChange, Unsubscribe } from './events.js';

export class RelatedWatch {
  /** For each table, tests of which one holds for any row that can make a difference. */
  readonly #tests = new Map<string, Predicate[]>();
  /** For the steps of `include`: the keys that the last result has looked up. */
  readonly #keys = new Map<Step, Set<Key | undefined>>();
  readonly #model: Model;
  readonly #query: CheckedQuery;
  /** Every value and every length in the last result. */
  #shown: unknown[] | undefined;

  constructor(model: Model, query: CheckedQuery) {
    this.#model = model;
    this.#query = query;
    this.#noteFilter(model.name, query.condition);
    this.#noteQuery(query);
  }

  get tables(): string[] {
    return [...this.#tests.keys()];
  }

  readonly concerns = ({ table, before, after }: RowChange): boolean =>
    (this.#tests.get(table) ?? []).some((test) => (before && test(before)) || (after && test(after)));

  /** Takes the query's rows as they are now. Returns the result, unless it looks as the last did. */
  renew(rows: Row[], relatives: Relatives): Row[] | undefined {
    const shown: unknown[] = [];
    const keys = new Map([...this.#keys.keys()].map((step) => [step, new Set<Key | undefined>()]));
    const note = (step: Step, field: Field, found: readonly Row[]): void => {
      for (const row of found) keys.get(step)?.add(field.keyOf(row));
    };
    const onRows = (model: Model, { select, include }: CheckedQuery, found: readonly Row[]): void => {
      shown.push(found.length);
      for (const row of found)
        for (const field of select ?? model.fields.values()) shown.push(field.read(row));
      for (const { relation } of include) note(relation.steps[0], relation.steps[0].own, found);
    };
    const results = resultsOf(this.#model, this.#query, rows, relatives, {
      onRows,
      onCount: (count) => shown.push(count),
    });
    for (const [step, now] of keys) this.#keys.set(step, now);
    const looksTheSame = valuesEqual(shown, this.#shown);
    this.#shown = shown;
    return looksTheSame ? undefined : results;
  }

  /** For a database in memory. `run` calls `renew`, and `start` makes the first call of the listener. */
  follow(
    dispatcher: Dispatcher,
    modelOf: (table: string) => Model,
    run: () => Row[] | undefined,
    listener: (rows: Row[]) => unknown,
  ): { start(): void; stop: Unsubscribe } {
    let [isActive, isStale] = [true, true];
    const refresh = (): unknown => {
      if (!isActive || !isStale) return undefined;
      const rows = run();
      isStale = false;
      return rows && listener(rows);
    };
    const note = (changes: readonly RowChange[]): void => {
      isStale ||= changes.some(this.concerns);
    };
    const stops = this.tables.map((table) => dispatcher.subscribe(modelOf(table), refresh, note));
    return {
      start: () => dispatcher.enqueue(refresh),
      stop() {
        isActive = false;
        for (const stop of stops) stop();
      },
    };
  }

  #add(table: string, test: Predicate): void {
    this.#tests.set(table, [...(this.#tests.get(table) ?? []), test]);
  }

  /** Without what looks at other rows, and without a function, which must not run while a commit is noted. */
  #ownTest(condition: Condition): Predicate {
    for (const { step, where } of relatedIn(condition)) this.#noteFilter(step.table, where);
    const isOwn = (part: Condition): boolean => part.op !== 'function' && relatedIn(part).length === 0;
    return predicateOf(allOf(conjunctsOf(condition).filter(isOwn)));
  }

  #noteFilter(table: string, condition: Condition): void {
    this.#add(table, this.#ownTest(condition));
  }

  #noteQuery({ order, include }: CheckedQuery): void {
    const ordering = order.flatMap(({ derived }) => derived?.via ?? []);
    for (const { table } of ordering.flatMap(({ relation }) => [...relation.steps]))
      this.#add(table, () => true);
    for (const branch of ordering) this.#ownTest(allOf([branch.query.condition, branch.through ?? ALWAYS]));
    for (const branch of include) this.#noteBranch(branch);
  }

  #noteBranch({ relation, query, through }: Branch): void {
    if (through) this.#ownTest(through);
    const [step, onwards] = relation.steps;
    const matches = this.#ownTest(query.condition);
    const isLookedUp: Predicate = (row) => this.#keys.get(step)?.has(step.other.keyOf(row)) ?? false;
    this.#keys.set(step, new Set());
    this.#add(step.table, onwards ? isLookedUp : (row) => isLookedUp(row) && matches(row));
    if (onwards) this.#add(onwards.table, matches);
    this.#noteQuery(query);
  }
}
