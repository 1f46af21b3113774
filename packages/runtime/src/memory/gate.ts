import { RowdexError } from '../errors.js';

/** Throws if a table must not be read now. `isJoined` means by a read that has begun, or by a live query. */
type ReadGuard = (table: string, isJoined: boolean) => void;

/** Says whether a call may begin. */
export class Gate {
  /** When false, a read need not call `assertReadable`. */
  checksReads = false;
  /** What calls are told while it is closed. */
  #closed: string | undefined;
  #guard: ReadGuard | undefined;
  #refusal: RowdexError | undefined;
  #readsUnderWay = 0;
  readonly #readOnly: string | undefined;
  readonly #onClose: (() => void)[] = [];

  /** `readOnly` is what a write is told, if none is allowed. */
  constructor(readOnly?: string) {
    this.#readOnly = readOnly;
  }

  get isOpen(): boolean {
    return this.#closed === undefined;
  }

  /** Whether `withoutWrites` is running. */
  get isReading(): boolean {
    return this.#readsUnderWay > 0;
  }

  close(message = 'The database is closed. Open it again to use it.'): void {
    [this.#closed, this.checksReads] = [message, true];
    for (const listener of this.#onClose) listener();
  }

  onClose(listener: () => void): void {
    this.#onClose.push(listener);
  }

  reopen(): void {
    this.#closed = undefined;
    this.guardReads(this.#guard);
  }

  guardReads(guard: ReadGuard | undefined): void {
    [this.#guard, this.checksReads] = [guard, !this.isOpen || guard !== undefined];
  }

  assertOpen(table?: string): void {
    if (this.#closed !== undefined) throw new RowdexError('CLOSED', this.#closed, { table });
  }

  assertReadable(table: string): void {
    this.assertOpen(table);
    this.#guard?.(table, false);
  }

  assertJoinable(table: string): void {
    this.#guard?.(table, true);
  }

  assertWritable(table?: string): void {
    this.assertOpen(table);
    if (this.#readOnly) throw new RowdexError('READ_ONLY', this.#readOnly, { table });
    if (this.#readsUnderWay > 0)
      throw new RowdexError('INVALID_QUERY', 'A filter function must not write to the database.', { table });
    this.assertNotRefused();
  }

  assertNotRefused(): void {
    if (this.#refusal !== undefined) throw this.#refusal;
  }

  /** Runs a read that may call a function of the user's while it walks the indexes. */
  withoutWrites<T>(read: () => T): T {
    this.#readsUnderWay++;
    try {
      return read();
    } finally {
      this.#readsUnderWay--;
    }
  }

  /** Runs `work`, whose writes throw this error, if there is one. */
  refusing<T>(error: RowdexError | undefined, work: () => T): T {
    const outer = this.#refusal;
    this.#refusal = error;
    try {
      return work();
    } finally {
      this.#refusal = outer;
    }
  }

  abandonReads(): void {
    this.#readsUnderWay = 0;
  }
}
