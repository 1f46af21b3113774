import type { RowdexError } from '@rowdex/runtime';
import pg from 'pg';
import type { Origin } from '../layout/constraints.js';
import { closedError, translate } from './errors.js';
import { Lease, type LeaseHost } from './lease.js';

export interface ServerSettings {
  /** A URL, or a pool of the user's. */
  readonly source: string | pg.Pool;
  readonly queryTimeout: number;
}

const CONNECT_TIMEOUT = 10_000;
/** The pool drops an idle connection that fails, and no call is concerned. */
const ignore = (): void => {};

/** The connections to one server. */
export class Server implements LeaseHost {
  readonly queryTimeout: number;
  readonly #pool: pg.Pool;
  /** For locks and listeners. In the main pool they could hold every connection while their callbacks wait for one. */
  readonly #sidePool: pg.Pool;
  readonly #ownsPool: boolean;
  readonly #leases = new Set<Lease>();
  #closed = false;

  constructor(
    { source, queryTimeout }: ServerSettings,
    readonly origins: ReadonlyMap<string, Origin>,
  ) {
    const common = { connectionTimeoutMillis: CONNECT_TIMEOUT, keepAlive: true, allowExitOnIdle: true };
    this.queryTimeout = queryTimeout;
    this.#ownsPool = typeof source === 'string';
    this.#pool = typeof source === 'string' ? new pg.Pool({ ...common, connectionString: source }) : source;
    // The password is not enumerable.
    const { options } = this.#pool;
    this.#sidePool = new pg.Pool({ ...options, ...common, password: options.password, min: 0, max: 20 });
    for (const pool of [this.#pool, this.#sidePool]) pool.on('error', ignore);
  }

  lease(purpose?: 'side'): Promise<Lease> {
    const pool = purpose ? this.#sidePool : this.#pool;
    return new Promise((resolve, reject) => {
      if (this.#closed) throw closedError();
      let late = false;
      const giveUp = (): void => {
        late = true;
        reject(this.translate(new Error(`no connection within ${CONNECT_TIMEOUT} ms`)));
      };
      // A pool of the user's waits for ever by default.
      const timer = pool.options.connectionTimeoutMillis ? undefined : setTimeout(giveUp, CONNECT_TIMEOUT);
      pool.connect((error, client) => {
        clearTimeout(timer);
        if (client === undefined) return reject(this.translate(error));
        const lease = new Lease(client, this);
        this.#leases.add(lease);
        if (!late && !this.#closed) return resolve(lease);
        lease.release();
        reject(closedError());
      });
    });
  }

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
    await Promise.all([this.#sidePool.end(), this.#ownsPool && this.#pool.end()]);
    if (!this.#ownsPool) this.#pool.off('error', ignore);
  }
}
