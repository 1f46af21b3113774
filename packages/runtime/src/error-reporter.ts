import { writeSync } from 'node:fs';
import type { RowdexError } from './errors.js';

/** Delivers the errors that have no caller to throw to. */
export class ErrorReporter {
  last: RowdexError | undefined;
  readonly #handler: ((error: RowdexError) => void) | undefined;

  constructor(handler: ((error: RowdexError) => void) | undefined) {
    this.#handler = handler;
  }

  /** Never throws. `processMayEnd` means that there may be no later tick to print a warning in. */
  report(error: RowdexError, processMayEnd = false): void {
    this.last = error;
    try {
      if (this.#handler !== undefined) {
        // An async handler that rejects must not end the process either.
        Promise.resolve(this.#handler(error)).catch(() => warn(error, false));
        return;
      }
    } catch {}
    warn(error, processMayEnd);
  }
}

function warn(error: RowdexError, atOnce: boolean): void {
  if (!atOnce) {
    process.emitWarning(error);
    return;
  }
  try {
    writeSync(2, `[${error.code}] RowdexError: ${error.message}\n`);
  } catch {}
}
