import type { RowdexError } from '../errors.js';
import type { Model } from '../model/model.js';
import type { TableContents } from '../model/table-contents.js';
import type { File, Lock } from '../platform/file-system.js';
import { asIoError, openIfThere, renamePatiently } from './file-operations.js';
import { FileReader } from './file-reader.js';
import type { Folder } from './folder.js';
import type { Loaded } from './load.js';
import { readUnits } from './log-reader.js';
import { type LogState, LogWriter, otherWriter, type Save } from './log-writer.js';
import type { SnapshotSize } from './save-policy.js';
import { discard, type Snapshot, type WriteOptions, writeSnapshot } from './snapshot.js';
import { ignoringErrors, runNow, type Steps } from './steps.js';

interface Generation {
  readonly number: number;
  /** That of its snapshot. */
  readonly id: string;
  readonly snapshot: SnapshotSize;
  readonly log: LogWriter;
  /** The size of the log when writing the next snapshot last failed, if it has. */
  failedAtLogBytes?: number;
}

/** The writer's view of a folder: the current generation, and the step from one to the next. */
export class Generations {
  #current: Generation | undefined;
  #greatest: number;
  /** The newest snapshot that was there when the lock was taken. */
  readonly #found: number;
  /** What has been read of the folder, until there is a current generation. */
  #loaded: Loaded | undefined;
  /** Files to remove once the folder is synced. While there is such a list, the current generation may not be durable. */
  #obsolete: string[] | undefined;

  constructor(
    readonly folder: Folder,
    readonly lock: Lock,
    readonly models: readonly Model[],
    readonly options: WriteOptions,
  ) {
    const { greatest, newestSnapshot, files } = folder.list();
    this.#found = newestSnapshot;
    this.#greatest = greatest;
    this.#obsolete = [...files];
  }

  get current(): Generation {
    return this.#current as Generation;
  }

  /** From now on, a save that `loaded` lacks counts as another writer's. */
  noteLoaded(loaded: Loaded | undefined): void {
    this.#loaded = loaded;
  }

  /**
   * Removes the logs of compactions that were cut off, and returns whether they are gone for good. They only repeat saves
   * now, but would seem to hold lost ones as soon as the current log has moved on.
   */
  *removeLogsAfter(number: number): Steps<boolean> {
    const { folder } = this;
    const later = folder.list().logs.filter((log) => log > number);
    if (later.length > 0) this.#assertAllIsRead();
    try {
      for (const log of later) yield folder.fs.remove(folder.logPath(log));
      if (later.length > 0) yield folder.fs.syncFolder(folder.path);
      return true;
    } catch {
      return false;
    }
  }

  /** Carries on with a generation that was read from the folder. */
  *resume(number: number, id: string, snapshot: SnapshotSize, state: LogState): Steps {
    const { folder } = this;
    const file = folder.fs.open(folder.logPath(number), 'write');
    try {
      // A killed writer may have left its last save unsynced, and no later one may reach the disk before it.
      yield file.sync();
      // What follows the last save is about to be cut off, so nothing may pause between this look and the cut.
      this.#assertAllIsRead();
      this.#current = {
        number,
        id,
        snapshot,
        log: new LogWriter(file, this.models, state),
      };
    } catch (error) {
      file.close();
      throw error;
    }
    this.#obsolete = this.#obsolete?.filter(
      (path) => path !== file.path && path !== folder.snapshotPath(number),
    );
    yield* this.current.log.cutDebris();
  }

  /** Clears away a creation that was cut off, so that the next has number 1 again. */
  *startOver(): Steps {
    this.#assertAllIsRead();
    for (const path of this.#obsolete ?? []) {
      yield this.folder.fs.remove(path);
      yield this.folder.fs.syncFolder(this.folder.path);
    }
    this.#obsolete = undefined;
    this.#greatest = 0;
    yield* this.folder.syncParents();
  }

  /**
   * Makes a drafted snapshot, with `since` as its log, the current generation. On failure nothing has changed.
   * On success `settle` must follow before anything counts as saved.
   */
  *advance(draft: Snapshot, since: readonly Save[] = [], increments = draft.header.increments): Steps {
    const { folder } = this;
    const { fs } = folder;
    const number = ++this.#greatest;
    let file: File | undefined;
    let log: LogWriter;
    try {
      this.assertSoleWriter();
      // The draft marks a first log as unfinished, so it must be there whenever that log is.
      if (number === 1) yield fs.syncFolder(folder.path);
      file = fs.create(folder.logPath(number), this.options.fileMode);
      log = yield* LogWriter.create(file, this.models, draft.header, since, increments);
      yield fs.syncFolder(folder.path);
      this.#assertAllIsRead();
      yield* renamePatiently(fs, draft.path, folder.snapshotPath(number));
    } catch (error) {
      file?.close();
      const ownLog = file?.path;
      yield* ignoringErrors(function* () {
        if (ownLog !== undefined) yield fs.remove(ownLog);
        yield fs.syncFolder(folder.path);
        yield fs.remove(draft.path);
      });
      throw error;
    }
    this.#obsolete ??= [];
    if (this.#current !== undefined) {
      this.#current.log.close();
      this.#obsolete.push(folder.snapshotPath(this.#current.number), folder.logPath(this.#current.number));
    }
    this.#current = { number, id: draft.header.id, snapshot: draft.size, log };
  }

  /** As `advance`, for a draft that with `since` has the very rows of the current generation. Followers need not load it. */
  advanceByCompaction(draft: Snapshot, since: readonly Save[]): Steps {
    const { id, snapshot, log } = this.current;
    const { end, entries, increments } = log.state;
    // An empty database is compacted only to store rows that were given to it past the log.
    const header =
      snapshot.rows + entries > 0 ? { ...draft.header, compacts: { id, end: end.offset } } : draft.header;
    return this.advance({ ...draft, header }, since, increments);
  }

  /** Makes the current generation durable, then removes the others. */
  *settle(): Steps {
    const obsolete = this.#obsolete;
    if (obsolete === undefined) return;
    yield this.folder.fs.syncFolder(this.folder.path);
    this.#obsolete = undefined;
    for (const path of obsolete) yield* discard(this.folder.fs, path);
  }

  /** Writes a snapshot under a temporary name. */
  draft(state: readonly TableContents[]): Steps<Snapshot> {
    return writeSnapshot(this.folder.fs, this.folder.newDraftPath(), state, this.options);
  }

  *seal(): Steps {
    if (this.isSoleWriter) yield* this.current.log.seal();
  }

  noteFailedSnapshot(): void {
    this.current.failedAtLogBytes = this.current.log.state.end.offset;
  }

  failure(error: unknown, action: string): RowdexError {
    return asIoError(error, action, this.folder.path);
  }

  get filesAreGone(): boolean {
    const { log, number } = this.current;
    return log.isDeleted || this.folder.fs.kindOf(this.folder.snapshotPath(number)) === undefined;
  }

  get isSoleWriter(): boolean {
    return this.lock.isHeld() && !this.#hasUnreadSaves();
  }

  assertSoleWriter(): void {
    if (!this.lock.isHeld())
      throw new Error(
        'its lock file has been deleted or moved, so it may have another writer. Keep the data with backup().',
      );
    if (this.#hasUnreadSaves()) throw otherWriter();
  }

  /** No lock reaches every machine that can mount a folder, so a writer also looks before it writes. */
  #hasUnreadSaves(): boolean {
    const { folder } = this;
    if (this.#current === undefined) return this.#hasNewerSnapshot() || this.#hasLoadedLogGrown();
    const { log, number } = this.#current;
    if (log.hasForeignSave) return true;
    // Listing the folder takes a free descriptor, and time for every file in it, so a save does that only on suspicion.
    const isSuspect = this.filesAreGone || folder.fs.kindOf(folder.snapshotPath(number + 1)) !== undefined;
    return isSuspect && this.#hasNewerSnapshot();
  }

  /** The thorough look, before files are replaced, cut or removed. */
  #assertAllIsRead(): void {
    if (this.#hasNewerSnapshot() || (this.#current?.log.hasForeignSave ?? this.#hasLoadedLogGrown()))
      throw otherWriter();
  }

  #hasNewerSnapshot(): boolean {
    return this.folder.list().newestSnapshot > (this.#current?.number ?? this.#found);
  }

  #hasLoadedLogGrown(): boolean {
    const { header, log } = this.#loaded ?? {};
    const file = log && openIfThere(this.folder.fs, log.path);
    if (!header || !log || !file) return false;
    try {
      const reading = readUnits(
        new FileReader(file),
        log.end,
        header.tables.length,
        () => {},
        function* () {},
      );
      return runNow(reading).offset !== log.end.offset;
    } finally {
      file.close();
    }
  }

  async close(): Promise<void> {
    this.#current?.log.close();
    // Everything is saved by now, and the system frees the lock at exit in any case.
    await this.lock.release().catch(() => {});
  }
}
