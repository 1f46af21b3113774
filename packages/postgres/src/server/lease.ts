import { createHash } from 'node:crypto';
import type { RowdexError } from '@rowdex/runtime';
import type { PoolClient, PoolConfig, QueryArrayConfig } from 'pg';
import { LONGEST_WAIT, type Run } from '../sql/statement.js';
import { cancelStatement } from './cancel.js';
import { closedError, endsConnection } from './errors.js';

export interface LeaseHost {
  readonly queryTimeout: number;
  /** Behind a pooler, the next statement may reach a session that lacks what this one has prepared. */
  readonly isDirect: boolean;
  /** What makes the sockets, where the pool has its own way. */
  readonly stream: PoolConfig['stream'];
  readonly onStatement: ((text: string, duration: number) => void) | undefined;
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
  #running = 0;

  constructor(
    readonly client: PoolClient,
    host: LeaseHost,
  ) {
    this.#host = host;
    // Without a listener, a connection that fails between two statements would end the process.
    client.on('error', this.destroy);
  }

  readonly run: Run = ({ text, values, prepare, patient, isSingle, resultAt = -1 }) =>
    new Promise((resolve, reject) => {
      if (this.#ended) throw this.#ended === 'released' ? closedError() : this.#ended;
      const { queryTimeout, isDirect, onStatement } = this.#host;
      const query = Object.assign(prepare && isDirect ? preparedQuery(text) : { ...UNNAMED, text }, {
        values: values as unknown[],
        queryMode: isSingle ? 'extended' : undefined,
        // Where a query has no limit, pg takes the pool's.
        query_timeout: patient ? LONGEST_WAIT : Math.min(queryTimeout, LONGEST_WAIT),
      });
      const start = onStatement && performance.now();
      this.#running++;
      this.client.query(query as unknown as QueryArrayConfig, (error: Error | undefined, result) => {
        // After a failed ROLLBACK, the next user would find the transaction open.
        if (error && (endsConnection(error) || text === 'ROLLBACK')) this.destroy(error);
        this.#running--;
        onStatement?.(text, performance.now() - (start as number));
        // A text of several statements has a result for each.
        if (!error) resolve(Array.isArray(result) ? result.at(resultAt) : result);
        else reject(typeof this.#ended === 'object' ? this.#ended : this.#host.translate(error));
      });
    });

  release(): void {
    if (this.#ended) return;
    this.#ended = 'released';
    this.#host.forget(this);
    this.client.off('error', this.destroy);
    this.client.release();
  }

  /** Ends the connection, and with it any statement, transaction and lock. */
  readonly destroy = (cause: unknown): void => {
    if (this.#ended) return;
    this.#ended = this.#host.translate(cause);
    this.#host.forget(this);
    // A pooler passes a cancellation on only while the client is still connected.
    if (this.#running > 0)
      void cancelStatement(this.client, this.#host.stream).then(() => this.client.release(true));
    else this.client.release(true);
    this.onLost?.(this.#ended);
  };

  /** Undoes the open transaction, and gives the connection back. It never rejects. */
  async rollBack(): Promise<void> {
    await this.run({ text: 'ROLLBACK' }).catch(() => {});
    this.release();
  }
}
