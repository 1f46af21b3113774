import type { Change } from '../model/commit.js';
import type { Reference } from '../model/field-set.js';
import type { Model } from '../model/model.js';
import { isUnwantedPromise } from '../values/objects.js';
import { assertFunction, invalidOption } from '../values/options.js';
import { eventOf } from './dispatcher.js';
import { Echoes } from './echoes.js';
import type { RowChange, Unsubscribe } from './events.js';

export type Hook = (changes: readonly RowChange[], tx?: object) => unknown;

/** Gives the changes that the open transaction has made since it was last asked. */
type TakeChanges = () => readonly Change[];

/** A foreign key along which a delete goes on: it deletes the child's rows, or else clears their reference. */
export interface Cascade {
  readonly parent: string;
  readonly child: Model;
  readonly reference: Reference;
  readonly deletes: boolean;
}

/** The `beforeCommit` hooks of a database, on any engine. They run last in the outermost transaction. */
export class CommitHooks {
  /** Those that lead to a table with a hook. */
  cascades: readonly Cascade[] = [];
  readonly #hooks = new Set<{ readonly model: Model; readonly hook: Hook }>();
  readonly #models: readonly Model[];
  #hooked: ReadonlySet<Model> | undefined;

  constructor(models: readonly Model[]) {
    this.#models = models;
  }

  add(model: Model, hook: Hook): Unsubscribe {
    assertFunction(hook, 'beforeCommit');
    const entry = { model, hook };
    this.#hooks.add(entry);
    this.#review();
    return () => {
      if (this.#hooks.delete(entry)) this.#review();
    };
  }

  get isIdle(): boolean {
    return this.#hooks.size === 0;
  }

  hears(model: Model): boolean {
    return this.#hooked?.has(model) ?? false;
  }

  /** Whether a hook can hear of a write to this table. */
  areReachedFrom(model: Model): boolean {
    return this.hears(model) || this.cascades.some(({ parent }) => parent === model.name);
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

  #review(): void {
    this.#hooked = this.isIdle ? undefined : new Set(Array.from(this.#hooks, ({ model }) => model));
    const all = this.#models.flatMap((child) =>
      child.fields.references.flatMap((reference): Cascade | [] => {
        const { table: parent, onDelete } = reference;
        return onDelete ? { parent, child, reference, deletes: onDelete === 'cascade' } : [];
      }),
    );
    const wanted = new Set(all.filter(({ child }) => this.hears(child)));
    for (const { parent } of wanted)
      for (const each of all) if (each.deletes && each.child.name === parent) wanted.add(each);
    this.cascades = [...wanted];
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
