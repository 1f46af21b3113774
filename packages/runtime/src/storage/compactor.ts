import type { RowdexError } from '../errors.js';
import { MAX_ROWS } from '../schema/limits.js';
import type { Generations } from './generations.js';
import type { Pending } from './pending.js';
import { discard, rowCount, type Snapshot, type TableState } from './snapshot.js';
import { runNow, type Steps, Task, type Turns } from './steps.js';

interface Compaction {
  /** The saves since its rows were captured, which become its log. */
  readonly since: Pending[];
  writing?: Task<void>;
  draft?: Snapshot | undefined;
}

/** Waste below this is never worth a compaction. */
const SLACK_BYTES = 32 * 1024;
/** The waste at which a compaction that gets no time in the background is finished on the spot. */
const OVERDUE = 1.3;

/** Writes new snapshots in the background, while saves go on in the old log. */
export class Compactor {
  readonly #generations: Generations;
  readonly #tables: readonly TableState[];
  readonly #turns: Turns;
  readonly #onError: (error: RowdexError) => void;
  /** Every compaction still at work, superseded ones too. */
  readonly #running = new Set<Promise<void>>();
  #current: Compaction | undefined;
  /** After a failure, the log's size at which to try again. */
  #retryAtBytes = 0;

  constructor(
    generations: Generations,
    tables: readonly TableState[],
    turns: Turns,
    onError: (error: RowdexError) => void,
  ) {
    this.#generations = generations;
    this.#tables = tables;
    this.#turns = turns;
    this.#onError = onError;
  }

  get isDue(): boolean {
    return this.#current === undefined && this.#logBytes >= this.#retryAtBytes && this.#waste() > 1;
  }

  /** `state` must be exactly what has been saved. A compaction that is under way is superseded. */
  start(state: readonly TableState[]): Promise<void> {
    const compaction: Compaction = { since: [] };
    const writing = new Task(this.#write(compaction, state), this.#turns.onLateError);
    compaction.writing = writing;
    this.#current = compaction;
    // It starts after the current synchronous code, which may be a caller's write.
    const finished = Promise.resolve()
      .then(() => writing.start())
      .then(() => this.#turns.take(this.#adopt(compaction)));
    const forget = (): boolean => this.#running.delete(finished);
    this.#running.add(finished);
    finished.then(forget, forget);
    return finished;
  }

  noteSaved(batch: Pending): void {
    if (!batch.isEmpty) this.#current?.since.push(batch);
  }

  /** For a writer that never lets the event loop run. No other procedure may have the turn. */
  finishIfOverdue(): void {
    const compaction = this.#current;
    if (compaction === undefined || this.#waste() <= OVERDUE) return;
    compaction.writing?.finishNow();
    try {
      runNow(this.#adopt(compaction));
    } catch (error) {
      queueMicrotask(() => this.#onError(error as RowdexError));
    }
  }

  /** To be called when a new generation has begun, which makes any compaction that is under way obsolete. */
  reset(retryAtBytes = 0): void {
    // Its promises keep it alive until the event loop runs, which a loop of writes may put off for long.
    this.#current?.since.splice(0);
    this.#current = undefined;
    this.#retryAtBytes = retryAtBytes;
  }

  /** Resolves when those at work now have ended. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.#running);
  }

  *#write(compaction: Compaction, state: readonly TableState[]): Steps {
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
      yield* this.#generations.advance(draft, {
        batches: since,
        increments: this.#generations.current.log.state.increments,
      });
      this.reset();
      yield* this.#generations.settle();
    } catch (error) {
      throw this.#fail(compaction, error);
    }
  }

  #fail(compaction: Compaction, error: unknown): RowdexError {
    if (this.#current === compaction) this.reset(this.#logBytes * 1.25 + SLACK_BYTES);
    return this.#generations.failure(error, 'compact');
  }

  get #logBytes(): number {
    return this.#generations.current.log.state.end.offset;
  }

  /** The bytes that a compaction would free, as a multiple of what is tolerated: half the live data. */
  #waste(): number {
    const { snapshotBytes, snapshotRows, log } = this.#generations.current;
    const liveBytes = snapshotBytes * Math.min(1, (rowCount(this.#tables) + 1) / (snapshotRows + 1));
    const byBytes = (snapshotBytes + this.#logBytes - liveBytes) / (liveBytes / 2 + SLACK_BYTES);
    return Math.max(byBytes, log.state.entries / (MAX_ROWS / 4));
  }
}
