// The lock of withLock. It lives in a transaction, since a pooler keeps a session no longer. A snapshot there would keep
// VACUUM and index builds waiting on every table, so the statements have no parameters, whose portal would retain one.
import type { Run } from '../sql/statement.js';
import { begin, NO_TIME_LIMITS } from './transactions.js';

/** A statement that waits has a snapshot too, and an index build waits for its transaction. So a long wait is several of them. */
const LONGEST_TURN = 5000;

/** Begins a transaction that holds the advisory lock, and says whether it has got that by the deadline. */
export async function beginLocked(run: Run, key: bigint, deadline: number): Promise<boolean> {
  const argument = `'${key}'::bigint`;
  const isHeldAfter = async (statements: readonly string[]): Promise<boolean> => {
    const text = [...statements, `SELECT pg_try_advisory_xact_lock(${argument})`].join('; ');
    return (await run({ text, patient: true })).rows[0]?.[0] === 't';
  };
  const wait = `DO $$ BEGIN PERFORM pg_advisory_xact_lock(${argument}); EXCEPTION WHEN lock_not_available THEN END $$`;
  const start = [begin(), ...NO_TIME_LIMITS];
  let isHeld = await isHeldAfter(start);
  while (!isHeld) {
    const left = Math.ceil(deadline - performance.now());
    if (left <= 0) return false;
    const limit = `SET LOCAL lock_timeout = ${Math.min(left, LONGEST_TURN)}`;
    isHeld = await isHeldAfter(['ROLLBACK', ...start, limit, wait]);
  }
  return true;
}
