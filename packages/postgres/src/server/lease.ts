import { createHash } from 'node:crypto';
import type { RowdexError } from '@rowdex/runtime';
import { LONGEST_TIMER } from '@rowdex/runtime/internal';
import type { PoolClient, QueryArrayConfig } from 'pg';
import type { Run } from '../sql/statement.js';
import { closedError, isFatal } from './errors.js';

export interface LeaseHost {
  readonly queryTimeout: number;
  translate(error: unknown): RowdexError;
  forget(lease: Lease): void;
}

const AS_TEXT = { getTypeParser: () => (text: string) => text };

const UNNAMED = { rowMode: 'array', types: AS_TEXT };

/** By text. A name comes from the text alone, since a pool may serve several databases and copies of this package. */
const prepared = new Map<string, object>();

/** pg copies a query's own properties, slowly, so what a prepared one always has is inherited. */
function preparedQuery(text: string): object {
  let shared = prepared.get(text);
  if (shared === undefined) {
    shared = { ...UNNAMED, text, name: `rowdex_${createHash('sha256').update(text).digest('base64url')}` };
    prepared.set(text, shared);
  }
  return Object.create(shared);
}

/** One connection, from when it is taken from its pool until it is given back. */
export class Lease {
  /** Hears that the connection has failed, or that the database was closed. */
  onLost: ((error: RowdexError) => void) | undefined;
  readonly #host: LeaseHost;
  #ended: RowdexError | 'released' | undefined;

  constructor(
    readonly client: PoolClient,
    host: LeaseHost,
  ) {
    this.#host = host;
    // Without a listener, a connection that fails between two statements would end the process.
    client.on('error', this.destroy);
  }

  readonly run: Run = ({ text, values, prepare, patient }) =>
    new Promise((resolve, reject) => {
      if (this.#ended) throw this.#ended === 'released' ? closedError() : this.#ended;
      const { queryTimeout } = this.#host;
      const query = Object.assign(prepare ? preparedQuery(text) : { ...UNNAMED, text }, {
        values: values as unknown[],
        // Where a query has no limit, pg takes the pool's.
        query_timeout: patient ? LONGEST_TIMER : Math.min(queryTimeout, LONGEST_TIMER),
      });
      this.client.query(query as unknown as QueryArrayConfig, (error: Error | undefined, result) => {
        if (!error) return resolve(result);
        if (isFatal(error)) this.destroy(error);
        reject(typeof this.#ended === 'object' ? this.#ended : this.#host.translate(error));
      });
    });

  release(): void {
    if (this.#ended) return;
    this.#ended = 'released';
    this.#host.forget(this);
    this.client.off('error', this.destroy);
    this.client.release();
  }

  /** Ends the connection, and with it any transaction and lock. */
  readonly destroy = (cause: unknown): void => {
    if (this.#ended) return;
    this.#ended = this.#host.translate(cause);
    this.#host.forget(this);
    this.client.release(true);
    this.onLost?.(this.#ended);
  };

  /** Undoes the open transaction, and gives the connection back. It never rejects. */
  async rollBack(): Promise<void> {
    await this.run({ text: 'ROLLBACK' }).catch(this.destroy);
    this.release();
  }
}
