// Why no connection was to be had. No statement has been sent then, so the call can safely be made again.
import { type ErrorCode, RowdexError } from '@rowdex/runtime';
import { isFatal, isWrongLogin, translate } from './errors.js';

const UNTRUSTED =
  "Give the certificate of the authority that signed the server's, as in ?sslmode=verify-full&sslrootcert=ca.pem. Unlike psql, the driver verifies it with sslmode=require too. To encrypt without verifying, say sslmode=no-verify.";

/** By Node's code and the message, which is all that pg's own errors have. The first that fits counts. */
const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [/^ERR_TLS_CERT_ALTNAME_INVALID/, 'Connect by a name that the certificate has.'],
  [/^CERT_(HAS_EXPIRED|NOT_YET_VALID)/, "Renew the server's certificate, or check this machine's clock."],
  [/^\w*(SELF_SIGNED_CERT|UNABLE_TO_(VERIFY|GET_ISSUER)|CERT_UNTRUSTED|CERT_SIGNATURE_FAILURE)/, UNTRUSTED],
  [
    /does not support SSL/,
    'Unlike psql, the driver does not fall back to plain text with sslmode=prefer. Turn TLS on at the server, or say sslmode=disable.',
  ],
  [
    /^ERR_(SSL|OSSL)_|an SSL connection/,
    'Check that this is the port of PostgreSQL, and check sslcert and sslkey.',
  ],
  [/(SSL|TLS) required/, 'Add ?sslmode=verify-full to the URL.'],
  [/^(ENOTFOUND|EAI_AGAIN)/, 'Check the name of the host.'],
  [/^(ECONNREFUSED|ENOENT)/, 'Check the host and the port, and that the server is running.'],
  [
    /^(ETIMEDOUT|E(HOST|NET)UNREACH)|timeout/,
    'Check the host and the port, and that no firewall is in the way.',
  ],
];

/** An @ after the host may be meant. But if it ends the password, then the host, the port and the database are pieces of that. */
const STRAY_AT = /^[^/]*\/\/[^/?#]*:[^/?#]*[/?#].*@/s;

export function connectError(cause: unknown, url = '', meaning: ErrorCode = 'IO'): RowdexError {
  if (cause instanceof RowdexError) return cause;
  const { message = '', code = '' } = cause as { message?: string; code?: string };
  if (STRAY_AT.test(url) && /^(3D000|E[A-Z_]+)$/.test(code)) {
    const text = `Could not connect to PostgreSQL, so nothing was sent: ${code}. Check the host, the port and the database, and percent-encode any / # ? or @ in the password.`;
    return new RowdexError(code === '3D000' ? 'NOT_A_DATABASE' : meaning, text);
  }
  if (isWrongLogin(cause) || !isFatal(cause)) return translate(cause, new Map());
  const [, remedy] = REMEDIES.find(([pattern]) => pattern.test(`${code} ${message}`)) ?? [];
  const problem = `Could not connect to PostgreSQL, so nothing was sent: ${(message || code).trim()}.`;
  return new RowdexError(meaning, remedy ? `${problem} ${remedy}` : problem, { cause });
}

/** For what pg throws while it reads the URL, and the files that that names. */
export function settingsError(cause: unknown): RowdexError {
  const { message, syscall } = cause as NodeJS.ErrnoException;
  const remedy = syscall ? ' sslrootcert, sslcert and sslkey must each name a file that can be read.' : '';
  const text = `The settings of the connection cannot be used: ${message.replace(/\.$/, '')}.${remedy}`;
  return new RowdexError('INVALID_OPTION', text, { cause });
}
