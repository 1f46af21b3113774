import type { CommitHooks } from '../live/commit-hooks.js';
import type { Dispatcher } from '../live/dispatcher.js';
import type { Change, Commit, Origin } from '../model/commit.js';
import type { Model } from '../model/model.js';

/** Those who have a say in a commit, in their order. If any but the last throws, it is undone. */
export interface Observers {
  readonly hooks: CommitHooks;
  /** It may make further changes. */
  readonly check: ((changes: readonly Change[]) => void) | undefined;
  /** It must not hold on to the array of changes. */
  readonly keep: ((commit: Commit) => void) | undefined;
  readonly dispatcher: Dispatcher;
}

/** The changes since the last commit. A rollback plays them backwards, and a commit hands them to the observers. */
export class Journal {
  #changes: Change[] = [];
  /** Those of them that hooks have yet to hear of. */
  readonly #unheard: Change[] = [];
  #depth = 0;
  #origin: Origin = 'write';
  readonly #waiting: (() => void)[] = [];
  readonly #observers: Observers;
  readonly #undo: (change: Change) => void;

  constructor(observers: Observers, undo: (change: Change) => void) {
    this.#observers = observers;
    this.#undo = undo;
  }

  /** When false, a write to this table that has succeeded has nobody to tell. */
  isRecording(model: Model): boolean {
    const { keep, dispatcher, hooks } = this.#observers;
    return this.#depth > 0 || keep !== undefined || dispatcher.hears(model) || hooks.hears(model);
  }

  /** Those of the open transaction, which no file may hold yet. */
  get uncommitted(): readonly Change[] {
    return this.#depth > 0 ? this.#changes : [];
  }

  get hasUnheard(): boolean {
    return this.#unheard.length > 0;
  }

  readonly takeUnheard = (): Change[] => this.#unheard.splice(0);

  /** Notes a change that has been made. Outside a transaction, that commits it. */
  record(change: Change, origin = this.#origin): void {
    this.#changes.push(change);
    if (origin === 'write' && this.#observers.hooks.hears(change.model)) this.#unheard.push(change);
    if (this.#depth > 0) return;
    if (!this.hasUnheard) this.#commit(origin);
    else this.#end('commit', 0, this.#depth++, origin);
  }

  /** Undoes the changes of `work` if it throws. Nests. */
  atomically<T>(work: () => T, origin: Origin = 'write'): T {
    const mark = this.#changes.length;
    const depth = this.#depth++;
    let result: T;
    try {
      result = work();
    } catch (error) {
      this.#end('roll back', mark, depth, origin);
      throw error;
    }
    this.#end('commit', mark, depth, origin);
    return result;
  }

  /** As `atomically`, for a transaction that outlasts the call. It is ended once, by what this returns, after any inside it or with them. */
  begin(): (outcome: Outcome) => void {
    const mark = this.#changes.length;
    const depth = this.#depth++;
    return (outcome) => this.#end(outcome, mark, depth, 'write');
  }

  /** As `atomically`, for deleting expired rows, and what goes with them. */
  sweeping<T>(work: () => T): T {
    const outer = this.#origin;
    const asSweep = (): T => {
      this.#origin = 'sweep';
      try {
        return work();
      } finally {
        this.#origin = outer;
      }
    };
    return this.atomically(asSweep, 'sweep');
  }

  /** Outside a transaction: returns the changes of `work`, which stay in the tables, and tells nobody. */
  withoutCommit(work: () => void): Change[] {
    return this.atomically(() => {
      work();
      return this.#changes.splice(0);
    });
  }

  /** Runs `work` when the tables hold committed rows only: now, or when the open transaction has ended. */
  whenCommitted(work: () => void): void {
    if (this.#depth === 0) work();
    else this.#waiting.push(work);
  }

  abandonTransactions(): void {
    this.#rollBack(0, 0);
  }

  #end(outcome: Outcome, mark: number, depth: number, origin: Origin): void {
    try {
      if (outcome === 'roll back') this.#rollBack(mark, depth);
      else if (depth > 0) this.#depth = depth;
      else this.#checkAndCommit(origin);
    } finally {
      if (depth === 0 && this.#waiting.length > 0) for (const waiting of this.#waiting.splice(0)) waiting();
    }
  }

  #checkAndCommit(origin: Origin): void {
    const { hooks, check } = this.#observers;
    try {
      if (this.hasUnheard) hooks.run(this.takeUnheard);
      check?.(this.#changes);
    } catch (error) {
      this.#rollBack(0, 0);
      throw error;
    }
    this.#depth = 0;
    if (this.#changes.length > 0) this.#commit(origin);
  }

  #commit(origin: Origin): void {
    const changes = this.#changes;
    const { keep, dispatcher } = this.#observers;
    try {
      keep?.({ changes, origin });
    } catch (error) {
      this.#rollBack(0, 0);
      throw error;
    }
    // With nobody to keep it, the list of a single write can serve the next.
    if (changes.length === 1 && dispatcher.isIdle) {
      changes.pop();
      return;
    }
    this.#changes = [];
    dispatcher.announce(changes);
  }

  #rollBack(mark: number, depth: number): void {
    this.#depth = depth;
    while (this.#changes.length > mark) {
      const change = this.#changes.pop() as Change;
      if (this.#unheard.at(-1) === change) this.#unheard.pop();
      this.#undo(change);
    }
  }
}

export type Outcome = 'commit' | 'roll back';
