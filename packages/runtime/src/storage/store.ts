import { RowdexError } from '../errors.js';
import type { Change } from '../schema/change.js';
import { Compactor } from './compactor.js';
import { codeOf } from './file-system.js';
import type { Generations } from './generations.js';
import { Pending } from './pending.js';
import { capture, rowCount, type TableState } from './snapshot.js';
import { ignoringErrors, run, runNow, type Steps, Turns } from './steps.js';

/** Why a save is made. A `'commit'` is one of many, each saved at once. */
type Occasion = 'save' | 'commit' | 'compact' | 'exit';

/** With fewer changed rows than this, a save always goes to the log. */
const MANY_CHANGES = 10_000;
/** Looking for deleted files at every commit would slow `autosave: 'always'` by a quarter. */
const CHECK_FILES_MILLISECONDS = 50;

/** Keeps a folder up with the commits to some tables. Its saves take turns. */
export class Store {
  readonly #generations: Generations;
  readonly #tables: readonly TableState[];
  readonly #onError: (error: RowdexError) => void;
  readonly #turns = new Turns((error) => this.#distrustFiles(error));
  readonly #compactor: Compactor;
  #pending = new Pending();
  #beingSaved = 0;
  #nextSave: Promise<void> | undefined;
  #filesCheckedAt = 0;
  #closed = false;

  constructor(
    generations: Generations,
    tables: readonly TableState[],
    onError: (error: RowdexError) => void,
  ) {
    this.#generations = generations;
    this.#tables = tables;
    this.#onError = onError;
    this.#compactor = new Compactor(generations, tables, this.#turns, onError);
    if (this.#compactor.isDue) this.#compactor.start(capture(tables)).catch(onError);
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
    if (differing > MANY_CHANGES && differing > rowCount(this.#tables) / 2) this.#pending.stopListing();
    this.#pending.add(changes);
  }

  /** Saves a commit before returning. If it throws, the caller must undo the commit. */
  addAndSave(changes: readonly Change[]): void {
    this.#turns.finishCurrent();
    this.#compactor.finishIfOverdue();
    const logState = this.#generations.current.log.state;
    const owedSnapshot = this.#pending.needsSnapshot;
    this.add(changes);
    try {
      runNow(this.#save('commit'));
    } catch (error) {
      this.#pending = new Pending();
      // If the commit reached a file after all, only a snapshot of the undone state takes it back.
      if (owedSnapshot || this.#generations.current.log.state !== logState) this.#pending.stopListing();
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
    runNow(this.#save('exit'));
  }

  async compact(): Promise<void> {
    await this.#compactor.settled();
    const started = await this.#turns.take(this.#save('compact'));
    await started?.compaction;
    // Another call may have superseded it.
    await this.#compactor.settled();
  }

  /** Makes `state` the saved state. `onSwitch` runs at the moment that it is, and must give the tables that state. */
  async replace(state: readonly TableState[], onSwitch: () => void): Promise<void> {
    try {
      const draft = await run(this.#generations.draft(state));
      this.#turns.finishCurrent();
      // Keys handed out since the backup are not handed out again, after a restart either.
      const increments = state.map((table, i) =>
        Math.max(table.lastIncrement, this.#tables[i]?.lastIncrement ?? 0),
      );
      runNow(this.#generations.advance(draft, { batches: [], increments }));
    } catch (error) {
      throw this.#generations.failure(error, 'write to');
    }
    this.#compactor.reset();
    this.#pending = new Pending();
    onSwitch();
    await this.save().catch((cause: RowdexError) => {
      const message = `The restore has taken effect, but may not survive a crash until a save succeeds. ${cause.message}`;
      throw new RowdexError('IO', message, { path: cause.path, cause });
    });
  }

  /** If the last save fails, the store stays open and keeps the changes. */
  async close(): Promise<void> {
    await this.save();
    this.#closed = true;
    // A timer's save may have begun meanwhile, and may yet start a compaction. This one waits its turn, and does nothing.
    await this.save();
    await this.#compactor.settled();
    await this.#turns.take(ignoringErrors(() => this.#generations.seal()));
    await this.#generations.close();
  }

  *#sharedSave(): Steps {
    this.#nextSave = undefined;
    yield* this.#save('save');
  }

  *#save(occasion: Occasion): Steps<{ compaction: Promise<void> } | undefined> {
    try {
      if (this.#closed || !this.#checkFiles(occasion)) return undefined;
      const state = yield* this.#writePending(occasion);
      const compaction = state && this.#compactor.start(state);
      // A caller of `compact` gets the error, unless the save fails first.
      compaction?.catch(occasion === 'compact' ? () => {} : this.#onError);
      yield* this.#generations.settle();
      return compaction && { compaction };
    } catch (error) {
      throw this.#generations.failure(error, 'save to');
    }
  }

  /** Returns `false` if the folder is no longer ours, but there is nothing to save either. */
  #checkFiles(occasion: Occasion): boolean {
    if (occasion === 'commit' && performance.now() - this.#filesCheckedAt < CHECK_FILES_MILLISECONDS)
      return true;
    if (this.#pending.isEmpty && occasion !== 'compact' && !this.#generations.lock.isHeld()) return false;
    this.#generations.assertLocked();
    this.#filesCheckedAt = performance.now();
    // Appending to a deleted file would succeed, and be lost.
    if (this.#generations.filesAreGone) this.#pending.stopListing();
    return true;
  }

  /** Returns the state that it saved, if that is to be compacted. On failure the changes stay pending. */
  *#writePending(occasion: Occasion): Steps<TableState[] | undefined> {
    const batch = this.#pending;
    this.#pending = new Pending();
    this.#beingSaved = batch.committed;
    try {
      if (batch.needsSnapshot) {
        yield* this.#generations.advance(yield* this.#generations.draft(capture(this.#tables)));
        this.#compactor.reset();
        return undefined;
      }
      // Captured together with the batch, the rows are exactly the state that this save reaches.
      const compacts = occasion === 'compact' || (occasion !== 'exit' && this.#compactor.isDue);
      const state = compacts ? capture(this.#tables) : undefined;
      const increments = this.#tables.map((table) => table.lastIncrement);
      yield* this.#generations.current.log.append({ batches: [batch], increments }, occasion === 'commit');
      this.#compactor.noteSaved(batch);
      return state;
    } catch (error) {
      batch.append(this.#pending);
      this.#pending = batch;
      throw error;
    } finally {
      this.#beingSaved = 0;
    }
  }

  /** The system reports a failed write once, so a second sync that succeeded proves nothing. */
  #distrustFiles(error: unknown): void {
    if (this.#closed || codeOf(error) === 'EBADF') return;
    this.#pending.stopListing();
    this.#onError(this.#generations.failure(error, 'save to'));
    this.save().catch(this.#onError);
  }
}
