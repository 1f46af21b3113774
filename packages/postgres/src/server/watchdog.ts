/** Something that has to be done by a time of `performance.now()`. That is `Infinity` while nothing is awaited. */
export interface Watched {
  readonly dueAt: number;
}

/** One timer for many deadlines. A timer for each statement would add a twentieth to a round trip on loopback. */
export class Watchdog<T extends Watched> {
  #timer: NodeJS.Timeout | undefined;

  /** Every deadline lies `timeout` ahead when it is set, so none comes before the one that the timer waits for. */
  constructor(
    readonly timeout: number,
    readonly watched: ReadonlySet<T>,
    readonly onOverdue: (late: T) => void,
  ) {}

  /** The deadline for what starts now. */
  deadline(): number {
    if (this.#timer === undefined) this.#wakeIn(this.timeout);
    return performance.now() + this.timeout;
  }

  stop(): void {
    clearTimeout(this.#timer);
  }

  #wakeIn(milliseconds: number): void {
    // The socket that is awaited keeps the process alive.
    this.#timer = Number.isFinite(milliseconds) ? setTimeout(this.#check, milliseconds).unref() : undefined;
  }

  readonly #check = (): void => {
    const now = performance.now();
    let next = Number.POSITIVE_INFINITY;
    for (const item of this.watched) {
      if (item.dueAt <= now) this.onOverdue(item);
      else next = Math.min(next, item.dueAt);
    }
    this.#wakeIn(next - now);
  };
}
