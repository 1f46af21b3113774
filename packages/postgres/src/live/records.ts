// The statements that read the view of the changes.
import { shapesSql } from '../existing/shapes.js';
import { arrayText } from '../layout/column-types.js';
import { literal, shared } from '../layout/names.js';
import type { Run, Statement } from '../sql/statement.js';
import { sessionSql } from './origin.js';
import { type Checkpoint, Position } from './position.js';
import { oidsSql, type Subscription } from './subscription.js';

const HASH = "hashtext(concat(xid, ' ', number, before, after))";

/** The FROM and the start of the WHERE, with the first two values. */
function recordsOf({ namespace, tables }: Subscription, { floor }: Position): [string, ...string[]] {
  const text = `${shared(namespace, 'feed')} WHERE relation = ANY ($1::oid[]) AND number > $2::bigint`;
  return [text, arrayText([...tables.keys()]), floor];
}

/** Only a record that came in a dump can be seen before its transaction has ended. */
export async function presentPosition(run: Run, namespace: string): Promise<Position> {
  const text = `SELECT pg_current_snapshot(), coalesce(max(number), 0) FROM ${shared(namespace, 'feed')}
    WHERE xid >= pg_snapshot_xmax(pg_current_snapshot()) OR xid = ANY (ARRAY(SELECT pg_snapshot_xip(pg_current_snapshot())))`;
  return new Position(...((await run({ text })).rows[0] as [string, string]));
}

/** What held when the records were read. */
export interface Header {
  readonly snapshot: string;
  readonly session: string;
  /** What the names of the subscription stand for. */
  readonly oids: string;
  /** Changes with the role's rights and policies. It is `null` where the role may see every row. */
  readonly privileges: string | null;
  /** Some role can read more in the table of changes than in these tables. A renewal ends that. */
  readonly isExposed: boolean;
  /** A digest of the shapes of the tables that are not managed, if there are any. */
  readonly shapes?: string;
}

/** A row whose first cell is a `Header` in JSON, and then the records beyond the position, commit by commit. */
export function unread(subscription: Subscription, position: Position): Statement {
  const [{ namespace, names }, [records, ...values]] = [subscription, recordsOf(subscription, position)];
  const privileges = `(SELECT md5(string_agg(CASE WHEN NOT has_table_privilege(oid, 'SELECT') THEN oid::text
    WHEN row_security_active(oid) THEN ${shared(namespace, 'policy')}(oid) END, '' ORDER BY oid)) FROM unnest($1::oid[]) oid)`;
  const isExposed = `EXISTS (SELECT FROM pg_class feed, pg_class own
    WHERE feed.oid = to_regclass(${literal(shared(namespace, 'changes'))}) AND NOT feed.relrowsecurity AND own.oid = ANY ($1::oid[])
      AND (own.relrowsecurity OR EXISTS (SELECT FROM aclexplode(feed.relacl)
        WHERE privilege_type = 'SELECT' AND NOT has_table_privilege(grantee, own.oid, 'SELECT'))))`;
  const { value } = subscription.existing;
  const shapes = value === undefined ? '' : `, 'shapes', md5(${shapesSql('$6')})`;
  // A transaction that began first may commit last, so it is the snapshots that are compared, and no counter.
  const text = `SELECT before, after, xid, relation, epoch, parked, hash FROM (
    SELECT before, after, xid, relation, epoch, parked, ${HASH} AS hash, max(number) OVER (PARTITION BY xid) AS last, number
    FROM ${records} AND (xid >= $3::xid8 OR xid = ANY ($4::xid8[]))
    UNION ALL SELECT json_build_object('snapshot', pg_current_snapshot(), 'session', ${sessionSql(namespace)},
      'oids', ${oidsSql('$5')}::text, 'privileges', ${privileges}, 'isExposed', ${isExposed}${shapes}),
      NULL, NULL, NULL, NULL, NULL, NULL, 0, 0) rows ORDER BY last, number`;
  return {
    text,
    values: [
      ...values,
      String(position.next),
      `{${position.running.join()}}`,
      names,
      ...(value ? [value] : []),
    ],
  };
}

/** Whether the records between a checkpoint and the position are those that were read: none lost, and none new. */
export async function isIntact(
  run: Run,
  subscription: Subscription,
  position: Position,
  { snapshot, digest }: Checkpoint,
): Promise<boolean> {
  const [records, ...values] = recordsOf(subscription, position);
  const text = `SELECT bit_xor(${HASH}) FROM ${records} AND xid >= pg_snapshot_xmin($3) AND xid < pg_snapshot_xmax($4)
    AND NOT pg_visible_in_snapshot(xid, $3) AND pg_visible_in_snapshot(xid, $4)`;
  const { rows } = await run({ text, values: [...values, snapshot, position.snapshot] });
  return Number(rows[0]?.[0]) === digest;
}
