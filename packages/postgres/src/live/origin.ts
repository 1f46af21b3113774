// A position means something only on the server, the timeline and the tables where it was reached. A server that has lost
// commits, by a failover or a restore, gives their transaction ids out again, and soon passes that position.
import { literal, shared } from '../layout/names.js';
import type { Run } from '../sql/statement.js';

/** A stream cannot go on from its position. The message is the reason, as the start of a sentence. */
export class Gap extends Error {}

export const GONE_BACK = 'The server may have gone back to an earlier state';
export const LAPSED = 'This instance was away from the server for too long';
export const RESTORED = 'The tables have been restored';

export interface Origin {
  /** When the server was started. */
  readonly start: string;
  /** The oid of the table of changes, which a restore makes anew. */
  readonly feed: string;
  /** These two are `undefined` where the role may not ask. */
  readonly cluster: string | undefined;
  readonly timeline: string | undefined;
  /** The position that the lease holds, and `null` without a lease. Format 2 does not tell. */
  readonly stored: string | null | undefined;
}

/**
 * Names the server's process that runs a statement, and the feed that it sees. No process outlives a crash, a failover or a
 * restore of files, so one that has been checked needs no second check, even behind a pooler.
 */
export function sessionSql(namespace: string): string {
  const feed = `to_regclass(${literal(shared(namespace, 'changes'))})::oid`;
  return `format('%s %s %s', extract(epoch FROM pg_postmaster_start_time()), ${feed}, pg_backend_pid())`;
}

export async function originOf(run: Run, namespace: string, session: string, lease: string): Promise<Origin> {
  const [start, feed] = session.split(' ') as [string, string];
  const reached = shared(namespace, 'reached');
  const abilities = await run({
    text: `SELECT to_regproc($1) IS NOT NULL, bool_and(has_function_privilege('pg_control_' || part || '()', 'EXECUTE'))
      FROM unnest('{system,checkpoint,recovery}'::text[]) part`,
    values: [reached],
  });
  const [hasReached, hasControl] = (abilities.rows[0] ?? []).map((cell) => cell === 't');
  // A promoted standby has its new timeline long before a checkpoint does.
  const control = `(pg_control_system()).system_identifier,
    greatest((pg_control_checkpoint()).timeline_id, (pg_control_recovery()).min_recovery_end_timeline)`;
  const text = `SELECT ${hasReached ? `${reached}('${lease}')` : 'NULL'}${hasControl ? `, ${control}` : ''}`;
  const [stored, cluster, timeline] = (await run({ text })).rows[0] as [string | null, string?, string?];
  return { start, feed, cluster, timeline, stored: hasReached ? stored : undefined };
}

/**
 * Throws a `Gap` unless the server has every commit that was read at `old`. A renewal is logged after all that was read before
 * it, so a lease that holds one of our checkpoints vouches for those. `intact` are the checkpoints whose later records are
 * still what was read.
 */
export function assertContinues(old: Origin, now: Origin, intact: readonly string[]): void {
  if (now.cluster !== old.cluster) throw new Gap('The database has moved to another cluster');
  if (now.feed !== old.feed) throw new Gap(RESTORED);
  const isSameRun = now.start === old.start;
  const holdsCheckpoint = now.stored === undefined ? isSameRun : intact.includes(now.stored as string);
  if (holdsCheckpoint && intact.length > 0 && (isSameRun || now.cluster !== undefined)) return;
  if (now.timeline !== old.timeline)
    throw new Gap('The server is on a new timeline, as after a failover, and may lack some commits');
  throw new Gap(now.stored === null && isSameRun ? LAPSED : GONE_BACK);
}
