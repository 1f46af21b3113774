import { RowdexError } from '@rowdex/runtime';
import pg from 'pg';
import type { Origin } from '../layout/constraints.js';
import type { Run } from '../sql/statement.js';
import type { StatementReport } from '../types.js';
import { claimedProcessOf } from './cancel.js';
import { closedError, translate } from './errors.js';
import { Lease, type LeaseHost } from './lease.js';

export interface ServerSettings {
  /** A URL, or a pool of the user's. */
  readonly source: string | pg.Pool;
  /** A direct connection, for what a pooler cannot carry. */
  readonly listenUrl: string | undefined;
  readonly queryTimeout: number;
  readonly onStatement: ((statement: StatementReport) => unknown) | undefined;
}

/** A `'session'` keeps what is set on it, unless it goes through a pooler for want of `listenUrl`. */
type Purpose = 'lock' | 'cursor' | 'listener' | 'session';

const CONNECT_TIMEOUT = 10_000;
const POOL_IS_BUSY = 'timeout exceeded when trying to connect';
/** The pool drops an idle connection that fails, and no call is concerned. */
const ignore = (): void => {};

/** The connections to one server. */
export class Server implements LeaseHost {
  readonly queryTimeout: number;
  readonly hasListenUrl: boolean;
  readonly onStatement: LeaseHost['onStatement'];
  /** Whether each connection is one session of the server's. It is false until `probe` has found that. */
  isDirect = false;
  /** What the names in the server's errors and plans stand for. */
  origins: ReadonlyMap<string, Origin> = new Map();
  /** Hears what `onStatement` throws. */
  onError: (error: unknown) => void = (error) => process.emitWarning(error as Error);
  readonly #pool: pg.Pool;
  /** In the main pool, these could hold every connection while the code that they serve waits for one. */
  readonly #sidePools: Readonly<Record<Purpose, pg.Pool>>;
  readonly #ownsPool: boolean;
  readonly #leases = new Set<Lease>();
  #closed = false;

  constructor({ source, listenUrl, queryTimeout, onStatement }: ServerSettings) {
    const common = { connectionTimeoutMillis: CONNECT_TIMEOUT, keepAlive: true, allowExitOnIdle: true };
    this.queryTimeout = queryTimeout;
    this.#ownsPool = typeof source === 'string';
    this.#pool = typeof source === 'string' ? new pg.Pool({ ...common, connectionString: source }) : source;
    this.hasListenUrl = listenUrl !== undefined;
    this.onStatement =
      onStatement &&
      ((text, duration) => void (async () => onStatement({ text, duration }))().catch(this.onError));
    const { options } = this.#pool;
    const side = (connectionString?: string): pg.Pool => {
      // The password is not enumerable.
      const address = connectionString ? { connectionString } : { password: options.password };
      const pool = new pg.Pool({ ...options, ...common, ...address, min: 0, max: 20 });
      // Every connection is set up alike, so the hooks of the user's pool run on these too.
      pool.on('connect', (client) => this.#pool.emit('connect', client));
      pool.on('acquire', (client) => this.#pool.emit('acquire', client));
      return pool.on('release', (error, client) => this.#pool.emit('release', error, client));
    };
    this.#sidePools = { lock: side(), cursor: side(), listener: side(), session: side(listenUrl) };
    for (const pool of [this.#pool, ...Object.values(this.#sidePools)]) pool.on('error', ignore);
  }

  /** Finds out whether a pooler stands between us and the server. */
  async probe(lease: Lease): Promise<void> {
    this.isDirect = await isOwnSession(lease);
  }

  /** With `wait`, it waits that long for a busy pool, and then says `TIMEOUT`. */
  lease(purpose?: Purpose, wait?: number): Promise<Lease> {
    const pool = purpose ? this.#sidePools[purpose] : this.#pool;
    return new Promise((resolve, reject) => {
      if (this.#closed) throw closedError();
      let late = false;
      // A pool of the user's waits for ever by default.
      const limit = wait ?? (pool.options.connectionTimeoutMillis ? undefined : CONNECT_TIMEOUT);
      const giveUp = (): void => {
        late = true;
        reject(
          new RowdexError(
            wait ? 'TIMEOUT' : 'IO',
            `No connection to PostgreSQL was free within ${limit} ms.`,
          ),
        );
      };
      const timer = limit === undefined ? undefined : setTimeout(giveUp, limit);
      const onConnect = (error: Error | undefined, client: pg.PoolClient | undefined): void => {
        if (wait && !late && !this.#closed && error?.message === POOL_IS_BUSY) {
          pool.connect(onConnect);
          return;
        }
        clearTimeout(timer);
        const lease = client && new Lease(client, this);
        if (lease === undefined || late || this.#closed) {
          lease?.release();
          reject(this.#closed ? closedError() : this.translate(error ?? closedError()));
          return;
        }
        this.#leases.add(lease);
        resolve(lease);
      };
      pool.connect(onConnect);
    });
  }

  /** One statement, outside any transaction. */
  readonly run: Run = async (statement) => {
    const lease = await this.lease();
    return lease.run(statement).finally(() => lease.release());
  };

  translate(error: unknown): RowdexError {
    return translate(error, this.origins);
  }

  forget(lease: Lease): void {
    this.#leases.delete(lease);
  }

  /** A pool of the user's stays open. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const lease of this.#leases) lease.destroy(closedError());
    await Promise.all([
      ...Object.values(this.#sidePools).map((pool) => pool.end()),
      this.#ownsPool && this.#pool.end(),
    ]);
    if (!this.#ownsPool) this.#pool.off('error', ignore);
  }
}

export async function isOwnSession(lease: Lease): Promise<boolean> {
  const { rows } = await lease.run({ text: 'SELECT pg_backend_pid()' });
  return Number(rows[0]?.[0]) === claimedProcessOf(lease.client);
}
