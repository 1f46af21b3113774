// A listener that writes what it listens to sets itself off again, and may never stop.
import { RowdexError } from '../errors.js';

/** Commits in a row, each made by a listener of the one before. */
const MOST_DEPTH = 1000;
/** Where each commit sets off several, the rounds grow long before they grow many. */
const MOST_ECHOED_ROWS = 100_000;
const ECHOED_ROWS_FOR_EACH = 10;

/** One call of a listener, and what led to it. */
export interface Call {
  readonly listener: object;
  /** The call whose write it hears of. `undefined` for a write from outside. */
  readonly cause: Call | undefined;
  readonly depth: number;
}

/** Follows all that one write from outside sets off, and says when listeners may write no more. */
export class Echoes {
  /** The same error for every refused write, so that it can be reported once. */
  #error: RowdexError | undefined;
  #isReported = false;
  #allowance = MOST_ECHOED_ROWS;

  noteCommit(rows: number, by: Call | undefined): void {
    this.#allowance += by !== undefined && isEcho(by) ? -rows : ECHOED_ROWS_FOR_EACH * rows;
  }

  /** What a write in this call must throw, if anything. */
  refusalFor(call: Call): RowdexError | undefined {
    if (call.depth <= MOST_DEPTH && (this.#allowance > 0 || !isEcho(call))) return undefined;
    const extent =
      call.depth > MOST_DEPTH ? `for ${MOST_DEPTH} commits in a row` : `over ${MOST_ECHOED_ROWS} rows`;
    this.#error ??= new RowdexError(
      'LIMIT_EXCEEDED',
      `Listeners have set themselves off ${extent}, so this write is refused. Let a listener write only when something is left to change.`,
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
}

/** Whether the listener's own write led to this call. */
function isEcho({ listener, cause }: Call): boolean {
  for (let call = cause; call !== undefined; call = call.cause) if (call.listener === listener) return true;
  return false;
}
