// Times calls that wait for a server.
import type pg from 'pg';
import { addSample, expectAnswer } from './measure.js';
import type { Samples } from './suite.js';

const CALLS = 500;
const ROUNDS = 9;

/** By operation. Each gives rows with an `id`. */
export type Calls = Record<string, (id: number) => Promise<readonly unknown[]>>;

export function preparedOn(
  pool: pg.Pool,
): (name: string, text: string, valuesOf: (id: number) => unknown[]) => Calls {
  return (name, text, valuesOf) => ({
    [name]: async (id) => (await pool.query({ name, text, values: valuesOf(id) })).rows,
  });
}

/** Adds each side's microseconds a call. */
export async function sampleInTurns(
  samples: Samples,
  sides: Record<string, Calls>,
  operation: string,
  ids: number[],
): Promise<void> {
  // The first rounds warm both sides up.
  for (let round = -ROUNDS; round < ROUNDS; round++) {
    const totals = await takeTurns(sides, operation, ids.splice(0, CALLS));
    for (const [side, milliseconds] of round < 0 ? [] : totals)
      addSample(samples, `${side} ${operation}`, (milliseconds * 1000) / CALLS);
  }
}

/** Call by call, since a round trip takes twice as long whenever the server is scheduled on the other core. */
async function takeTurns(
  sides: Record<string, Calls>,
  operation: string,
  ids: readonly number[],
): Promise<Map<string, number>> {
  const totals = new Map<string, number>();
  for (const id of ids) {
    const answers: string[] = [];
    for (const [side, calls] of Object.entries(sides)) {
      const start = performance.now();
      const rows = (await calls[operation]?.(id)) as { id: number }[];
      totals.set(side, (totals.get(side) ?? 0) + performance.now() - start);
      answers.push(rows.map((row) => row.id).join());
    }
    expectAnswer(operation, answers[1], answers[0]);
  }
  return totals;
}
