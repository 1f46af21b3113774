import type { Change } from '../model/commit.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { isThenable } from '../values/objects.js';
import { type Call, Echoes } from './echoes.js';
import type { RowChange, Unsubscribe } from './events.js';

interface Subscription {
  /** `undefined` for the whole database. */
  readonly model: Model | undefined;
  readonly listener: (changes: readonly RowChange[]) => unknown;
  /** Hears of the commit at once, ahead of every listener. It must run no code of the user's. */
  readonly note: ((changes: readonly RowChange[]) => void) | undefined;
}

interface Job extends Call {
  readonly work: () => unknown;
}

/** Tells listeners of commits, in commit order. What a listener writes is told once all have heard of its cause. */
export class Dispatcher {
  /** How many subscriptions each table has. `undefined` counts those to the whole database. */
  readonly #counts = new Map<Model | undefined, number>();
  readonly #subscriptions = new Set<Subscription>();
  readonly #onError: (error: unknown) => void;
  #queue: Job[] = [];
  #running: Job | undefined;
  #echoes = new Echoes();

  constructor(onError: (error: unknown) => void) {
    this.#onError = onError;
  }

  hears(model: Model): boolean {
    return this.#counts.size > 0 && (this.#counts.has(model) || this.#counts.has(undefined));
  }

  subscribe(
    model: Model | undefined,
    listener: Subscription['listener'],
    note?: Subscription['note'],
  ): Unsubscribe {
    const subscription = { model, listener, note };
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

  /** Throws for a write of a listener that has gone round too often. */
  assertNoEndlessEcho(): void {
    const refusal = this.#running && this.#echoes.refusalFor(this.#running);
    if (refusal !== undefined) throw refusal;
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
    if (this.#running === undefined) this.#echoes = new Echoes();
    this.#echoes.noteCommit(changes.length, this.#running);
    // Only those who listened when the commit happened hear of it.
    for (const subscription of this.#subscriptions) {
      const events = byTable.get(subscription.model);
      if (events === undefined) continue;
      subscription.note?.(events);
      this.#add(
        subscription,
        () => this.#subscriptions.has(subscription) && subscription.listener(Object.freeze(events)),
      );
    }
    this.#drain();
  }

  /** Runs `work` as a listener is run: now, or after those that wait. */
  enqueue(work: () => unknown): void {
    if (this.#running === undefined) this.#echoes = new Echoes();
    this.#add(work, work);
    this.#drain();
  }

  /** Reports what `work` throws or rejects with. */
  guard(work: () => unknown): void {
    const echoes = this.#echoes;
    try {
      const result = work();
      if (isThenable(result)) result.then(undefined, (error) => this.#report(error, echoes));
    } catch (error) {
      this.#report(error, echoes);
    }
  }

  clear(): void {
    this.#subscriptions.clear();
    this.#counts.clear();
  }

  #report(error: unknown, echoes: Echoes): void {
    if (!echoes.isRepeat(error)) this.#onError(error);
  }

  #add(listener: object, work: () => unknown): void {
    this.#queue.push({ listener, work, depth: (this.#running?.depth ?? 0) + 1 });
  }

  #drain(): void {
    if (this.#running !== undefined) return;
    try {
      while (this.#queue.length > 0) {
        const due = this.#queue;
        this.#queue = [];
        for (const job of due) {
          this.#running = job;
          this.guard(job.work);
        }
      }
    } finally {
      this.#running = undefined;
    }
  }
}

export function eventOf({ model, before, after }: Change): RowChange {
  const type = before === undefined ? 'insert' : after === undefined ? 'delete' : 'update';
  const key = model.primaryKey.valueOf((after ?? before) as Row);
  if (model.primaryKey.isCompound) Object.freeze(key);
  return Object.freeze({ table: model.name, type, key, before, after }) as RowChange;
}
