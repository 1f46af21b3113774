import { createHash } from 'node:crypto';
import type { RowdexError } from '@rowdex/runtime';
import { LONGEST_TIMER } from '@rowdex/runtime/internal';
import type { ClientConfig, PoolClient } from 'pg';
import type { Run } from '../sql/statement.js';
import { closedError, isFatal } from './errors.js';

export interface LeaseHost {
  /** By when a statement that is sent now must have its answer. */
  deadline(): number;
  translate(error: unknown): RowdexError;
  forget(lease: Lease): void;
}

const AS_TEXT = { getTypeParser: () => (text: string) => text };

const UNNAMED = { rowMode: 'array', types: AS_TEXT };

/** By text. A name comes from the text alone, since a pool may serve several databases and copies of this package. */
const prepared = new Map<string, object>();

/** pg copies a query's own properties, slowly, so a prepared one inherits all of them. */
function preparedQuery(text: string): object {
  let query = prepared.get(text);
  if (query === undefined) {
    const name = `rowdex_${createHash('sha256').update(text).digest('base64url')}`;
    query = Object.create({ ...UNNAMED, text, name }) as object;
    prepared.set(text, query);
  }
  return query;
}

/** Whether the pool, or its URL, has pg give up on a query by itself. */
function hasOwnTimeout(client: PoolClient): boolean {
  return Boolean((client as { connectionParameters?: ClientConfig }).connectionParameters?.query_timeout);
}

/** One connection, from when it is taken from its pool until it is given back. */
export class Lease {
  /** Hears that the connection has failed, or that the database was closed. */
  onLost: ((error: RowdexError) => void) | undefined;
  /** When the connection counts as lost, unless it has answered. */
  dueAt = Number.POSITIVE_INFINITY;
  #unanswered = 0;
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
      let query = prepare ? preparedQuery(text) : { ...UNNAMED, text };
      if (hasOwnTimeout(this.client))
        query = Object.create(query, { query_timeout: { value: LONGEST_TIMER } });
      this.dueAt = patient ? Number.POSITIVE_INFINITY : this.#host.deadline();
      this.#unanswered++;
      this.client.query(query as string & object, values as unknown[], (error: Error | undefined, result) => {
        if (--this.#unanswered === 0) this.dueAt = Number.POSITIVE_INFINITY;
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
