import type { Change } from '../model/commit.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { isThenable } from '../values/objects.js';
import { type Call, Echoes } from './echoes.js';
import type { RowChange, Unsubscribe } from './events.js';

type Listener = (changes: readonly RowChange[]) => unknown;

interface Subscription {
  /** `undefined` for the whole database. */
  readonly model: Model | undefined;
  /** Hears of a commit at once, and gives what is to run in its turn. */
  hear(heard: Heard): () => unknown;
}

/** What a commit has changed in one table, or in all. */
interface Heard {
  readonly changes: Change[];
  events: readonly RowChange[] | undefined;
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

  subscribe(model: Model | undefined, listener: Listener): Unsubscribe {
    return this.#register(model, (heard) => () => {
      heard.events ??= Object.freeze(heard.changes.map(eventOf));
      return listener(heard.events);
    });
  }

  /** For live queries. `note` hears of a commit ahead of every listener, and must run no code of the user's. `react` runs as a listener does. */
  observe(model: Model, note: (changes: readonly Change[]) => void, react: () => void): Unsubscribe {
    return this.#register(model, ({ changes }) => {
      note(changes);
      return react;
    });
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
    const byTable = new Map<Model | undefined, Heard>();
    const add = (audience: Model | undefined, change: Change): void => {
      if (this.#counts.has(audience) && !byTable.get(audience)?.changes.push(change))
        byTable.set(audience, { changes: [change], events: undefined });
    };
    for (const change of changes) {
      add(change.model, change);
      add(undefined, change);
    }
    if (byTable.size === 0) return;
    if (this.#running === undefined) this.#echoes = new Echoes();
    this.#echoes.noteCommit(changes.length, this.#running);
    // Only those who listened when the commit happened hear of it.
    for (const subscription of this.#subscriptions) {
      const heard = byTable.get(subscription.model);
      if (heard === undefined) continue;
      const work = subscription.hear(heard);
      this.#add(subscription, () => this.#subscriptions.has(subscription) && work());
    }
    this.#drain();
  }

  /** Runs `work` as a listener is run: now, or after those that wait. */
  enqueue(work: () => unknown): void {
    if (this.#running === undefined) this.#echoes = new Echoes();
    this.#add(work, work);
    this.#drain();
  }

  /** Reports what `work` throws or rejects with. Where one job calls several listeners, `listener` says whose writes these are. */
  guard(work: () => unknown, listener?: object): void {
    const [echoes, running] = [this.#echoes, this.#running];
    if (listener && running) this.#running = { listener, work, depth: running.depth };
    try {
      const result = work();
      if (isThenable(result)) result.then(undefined, (error) => this.#report(error, echoes));
    } catch (error) {
      this.#report(error, echoes);
    } finally {
      this.#running = running;
    }
  }

  clear(): void {
    this.#subscriptions.clear();
    this.#counts.clear();
  }

  #register(model: Model | undefined, hear: Subscription['hear']): Unsubscribe {
    const subscription = { model, hear };
    this.#subscriptions.add(subscription);
    this.#counts.set(model, (this.#counts.get(model) ?? 0) + 1);
    return () => {
      if (!this.#subscriptions.delete(subscription)) return;
      const left = (this.#counts.get(model) as number) - 1;
      if (left === 0) this.#counts.delete(model);
      else this.#counts.set(model, left);
    };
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
