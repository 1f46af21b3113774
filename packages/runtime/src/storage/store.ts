import { heap } from '#platform';
import { RowdexError } from '../errors.js';
import type { Change } from '../model/commit.js';
import type { TableContents } from '../model/table-contents.js';
import { codeOf } from '../platform/file-system.js';
import { Compactor } from './compactor.js';
import type { Generations } from './generations.js';
import { Pending } from './pending.js';
import {
  isCompactionOverdue,
  isLogCrowdingHeap,
  isLogSlowToOpen,
  planSave,
  type Sizes,
} from './save-policy.js';
import { ignoringErrors, Pacer, run, runNow, type Steps, TaskQueue } from './steps.js';

/** What a store asks of its tables, each time about the present moment. */
interface SavedTables {
  contents(): TableContents[];
  increments(): number[];
}

/** Why a save is made. A `'commit'` is one of many, each saved at once. */
type Occasion = 'save' | 'commit' | 'compact' | 'exit';

/** Looking for deleted files at every commit would slow `autosave: 'always'` by a quarter. */
const CHECK_FILES_MILLISECONDS = 50;

/** Keeps a folder up with the commits to some tables. Its saves take turns. */
export class Store {
  readonly #generations: Generations;
  readonly #tables: SavedTables;
  readonly #onError: (error: RowdexError) => void;
  readonly #queue = new TaskQueue((error) => this.#distrustFiles(error));
  readonly #compactor: Compactor;
  readonly #heapBytes = heap()?.limit;
  #pending = new Pending();
  #beingSaved = 0;
  #nextSave: Promise<void> | undefined;
  #filesCheckedAt = 0;
  #closed = false;

  constructor(generations: Generations, tables: SavedTables, onError: (error: RowdexError) => void) {
    this.#generations = generations;
    this.#tables = tables;
    this.#onError = onError;
    this.#compactor = new Compactor(generations, this.#queue, onError);
    if (planSave(this.#sizes(this.#pending)) === 'append, then compact')
      this.#compactor.start(tables.contents()).catch(onError);
  }

  get unsavedChanges(): number {
    return this.#pending.committed + this.#beingSaved;
  }

  /** Those that no save has begun on. */
  get waitingChanges(): number {
    return this.#pending.committed;
  }

  get bytesOnDisk(): number {
    const { snapshot, log } = this.#generations.current;
    return snapshot.bytes + log.fileSize;
  }

  /** How far the saves so far reach. */
  get position(): { readonly generation: number; readonly offset: number } {
    const { number, log } = this.#generations.current;
    return { generation: number, offset: log.state.end.offset };
  }

  /** Notes a commit, for the next save. */
  add(changes: readonly Change[]): void {
    this.#pending.add(changes);
  }

  /** Saves a commit before returning. If it throws, the caller must undo the commit. */
  addAndSave(changes: readonly Change[]): void {
    this.#makeWay('commit');
    const logState = this.#generations.current.log.state;
    const earlier = this.#pending;
    this.#pending = new Pending();
    this.#pending.append(earlier);
    this.add(changes);
    try {
      runNow(this.#save('commit'));
    } catch (error) {
      this.#pending = earlier;
      // If the commit reached a file after all, only a snapshot of the undone state takes it back.
      if (this.#generations.current.log.state !== logState) earlier.stopListing();
      throw error;
    }
  }

  /** Callers that arrive before a save has begun share it. */
  save(): Promise<void> {
    this.#nextSave ??= this.#queue.take(this.#sharedSave());
    return this.#nextSave;
  }

  /** Saves before returning: for a writer that cannot wait, or a process that may be about to end. */
  saveNow(occasion: 'commit' | 'exit'): void {
    this.#makeWay(occasion);
    runNow(this.#save(occasion));
  }

  async compact(): Promise<void> {
    await this.#compactor.settled();
    const started = await this.#queue.take(this.#save('compact'));
    await started?.compaction;
    // Another call may have superseded it.
    await this.#compactor.settled();
  }

  /** Makes `state` the saved state. `onSwitch` runs at the moment that it is, and must give the tables that state. */
  async replace(state: readonly TableContents[], onSwitch: () => void): Promise<void> {
    try {
      const draft = await run(this.#generations.draft(state));
      this.#queue.finishCurrent();
      // Keys handed out since the backup are not handed out again, after a restart either.
      const handedOut = this.#tables.increments();
      const increments = state.map((table, i) => Math.max(table.lastIncrement, handedOut[i] ?? 0));
      runNow(this.#generations.advance(draft, [], increments));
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
    await this.#compactor.settled();
    // Everything is saved, so a failure here is no reason to stay open.
    if (isLogSlowToOpen(this.#sizes(this.#pending))) await this.compact().catch(this.#onError);
    this.#closed = true;
    // A timer's save may have begun meanwhile, and may yet start a compaction. This one waits its turn, and does nothing.
    await this.save();
    await this.#compactor.settled();
    await this.#queue.take(ignoringErrors(() => this.#generations.seal()));
    await this.#generations.close();
  }

  /** Ends what is under way in the background, as far as a save on the spot needs that. */
  #makeWay(occasion: Occasion): void {
    this.#queue.finishCurrent();
    if (
      occasion === 'commit' &&
      this.#compactor.isUnderWay &&
      isCompactionOverdue(this.#sizes(this.#pending))
    )
      this.#compactor.finishNow();
  }

  #sizes(unsaved: Pending): Sizes {
    const { snapshot, log, failedAtLogBytes } = this.#generations.current;
    const { entries, end, growth } = log.state;
    return {
      snapshot,
      log: { rows: entries, bytes: end.offset, growth },
      unsaved: unsaved.measure(),
      failedAtLogBytes,
      heapBytes: this.#heapBytes,
    };
  }

  *#sharedSave(): Steps {
    this.#nextSave = undefined;
    if (this.#compactor.isUnderWay && isLogCrowdingHeap(this.#sizes(this.#pending)))
      this.#compactor.finishNow();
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
    this.#filesCheckedAt = Number.NEGATIVE_INFINITY;
    if (this.#pending.isEmpty && occasion !== 'compact' && !this.#generations.isSoleWriter) return false;
    this.#generations.assertSoleWriter();
    this.#filesCheckedAt = performance.now();
    // Appending to a deleted file would succeed, and be lost.
    if (this.#generations.filesAreGone) this.#pending.stopListing();
    return true;
  }

  /** Returns the state that it saved, if that is to be compacted. On failure the changes stay pending. */
  *#writePending(occasion: Occasion): Steps<TableContents[] | undefined> {
    const [changes, pacer] = [this.#pending, new Pacer()];
    const sizes = this.#sizes(changes);
    const plan = planSave(sizes);
    const rewrites = plan === 'snapshot' || plan === 'snapshot, or else append';
    const isDue = plan === 'append, then compact' && occasion !== 'exit' && !this.#compactor.isUnderWay;
    const compacts = isDue || occasion === 'compact';
    // Captured together with the changes, the rows are exactly the state that this save reaches.
    const state = rewrites || compacts ? this.#tables.contents() : [];
    const increments = this.#tables.increments();
    this.#pending = new Pending();
    this.#beingSaved = changes.committed;
    try {
      yield* pacer.pace();
      if (rewrites && (yield* this.#rewrite(state, plan === 'snapshot, or else append'))) return undefined;
      const save = { changes, growth: sizes.unsaved?.growth ?? 0 };
      yield* this.#generations.current.log.append(save, increments, occasion === 'commit');
      this.#compactor.noteSaved(save);
      // The same again would fail again.
      if (rewrites) this.#generations.noteFailedSnapshot();
      return compacts ? state : undefined;
    } catch (error) {
      changes.append(this.#pending);
      this.#pending = changes;
      throw error;
    } finally {
      this.#beingSaved = 0;
    }
  }

  /** Saves by a new snapshot, and returns whether that worked. It needs room beside the old one, which the log does not. */
  *#rewrite(state: readonly TableContents[], mayFail: boolean): Steps<boolean> {
    try {
      yield* this.#generations.advance(yield* this.#generations.draft(state));
    } catch (error) {
      if (!mayFail) throw error;
      this.#generations.assertSoleWriter();
      return false;
    }
    this.#compactor.reset();
    return true;
  }

  /** The system reports a failed write once, so a second sync that succeeded proves nothing. */
  #distrustFiles(error: unknown): void {
    if (this.#closed || codeOf(error) === 'EBADF') return;
    this.#pending.stopListing();
    this.#onError(this.#generations.failure(error, 'save to'));
    this.save().catch(this.#onError);
  }
}
