import { setTimeout } from 'node:timers/promises';
import type { Samples } from './suite.js';

/** Clears away the set-up's garbage, and waits for the sweeping that goes on in the background afterwards. */
export async function collectGarbage(): Promise<void> {
  (globalThis.gc as () => void)();
  await setTimeout(60);
}

/** Milliseconds. */
export async function timed(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** The live JavaScript heap, and the typed arrays outside it. */
export async function liveBytes(): Promise<number> {
  // Array buffers are freed a turn after the collection that finds them dead.
  await collectGarbage();
  await collectGarbage();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

export function addSample(samples: Samples, name: string, value: number): void {
  samples[name] = [...(samples[name] ?? []), value];
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[(sorted.length - 1) >> 1] as number) + (sorted[sorted.length >> 1] as number)) / 2;
}

export function geometricMean(values: readonly number[]): number {
  return Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);
}

export function expectAnswer(what: string, actual: unknown, expected: unknown): void {
  if (actual !== expected) throw new Error(`Wrong answer for ${what}: ${actual} instead of ${expected}`);
}

export interface Timing {
  readonly nanosecondsEach: number;
  readonly done: number;
  /** The sum of what the calls returned. */
  readonly sum: number;
}

const TIME_LIMIT = 300;

/** As `timeEach`, with the arguments 0, 1, ... */
export function timeCalls(
  count: number,
  operation: (i: number) => number | Promise<number>,
): Promise<Timing> {
  return timeEach(
    Array.from({ length: count }, (_, i) => i),
    operation,
  );
}

/**
 * Calls `operation` with each argument, and then `finish`, which is timed too. A slow engine is
 * stopped early. Only an engine that returns promises is awaited.
 */
export async function timeEach<Argument>(
  given: readonly Argument[],
  operation: (argument: Argument) => number | Promise<number>,
  finish?: () => unknown,
): Promise<Timing> {
  const count = given.length;
  let done = 0;
  let sum = 0;
  const start = performance.now();
  for (
    let step = 1;
    done < count && performance.now() - start < TIME_LIMIT;
    step = Math.min(2 * step, 1024)
  ) {
    for (const end = Math.min(count, done + step); done < end; done++) {
      const result = operation(given[done] as Argument);
      sum += typeof result === 'number' ? result : await result;
    }
  }
  await finish?.();
  return { nanosecondsEach: ((performance.now() - start) * 1e6) / done, done, sum };
}
