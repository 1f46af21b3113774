import { connectDatabase } from '@rowdex/postgres';
import pg from 'pg';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { startPostgres } from '../../../scripts/postgres-server.mjs';
import { schema as testSchema } from '../../runtime/test/generated/index.js';

/** A real server for the tests of one file. */
export function usePostgres() {
  let count = 0;
  const server = {
    /** A namespace that no other test has, with characters that need quoting. */
    namespace: () => `test "${++count}'`,
    async connect(options = {}, schema = testSchema) {
      const db = await connectDatabase(schema, {
        url: server.url,
        namespace: server.namespace(),
        ...options,
      });
      onTestFinished(() => db.close());
      return db;
    },
    /** Two instances on the same tables, started at once. */
    pair(options = {}) {
      const namespace = server.namespace();
      return Promise.all([0, 1].map(() => server.connect({ namespace, ...options })));
    },
    async sql(text) {
      const client = new pg.Client(server.url);
      await client.connect();
      return (await client.query(text).finally(() => client.end())).rows;
    },
  };
  beforeAll(async () => Object.assign(server, await startPostgres()));
  afterAll(() => server.remove());
  return server;
}

/** A call's result, or its error's code. */
export async function outcome(work) {
  try {
    return await work();
  } catch (error) {
    return error.code ?? error;
  }
}

/** The same value without what a text column cannot hold. */
export function storable(value) {
  if (typeof value === 'string') return value.replaceAll('\0', '\x01').toWellFormed();
  if (typeof value === 'function') return () => storable(value());
  if (Array.isArray(value)) return value.map(storable);
  if (Object.prototype.toString.call(value) !== '[object Object]') return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, storable(item)]));
}
