// Disk procedures are generators, so that one piece of code serves both ways of running them: in the background,
// and at once (for `autosave: 'always'`, and when the process is ending). They read and write synchronously, in
// slices, and yield only what is slow. Nothing that is yielded does harm if done twice, so a procedure that is
// under way in the background can always be finished on the spot.

import { nextTurn, realDelay } from '#platform';
import type { Wait } from '../platform/file-system.js';
import { inTurn, type Mutex } from '../platform/promise-order.js';

export type Steps<T = void> = Generator<Wait, T, void>;

const SLICE_MILLISECONDS = 4;
const LONGEST_SLICE_MILLISECONDS = 50;

const NEXT_TURN: Wait = { now: () => {}, later: nextTurn };

/** Lets the event loop run whenever a procedure has kept it for a slice of time. */
export class Pacer {
  #sliceStart = performance.now();
  #slice = SLICE_MILLISECONDS;
  #lastAway = 0;

  *pace(): Steps {
    const paused = performance.now();
    if (paused - this.#sliceStart < this.#slice) return;
    yield NEXT_TURN;
    this.#sliceStart = performance.now();
    // A writer that takes long turns would outrun short slices. One long turn alone is a garbage collection.
    const away = this.#sliceStart - paused;
    const share = Math.min(away, this.#lastAway) / 2;
    this.#slice = Math.min(Math.max(SLICE_MILLISECONDS, share), LONGEST_SLICE_MILLISECONDS);
    this.#lastAway = away;
  }
}

export function sleep(milliseconds: number): Wait {
  return {
    now: () => void Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds),
    later: () => realDelay(milliseconds),
  };
}

/** For tidying up, where a failure must not hide the outcome of the real work. */
export function* ignoringErrors(steps: () => Steps): Steps {
  try {
    yield* steps();
  } catch {}
}

export function runNow<T>(steps: Steps<T>, from: IteratorResult<Wait, T> = steps.next()): T {
  let step = from;
  while (!step.done) {
    try {
      step.value.now();
    } catch (error) {
      step = steps.throw(error);
      continue;
    }
    step = steps.next();
  }
  return step.value;
}

/** A procedure that runs in the background once started. */
export class Task<T> {
  readonly result: Promise<T>;
  readonly #steps: Steps<T>;
  readonly #onLateError: ((error: unknown) => void) | undefined;
  #waiting: Wait | undefined;
  #settled = false;
  #resolve!: (value: T) => void;
  #reject!: (error: unknown) => void;

  /** `onLateError` hears if something that `finishNow` did again had failed the first time. */
  constructor(steps: Steps<T>, onLateError?: (error: unknown) => void) {
    this.#steps = steps;
    this.#onLateError = onLateError;
    this.result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  start(): Promise<T> {
    this.#advance(() => this.#steps.next());
    return this.result;
  }

  /** Runs the rest at once. The outcome still goes to `result`. */
  finishNow(): void {
    const waiting = this.#waiting;
    this.#advance(() => ({
      done: true,
      value: runNow(this.#steps, waiting && { done: false, value: waiting }),
    }));
  }

  #advance(resume: () => IteratorResult<Wait, T>): void {
    if (this.#settled) return;
    try {
      const step = resume();
      if (step.done) {
        this.#settled = true;
        this.#resolve(step.value);
        return;
      }
      this.#waiting = step.value;
      step.value.later().then(
        () => this.#advance(() => this.#steps.next()),
        (error: unknown) =>
          this.#settled ? this.#onLateError?.(error) : this.#advance(() => this.#steps.throw(error)),
      );
    } catch (error) {
      this.#settled = true;
      this.#reject(error);
    }
  }
}

export function run<T>(steps: Steps<T>): Promise<T> {
  return new Task(steps).start();
}

/** Runs procedures one at a time. */
export class TaskQueue {
  readonly #mutex: Mutex = {};
  #current: { finishNow(): void } | undefined;

  constructor(readonly onLateError: (error: unknown) => void) {}

  take<T>(steps: Steps<T>): Promise<T> {
    return inTurn(this.#mutex, () => {
      const task = new Task(steps, this.onLateError);
      this.#current = task;
      return task.start();
    });
  }

  /** Finishes the procedure that is under way, so that another can run at once, ahead of those that wait. */
  finishCurrent(): void {
    this.#current?.finishNow();
  }
}
