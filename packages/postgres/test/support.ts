import { connectDatabase, connectReplica, migrateDatabase } from '@rowdex/postgres';
import { openDatabase } from '@rowdex/runtime';
import pg from 'pg';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { startPostgres } from '../../../scripts/postgres-server.mjs';
import { schema as testSchema } from '../../runtime/test/generated/index.js';
import { schemaOf } from '../../runtime/test/support/dynamic-schema.js';
import { fail } from '../../runtime/test/support/item-model.js';

/** A real server for the tests of one file. */
export function usePostgres() {
  let count = 0;
  const connecting =
    (connect) =>
    async (options = {}, schema = testSchema) => {
      const db = await connect(schema, { url: server.url, namespace: server.namespace(), ...options });
      onTestFinished(() => db.close());
      return db;
    };
  const server = {
    /** A namespace that no other test has, with characters that need quoting. */
    namespace: () => `test "${++count}'`,
    connect: connecting(connectDatabase),
    replica: connecting(connectReplica),
    /** Two instances on the same tables, started at once. */
    pair(options = {}) {
      const namespace = server.namespace();
      return Promise.all([0, 1].map(() => server.connect({ namespace, ...options })));
    },
    async sql(text, url = server.url) {
      const client = new pg.Client(url).on('error', () => {});
      await client.connect();
      return [await client.query(text).finally(() => client.end())].flat().at(-1).rows;
    },
    /** A connection that stays open until the test ends. */
    async session(url = server.url) {
      const client = new pg.Client(url).on('error', () => {});
      await client.connect();
      onTestFinished(() => client.end());
      return client;
    },
    /** A namespace of its own, which SQL can name without quotes, and ways to use it. */
    place() {
      const namespace = `place${++count}`;
      const optionsOf = (options) => ({ url: server.url, namespace, ...options });
      return {
        namespace,
        connect: (tables, options = {}) => server.connect(optionsOf(options), schemaOf(...[tables].flat())),
        migrate: (tables, options = {}) => migrateDatabase(schemaOf(...[tables].flat()), optionsOf(options)),
        sql: (text, url?) => server.sql(`SET search_path = ${namespace}; ${text}`, url),
      };
    },
    /** A new role that may log in, and no more. */
    async role() {
      const [name, url] = [`role${++count}`, new URL(server.url)];
      await server.sql(`CREATE ROLE ${name} LOGIN PASSWORD '${url.password}'`);
      url.username = name;
      return { name, url: url.href };
    },
    /** What a DBA sees of a namespace, without its name, the epochs, and the order of columns. */
    async structureOf(namespace) {
      const inside = `relnamespace = '${namespace}'::regnamespace`;
      const rows = await server.sql(`SELECT line FROM (
        SELECT concat_ws(' ', relname, attname, format_type(atttypid, atttypmod), attcollation, attnotnull, pg_get_expr(adbin, adrelid))
          FROM pg_class c JOIN pg_attribute ON attrelid = c.oid LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
          WHERE ${inside} AND relkind = 'r' AND attnum > 0 AND NOT attisdropped
        UNION ALL SELECT concat_ws(' ', relkind, relname) FROM pg_class WHERE ${inside}
        UNION ALL SELECT concat_ws(' ', pg_get_indexdef(indexrelid), indisvalid) FROM pg_index JOIN pg_class c ON c.oid = indexrelid WHERE ${inside}
        UNION ALL SELECT concat_ws(' ', conname, pg_get_constraintdef(k.oid)) FROM pg_constraint k JOIN pg_class c ON c.oid = conrelid
          WHERE ${inside} AND contype <> 'n'
        UNION ALL SELECT pg_get_triggerdef(t.oid) FROM pg_trigger t JOIN pg_class c ON c.oid = tgrelid WHERE ${inside} AND NOT tgisinternal
        UNION ALL SELECT concat_ws(' ', proname, proacl, prosrc) FROM pg_proc WHERE pronamespace = '${namespace}'::regnamespace
      ) lines (line)`);
      const plain = (line) =>
        line
          .replaceAll(namespace, '')
          .replace(/(epoch |TG_RELID, )\d+/g, '$1')
          .replace(/\w+_:order_/g, ':order_');
      return rows.map(({ line }) => plain(line)).sort();
    },
  };
  beforeAll(async () => Object.assign(server, await startPostgres()));
  afterAll(() => server.remove());
  return server;
}

/** As a place's `connect`, for a folder. Each call closes the database of the one before. */
export function reopening(path) {
  let db;
  onTestFinished(() => db?.close());
  return async (tables, options = {}) => {
    await db?.close();
    db = await openDatabase(schemaOf(...[tables].flat()), { path, ...options });
    return db;
  };
}

/** A call's result, or its error's code. */
export async function outcome(work) {
  try {
    return await work();
  } catch (error) {
    return error.code ?? error;
  }
}

/** Makes a step of item-model.ts on a database with promises. */
export async function performLater(step, db) {
  return outcome(() => {
    if (step.method) return db.items[step.method](...step.values);
    return db.transaction(async (tx) => {
      const results = [];
      for (const inner of step.steps) results.push(await performLater(inner, tx));
      return step.abort ? fail(`aborted after ${results.length}`) : results;
    });
  });
}

/** The same value without what a text column cannot hold. */
export function storable(value) {
  if (typeof value === 'string') return value.replaceAll('\0', '\x01').toWellFormed();
  if (typeof value === 'function') return () => storable(value());
  if (Array.isArray(value)) return value.map(storable);
  if (Object.prototype.toString.call(value) !== '[object Object]') return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, storable(item)]));
}

export function deferred() {
  let resolve;
  const promise = new Promise((given) => {
    resolve = given;
  });
  return { promise, resolve };
}

export const optional = (type) => ({ type, optional: true });
export { defaulted } from '../../runtime/test/support/dynamic-schema.js';
export const arrayOf = (of) => ({ kind: 'array', of });
export const index = (...fields) => ({ fields });
export const unique = (...fields) => ({ fields, unique: true });
export const COUNTED = { primaryKey: { fields: ['id'], generate: 'increment' } };
