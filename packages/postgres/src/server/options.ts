import { RowdexError } from '@rowdex/runtime';
import {
  type Isolation,
  type Model,
  readOptions,
  readTransactionOptions,
  type Settings,
  showValue,
} from '@rowdex/runtime/engine';
import type { Pool } from 'pg';
import { LONGEST_WAIT } from '../sql/statement.js';
import type { ServerSettings } from './server.js';

export interface ConnectionSettings
  extends ServerSettings,
    Pick<Settings, 'migrations' | 'dropTables' | 'onError'> {
  readonly namespace: string;
  readonly migrate: 'auto' | 'never';
  readonly isolation: Isolation;
}

const OPTIONS = [
  ...['url', 'pool', 'listenUrl', 'namespace', 'queryTimeout', 'isolation'],
  ...['migrate', 'migrations', 'dropTables', 'onError', 'onStatement'],
];

export function isUrl(text: string): boolean {
  return /^postgres(ql)?:\/\//i.test(text);
}

const HOST = String.raw`(\[[^\]]*\]|[^:,/?@]+)(:\d+)?`;
const HOST_LIST = new RegExp(`^[^/]*//([^/?]*@)?${HOST}(,${HOST})+([/?][^@]*)?$`);

/** As libpq takes them: before the path, or as a parameter. */
function hasSeveralHosts(url: string): boolean {
  return HOST_LIST.test(url) || /[?&]host=(?!\/|%2F)[^&]*(,|%2C)/i.test(url);
}

/** After an unencoded / in the password, the rest of that and the real host are read as the database's name. */
const CUT_PASSWORD = /^[^/]*\/\/[^/?]*:[^/?]*\/[^?]*@[^?]*[:/]/;

/** No message shows a URL or the pool, since they hold the password. `others` are the caller's to read. */
export function readConnectionOptions(
  options: unknown,
  models: readonly Model[],
  others: readonly string[] = [],
): ConnectionSettings {
  if (typeof options !== 'object' || options === null || Array.isArray(options))
    throw invalid('The options must be an object with a url or a pool.');
  const known = [...OPTIONS, ...others];
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) throw invalid(`${showValue(unknown)} is not one of ${known.join(', ')}.`);
  const given = options as Record<string, unknown>;
  const {
    url,
    pool,
    listenUrl,
    namespace = 'public',
    queryTimeout = 60_000,
    migrate = 'auto',
    onStatement,
  } = given;
  if ((url === undefined) === (pool === undefined)) throw invalid('Give either a url or a pool.');
  for (const [name, value] of Object.entries({ url, listenUrl })) {
    if (typeof value === 'string' && hasSeveralHosts(value))
      throw invalid(
        `${name} names several hosts, and the driver pg takes only one. Give a name or a proxy that leads to the primary server.`,
      );
    // pg takes a user without a host, for a socket, which URL does not.
    if (
      value !== undefined &&
      !(
        typeof value === 'string' &&
        isUrl(value) &&
        URL.canParse(value.replace('@/', '@host/')) &&
        !CUT_PASSWORD.test(value)
      )
    )
      throw invalid(
        `${name} must be like postgres://user:password@host:5432/database, with any / # ? or @ in the password percent-encoded.`,
      );
  }
  if (pool !== undefined && (typeof (pool as Pool)?.connect !== 'function' || !(pool as Pool).options))
    throw invalid('pool must be a Pool of the package pg.');
  if (typeof namespace !== 'string' || !/^[^\0]+$/.test(namespace))
    throw invalid(`namespace must be the name of a PostgreSQL schema, but is ${showValue(namespace)}.`);
  if (
    typeof queryTimeout !== 'number' ||
    !(queryTimeout >= 1) ||
    (queryTimeout > LONGEST_WAIT && Number.isFinite(queryTimeout))
  )
    throw invalid(
      `queryTimeout must be from 1 to ${LONGEST_WAIT} milliseconds, or Infinity, but is ${showValue(queryTimeout)}.`,
    );
  if (migrate !== 'auto' && migrate !== 'never')
    throw invalid(`migrate must be 'auto' or 'never', but is ${showValue(migrate)}.`);
  if (onStatement !== undefined && typeof onStatement !== 'function')
    throw invalid(`onStatement must be a function, but is ${showValue(onStatement)}.`);
  const { isolation = 'read committed' } = readTransactionOptions({ isolation: given.isolation });
  const { migrations, dropTables, onError } = readOptions(
    { migrations: given.migrations, dropTables: given.dropTables, onError: given.onError },
    models,
  );
  return {
    source: (url ?? pool) as string | Pool,
    listenUrl: listenUrl as string | undefined,
    onStatement: onStatement as ServerSettings['onStatement'],
    namespace,
    queryTimeout,
    migrate,
    isolation,
    migrations,
    dropTables,
    onError,
  };
}

export function invalid(message: string): RowdexError {
  return new RowdexError('INVALID_OPTION', message);
}
