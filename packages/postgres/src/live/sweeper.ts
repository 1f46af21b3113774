import type { Layout } from '../layout/layout.js';
import type { Sessions } from '../server/sessions.js';
import { deleteExpired } from '../sql/writes.js';

const PERIOD = 1000;
const SLICE_ROWS = 1000;

/** Deletes expired rows until the database closes. Every instance does, and they leave each other's rows alone. */
export function sweep(
  sessions: Sessions,
  layout: Layout,
  onError: (error: unknown) => void,
  wait = 0,
  failing = false,
): void {
  const again = (next: number, failed: boolean): void => sweep(sessions, layout, onError, next, failed);
  const slice = async (): Promise<void> => {
    if (!sessions.isOpen) return;
    try {
      const { rowCount } = await sessions.call('write', (run) => run(deleteExpired(layout, SLICE_ROWS)));
      again(rowCount === SLICE_ROWS ? 0 : PERIOD, false);
    } catch (error) {
      again(PERIOD, true);
      if (!failing) onError(error);
    }
  };
  setTimeout(slice, wait).unref();
}
