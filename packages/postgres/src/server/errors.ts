import { type ErrorCode, RowdexError } from '@rowdex/runtime';
import type { Origin } from '../layout/constraints.js';

/** What pg gives for an error that the server sent. */
interface ServerError {
  readonly message?: string;
  readonly code?: string;
  readonly severity?: string;
  readonly detail?: string;
  readonly constraint?: string;
}

const RESTART = 'Another instance may have migrated the table. Run the same models everywhere.';

/** By SQLSTATE, or by its class: the code, and what to do. */
const MEANINGS: Record<string, readonly [ErrorCode, string]> = {
  '23505': ['DUPLICATE_KEY', 'Keys of this index are unique.'],
  '23503': [
    'REFERENCE_VIOLATION',
    'Write or delete the rows that belong together in one transaction, or set onDelete.',
  ],
  '0A000': ['SCHEMA_MISMATCH', RESTART],
  '23502': ['SCHEMA_MISMATCH', RESTART],
  '2200H': ['LIMIT_EXCEEDED', 'Give keys explicitly.'],
  '22003': ['LIMIT_EXCEEDED', 'Use a smaller number, or where a counter has run out, give keys explicitly.'],
  '22': ['INVALID_QUERY', 'Check the values of the query.'],
  '25006': ['READ_ONLY', 'Connect to the primary server.'],
  '2BP01': ['SCHEMA_MISMATCH', 'Drop what depends on it, and create that again afterwards.'],
  '3D000': ['NOT_A_DATABASE', 'Create it, or check the URL.'],
  '40': ['LOCKED', 'Try the transaction again.'],
  '42939': ['INVALID_OPTION', 'Use another namespace.'],
  '42P01': ['SCHEMA_MISMATCH', RESTART],
  '42701': ['SCHEMA_MISMATCH', 'Rename the field that has a colon in its name.'],
  '42703': ['SCHEMA_MISMATCH', RESTART],
  '42P07': [
    'SCHEMA_MISMATCH',
    'Rowdex did not create it. Use another namespace, or another name for the table.',
  ],
  '54': ['LIMIT_EXCEEDED', 'An indexed value may take about 2,700 bytes.'],
  '55P03': ['TIMEOUT', 'Shorten the work that holds the lock, or raise waitTimeout.'],
  '57014': ['TIMEOUT', 'Narrow the query, or raise statement_timeout.'],
};

/** Whether the connection is of no more use. */
export function isFatal(error: unknown): boolean {
  const { severity, code = '' } = error as ServerError;
  // The severity is translated, and the class is not.
  return severity === undefined || /^(08|57P|25P03)/.test(code);
}

/** The state of the server's error behind one of ours. */
export function sqlStateOf(error: unknown): string | undefined {
  return ((error as Error | undefined)?.cause as ServerError | undefined)?.code;
}

export function closedError(): RowdexError {
  return new RowdexError('CLOSED', 'The database is closed. Connect again to use it.');
}

export function translate(cause: unknown, origins: ReadonlyMap<string, Origin>): RowdexError {
  if (cause instanceof RowdexError) return cause;
  const { message, code = '', detail, constraint } = cause as ServerError;
  if (isFatal(cause)) {
    const text = `The connection to PostgreSQL failed: ${message || code}. A write that was under way may or may not have been committed.`;
    return new RowdexError('IO', text, { cause });
  }
  const [meaning, remedy] = MEANINGS[code] ?? MEANINGS[code.slice(0, 2)] ?? ['IO'];
  const origin = origins.get(constraint ?? '');
  const text = [origin ? `${origin.table}.${origin.field}:` : `PostgreSQL: ${message}.`, detail, remedy];
  return new RowdexError(meaning, text.filter(Boolean).join(' '), { ...origin, cause });
}
