import { RowdexError } from './errors.js';
import type { Change } from './schema/change.js';

/** Receives each commit. If it throws, the commit is undone. It must not keep the array. */
export type CommitSink = (changes: readonly Change[]) => void;

/** The list of changes since the last commit, which rollback and saving both read, and the gate for all writes. */
export class Journal {
  closed = false;
  readOnly = false;
  sink: CommitSink | undefined;
  #changes: Change[] = [];
  #depth = 0;
  #filtersRunning = 0;
  readonly #undo: (change: Change) => void;

  constructor(undo: (change: Change) => void) {
    this.#undo = undo;
  }

  /** When false, a write that has succeeded has nobody to tell. */
  get isRecording(): boolean {
    return this.#depth > 0 || this.sink !== undefined;
  }

  assertOpen(table?: string): void {
    if (this.closed)
      throw new RowdexError('CLOSED', 'The database is closed. Open it again to use it.', { table });
  }

  assertWritable(table?: string): void {
    this.assertOpen(table);
    if (this.readOnly)
      throw new RowdexError('READ_ONLY', 'The database was opened with readOnly: true.', { table });
    if (this.#filtersRunning > 0) {
      throw new RowdexError('INVALID_QUERY', 'A filter function must not write to the database.', { table });
    }
  }

  /** Notes a change that has been made. Outside a transaction, that commits it. */
  record(change: Change): void {
    this.#changes.push(change);
    if (this.#depth === 0) this.#commit();
  }

  /** Undoes the changes of `work` if it throws. Nests. */
  atomically<T>(work: () => T): T {
    const mark = this.#changes.length;
    let result: T;
    this.#depth++;
    try {
      result = work();
    } catch (error) {
      this.#rollBack(mark);
      throw error;
    } finally {
      this.#depth--;
    }
    if (this.#depth === 0 && this.#changes.length > 0) this.#commit();
    return result;
  }

  /** Runs a read that calls a function of the user's while it walks the indexes. */
  withoutWrites<T>(read: () => T): T {
    this.#filtersRunning++;
    try {
      return read();
    } finally {
      this.#filtersRunning--;
    }
  }

  /** For a process that exits from inside a transaction, whose callback will never return. */
  abandonTransactions(): void {
    this.#rollBack(0);
    this.#depth = 0;
    this.#filtersRunning = 0;
  }

  #commit(): void {
    try {
      this.sink?.(this.#changes);
    } catch (error) {
      this.#rollBack(0);
      throw error;
    }
    if (this.#changes.length === 1) this.#changes.pop();
    else this.#changes = [];
  }

  #rollBack(mark: number): void {
    while (this.#changes.length > mark) this.#undo(this.#changes.pop() as Change);
  }
}
