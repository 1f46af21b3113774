import type { Change } from '../schema/change.js';
import type { Model } from '../schema/model.js';
import { isThenable } from '../schema/objects.js';
import type { RowChange, Unsubscribe } from './events.js';

interface Subscription {
  /** `undefined` for the whole database. */
  readonly model: Model | undefined;
  readonly listener: (changes: readonly RowChange[]) => unknown;
}

/** Tells listeners of commits, in commit order. What a listener writes is told once all have heard of its cause. */
export class Dispatcher {
  /** How many subscriptions each table has. `undefined` counts those to the whole database. */
  readonly #counts = new Map<Model | undefined, number>();
  readonly #subscriptions = new Set<Subscription>();
  readonly #onError: (error: unknown) => void;
  #queue: (() => void)[] = [];
  #running = false;

  constructor(onError: (error: unknown) => void) {
    this.#onError = onError;
  }

  hears(model: Model): boolean {
    return this.#counts.size > 0 && (this.#counts.has(model) || this.#counts.has(undefined));
  }

  subscribe(model: Model | undefined, listener: Subscription['listener']): Unsubscribe {
    const subscription = { model, listener };
    this.#subscriptions.add(subscription);
    this.#counts.set(model, (this.#counts.get(model) ?? 0) + 1);
    return () => {
      if (!this.#subscriptions.delete(subscription)) return;
      const left = (this.#counts.get(model) as number) - 1;
      if (left === 0) this.#counts.delete(model);
      else this.#counts.set(model, left);
    };
  }

  get isIdle(): boolean {
    return this.#counts.size === 0;
  }

  announce(changes: readonly Change[]): void {
    const byTable = new Map<Model | undefined, RowChange[]>();
    for (const change of changes) {
      if (!this.hears(change.model)) continue;
      const event = eventOf(change);
      for (const audience of [change.model, undefined]) {
        if (!this.#counts.has(audience)) continue;
        const events = byTable.get(audience);
        if (events === undefined) byTable.set(audience, [event]);
        else events.push(event);
      }
    }
    if (byTable.size === 0) return;
    // Only those who listened when the commit happened hear of it.
    for (const subscription of this.#subscriptions) {
      const events = byTable.get(subscription.model);
      if (events === undefined) continue;
      this.#queue.push(
        () =>
          this.#subscriptions.has(subscription) &&
          this.guard(() => subscription.listener(Object.freeze(events))),
      );
    }
    this.#drain();
  }

  /** Runs `work` as a listener is run: now, or after those that wait. */
  enqueue(work: () => unknown): void {
    this.#queue.push(() => this.guard(work));
    this.#drain();
  }

  /** Reports what `work` throws or rejects with. */
  guard(work: () => unknown): void {
    try {
      const result = work();
      if (isThenable(result)) result.then(undefined, this.#onError);
    } catch (error) {
      this.#onError(error);
    }
  }

  clear(): void {
    this.#subscriptions.clear();
    this.#counts.clear();
  }

  #drain(): void {
    if (this.#running) return;
    this.#running = true;
    try {
      while (this.#queue.length > 0) {
        const due = this.#queue;
        this.#queue = [];
        for (const work of due) work();
      }
    } finally {
      this.#running = false;
    }
  }
}

function eventOf({ model, before, after }: Change): RowChange {
  const type = before === undefined ? 'insert' : after === undefined ? 'delete' : 'update';
  return Object.freeze({ table: model.name, type, before, after }) as RowChange;
}
