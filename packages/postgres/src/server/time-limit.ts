import { RowdexError } from '@rowdex/runtime';

/** The `timeout` of a transaction, over all its attempts. */
export class TimeLimit {
  /** Set once the time is up. */
  error: RowdexError | undefined;
  onEnd: ((error: RowdexError) => void) | undefined;
  readonly #timer: NodeJS.Timeout | undefined;
  #reject: ((error: RowdexError) => void) | undefined;

  constructor(milliseconds: number) {
    if (!Number.isFinite(milliseconds)) return;
    this.#timer = setTimeout(() => {
      const message = `The transaction took more than ${milliseconds} ms, and is undone. Shorten it, or raise its timeout.`;
      this.error = new RowdexError('TIMEOUT', message);
      this.onEnd?.(this.error);
      this.#reject?.(this.error);
    }, milliseconds);
  }

  /** As `work`, unless the time is up first. */
  race<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#reject = reject;
      if (this.error) reject(this.error);
      work.then(resolve, reject);
    });
  }

  /** Lets the work that is being raced run to its own end. */
  hold(): void {
    this.onEnd = undefined;
    this.#reject = undefined;
  }

  stop(): void {
    clearTimeout(this.#timer);
  }
}
