import { realDelay } from '#platform';
import type { RowChange, Unsubscribe } from '../live/events.js';
import { looksTheSame } from '../live/live-result.js';
import { RelatedWatch } from '../live/related-watch.js';
import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import type { CheckedQuery } from '../query/checked.js';
import { predicateOf } from '../query/predicate.js';
import { project } from '../query/results.js';
import type { Engine } from './engine.js';
import type { Host } from './host.js';
import type { Listeners } from './listeners.js';
import { fetchRelated } from './related-reads.js';
import { selectionOf } from './selections.js';

const RETRY_WAIT = 1000;
/** The same run may well succeed after these. */
const PASSING = ['IO', 'TIMEOUT', 'LOCKED'];

/** Resolves after the listener's first call. Commits that come while the query runs share the next run. */
export async function watchQuery(
  host: Host & { readonly engine: Engine },
  listeners: Listeners,
  query: CheckedQuery,
  listener: (rows: Row[]) => unknown,
): Promise<Unsubscribe> {
  const { engine, gate } = host;
  const { models, concerns, run } = (query.isPlain ? plainWatch : relatedWatch)(host, query);
  let [isActive, isRunning, isStale, willRetry] = [true, false, false, false];

  async function refresh(): Promise<void> {
    isStale = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isStale && isActive && gate.isOpen) {
        isStale = false;
        const rows = await engine.outside(run);
        if (isActive && rows) listeners.guard(() => listener(rows));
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
    listeners.guard(() =>
      refresh().catch((error: { code?: string }) => {
        if (error?.code === 'CLOSED') return;
        if (PASSING.includes(error?.code ?? '') && !willRetry) void retrySoon();
        throw error;
      }),
    );
  // What concerns a query with relations depends on its result, which a run that is under way may change.
  const onCommit = (changes: readonly RowChange[]): unknown =>
    ((isRunning && !query.isPlain) || changes.some(concerns)) && refreshOrReport();
  const unsubscribe = listeners.add(
    await engine.listen(models),
    query.isPlain ? host.model : undefined,
    onCommit,
    refreshOrReport,
  );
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

interface Watch {
  readonly models: readonly Model[];
  concerns(change: RowChange): boolean;
  /** Gives the result, unless it looks as the last did. */
  run(): Promise<Row[] | undefined>;
}

function plainWatch({ model, engine }: Host, query: CheckedQuery): Watch {
  const [matches, selection] = [predicateOf(query.condition), selectionOf(query)];
  let known: Row[] | undefined;
  return {
    models: [model],
    concerns: ({ before, after }) => [before, after].some((row) => row !== undefined && matches(row)),
    async run() {
      const before = known;
      known = await engine.table(model).find(selection);
      return looksTheSame(model, query, known, before) ? undefined : project(known.slice(), query.select);
    },
  };
}

function relatedWatch(host: Host, query: CheckedQuery): Watch {
  const watch = new RelatedWatch(host.model, query);
  return {
    models: host.models.filter(({ name }) => watch.tables.includes(name)),
    concerns: watch.concerns,
    run: () => fetchRelated(host, query).then(({ rows, relatives }) => watch.renew(rows, relatives)),
  };
}
