// One live query, and the contract that it is held to.
import { scoped } from '@rowdex/runtime';
import { difference, same, show } from './values.js';

/** A broken promise. Its `kind` stays the same while a case is made smaller. */
export class Fault extends Error {
  constructor(
    readonly kind,
    detail,
  ) {
    super(`${kind}: ${detail}`);
  }
}

/** Pairs each item of `after` with the one of `before` that has its key. */
function pairs(before, after, keyOf) {
  const old = new Map(before.map((item) => [keyOf(item), item]));
  return after.map((item) => [old.get(keyOf(item)), item]).filter(([item]) => item !== undefined);
}

/** Each row or included row that is in both lists, before and after. Rows that do not show a unique key cannot be told. */
function* rowPairs(table, { include = {} }, before, after) {
  if (table.kind || !after[0] || !table.key.every((name) => name in after[0])) return;
  for (const [old, row] of pairs(before, after, (each) => show(table.key.map((name) => each[name])))) {
    yield [old, row];
    if (old === row) continue;
    for (const { name, target } of table.relations.filter((each) => include[each.name]))
      yield* rowPairs(target, include[name], [old[name] ?? []].flat(), [row[name] ?? []].flat());
  }
}

export class Watcher {
  /** The last result, and the clock's time then. */
  last;
  heardAt;
  isStopped = false;
  /** Since the last result. */
  hasListenerWritten = false;
  #stop;

  /** `run` has the `tables`, takes `faults` and `counts`, and may `react` to each call. */
  constructor(
    readonly asked,
    db,
    readonly run,
  ) {
    this.repository = (asked.scopes ?? []).reduce((inner, scope) => scoped(inner, scope), db)[asked.table];
  }

  start() {
    const { query, report } = this.asked;
    const listener = (result) => this.#hear(result);
    const started = report
      ? this.repository.watchAggregate(report, listener)
      : this.repository.watch(query, listener);
    const keep = (stop) => {
      this.#stop = stop;
      if (this.isStopped) stop();
    };
    return started instanceof Promise ? started.then(keep) : keep(started);
  }

  stop() {
    this.isStopped = true;
    this.#stop?.();
  }

  afresh() {
    const { query, report } = this.asked;
    return report ? this.repository.aggregate(report) : this.repository.findMany(query);
  }

  expect(fresh) {
    if (!same(this.last, fresh)) this.#fail('stale', difference(this.last, fresh));
  }

  #hear(result) {
    if (this.isStopped && this.#stop) this.#fail('called after its stop', show(result, 3));
    if (this.last) this.#compare(this.last, result);
    // The array is the listener's own.
    this.last = result.splice(0);
    this.heardAt = Date.now();
    this.hasListenerWritten = false;
    this.run.react(this);
  }

  #compare(before, after) {
    const { table, query, report } = this.asked;
    const { tables, counts } = this.run;
    counts[report ? 'reports' : 'results']++;
    if (same(before, after)) this.#fail('called without a change', show(after, 3));
    if (this.hasListenerWritten) return;
    const description = tables.find(({ name }) => name === table);
    const both = report
      ? pairs(before, after, ({ group }) => show(group))
      : rowPairs(description, query, before, after);
    for (const [old, item] of both) {
      if (old === item) counts.kept++;
      else if (same(old, item)) this.#fail('lost its identity', show(item, 3));
    }
  }

  #fail(kind, detail) {
    this.run.faults.push(new Fault(kind, `${detail}\n  in ${show(this.asked)}`));
  }
}
