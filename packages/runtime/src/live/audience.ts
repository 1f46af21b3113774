import { changeOf } from '../model/commit.js';
import { relatedIn } from '../model/condition.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { predicateOf } from '../query/predicate.js';
import { readQuery } from '../query/read-query.js';
import { SCOPE, type Scopable, type Scope } from '../query/scope.js';
import type { Key } from '../values/key.js';
import { assertFunction, invalidOption } from '../values/options.js';
import type { Hook } from './commit-hooks.js';
import { eventOf } from './dispatcher.js';
import type { RowChange, Unsubscribe } from './events.js';
import type { Watch } from './live-query.js';

type Listener = (changes: readonly RowChange[]) => unknown;

/** The ways to hear of one table, on any engine. `Stop` is what ends the listening, or a promise of that. */
export interface Audience<Stop> {
  subscribe(listener: Listener): Stop;
  watch(watch: Watch): Stop;
  addHook(hook: Hook): Unsubscribe;
}

/** A row that enters the scope is heard of as an insert, and one that leaves it as a delete. */
export function audienceWithin<Stop>(scope: Scope, model: Model, outer: Audience<Stop>): Audience<Stop> {
  const { where } = scope.ruleOf(model.name);
  const isVisible = relatedIn(where).length === 0 ? predicateOf(where) : undefined;
  const watch = ({ query, ...owner }: Watch): Stop =>
    outer.watch({
      ...owner,
      query: 'groupBy' in query ? scope.aggregation(model.name, query) : scope.query(model.name, query),
    });
  const tell = (changes: readonly RowChange[], listener: Listener): unknown => {
    const seen = changes.flatMap((change) => {
      const [before, after] = [change.before, change.after].map((row) =>
        row && isVisible?.(row) ? row : undefined,
      );
      if (before === change.before && after === change.after) return change;
      return before || after ? eventOf(changeOf(model, before, after)) : [];
    });
    return seen.length > 0 ? listener(Object.freeze(seen)) : undefined;
  };
  return {
    watch,
    // A row that is in scope through another may come and go without a change of its own.
    subscribe: (listener) =>
      isVisible
        ? outer.subscribe((changes) => tell(changes, listener))
        : watch({ query: readQuery(model, undefined), listener: differences(model, listener) }),
    addHook(hook) {
      assertFunction(hook, 'beforeCommit');
      if (isVisible === undefined)
        throw invalidOption(
          `A hook cannot be added to ${model.name} within this scope, whose where has a relation: a deleted row may have lost it. Add the hook outside the scope.`,
        );
      return outer.addHook((changes, tx) =>
        tell(changes, (seen) => hook(seen, (tx as Scopable | undefined)?.[SCOPE](scope))),
      );
    },
  };
}

/** Tells a listener how each result of a live query differs from the one before. */
function differences(model: Model, listener: Listener): (rows: Row[]) => unknown {
  let known: Map<Key | undefined, Row> | undefined;
  return (rows) => {
    const [old, now] = [known, new Map(rows.map((row) => [model.identity.keyOf(row), row]))];
    known = now;
    const changes = [...new Set([...(old?.keys() ?? []), ...now.keys()])].flatMap((key) => {
      const [before, after] = [old?.get(key), now.get(key)];
      return before && after && (before === after || model.sameValues(before, after))
        ? []
        : eventOf(changeOf(model, before, after));
    });
    return old && changes.length > 0 ? listener(Object.freeze(changes)) : undefined;
  };
}
