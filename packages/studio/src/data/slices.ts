import { setImmediate } from 'node:timers/promises';

/** Long work, which can pause at each `yield`. */
export type Steps<T = void> = Generator<void, T, void>;

const SLICE_MILLISECONDS = 5;

/** Lets other requests be answered between the steps. */
export async function inSlices<T>(steps: Steps<T>): Promise<T> {
  for (let until = performance.now() + SLICE_MILLISECONDS; ; ) {
    const step = steps.next();
    if (step.done) return step.value;
    if (performance.now() < until) continue;
    await setImmediate();
    until = performance.now() + SLICE_MILLISECONDS;
  }
}
