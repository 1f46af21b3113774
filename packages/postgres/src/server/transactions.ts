import { RowdexError } from '@rowdex/runtime';
import type { Isolation } from '@rowdex/runtime/engine';
import type { Run } from '../sql/statement.js';
import type { Lease } from './lease.js';

/** The level is always named, since the server's default may be any. */
export function begin(isolation: Isolation = 'read committed'): string {
  return `BEGIN ISOLATION LEVEL ${isolation.toUpperCase()}`;
}

/** Only servers from version 17 have that setting. */
export function noTransactionTimeout(extent: 'transaction' | 'session'): string {
  return `SELECT set_config('transaction_timeout', '0', ${extent === 'transaction'}) WHERE current_setting('transaction_timeout', true) <> '0'`;
}

/** They free the open transaction from the limits that a DBA sets for a service's calls. */
export const NO_TIME_LIMITS = [
  'SET LOCAL statement_timeout = 0',
  'SET LOCAL idle_in_transaction_session_timeout = 0',
  noTransactionTimeout('transaction'),
];

export async function withTransaction<T>(
  run: Run,
  work: (run: Run) => Promise<T>,
  start = begin(),
): Promise<T> {
  try {
    await run({ text: start });
    const result = await work(run);
    // After a failed statement, COMMIT rolls back without an error.
    if ((await run({ text: 'COMMIT' })).command !== 'COMMIT')
      throw new RowdexError('IO', 'The transaction was rolled back, since a read in it had failed.');
    return result;
  } catch (error) {
    await run({ text: 'ROLLBACK' }).catch(() => {});
    throw error;
  }
}

/** Gives the connection back afterwards. */
export function inTransaction<T>(lease: Lease, work: (run: Run) => Promise<T>, start?: string): Promise<T> {
  return withTransaction(lease.run, work, start).finally(() => lease.release());
}

export async function withSavepoint<T>(run: Run, work: (run: Run) => Promise<T>): Promise<T> {
  await run({ text: 'SAVEPOINT rowdex' });
  try {
    const result = await work(run);
    await run({ text: 'RELEASE rowdex' });
    return result;
  } catch (error) {
    // If this fails too, so will the commit.
    await run({ text: 'ROLLBACK TO rowdex; RELEASE rowdex' }).catch(() => {});
    throw error;
  }
}
