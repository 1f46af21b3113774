import type { Row } from '@rowdex/runtime/tools';
import { batchesOf } from '../server/cursor.js';
import type { Server } from '../server/server.js';
import { begin, inTransaction, NO_TIME_LIMITS } from '../server/transactions.js';
import { EVERYTHING, select } from '../sql/select.js';
import type { Run } from '../sql/statement.js';
import type { TableStore } from '../store/table-store.js';
import type { RowMaker } from './row-maker.js';

/** Streams every row of one snapshot, in which `atStart` runs too. Expired rows are among them, since SQL may extend their life. */
export async function loadTables<T>(
  server: Server,
  stores: readonly TableStore[],
  maker: RowMaker,
  loading: (store: TableStore, rows: Row[]) => void,
  atStart: (run: Run) => Promise<T>,
): Promise<T> {
  const work = async (run: Run): Promise<T> => {
    // TRUNCATE would empty a table in an earlier snapshot too, so it is kept out before that is taken.
    const tables = stores.map(({ layout }) => layout.sql).join(', ');
    if (stores.length > 0) await run({ text: `LOCK TABLE ${tables} IN ACCESS SHARE MODE` });
    // Not before the lock, since this takes the snapshot.
    await run({ text: NO_TIME_LIMITS.join('; ') });
    const result = await atStart(run);
    for (const store of stores) {
      const batches = batchesOf(
        run,
        select(store.layout, store.whole, { ...EVERYTHING, includeExpired: true }),
      );
      for (let next = await batches.next(); !next.done; ) {
        // The server fetches the next batch while this one is stored.
        const stored = maker.rowsOf(store, next.value).then((rows) =>
          loading(
            store,
            rows.filter((row) => row !== undefined),
          ),
        );
        [next] = await Promise.all([batches.next(), stored]);
      }
    }
    return result;
  };
  return inTransaction(await server.lease('cursor'), work, `${begin('repeatable read')} READ ONLY`);
}
