import { Dispatcher } from '../live/dispatcher.js';
import type { RowChange, Unsubscribe } from '../live/events.js';
import type { Change } from '../model/commit.js';
import type { Model } from '../model/model.js';
import type { EngineEvents } from './engine.js';

/** Passes what an engine tells on to the listeners and live queries of its database. */
export class Listeners extends Dispatcher implements EngineEvents {
  /** They hear what becomes of the feed. */
  liveQueries: Omit<EngineEvents, 'onCommit' | 'onError'> | undefined;

  constructor(readonly onError: (error: unknown) => void) {
    super(onError);
  }

  onCommit(changes: readonly Change[]): void {
    this.announce(changes);
  }

  onGap(): void {
    this.liveQueries?.onGap();
  }

  onOutage(error: Error): void {
    this.onError(error);
    this.liveQueries?.onOutage(error);
  }

  onRecovery(): void {
    this.liveQueries?.onRecovery();
  }

  onLoss(model: Model, error: Error): void {
    this.onError(error);
    this.liveQueries?.onLoss(model, error);
  }

  /** Without a model, for every table. `stopEngine` is what the engine's `listen` has given. */
  add(
    stopEngine: Unsubscribe,
    model: Model | undefined,
    listener: (changes: readonly RowChange[]) => unknown,
  ): Unsubscribe {
    const unsubscribe = this.subscribe(model, listener);
    return () => {
      unsubscribe();
      stopEngine();
    };
  }

  override clear(): void {
    super.clear();
    this.liveQueries = undefined;
  }
}
