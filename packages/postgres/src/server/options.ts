import type { Isolation } from '@rowdex/runtime/engine';
import {
  CALLBACK,
  COMMON_RULES,
  checkOptions,
  FLAG,
  invalidOption,
  type Model,
  oneOf,
  type Rule,
  readOptions,
  type Settings,
  TRANSACTION_RULES,
  timeLimit,
} from '@rowdex/runtime/tools';
import type { Pool } from 'pg';
import type { ConnectOptions } from '../types.js';
import type { ServerSettings } from './server.js';

export interface ConnectionSettings extends ServerSettings, Pick<Settings, keyof typeof COMMON_RULES> {
  readonly namespace: string;
  readonly migrate: 'auto' | 'never';
  readonly installFeed: boolean;
  readonly isolation: Isolation;
}

const A_URL: Rule = [
  'like postgres://user:password@host:5432/database, with any / # ? or @ in the password percent-encoded',
  // pg takes a user without a host, for a socket, which URL does not.
  (url) =>
    typeof url === 'string' &&
    isUrl(url) &&
    URL.canParse(url.replace('@/', '@host/')) &&
    !CUT_PASSWORD.test(url),
  true,
];

const RULES: Record<keyof ConnectOptions, Rule> = {
  url: A_URL,
  pool: [
    'a Pool of the package pg',
    (pool) => typeof (pool as Pool)?.connect === 'function' && !!(pool as Pool).options,
    true,
  ],
  listenUrl: A_URL,
  namespace: ['the name of a PostgreSQL schema', (name) => typeof name === 'string' && /^[^\0]+$/.test(name)],
  queryTimeout: timeLimit(1),
  isolation: TRANSACTION_RULES.isolation,
  migrate: oneOf('auto', 'never'),
  installFeed: FLAG,
  onStatement: CALLBACK,
  ...COMMON_RULES,
};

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

/** No message shows a URL or the pool, since they hold the password. `others` are checked, and are the caller's to read. */
export function readConnectionOptions(
  options: unknown,
  models: readonly Model[],
  others: Record<string, Rule> = {},
): ConnectionSettings {
  if (typeof options !== 'object' || options === null || Array.isArray(options))
    throw invalidOption('The options must be an object with a url or a pool.');
  const rules = { ...RULES, ...others };
  // They may be the getters of a class.
  const given = Object.fromEntries(
    Object.keys({ ...options, ...rules }).map((name) => [name, Reflect.get(options, name)]),
  );
  const listed = ['url', 'listenUrl'].find(
    (name) => typeof given[name] === 'string' && hasSeveralHosts(given[name]),
  );
  if (listed)
    throw invalidOption(
      `${listed} names several hosts, and the driver pg takes only one. Give a name or a proxy that leads to the primary server.`,
    );
  const checked = checkOptions<ConnectOptions>(given, rules, 'a connection');
  const { url, pool, migrations, dropTables, onError, onCall } = checked;
  if ((url === undefined) === (pool === undefined)) throw invalidOption('Give either a url or a pool.');
  return {
    ...readOptions({ migrations, dropTables, onError, onCall }, models),
    source: (url ?? pool) as string | Pool,
    listenUrl: checked.listenUrl,
    onStatement: checked.onStatement,
    namespace: checked.namespace ?? 'public',
    queryTimeout: checked.queryTimeout ?? 60_000,
    migrate: checked.migrate ?? 'auto',
    installFeed: checked.installFeed ?? false,
    isolation: checked.isolation ?? 'read committed',
  };
}
