/** What went wrong. Codes are stable; messages are for people and may change. */
export type ErrorCode =
  | 'DUPLICATE_KEY'
  | 'NOT_FOUND'
  | 'CONFLICT'
  | 'INVALID_VALUE'
  | 'INVALID_QUERY'
  | 'INVALID_OPTION'
  | 'REFERENCE_VIOLATION'
  | 'READ_ONLY'
  | 'CLOSED'
  | 'LOCKED'
  | 'TIMEOUT'
  | 'CORRUPT'
  | 'NEEDS_REPAIR'
  | 'NOT_A_DATABASE'
  | 'SCHEMA_MISMATCH'
  | 'STALE_CODEGEN'
  | 'LIMIT_EXCEEDED'
  | 'AUTHENTICATION_FAILED'
  | 'PERMISSION_DENIED'
  | 'REPLICA_BEHIND'
  | 'IO';

export interface ErrorDetails {
  readonly table?: string | undefined;
  readonly field?: string | undefined;
  readonly path?: string | undefined;
  readonly offset?: number | undefined;
  readonly cause?: unknown;
}

/** The one error class of Rowdex. Branch on `code`. */
export class RowdexError extends Error {
  readonly code: ErrorCode;
  /** The table concerned. */
  declare readonly table?: string;
  /** The field or index concerned. */
  declare readonly field?: string;
  /** The place in a row (`address.lines[2]`), or the file or folder. */
  declare readonly path?: string;
  /** Where in a file, in bytes, or in the text of a filter, in characters. From 0. */
  declare readonly offset?: number;

  constructor(code: ErrorCode, message: string, { cause, ...concerned }: ErrorDetails = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.code = code;
    Object.assign(
      this,
      Object.fromEntries(Object.entries(concerned).filter(([, value]) => value !== undefined)),
    );
  }
}

// A process may hold several copies of the runtime, as when a framework bundles each route apart.
const BRAND = Symbol.for('rowdex.error');
Object.defineProperty(RowdexError.prototype, BRAND, { value: true });
Object.defineProperty(RowdexError, Symbol.hasInstance, {
  value(this: unknown, value: unknown): boolean {
    if (this !== RowdexError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return typeof value === 'object' && value !== null && BRAND in value;
  },
});

// On the prototype, so that stack traces begin with it even in minified bundles.
RowdexError.prototype.name = 'RowdexError';

/** For a call that was still waiting when its database was closed. */
export function closedMeanwhile(table?: string): RowdexError {
  return new RowdexError('CLOSED', 'The database was closed.', { table });
}
