import { RowdexError } from '@rowdex/runtime';
import {
  isPlainObject,
  LONGEST_TIMER,
  type Model,
  readOptions,
  type Settings,
  showValue,
} from '@rowdex/runtime/internal';
import type { Pool } from 'pg';

import type { ServerSettings } from './server.js';

export interface ConnectionSettings
  extends ServerSettings,
    Pick<Settings, 'migrations' | 'dropTables' | 'onError'> {
  readonly namespace: string;
}

const OPTIONS = ['url', 'pool', 'namespace', 'queryTimeout', 'migrations', 'dropTables', 'onError'];

export function isUrl(text: string): boolean {
  return /^postgres(ql)?:\/\//i.test(text);
}

/** No message shows the URL or the pool, since they hold the password. */
export function readConnectionOptions(options: unknown, models: readonly Model[]): ConnectionSettings {
  if (!isPlainObject(options)) throw invalid('The options must be an object with a url or a pool.');
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
  if (unknown !== undefined) throw invalid(`${showValue(unknown)} is not one of ${OPTIONS.join(', ')}.`);
  const { url, pool, namespace = 'public', queryTimeout = 60_000, ...shared } = options;
  if ((url === undefined) === (pool === undefined)) throw invalid('Give either a url or a pool.');
  // pg takes a user without a host, for a socket, which URL does not.
  if (
    url !== undefined &&
    !(typeof url === 'string' && isUrl(url) && URL.canParse(url.replace('@/', '@host/')))
  )
    throw invalid(
      'url must be like postgres://user:password@host:5432/database, with any / # ? or @ in the password percent-encoded.',
    );
  if (pool !== undefined && (typeof (pool as Pool)?.connect !== 'function' || !(pool as Pool).options))
    throw invalid('pool must be a Pool of the package pg.');
  if (typeof namespace !== 'string' || !/^[^\0]+$/.test(namespace))
    throw invalid(`namespace must be the name of a PostgreSQL schema, but is ${showValue(namespace)}.`);
  if (
    typeof queryTimeout !== 'number' ||
    !(queryTimeout >= 1) ||
    (queryTimeout > LONGEST_TIMER && Number.isFinite(queryTimeout))
  )
    throw invalid(
      `queryTimeout must be from 1 to ${LONGEST_TIMER} milliseconds, or Infinity, but is ${showValue(queryTimeout)}.`,
    );
  const { migrations, dropTables, onError } = readOptions(shared, models);
  return { source: (url ?? pool) as string | Pool, namespace, queryTimeout, migrations, dropTables, onError };
}

function invalid(message: string): RowdexError {
  return new RowdexError('INVALID_OPTION', message);
}
