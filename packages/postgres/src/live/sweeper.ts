import type { Layout } from '../layout/layout.js';
import { type Sessions, SINGLE_WRITE } from '../server/sessions.js';
import { deleteExpired } from '../sql/writes.js';

const PERIOD = 1000;
const SLICE_ROWS = 1000;

/** Deletes expired rows until the database closes. Every instance does, and they leave each other's rows alone. */
export function sweep(sessions: Sessions, layout: Layout, onError: (error: unknown) => void): void {
  let isFailing = false;
  const slice = async (): Promise<void> => {
    if (!sessions.isOpen) return;
    try {
      const { rowCount } = await sessions.call(SINGLE_WRITE, (run) => run(deleteExpired(layout, SLICE_ROWS)));
      isFailing = false;
      setTimeout(slice, rowCount === SLICE_ROWS ? 0 : PERIOD).unref();
    } catch (error) {
      setTimeout(slice, PERIOD).unref();
      if (!isFailing) onError(error);
      isFailing = true;
    }
  };
  setTimeout(slice, 0).unref();
}
