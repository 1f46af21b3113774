// The last record of a row is not always its last change: where a trigger changes another row of its statement, that is
// recorded before the statement's own change to it. So the changes of a row are chained by what each starts from and leaves.
import { hash } from 'node:crypto';
import { type WriteSet, writesIn } from '@rowdex/runtime/engine';
import type { Key, Model, Row } from '@rowdex/runtime/tools';

/** Stands for a row's cells, in less memory. */
type State = string | null;

interface Step {
  readonly from: State;
  readonly to: State;
  readonly row: Row | undefined;
  readonly earlier: Step | undefined;
}

const stateOf = (json: string | null): State => json && hash('sha256', json, 'binary');

/** The changes of one commit. */
export class Chains {
  readonly #commit: WriteSet = new Map();
  readonly #steps = new Map<Model, Map<Key, Step>>();
  /** The rows that have several changes. */
  readonly #repeated: [Model, Key][] = [];

  /** `before` and `after` are the row's cells as JSON. `row` is what is to stand for `after`. */
  add(model: Model, key: Key, before: string | null, after: string | null, row: Row | undefined): void {
    const steps = this.#steps.get(model) ?? new Map<Key, Step>();
    const earlier = steps.get(key);
    if (earlier && !earlier.earlier) this.#repeated.push([model, key]);
    this.#steps.set(model, steps.set(key, { from: stateOf(before), to: stateOf(after), row, earlier }));
    writesIn(this.#commit, model).set(key, row);
  }

  commit(): WriteSet {
    for (const [model, key] of this.#repeated) {
      const end = endOf(this.#steps.get(model)?.get(key) as Step);
      if (end) writesIn(this.#commit, model).set(key, end.row);
      else writesIn(this.#commit, model).delete(key);
    }
    return this.#commit;
  }
}

/** The step to the state that is reached more often than it is left. There is none if the row ends as it began. */
function endOf(last: Step): Step | undefined {
  const balances = new Map<State, number>();
  for (let step: Step | undefined = last; step; step = step.earlier) {
    balances.set(step.from, (balances.get(step.from) ?? 0) - 1);
    balances.set(step.to, (balances.get(step.to) ?? 0) + 1);
  }
  let end: Step | undefined = last;
  while (end && (balances.get(end.to) as number) <= 0) end = end.earlier;
  return end;
}
