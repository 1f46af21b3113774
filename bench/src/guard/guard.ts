// `--against`: this checkout beside an earlier commit, on tables that live as a service's do.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { figure, table, times } from '../harness/format.js';
import { runWorker } from '../harness/new-process.js';
import type { Samples } from '../harness/suite.js';
import { OPERATIONS } from '../workload/operations.js';
import { checkOut, installGuard, ROOT } from './builds.js';
import { GUARDED_TABLES } from './tables.js';

/** A loss beyond this is marked. */
const TOLERATED = 1.1;

/** The short id, or `undefined` if git knows no such commit. */
export function findCommit(name: string): string | undefined {
  const args = ['rev-parse', '--quiet', '--verify', '--short', '--end-of-options', `${name}^{commit}`];
  return spawnSync('git', args, { cwd: ROOT, encoding: 'utf8' }).stdout.trim() || undefined;
}

/** Returns the lines to print. */
export function compareWith(commit: string, rounds: number): string[] {
  const workers = [checkOut(commit), ROOT].map(installGuard);
  return Object.keys(GUARDED_TABLES).flatMap((name) => {
    const runs = workers.map((): Samples[] => []);
    for (let round = 1; round <= rounds; round++) {
      console.error(`${name}: round ${round} of ${rounds}`);
      // Each goes first in every other round.
      for (const i of round % 2 === 0 ? [1, 0] : [0, 1])
        runs[i]?.push(measureRound(workers[i] as string, name));
    }
    const rows = OPERATIONS.map((operation) => {
      // Noise only ever adds time.
      const [before, now] = runs.map((all) => Math.min(...all.flatMap((run) => run[operation] ?? []))) as [
        number,
        number,
      ];
      return [
        operation,
        figure(before),
        figure(now),
        times(now / before),
        now / before > TOLERATED ? 'slower' : '',
      ];
    });
    return ['', ...table([[`${name}, ns`, commit, 'Now', `Now / ${commit}`, ''], ...rows])];
  });
}

function measureRound(worker: string, name: string): Samples {
  const folder = mkdtempSync(join(tmpdir(), 'rowdex-bench-'));
  try {
    return runWorker(worker, name, folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
