import { warn } from '#platform';
import { messageOf, showValue } from '../values/show.js';

/** Delivers the errors that have no caller to throw to. */
export class ErrorReporter {
  last: Error | undefined;
  handler: ((error: Error) => void) | undefined;

  constructor(handler: ((error: Error) => void) | undefined) {
    this.handler = handler;
  }

  /** Never throws. `processMayEnd` means that there may be no later tick to print a warning in. */
  readonly report = (thrown: unknown, processMayEnd = false): void => {
    const error =
      thrown instanceof Error
        ? thrown
        : new Error(`A listener threw ${showValue(thrown)}.`, { cause: thrown });
    this.last = error;
    if (this.handler === undefined) {
      warn(error, processMayEnd);
      return;
    }
    const warnOfBoth = (failure: unknown, atOnce = false): void => {
      warn(error, atOnce);
      if (failure !== error)
        warn(new Error(`onError threw: ${messageOf(failure)}`, { cause: failure }), atOnce);
    };
    try {
      // An async handler that rejects must not end the process either.
      Promise.resolve(this.handler(error)).catch(warnOfBoth);
    } catch (failure) {
      warnOfBoth(failure, processMayEnd);
    }
  };
}
