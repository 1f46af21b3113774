import { Dispatcher } from '../live/dispatcher.js';
import type { RowChange, Unsubscribe } from '../live/events.js';
import type { Change } from '../model/commit.js';
import type { Model } from '../model/model.js';
import type { EngineEvents } from './engine.js';

/** Passes what an engine tells on to the listeners and live queries of its database. */
export class Listeners extends Dispatcher implements EngineEvents {
  readonly #afterGap = new Set<() => void>();

  constructor(readonly onError: (error: unknown) => void) {
    super(onError);
  }

  onCommit(changes: readonly Change[]): void {
    this.announce(changes);
  }

  onGap(): void {
    for (const catchUp of this.#afterGap) catchUp();
  }

  /** Without a model, for every table. `stopEngine` is what the engine's `listen` has given. */
  add(
    stopEngine: Unsubscribe,
    model: Model | undefined,
    listener: (changes: readonly RowChange[]) => unknown,
    afterGap?: () => void,
  ): Unsubscribe {
    const unsubscribe = this.subscribe(model, listener);
    if (afterGap) this.#afterGap.add(afterGap);
    return () => {
      unsubscribe();
      if (afterGap) this.#afterGap.delete(afterGap);
      stopEngine();
    };
  }

  override clear(): void {
    super.clear();
    this.#afterGap.clear();
  }
}
