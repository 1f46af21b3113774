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
import { GUARDED_MODELS, GUARDED_TABLES } from './tables.js';

/** A loss beyond this is marked. */
const TOLERATED = 1.1;

/** The short id, or `undefined` if git knows no such commit. */
export function findCommit(name: string): string | undefined {
  const args = ['rev-parse', '--quiet', '--verify', '--short', '--end-of-options', `${name}^{commit}`];
  return spawnSync('git', args, { cwd: ROOT, encoding: 'utf8' }).stdout.trim() || undefined;
}

/** Returns the lines to print. */
export function compareWith(commit: string, rounds: number): string[] {
  const earlier = checkOut(commit);
  const install = (worker: string, models: readonly string[]): string[] =>
    [earlier, ROOT].map((checkout) => installGuard(checkout, worker, models));
  const compare = (name: string, workers: readonly string[], operations?: readonly string[]): string[] =>
    report(name, commit, takeTurns(name, workers, rounds), operations);

  const workers = install('worker.js', GUARDED_MODELS);
  const lines = Object.keys(GUARDED_TABLES).flatMap((name) => compare(name, workers, OPERATIONS));
  if (!hasRelations(commit))
    return [...lines, '', `The queries are left out, since ${commit} has no relations.`];
  return [...lines, ...compare('queries', install('queries-worker.js', ['shop.ts']))];
}

function hasRelations(commit: string): boolean {
  const args = ['grep', '--quiet', '--fixed-strings', 'include?:', commit, '--', 'packages/runtime/src'];
  return spawnSync('git', args, { cwd: ROOT }).status === 0;
}

/** Returns each worker's rounds. */
function takeTurns(name: string, workers: readonly string[], rounds: number): Samples[][] {
  const runs = workers.map((): Samples[] => []);
  for (let round = 1; round <= rounds; round++) {
    console.error(`${name}: round ${round} of ${rounds}`);
    // Each goes first in every other round.
    for (const i of round % 2 === 0 ? [1, 0] : [0, 1])
      runs[i]?.push(measureRound(workers[i] as string, name));
  }
  return runs;
}

function report(
  name: string,
  commit: string,
  runs: readonly Samples[][],
  operations: readonly string[] = Object.keys(runs[0]?.[0] ?? {}),
): string[] {
  const rows = operations.map((operation) => {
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
}

function measureRound(worker: string, name: string): Samples {
  const folder = mkdtempSync(join(tmpdir(), 'rowdex-bench-'));
  try {
    return runWorker(worker, name, folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}
