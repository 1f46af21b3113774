// A listener or a hook that writes what it listens to sets itself off again, and may never stop.
import { RowdexError } from '../errors.js';

/** Commits in a row, each made by a listener of the one before. */
const MOST_DEPTH = 1000;
/** Where each commit sets off several, the rounds grow long before they grow many. */
const MOST_ECHOED_ROWS = 100_000;
const ECHOED_ROWS_FOR_EACH = 10;

/** One call of a listener. */
export interface Call {
  readonly listener: object;
  /** How many commits have led to it, counting the one from outside. */
  readonly depth: number;
}

/** Follows all that one write from outside sets off, and says when listeners may write no more. */
export class Echoes {
  /** The same error for every refused write, so that it can be reported once. */
  #error: RowdexError | undefined;
  #isReported = false;
  #allowance = MOST_ECHOED_ROWS;
  /** The depth at which each listener first wrote. When it is called further down, that counts as its echo. */
  #firstDepths: Map<object, number> | undefined;

  noteCommit(rows: number, by: Call | undefined): void {
    this.#allowance += by !== undefined && this.#isEcho(by) ? -rows : ECHOED_ROWS_FOR_EACH * rows;
    if (by === undefined || this.#firstDepths?.has(by.listener)) return;
    this.#firstDepths ??= new Map();
    this.#firstDepths.set(by.listener, by.depth);
  }

  /** What a write in this call must throw, if anything. */
  refusalFor(call: Call, kind: 'listener' | 'hook' = 'listener'): RowdexError | undefined {
    if (call.depth <= MOST_DEPTH && (this.#allowance > 0 || !this.#isEcho(call))) return undefined;
    const extent =
      call.depth > MOST_DEPTH
        ? `for ${MOST_DEPTH} ${kind === 'hook' ? 'rounds' : 'commits'} in a row`
        : `over ${MOST_ECHOED_ROWS} rows`;
    this.#error ??= new RowdexError(
      'LIMIT_EXCEEDED',
      kind === 'hook'
        ? `Hooks have set themselves off ${extent}, so the transaction is undone. Let a hook write only when something is left to change.`
        : `Listeners have set themselves off ${extent}, so this write is refused. Let a listener write only when something is left to change, and do long work in a loop or after an await.`,
    );
    return this.#error;
  }

  /** Whether this is the refusal, and has been asked about before. */
  isRepeat(error: unknown): boolean {
    if (error === undefined || error !== this.#error) return false;
    const was = this.#isReported;
    this.#isReported = true;
    return was;
  }

  #isEcho({ listener, depth }: Call): boolean {
    return depth > (this.#firstDepths?.get(listener) ?? depth);
  }
}
