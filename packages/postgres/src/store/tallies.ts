// A cascade ignores row security, so only the server's own statistics can tell how many rows it has reached.
import type { Tally } from '@rowdex/runtime/tools';
import type { Run } from '../sql/statement.js';

const COUNTS = `SELECT relid, CASE WHEN schemaname = $1 THEN relname::text ELSE schemaname || '.' || relname END,
    n_tup_del, n_tup_upd, row_security_active(relid)
  FROM pg_stat_xact_user_tables
  WHERE relname NOT LIKE 'rowdex:%' AND NOT starts_with(schemaname, 'pg_temp_')
    AND (n_tup_del + n_tup_upd > 0 OR row_security_active(relid))
  ORDER BY schemaname, relname`;

/** Within a transaction. The counts may include earlier ones of this connection, so only their growth is of use. */
export async function tallied(run: Run, namespace: string, work: () => Promise<unknown>): Promise<Tally[]> {
  const statement = { text: COUNTS, values: [namespace] };
  const before = new Map((await run(statement)).rows.map((cells) => [cells[0], cells]));
  await work();
  return (await run(statement)).rows.map((cells) => {
    const growthAt = (i: number): number => Number(cells[i]) - Number(before.get(cells[0])?.[i] ?? 0);
    return {
      table: cells[1] as string,
      deleted: growthAt(2),
      updated: growthAt(3),
      mayHideRows: cells[4] === 't',
    };
  });
}
