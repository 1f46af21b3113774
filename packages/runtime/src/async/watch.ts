import { realDelay } from '#platform';
import type { RowChange, Unsubscribe } from '../live/events.js';
import { looksTheSame } from '../live/live-result.js';
import type { Row } from '../model/field.js';
import { predicateOf } from '../query/predicate.js';
import { type CheckedQuery, project } from '../query/read-query.js';
import type { Host } from './host.js';
import { selectionOf } from './selections.js';

const RETRY_WAIT = 1000;
/** The same run may well succeed after these. */
const PASSING = ['IO', 'TIMEOUT', 'LOCKED'];

/** Resolves after the listener's first call. Commits that come while the query runs share the next run. */
export async function watchQuery(
  { model, engine, listeners }: Host,
  query: CheckedQuery,
  listener: (rows: Row[]) => unknown,
): Promise<Unsubscribe> {
  const [matches, selection] = [predicateOf(query.condition), selectionOf(query)];
  const { dispatcher } = listeners;
  let known: Row[] | undefined;
  let [isActive, isRunning, isStale, willRetry] = [true, false, false, false];

  async function refresh(): Promise<void> {
    isStale = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isStale && isActive && engine.isOpen) {
        isStale = false;
        const rows = await engine.outside(() => engine.table(model).find(selection));
        if (isActive && !looksTheSame(model, query, rows, known))
          dispatcher.guard(() => listener(project(rows.slice(), query.select)));
        known = rows;
      }
    } finally {
      isRunning = false;
    }
  }
  async function retrySoon(): Promise<void> {
    willRetry = true;
    await realDelay(RETRY_WAIT);
    willRetry = false;
    refreshOrReport();
  }
  const refreshOrReport = (): void =>
    dispatcher.guard(() =>
      refresh().catch((error: { code?: string }) => {
        if (error?.code === 'CLOSED') return;
        if (PASSING.includes(error?.code ?? '') && !willRetry) void retrySoon();
        throw error;
      }),
    );
  const concerns = ({ before, after }: RowChange): boolean =>
    [before, after].some((row) => row !== undefined && matches(row));

  const onCommit = (changes: readonly RowChange[]): unknown => changes.some(concerns) && refreshOrReport();
  const unsubscribe = listeners.add(await engine.listen([model]), model, onCommit, refreshOrReport);
  const stop = (): void => {
    isActive = false;
    unsubscribe();
  };
  await refresh().catch((error: unknown) => {
    stop();
    throw error;
  });
  return stop;
}
