// A cascade ignores row security, so only the server's own statistics can tell how many rows it has reached.
import type { Tally } from '@rowdex/runtime/tools';
import type { Layout } from '../layout/layout.js';
import type { Run } from '../sql/statement.js';

// A partition counts for its table.
const COUNTS = `SELECT c.oid, nspname, c.relname, sum(n_tup_del), sum(n_tup_upd), row_security_active(c.oid)
  FROM pg_stat_xact_user_tables JOIN pg_class c ON c.oid = coalesce(pg_partition_root(relid), relid)
    JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relname NOT LIKE 'rowdex:%' AND NOT starts_with(schemaname, 'pg_temp_')
    AND (n_tup_del + n_tup_upd > 0 OR row_security_active(c.oid))
  GROUP BY 1, 2, 3 ORDER BY 2, 3`;

/** That of its model, or else one that no model has. */
function nameOf({ namespace, others }: Layout, home: string, table: string): string {
  const own =
    home === namespace ? others.find(({ existing, name }) => (existing?.name ?? name) === table) : undefined;
  return (
    own?.name ??
    (home !== namespace || others.some(({ name }) => name === table) ? `${home}.${table}` : table)
  );
}

/** Within a transaction. The counts may include earlier ones of this connection, so only their growth is of use. */
export async function tallied(run: Run, layout: Layout, work: () => Promise<unknown>): Promise<Tally[]> {
  const statement = { text: COUNTS };
  const before = new Map((await run(statement)).rows.map((cells) => [cells[0], cells]));
  await work();
  return (await run(statement)).rows.map((cells) => {
    const growthAt = (i: number): number => Number(cells[i]) - Number(before.get(cells[0])?.[i] ?? 0);
    return {
      table: nameOf(layout, cells[1] as string, cells[2] as string),
      deleted: growthAt(3),
      updated: growthAt(4),
      mayHideRows: cells[5] === 't',
    };
  });
}
