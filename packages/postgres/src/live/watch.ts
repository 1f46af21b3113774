import type { RowChange, Unsubscribe } from '@rowdex/runtime';
import { type CheckedQuery, looksTheSame, predicateOf, project, type Row } from '@rowdex/runtime/internal';
import type { TableStore } from '../store/table-store.js';
import type { Feed } from './feed.js';

const RETRY_WAIT = 1000;

/** Resolves after the listener's first call. Commits that come while the query runs share the next run. */
export async function watchQuery(
  feed: Feed,
  store: TableStore,
  query: CheckedQuery,
  find: () => Promise<Row[]>,
  listener: (rows: Row[]) => unknown,
): Promise<Unsubscribe> {
  const matches = predicateOf(query.condition);
  let known: Row[] | undefined;
  let [active, running, stale] = [true, false, false];

  async function refresh(): Promise<void> {
    stale = true;
    if (running) return;
    running = true;
    try {
      while (stale && active) {
        stale = false;
        const rows = await find();
        if (active && !looksTheSame(store.model, query, rows, known))
          feed.dispatcher.guard(() => listener(project(rows.slice(), query.select)));
        known = rows;
      }
    } finally {
      running = false;
    }
  }
  const refreshOrReport = (): void =>
    feed.dispatcher.guard(() =>
      refresh().catch((error: { code?: unknown }) => {
        if (error?.code === 'CLOSED') return;
        if (error?.code === 'IO') setTimeout(refreshOrReport, RETRY_WAIT).unref();
        throw error;
      }),
    );
  const concerns = ({ before, after }: RowChange): boolean =>
    [before, after].some((row) => row !== undefined && matches(row));

  const unsubscribe = await feed.subscribe(store, (changes) => changes.some(concerns) && refreshOrReport());
  const stop = (): void => {
    active = false;
    unsubscribe();
    feed.onResume.delete(refreshOrReport);
  };
  feed.onResume.add(refreshOrReport);
  await refresh().catch((error: unknown) => {
    stop();
    throw error;
  });
  return stop;
}
