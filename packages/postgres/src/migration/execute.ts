// Carries out a plan, while no other instance does.
import { setTimeout as sleep } from 'node:timers/promises';
import { RowdexError } from '@rowdex/runtime';
import { hasLost, sqlStateOf } from '../server/errors.js';
import { beginLocked } from '../server/held-lock.js';
import type { Lease } from '../server/lease.js';
import { isOwnSession, type Server } from '../server/server.js';
import { noTransactionTimeout, withTransaction } from '../server/transactions.js';
import { lockKey } from '../sql/advisory-lock.js';
import type { Run } from '../sql/statement.js';
import { lockingOf } from './script.js';
import type { Plan, Stage, Step, Workplace } from './steps.js';

const LOCK_NOT_FREE = '55P03';
/** For how long a step tries again for its locks. */
const PATIENCE = 300_000;
const LONGEST_PAUSE = 1000;

/**
 * Runs `work` on a connection of its own, while this instance alone may migrate the namespace. Without `waits`, it resolves to
 * `undefined` if another one is doing so.
 */
export async function asOnlyMigrator<T>(
  server: Server,
  namespace: string,
  waits: boolean,
  work: (lease: Lease) => Promise<T>,
): Promise<T | undefined> {
  const lease = await server.lease('session');
  let holder = lease;
  try {
    // A pooler keeps a session for one transaction, so behind one the lock needs a second connection that stays in one.
    if (await isOwnSession(lease)) {
      await lease.run({
        text: `SET statement_timeout = 0; SET lock_timeout = 0; SET idle_session_timeout = 0; ${noTransactionTimeout('session')}`,
      });
    } else {
      holder = await server.lease('lock');
      holder.onLost = lease.destroy;
    }
    // A statement that waited for the lock would hold a snapshot, for which the holder's CREATE INDEX waits in turn.
    for (
      let pause = 5;
      !(await tryLock(holder, holder === lease, namespace));
      pause = Math.min(2 * pause, 250)
    ) {
      if (!waits) return undefined;
      await sleep(pause);
    }
    return await work(lease);
  } finally {
    holder.onLost = undefined;
    await holder
      .run({ text: holder === lease ? 'SELECT pg_advisory_unlock_all()' : 'ROLLBACK' })
      .catch(() => {});
    for (const each of [lease, holder]) each.destroy(new RowdexError('CLOSED', 'The migration has ended.'));
  }
}

async function tryLock({ run }: Lease, isForSession: boolean, namespace: string): Promise<boolean> {
  const key = lockKey(namespace, 'migration', 'in place');
  if (isForSession)
    return (await run({ text: `SELECT pg_try_advisory_lock('${key}'::bigint)` })).rows[0]?.[0] === 't';
  const isHeld = await beginLocked(run, key, 0);
  if (!isHeld) await run({ text: 'ROLLBACK' });
  return isHeld;
}

/** If a part fails, those before it are taken back. If that fails too, the next migration does it. */
export async function execute(lease: Lease, { parts, undo }: Plan): Promise<void> {
  for (const [i, part] of parts.entries()) {
    try {
      await ('step' in part ? beside(lease, part.step) : executeStage(lease, part));
    } catch (error) {
      if (i > 0) await executeStage(lease, undo).catch(() => {});
      throw error;
    }
  }
}

export function executeStage(lease: Lease, stage: Stage, patience = PATIENCE): Promise<void> {
  return locking(lease, stage, patience, (run) => takeSteps(run, stage.steps));
}

/** For a caller that is in a transaction, and holds the locks. */
export async function takeSteps(run: Run, steps: readonly Step[]): Promise<void> {
  const place: Workplace = { run, briefly: (work) => work(run) };
  for (const { statements, work } of steps) {
    // As one text, they cost one round trip while the tables are locked.
    if (statements.length > 0) await run({ text: statements.join(';\n') });
    await work?.(place);
  }
}

async function beside(lease: Lease, { statements, work }: Step): Promise<void> {
  const briefly: Workplace['briefly'] = (inside) =>
    locking(lease, { exclusive: [], shared: [] }, PATIENCE, inside);
  const run: Run = (statement) => lease.run({ ...statement, patient: true });
  for (const text of statements) {
    if (/^CREATE (UNIQUE )?INDEX CONCURRENTLY/.test(text)) await run({ text });
    else await briefly((inside) => inside({ text }));
  }
  await work?.({ run, briefly });
}

/** One transaction, which begins again whenever a lock is not free at once. */
async function locking<T>(
  lease: Lease,
  tables: Pick<Stage, 'exclusive' | 'shared'>,
  patience: number,
  work: (run: Run) => Promise<T>,
): Promise<T> {
  const deadline = performance.now() + patience;
  for (let pause = 50; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
    try {
      return await withTransaction(lease.run, async (given) => {
        const run: Run = (statement) => given({ ...statement, patient: true });
        await run({ text: lockingOf(tables).join('; ') });
        return work(run);
      });
    } catch (cause) {
      if (sqlStateOf(cause) !== LOCK_NOT_FREE && !hasLost(cause)) throw cause;
      if (performance.now() > deadline) {
        const message = `The migration has waited ${patience / 1000} s for a moment in which no transaction uses its tables. End the long ones, and try again.`;
        throw new RowdexError('TIMEOUT', message, { cause });
      }
    }
    await sleep(pause * (0.5 + Math.random()));
  }
}
