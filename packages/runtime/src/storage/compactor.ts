import type { RowdexError } from '../errors.js';
import type { TableContents } from '../model/table-contents.js';
import { track } from '../platform/promise-order.js';
import type { Generations } from './generations.js';
import type { Save } from './log-writer.js';
import { discard, type Snapshot } from './snapshot.js';
import { runNow, type Steps, Task, type TaskQueue } from './steps.js';

interface Compaction {
  /** The saves since its rows were captured, which become its log. */
  readonly since: Save[];
  writing?: Task<void>;
  draft?: Snapshot | undefined;
}

/** Writes new snapshots in the background, while saves go on in the old log. */
export class Compactor {
  readonly #generations: Generations;
  readonly #queue: TaskQueue;
  readonly #onError: (error: RowdexError) => void;
  /** Every compaction still at work, superseded ones too. */
  readonly #running = new Set<Promise<unknown>>();
  #current: Compaction | undefined;

  constructor(generations: Generations, queue: TaskQueue, onError: (error: RowdexError) => void) {
    this.#generations = generations;
    this.#queue = queue;
    this.#onError = onError;
  }

  get isUnderWay(): boolean {
    return this.#current !== undefined;
  }

  /** `state` must be exactly what has been saved. A compaction that is under way is superseded. */
  start(state: readonly TableContents[]): Promise<void> {
    const compaction: Compaction = { since: [] };
    const writing = new Task(this.#write(compaction, state), this.#queue.onLateError);
    compaction.writing = writing;
    this.#current = compaction;
    // It starts after the current synchronous code, which may be a caller's write.
    const written = Promise.resolve().then(() => writing.start());
    const adopt = (): Promise<void> => this.#queue.take(this.#adopt(compaction));
    return track(this.#running, written.then(adopt));
  }

  noteSaved(save: Save): void {
    if (!save.changes.isEmpty) this.#current?.since.push(save);
  }

  /** For a writer that never lets the event loop run. No other procedure may have the turn. */
  finishNow(): void {
    const compaction = this.#current;
    if (compaction === undefined) return;
    compaction.writing?.finishNow();
    try {
      runNow(this.#adopt(compaction));
    } catch (error) {
      queueMicrotask(() => this.#onError(error as RowdexError));
    }
  }

  /** To be called when a new generation has begun, which makes any compaction that is under way obsolete. */
  reset(): void {
    // Its promises keep it alive until the event loop runs, which a loop of writes may put off for long.
    this.#current?.since.splice(0);
    this.#current = undefined;
  }

  /** Resolves when those at work now have ended. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.#running);
  }

  *#write(compaction: Compaction, state: readonly TableContents[]): Steps {
    try {
      compaction.draft = yield* this.#generations.draft(state);
    } catch (error) {
      throw this.#fail(compaction, error);
    }
  }

  /** Switches to a compaction's snapshot, unless a newer one has superseded it. Does nothing a second time. */
  *#adopt(compaction: Compaction): Steps {
    const { draft, since } = compaction;
    compaction.draft = undefined;
    if (draft === undefined) return;
    if (this.#current !== compaction) return yield* discard(this.#generations.folder.fs, draft.path);
    try {
      yield* this.#generations.advanceByCompaction(draft, since);
      this.reset();
      yield* this.#generations.settle();
    } catch (error) {
      throw this.#fail(compaction, error);
    }
  }

  #fail(compaction: Compaction, error: unknown): RowdexError {
    if (this.#current === compaction) {
      this.reset();
      this.#generations.noteFailedSnapshot();
    }
    return this.#generations.failure(error, 'compact');
  }
}
