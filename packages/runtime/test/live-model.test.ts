// Random schemas, live queries, reports and transactions. After every commit each live result equals the same query run afresh,
// its listener was called only if it changed, and what did not change in it has kept its identity.
import { expect, test } from 'vitest';
import { following, inMemory, withPromises } from './live/engines.js';
import { playSeeds } from './live/play.js';

const RUNS = Number(process.env.ROWDEX_MODEL_RUNS ?? 60);
const FEW = Math.ceil(RUNS / 12);
const SIZE = { steps: 40, queries: 16 };

test.for([
  ['in memory', inMemory, 1, RUNS],
  ['with promises', withPromises, 100_001, FEW],
  ['in a follower', following, 200_001, FEW],
])(
  'live results keep their contract %s',
  { timeout: 60_000 + 2000 * RUNS },
  async ([, engine, first, runs]) => {
    const counts = await playSeeds(engine, first, runs, SIZE);
    // Queries that never changed would prove nothing.
    for (const count of Object.values(counts)) expect(count).toBeGreaterThan(5 * runs);
  },
);
