import { RowdexError } from '@rowdex/runtime';
import pg from 'pg';
import type { Origin } from '../layout/constraints.js';
import type { Run } from '../sql/statement.js';
import type { StatementReport } from '../types.js';
import { claimedProcessOf } from './cancel.js';
import { connectError, settingsError } from './connect-errors.js';
import { closedError, type Managed, translate } from './errors.js';
import { Lease, type LeaseHost } from './lease.js';
import { inTransaction } from './transactions.js';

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

/** What holds the connections of a pool, and what to do if there are too many. */
const HOLDERS: Partial<Record<Purpose | 'call', string>> = {
  call: 'Shorten the transactions, or give Rowdex a pool of your own with a larger max.',
  lock: 'Each withLock holds one. Take fewer locks at a time.',
  cursor: 'Each loop holds one until it ends. Run fewer at a time, or use page.',
};

const CONNECT_TIMEOUT = 10_000;
const POOL_IS_BUSY = 'timeout exceeded when trying to connect';
/** The pool drops an idle connection that fails, and no call is concerned. */
const ignore = (): void => {};

/** The connections to one server. */
export class Server implements LeaseHost {
  readonly queryTimeout: number;
  readonly hasListenUrl: boolean;
  readonly onStatement: LeaseHost['onStatement'];
  readonly stream: LeaseHost['stream'];
  /** Whether each connection is one session of the server's. It is false until `probe` has found that. */
  isDirect = false;
  /** Whether a statement outside a transaction is read committed. A role or a server may have another default. */
  isReadCommitted = true;
  /** What the names in the server's errors and plans stand for. */
  origins: ReadonlyMap<string, Origin> = new Map();
  managed: Managed = 'all';
  /** Hears what `onStatement` throws. */
  onError: (error: unknown) => void = (error) => process.emitWarning(error as Error);
  readonly #pool: pg.Pool;
  /** In the main pool, these could hold every connection while the code that they serve waits for one. */
  readonly #sidePools: Readonly<Record<Purpose, pg.Pool>>;
  readonly #ownsPool: boolean;
  readonly #leases = new Set<Lease>();
  /** A pool that is ending never answers those who wait for it. */
  readonly #waiting = new Set<() => void>();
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
    this.stream = options.stream;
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

  /** Finds out whether a pooler stands between us and the server, and the default isolation. */
  async probe(lease: Lease): Promise<void> {
    this.isDirect = await isOwnSession(lease);
    const { rows } = await lease.run({ text: 'SHOW default_transaction_isolation' });
    this.isReadCommitted = rows[0]?.[0] === 'read committed';
  }

  /** With `wait`, it waits that long for a busy pool, and then says `TIMEOUT`. */
  lease(purpose?: Purpose, wait?: number): Promise<Lease> {
    const pool = purpose ? this.#sidePools[purpose] : this.#pool;
    const url = pool.options.connectionString;
    return new Promise((resolve, reject) => {
      if (this.#closed) throw closedError();
      let late = false;
      // A pool of the user's waits for ever by default.
      const limit = wait ?? (pool.options.connectionTimeoutMillis ? undefined : CONNECT_TIMEOUT);
      const busy = (cause: Error): RowdexError => {
        const { max, connectionTimeoutMillis } = pool.options;
        const message = `The connection pool was busy, so nothing was sent: none of its ${max} connections was free within ${Math.round(limit ?? (connectionTimeoutMillis as number))} ms. ${HOLDERS[purpose ?? 'call'] ?? ''}`;
        return new RowdexError(wait ? 'TIMEOUT' : 'IO', message.trim(), { cause });
      };
      const giveUp = (): void => {
        late = true;
        if (pool.waitingCount > 0) reject(busy(new Error(POOL_IS_BUSY)));
        else reject(connectError(new Error(`timeout after ${limit} ms`), url, wait ? 'TIMEOUT' : 'IO'));
      };
      const timer = limit === undefined ? undefined : setTimeout(giveUp, limit);
      const dismiss = (): void => onConnect(undefined, undefined);
      const onConnect = (error: Error | undefined, client: pg.PoolClient | undefined): void => {
        if (wait && !late && !this.#closed && error?.message === POOL_IS_BUSY) {
          pool.connect(onConnect);
          return;
        }
        clearTimeout(timer);
        this.#waiting.delete(dismiss);
        const lease = client && new Lease(client, this);
        if (lease === undefined || late || this.#closed) {
          lease?.release();
          if (this.#closed || !error) reject(closedError());
          else reject(error.message === POOL_IS_BUSY ? busy(error) : connectError(error, url));
          return;
        }
        this.#leases.add(lease);
        resolve(lease);
      };
      try {
        this.#waiting.add(dismiss);
        pool.connect(onConnect);
      } catch (error) {
        this.#waiting.delete(dismiss);
        clearTimeout(timer);
        reject(settingsError(error));
      }
    });
  }

  /** One statement by itself. */
  readonly run: Run = async (statement) => {
    const lease = await this.lease();
    if (!this.isReadCommitted) return inTransaction(lease, (run) => run(statement));
    return lease.run(statement).finally(() => lease.release());
  };

  translate(error: unknown): RowdexError {
    return translate(error, this.origins, this.managed);
  }

  forget(lease: Lease): void {
    this.#leases.delete(lease);
  }

  /** A pool of the user's stays open. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const dismiss of this.#waiting) dismiss();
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

/** Has the connections for as long as `work` runs. */
export function withServer<T>(settings: ServerSettings, work: (server: Server) => Promise<T>): Promise<T> {
  const server = new Server(settings);
  return work(server).finally(() => server.close());
}
