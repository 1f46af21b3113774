/** Ends a wait with an error: when its time is up, or when it is told to. */
export class TimeLimit {
  /** Set once it has ended. */
  error: Error | undefined;
  onEnd: ((error: Error) => void) | undefined;
  readonly #timer: ReturnType<typeof setTimeout> | undefined;
  #reject: ((error: Error) => void) | undefined;

  constructor(milliseconds: number, makeError: () => Error) {
    if (Number.isFinite(milliseconds)) this.#timer = setTimeout(() => this.end(makeError()), milliseconds);
  }

  end(error: Error): void {
    if (this.error) return;
    this.error = error;
    this.onEnd?.(error);
    this.#reject?.(error);
  }

  /** As `work`, unless the limit ends first. */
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
