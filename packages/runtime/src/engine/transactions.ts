import type { TransactionOptions } from '../database/async-types.js';
import { CommitHooks } from '../live/commit-hooks.js';
import type { Change } from '../model/commit.js';
import type { Model } from '../model/model.js';
import { track } from '../platform/promise-order.js';
import type { Engine, EngineWrite, WriteTraits } from './engine.js';
import { RecordingWrite } from './recording-write.js';

/** What an open transaction has done that hooks have yet to hear of. */
interface Unheard {
  readonly changes: Change[][];
  readonly underWay: Set<Promise<unknown>>;
}

/** An engine's transactions and writes, with the hooks. A write that can reach none goes straight to the engine. */
export class Transactions {
  readonly hooks: CommitHooks;
  /** The writes outside any transaction that have one for their hooks. Closing waits for them, as for any call. */
  readonly loneWrites = new Set<Promise<unknown>>();
  readonly #engine: Engine;
  readonly #tx: () => object;
  readonly #unheard = new WeakMap<object, Unheard>();

  constructor(engine: Engine, models: readonly Model[], tx: () => object) {
    this.#engine = engine;
    this.hooks = new CommitHooks(models);
    this.#tx = tx;
  }

  run<T>(work: () => T | PromiseLike<T>, options: TransactionOptions): Promise<T> {
    const engine = this.#engine;
    const isOutermost = this.#open === undefined;
    return this.#noting((keep) =>
      engine.transaction(async () => {
        const [transaction, own] = [
          engine.openTransaction as object,
          { changes: [], underWay: new Set() } as Unheard,
        ];
        this.#unheard.set(transaction, own);
        const result = await settle(own, work);
        const take = (): Change[] => own.changes.splice(0).flat();
        while (isOutermost && own.changes.length > 0)
          await this.hooks.runAwaiting(take, (call) => settle(own, () => call(this.#tx())));
        // A straggler then runs the hooks for itself, still inside the transaction.
        this.#unheard.delete(transaction);
        keep(take());
        return result;
      }, options),
    );
  }

  write<T>(model: Model, work: (write: EngineWrite) => Promise<T>, traits?: WriteTraits): Promise<T> {
    const [{ hooks }, table] = [this, this.#engine.table(model)];
    if (!hooks.areReachedFrom(model)) return table.write(work, traits);
    const recorded = (): Promise<T> =>
      this.#noting((keep) =>
        table.write((write) => {
          const recording = new RecordingWrite(write, model, hooks.cascades);
          keep(recording.changes);
          return work(recording);
        }, traits),
      );
    // As a lone write without hooks, it runs again after a deadlock.
    return this.#open ? recorded() : track(this.loneWrites, this.run(recorded, { retries: 10 }));
  }

  get #open(): Unheard | undefined {
    return this.#unheard.get(this.#engine.openTransaction as object);
  }

  /** If `work` succeeds, the changes of its last attempt become the open transaction's. */
  #noting<T>(work: (keep: (changes: Change[]) => void) => Promise<T>): Promise<T> {
    const open = this.#open;
    let kept: Change[] = [];
    const done = work((changes) => {
      kept = changes;
    }).then((result) => {
      open?.changes.push(kept);
      return result;
    });
    return open ? track(open.underWay, done) : done;
  }
}

/** The result of `work`, once the writes that it has not awaited are done too. */
async function settle<T>({ underWay }: Unheard, work: () => T | PromiseLike<T>): Promise<T> {
  const result = await work();
  while (underWay.size > 0) await Promise.allSettled(underWay);
  return result;
}
