import type { Change } from '../model/commit.js';
import type { Model } from '../model/model.js';
import { ConditionIndex, type Follow } from './condition-index.js';
import type { Dispatcher } from './dispatcher.js';
import type { Unsubscribe } from './events.js';

/** A part of a live query that wants some of a table's changes. */
export interface Interest {
  /** It may be given more than it has asked for, and the same change several times in a row. */
  note(change: Change): void;
}

interface Watched {
  readonly index: ConditionIndex<Interest>;
  readonly unsubscribe: Unsubscribe;
  users: number;
}

/** What the live queries of a database want to hear of. A change reaches only those whose marks it has. */
export class Interests {
  readonly #tables = new Map<Model, Watched>();
  readonly #observe: (model: Model) => Unsubscribe;

  /** The two functions are as for `Dispatcher.observe`. */
  constructor(dispatcher: Dispatcher, note: (changes: readonly Change[]) => void, react: () => void) {
    this.#observe = (model) => dispatcher.observe(model, note, react);
  }

  get models(): Iterable<Model> {
    return this.#tables.keys();
  }

  has(model: Model): boolean {
    return this.#tables.has(model);
  }

  /** The table's commits are heard until each call has had its `release`. */
  take(model: Model): void {
    const watched = this.#tables.get(model) ?? {
      index: new ConditionIndex(),
      unsubscribe: this.#observe(model),
      users: 0,
    };
    this.#tables.set(model, watched);
    watched.users++;
  }

  /** Of a table that has been taken. */
  indexOf(model: Model): ConditionIndex<Interest> {
    return (this.#tables.get(model) as Watched).index;
  }

  release(model: Model): void {
    const watched = this.#tables.get(model) as Watched;
    if (--watched.users > 0) return;
    watched.unsubscribe();
    this.#tables.delete(model);
  }

  /** Without `follow`, a mark on a related row cannot be tested, and every change counts as having it. */
  route(change: Change, follow?: Follow): void {
    const index = this.#tables.get(change.model)?.index;
    const visit = (interest: Interest): void => interest.note(change);
    if (change.before !== undefined) index?.forEachCandidate(change.before, visit, follow);
    if (change.after !== undefined) index?.forEachCandidate(change.after, visit, follow);
  }
}
