import { createHash } from 'node:crypto';
import type { Statement } from './statement.js';

/** The key of the advisory lock with this name. */
export function lockKey(...name: string[]): bigint {
  return createHash('sha256')
    .update(JSON.stringify(['rowdex', ...name]))
    .digest()
    .readBigInt64BE();
}

/** Takes the lock of this name until the transaction ends. */
export function advisoryLock(...name: string[]): Statement {
  return { text: 'SELECT pg_advisory_xact_lock($1::bigint)', values: [String(lockKey(...name))] };
}
