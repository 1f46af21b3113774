import { type ErrorCode, RowdexError } from '@rowdex/runtime';
import type { Origin } from '../layout/constraints.js';

/** What pg gives for an error that the server sent. */
interface ServerError {
  readonly message?: string;
  readonly code?: string;
  readonly severity?: string;
  readonly detail?: string;
  readonly hint?: string;
  readonly position?: string;
  readonly routine?: string;
  readonly constraint?: string;
  readonly table?: string;
  readonly column?: string;
}

const RESTART =
  'A migration may have changed the table by more than adding to it. Run the newest models everywhere.';
const DRIFT =
  'The owner of a table that is not managed may have changed it. Mend the model, and connect again.';
const BY_RULE =
  'A rule takes the place of the write, and gives no row back. Give the rule a RETURNING list, or write with sql.';
const IN_SQL = 'That rule was added in SQL.';

/** By SQLSTATE, or by its class: the code, and what to do. */
const MEANINGS: Record<string, readonly [ErrorCode, string]> = {
  '0A000': ['SCHEMA_MISMATCH', RESTART],
  '22': ['INVALID_QUERY', 'Check the values of the query.'],
  '22003': ['LIMIT_EXCEEDED', 'Use a smaller number, or where a counter has run out, give keys explicitly.'],
  '2200H': ['LIMIT_EXCEEDED', 'Give keys explicitly.'],
  '23': ['INVALID_VALUE', IN_SQL],
  '23502': ['SCHEMA_MISMATCH', 'The model must have that field, or the column a default.'],
  '23503': [
    'REFERENCE_VIOLATION',
    'Write or delete the rows that belong together in one transaction, or set onDelete.',
  ],
  '23505': ['DUPLICATE_KEY', 'Keys of this index are unique.'],
  '25006': ['READ_ONLY', 'Connect to the primary server.'],
  '28': ['AUTHENTICATION_FAILED', 'Check the user and the password.'],
  '28000': [
    'AUTHENTICATION_FAILED',
    'Check the user, and pg_hba.conf. If the server takes only TLS, add ?sslmode=verify-full to the URL.',
  ],
  '2BP01': ['SCHEMA_MISMATCH', 'Drop what depends on it, and create that again afterwards.'],
  '3D000': ['NOT_A_DATABASE', 'Create it, or check the URL.'],
  '3F000': ['SCHEMA_MISMATCH', RESTART],
  '40': ['LOCKED', 'Try the transaction again.'],
  '42501': ['PERMISSION_DENIED', 'Grant the right, or connect as another role.'],
  '42701': [
    'SCHEMA_MISMATCH',
    'Rename the column that Rowdex did not create, or the field that has a colon in its name.',
  ],
  '42703': ['SCHEMA_MISMATCH', RESTART],
  '42704': ['INVALID_QUERY', 'If that is a collation, the server lacks the locale.'],
  '42710': ['SCHEMA_MISMATCH', 'Rowdex did not create it. Rename it.'],
  '42804': ['SCHEMA_MISMATCH', 'If a default that was set in SQL does not suit the new type, drop it first.'],
  '428C9': ['INVALID_VALUE', 'Leave that field out, since the server fills it in.'],
  '42883': ['SCHEMA_MISMATCH', RESTART],
  '42939': ['INVALID_OPTION', 'Use another namespace.'],
  '42P01': ['SCHEMA_MISMATCH', RESTART],
  '42P07': [
    'SCHEMA_MISMATCH',
    'Rowdex did not create it. Use another namespace, or another name for the table.',
  ],
  '53300': ['IO', 'Nothing was sent. Use smaller pools, or a pooler.'],
  '54': ['LIMIT_EXCEEDED', 'An indexed value may take about 2,700 bytes.'],
  '55P03': ['TIMEOUT', 'Shorten the work that holds the lock, or raise waitTimeout.'],
  '57014': ['TIMEOUT', 'Narrow the query, or raise statement_timeout.'],
  P0001: ['INVALID_VALUE', IN_SQL],
};

/** A statement has more or fewer parameters than values. The server calls that a violation of the protocol, and goes on. */
function hasStrayValues(error: unknown): boolean {
  const { code, routine } = error as ServerError;
  return code === '08P01' && routine === 'exec_bind_message';
}

/** Whether the connection is of no more use. */
export function isFatal(error: unknown): boolean {
  const { severity, code = '' } = error as ServerError;
  if (hasStrayValues(error)) return false;
  // The severity is translated, and the class is not.
  return severity === undefined || /^(08|57P|25P0[34])/.test(code);
}

/** As `isFatal`, or the server says that it hangs up, as a standby does after a conflict with recovery. */
export function endsConnection(error: unknown): boolean {
  return isFatal(error) || (error as ServerError).severity === 'FATAL';
}

/** pg finds a missing password by itself, and PgBouncer calls a wrong one a violation of the protocol. */
export function isWrongLogin(error: unknown): boolean {
  return /^SASL: .*password|^(SASL|password) authentication failed/.test(
    (error as ServerError).message ?? '',
  );
}

/** The state of the server's error behind one of ours. */
export function sqlStateOf(error: unknown): string | undefined {
  return ((error as Error | undefined)?.cause as ServerError | undefined)?.code;
}

/** Whether a transaction has lost a deadlock, or a conflict with one that ran beside it. */
export function hasLost(error: unknown): boolean {
  const state = sqlStateOf(error);
  return state === '40001' || state === '40P01';
}

/** Whether this role, or this server, may not write. */
export function isRefusal(error: unknown): boolean {
  return error instanceof RowdexError && (error.code === 'PERMISSION_DENIED' || error.code === 'READ_ONLY');
}

export function closedError(): RowdexError {
  return new RowdexError('CLOSED', 'The database is closed. Connect again to use it.');
}

/** Which of a connection's tables are managed. The server's errors seldom say which table they are about. */
export type Managed = 'all' | 'some' | 'none';

function remedyFor(cause: unknown, usual: string | undefined, managed: Managed): string | undefined {
  if (usual !== RESTART) return usual;
  if ((cause as ServerError).routine === 'RewriteQuery') return BY_RULE;
  return { all: RESTART, some: `${DRIFT} ${RESTART}`, none: DRIFT }[managed];
}

export function translate(
  cause: unknown,
  origins: ReadonlyMap<string, Origin>,
  managed: Managed = 'all',
): RowdexError {
  if (cause instanceof RowdexError) return cause;
  const { message = '', code: given = '', constraint, table, column } = cause as ServerError;
  const code = isWrongLogin(cause) ? '28P01' : given;
  if (code !== '28P01' && isFatal(cause)) {
    const outcome = code.startsWith('25P')
      ? 'The transaction is undone. Shorten it, or raise that limit on the server.'
      : 'A write that was under way may or may not have been committed.';
    return new RowdexError('IO', `The connection to PostgreSQL failed: ${message || code}. ${outcome}`, {
      cause,
    });
  }
  const [meaning, remedy] = MEANINGS[code] ?? MEANINGS[code.slice(0, 2)] ?? ['IO'];
  const fenced = code === '42P01' ? /([^".]+)::epoch \d+/.exec(message)?.[1] : undefined;
  if (fenced)
    return new RowdexError(meaning, `The table ${fenced} no longer fits this model. ${remedy}`, {
      table: fenced,
      cause,
    });
  const origin = origins.get(constraint ?? '');
  const advice =
    origin && code === '23514'
      ? 'The value breaks a rule of a newer model.'
      : remedyFor(cause, remedy, managed);
  const text = [
    origin ? `${origin.table}.${origin.field}:` : `PostgreSQL: ${message}.`,
    detailOf(cause),
    advice,
  ];
  return new RowdexError(meaning, text.filter(Boolean).join(' '), { table, field: column, ...origin, cause });
}

function detailOf(error: unknown): string | undefined {
  const { code, detail } = error as ServerError;
  // The detail of these is the whole row.
  return code === '23502' || code === '23514' ? undefined : detail;
}

/** An error of `translate`, for a statement that the user wrote. What does not fit is then that statement, and not a model. */
export function inUsersSql(error: unknown): unknown {
  const state = sqlStateOf(error);
  if (!(error instanceof RowdexError) || state === undefined || isFatal(error.cause)) return error;
  const { cause, table, field } = error;
  const { message, hint, position } = cause as ServerError;
  const isMisfit =
    ['SCHEMA_MISMATCH', 'INVALID_OPTION'].includes(error.code) ||
    (error.code === 'IO' && !/^(53|57|58|F0|HV|XX)/.test(state));
  const code = !isMisfit ? error.code : state === '23502' ? 'INVALID_VALUE' : 'INVALID_QUERY';
  const advice =
    hasStrayValues(cause) || state === '42P18'
      ? 'A value cannot stand in quotes or a comment, and may need a cast such as ::text.'
      : state === '25001' || state === '2D000'
        ? 'sql runs each statement in a transaction, so send this one through pg.'
        : hint;
  const text = [`PostgreSQL: ${message}.`, detailOf(cause), advice].filter(Boolean).join(' ');
  return new RowdexError(code, text, {
    table,
    field,
    offset: position ? Number(position) - 1 : undefined,
    cause,
  });
}
