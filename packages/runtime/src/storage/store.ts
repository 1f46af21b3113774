import type { RowdexError } from '../errors.js';
import type { Change } from '../schema/change.js';
import { MAX_ROWS } from '../schema/limits.js';
import { asIoError } from './file-system.js';
import type { Generations } from './generations.js';
import { Pending } from './pending.js';
import {
  capture,
  discard,
  type Snapshot,
  type TableState,
  type WriteOptions,
  writeSnapshot,
} from './snapshot.js';
import { ignoringErrors, run, runNow, type Steps, Task, Turns } from './steps.js';

/** A snapshot being written in the background, while saves go on in the old log. */
interface Compaction {
  readonly writing: Task<void>;
  readonly finished: Promise<void>;
  /** The saves since its rows were captured, which become its log. */
  readonly since: Pending[];
  draft?: Snapshot | undefined;
}

/** With fewer changed rows than this, a save always goes to the log. */
const MANY_CHANGES = 10_000;
/** Waste below this is never worth a compaction. */
const SLACK_BYTES = 32 * 1024;
/** The waste at which a compaction that gets no time in the background is finished on the spot. */
const OVERDUE = 1.3;
/** Looking for deleted files at every one of many small saves would slow them by a tenth. */
const CHECK_FILES_MILLISECONDS = 50;

/** Keeps a folder up with the commits to some tables. Its saves take turns. */
export class Store {
  readonly #generations: Generations;
  readonly #tables: readonly TableState[];
  readonly #options: WriteOptions;
  readonly #onError: (error: RowdexError) => void;
  readonly #turns = new Turns();
  #pending = new Pending();
  #beingSaved = 0;
  #closed = false;
  #filesCheckedAt = 0;
  #nextSave: Promise<void> | undefined;
  #compaction: Compaction | undefined;
  /** After a compaction has failed, the log's size at which to try again. */
  #retryAtBytes = 0;
  /** Every compaction still at work, superseded ones too. */
  readonly #compactions = new Set<Promise<void>>();

  constructor(
    generations: Generations,
    tables: readonly TableState[],
    options: WriteOptions,
    onError: (error: RowdexError) => void,
  ) {
    this.#generations = generations;
    this.#tables = tables;
    this.#options = options;
    this.#onError = onError;
    if (this.#waste() > 1) this.#compactInBackground(capture(tables));
  }

  get unsavedChanges(): number {
    return this.#pending.committed + this.#beingSaved;
  }

  get bytesOnDisk(): number {
    const { snapshotBytes, log } = this.#generations.current;
    return snapshotBytes + log.fileSize;
  }

  /** How far the saves so far reach. */
  get position(): { readonly generation: number; readonly offset: number } {
    const { number, log } = this.#generations.current;
    return { generation: number, offset: log.state.end.offset };
  }

  /** Notes a commit, for the next save. */
  add(changes: readonly Change[]): void {
    const differing = this.#pending.size + changes.length;
    // When most rows have changed, a snapshot costs no more than the log would, and needs no list.
    if (differing > MANY_CHANGES && differing > this.#rowCount() / 2) this.#pending.stopListing();
    this.#pending.add(changes);
  }

  /** Saves a commit before returning. If it throws, the caller must undo the commit. */
  addAndSave(changes: readonly Change[]): void {
    this.#turns.finishCurrent();
    const compaction = this.#compaction;
    if (compaction !== undefined && this.#waste() > OVERDUE) {
      // The writer has not let the event loop run, so the background gets no time.
      compaction.writing.finishNow();
      runNow(ignoringErrors(() => this.#adopt(compaction)));
    }
    const generation = this.#generations.current;
    const owedSnapshot = this.#pending.needsSnapshot;
    const logEnd = generation.log.state.end;
    this.add(changes);
    try {
      runNow(this.#save('if due', true));
    } catch (error) {
      this.#pending = new Pending();
      // If the commit reached a file after all, only a snapshot of the undone state takes it back.
      const written = this.#generations.current !== generation || generation.log.state.end !== logEnd;
      if (written || owedSnapshot) this.#pending.stopListing();
      throw error;
    }
  }

  /** Callers that arrive before a save has begun share it. */
  save(): Promise<void> {
    this.#nextSave ??= this.#turns.take(this.#sharedSave());
    return this.#nextSave;
  }

  /** For a process that may be about to end. */
  saveNow(): void {
    this.#turns.finishCurrent();
    runNow(this.#save('never'));
  }

  async compact(): Promise<void> {
    await Promise.allSettled(this.#compactions);
    let compaction: Compaction | undefined;
    await this.#turns.take(
      this.#save('always', false, (started) => {
        compaction = started;
      }),
    );
    await compaction?.finished;
  }

  /** Makes `state` the saved state. `onSwitch` runs at the moment that it is, and must give the tables that state. */
  async replace(state: readonly TableState[], onSwitch: () => void): Promise<void> {
    const draft = await run(this.#guarded('write to', this.#draft(state)));
    this.#turns.finishCurrent();
    const increments = state.map((table, i) =>
      Math.max(table.lastIncrement, this.#tables[i]?.lastIncrement ?? 0),
    );
    runNow(this.#guarded('write to', this.#generations.advance(draft, { batches: [], increments })));
    this.#compaction = undefined;
    this.#pending = new Pending();
    onSwitch();
    await this.save();
  }

  /** If the last save fails, the store stays open and keeps the changes. */
  async close(): Promise<void> {
    await this.save();
    // A timer's save may slip in and start a compaction.
    while (this.#compactions.size > 0) await Promise.allSettled(this.#compactions);
    this.#closed = true;
    await this.#turns.take(ignoringErrors(() => this.#generations.current.log.seal()));
    await this.#generations.close();
  }

  *#sharedSave(): Steps {
    this.#nextSave = undefined;
    yield* this.#save('if due');
  }

  #save(
    compact: 'always' | 'if due' | 'never',
    oneOfMany = false,
    onCompaction?: (started: Compaction) => void,
  ): Steps {
    return this.#guarded('save to', this.#saveSteps(compact, oneOfMany, onCompaction));
  }

  *#saveSteps(
    compact: 'always' | 'if due' | 'never',
    oneOfMany: boolean,
    onCompaction?: (started: Compaction) => void,
  ): Steps {
    if (this.#closed) return;
    const batch = this.#pending;
    this.#pending = new Pending();
    this.#beingSaved = batch.committed;
    try {
      if (
        !batch.isEmpty &&
        (!oneOfMany || performance.now() - this.#filesCheckedAt > CHECK_FILES_MILLISECONDS)
      ) {
        this.#filesCheckedAt = performance.now();
        this.#generations.assertLocked();
        // Appending to a deleted file would succeed, and be lost.
        if (this.#generations.current.log.isDeleted) batch.stopListing();
      }
      if (batch.needsSnapshot) {
        yield* this.#generations.advance(yield* this.#draft(capture(this.#tables)));
        this.#compaction = undefined;
      } else {
        // Captured together with the batch, the rows are exactly the state that this save reaches.
        const due = compact === 'always' || (compact === 'if due' && this.#compactionIsDue());
        const state = due ? capture(this.#tables) : undefined;
        const increments = this.#tables.map((table) => table.lastIncrement);
        yield* this.#generations.current.log.append({ batches: [batch], increments }, oneOfMany);
        if (!batch.isEmpty) this.#compaction?.since.push(batch);
        if (state && onCompaction) onCompaction(this.#startCompaction(state));
        else if (state) this.#compactInBackground(state);
      }
    } catch (error) {
      batch.append(this.#pending);
      this.#pending = batch;
      throw error;
    } finally {
      this.#beingSaved = 0;
    }
    yield* this.#generations.settle();
  }

  #compactInBackground(state: readonly TableState[]): void {
    this.#startCompaction(state).finished.catch(this.#onError);
  }

  #startCompaction(state: readonly TableState[]): Compaction {
    const writing = new Task(
      this.#guarded(
        'compact',
        this.#draftFor(() => compaction, state),
      ),
    );
    // It starts after the current synchronous code, which may be a caller's write.
    const finished = Promise.resolve()
      .then(() => writing.start())
      .then(() => this.#turns.take(this.#guarded('compact', this.#adopt(compaction))));
    const compaction: Compaction = { writing, finished, since: [] };
    this.#compaction = compaction;
    const forget = (): boolean => this.#compactions.delete(finished);
    this.#compactions.add(finished);
    finished.then(forget, forget);
    return compaction;
  }

  *#draftFor(compaction: () => Compaction, state: readonly TableState[]): Steps {
    try {
      compaction().draft = yield* this.#draft(state);
    } catch (error) {
      this.#abandon(compaction());
      throw error;
    }
  }

  /** Switches to a compaction's snapshot, unless a newer one has superseded it. Does nothing a second time. */
  *#adopt(compaction: Compaction): Steps {
    const { draft } = compaction;
    compaction.draft = undefined;
    if (draft === undefined) return;
    if (this.#compaction !== compaction) return yield* discard(this.#generations.folder.fs, draft.path);
    try {
      const { increments } = this.#generations.current.log.state;
      yield* this.#generations.advance(draft, { batches: compaction.since, increments });
    } catch (error) {
      this.#abandon(compaction);
      throw error;
    }
    this.#compaction = undefined;
    this.#retryAtBytes = 0;
    yield* this.#generations.settle();
  }

  #abandon(compaction: Compaction): void {
    if (this.#compaction !== compaction) return;
    this.#compaction = undefined;
    this.#retryAtBytes = this.#generations.current.log.state.end.offset * 1.25 + SLACK_BYTES;
  }

  #draft(state: readonly TableState[]): Steps<Snapshot> {
    const { folder } = this.#generations;
    return writeSnapshot(folder.fs, folder.newDraftPath(), state, this.#options);
  }

  #compactionIsDue(): boolean {
    return (
      this.#compaction === undefined &&
      this.#generations.current.log.state.end.offset >= this.#retryAtBytes &&
      this.#waste() > 1
    );
  }

  /** The bytes that a compaction would free, as a multiple of what is tolerated: half the live data. */
  #waste(): number {
    const { snapshotBytes, snapshotRows, log } = this.#generations.current;
    const liveBytes = snapshotBytes * Math.min(1, (this.#rowCount() + 1) / (snapshotRows + 1));
    const byBytes = (snapshotBytes + log.state.end.offset - liveBytes) / (liveBytes / 2 + SLACK_BYTES);
    return Math.max(byBytes, log.state.entries / (MAX_ROWS / 4));
  }

  #rowCount(): number {
    let count = 0;
    for (const table of this.#tables) count += table.size;
    return count;
  }

  *#guarded<T>(action: string, steps: Steps<T>): Steps<T> {
    try {
      return yield* steps;
    } catch (error) {
      throw asIoError(error, action, this.#generations.folder.path);
    }
  }
}
