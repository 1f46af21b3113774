// The reads that a table is asked, each with its right answer.
import { shuffled } from '../people.js';
import type { Plain } from '../tables/spec.js';
import type { Subject } from './subject.js';

const RANGE_SIZE = 100;

export interface Questions {
  readonly call: 'get' | 'byUnique' | 'byGroup' | 'range';
  /** Fresh ones at each call. */
  arguments(): unknown[];
  readonly answers: readonly number[];
}

export function questionsFor(subject: Subject): Record<string, Questions> {
  const { unique, group, checked } = subject.spec;
  const rows = shuffled(subject.size, 11).map((i) => subject.plain(i + 1));
  const numberOf = (row: Plain): number => row[checked] as number;
  const fresh = (field: string, some: readonly Plain[]): (() => unknown[]) => {
    const keys = some.map((row) => row[field]);
    return () => subject.values(field, keys);
  };

  const groupSums = new Map<unknown, number>();
  for (const row of rows) groupSums.set(row[group], (groupSums.get(row[group]) ?? 0) + numberOf(row));
  const inGroups = rows.slice(0, rows.length / 4);

  const sorted = rows.toSorted((a, b) => ((a[unique] as string) < (b[unique] as string) ? -1 : 1));
  const starts = shuffled(rows.length - RANGE_SIZE, 17).slice(0, rows.length / 20);
  const from = fresh(
    unique,
    starts.map((start) => sorted[start] as Plain),
  );
  const to = fresh(
    unique,
    starts.map((start) => sorted[start + RANGE_SIZE - 1] as Plain),
  );

  return {
    get: { call: 'get', arguments: fresh('id', rows), answers: rows.map(numberOf) },
    'unique look-up': { call: 'byUnique', arguments: fresh(unique, rows), answers: rows.map(numberOf) },
    group: {
      call: 'byGroup',
      arguments: fresh(group, inGroups),
      answers: inGroups.map((row) => groupSums.get(row[group]) as number),
    },
    '100-row range': {
      call: 'range',
      arguments: () => pairs(from(), to()),
      answers: starts.map((start) =>
        sorted.slice(start, start + RANGE_SIZE).reduce((sum, row) => sum + numberOf(row), 0),
      ),
    },
  };
}

export function pairs(firsts: readonly unknown[], seconds: readonly unknown[]): [unknown, unknown][] {
  return firsts.map((first, i) => [first, seconds[i]]);
}
