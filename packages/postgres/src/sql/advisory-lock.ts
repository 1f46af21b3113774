import { createHash } from 'node:crypto';
import type { Statement } from './statement.js';

/** Takes the lock of this name until the transaction ends. */
export function advisoryLock(...name: string[]): Statement {
  const hash = createHash('sha256')
    .update(JSON.stringify(['rowdex', ...name]))
    .digest();
  return { text: 'SELECT pg_advisory_xact_lock($1::bigint)', values: [String(hash.readBigInt64BE())] };
}
