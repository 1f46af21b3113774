import type { Change } from '../model/commit.js';
import type { Model } from '../model/model.js';
import { isUnwantedPromise } from '../values/objects.js';
import { assertFunction, invalidOption } from '../values/options.js';
import { eventOf } from './dispatcher.js';
import { Echoes } from './echoes.js';
import type { RowChange, Unsubscribe } from './events.js';

export type Hook = (changes: readonly RowChange[], tx?: object) => unknown;

/** Gives the changes that the open transaction has made since it was last asked. */
type TakeChanges = () => readonly Change[];

/** The `beforeCommit` hooks of a database, on any engine. They run last in the outermost transaction. */
export class CommitHooks {
  readonly #hooks = new Set<{ readonly model: Model; readonly hook: Hook }>();
  #models = new Set<Model>();

  add(model: Model, hook: Hook): Unsubscribe {
    assertFunction(hook, 'beforeCommit');
    const entry = { model, hook };
    this.#hooks.add(entry);
    this.#models.add(model);
    return () => {
      this.#hooks.delete(entry);
      this.#models = new Set(Array.from(this.#hooks, (each) => each.model));
    };
  }

  get isIdle(): boolean {
    return this.#hooks.size === 0;
  }

  hears(model: Model): boolean {
    return this.#hooks.size > 0 && this.#models.has(model);
  }

  run(take: TakeChanges): void {
    for (const call of this.#calls(take)) if (isUnwantedPromise(call())) throw asynchronousHook();
  }

  /** `within` makes a call, gives it the transaction, and waits for all that it has started. */
  async runAwaiting(
    take: TakeChanges,
    within: (call: (tx: object) => unknown) => Promise<unknown>,
  ): Promise<void> {
    for (const call of this.#calls(take)) await within(call);
  }

  /** Each must have ended before the next is taken. What a hook writes is heard once all have heard of its cause. */
  *#calls(take: TakeChanges): Generator<(tx?: object) => unknown> {
    const [echoes, first] = [new Echoes(), take()];
    const rounds = [{ changes: first, depth: 1 }];
    echoes.noteCommit(first.length, undefined);
    for (const { changes, depth } of rounds) {
      for (const entry of [...this.#hooks]) {
        const events = changes.filter(({ model }) => model === entry.model).map(eventOf);
        if (events.length === 0 || !this.#hooks.has(entry)) continue;
        yield (tx) => entry.hook.call(undefined, Object.freeze(events), tx);
        const [written, call] = [take(), { listener: entry, depth }];
        if (written.length === 0) continue;
        echoes.noteCommit(written.length, call);
        const refusal = echoes.refusalFor(call, 'hook');
        if (refusal) throw refusal;
        rounds.push({ changes: written, depth: depth + 1 });
      }
    }
  }
}

export function asynchronousHook(): Error {
  return invalidOption(
    'A hook of openDatabase must be synchronous, as its transactions are. To await in one, use openAsyncDatabase.',
  );
}
