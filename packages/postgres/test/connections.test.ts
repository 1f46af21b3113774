// TLS, pools, and the settings that a DBA gives a role.
import { execFileSync } from 'node:child_process';
import dns from 'node:dns';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer, Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { TLSSocket } from 'node:tls';
import { inspect } from 'node:util';
import { copyDatabase } from '@rowdex/postgres';
import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { freePort } from '../../../scripts/postgres-server.mjs';
import { things } from '../../runtime/test/support/dynamic-schema.js';
import { temporaryFolder } from '../../runtime/test/support/helpers.js';
import { deferred, index, outcome, usePostgres } from './support.js';

const postgres = usePostgres();
const TABLE = things({ n: 'number' });
const failure = (promise) =>
  promise.then(
    () => expect.unreachable(),
    (error) => error,
  );
const withPort = (port, query = '') => `${Object.assign(new URL(postgres.url), { port })}${query}`;

function poolOf(options) {
  const pool = new pg.Pool({ connectionString: postgres.url, ...options }).on('error', () => {});
  onTestFinished(() => pool.end());
  return { url: undefined, pool };
}

/** A proxy before the server that takes only TLS, with a self-signed certificate for `name`. */
async function tlsProxy(name = 'IP:127.0.0.1') {
  const [key, cert] = ['key.pem', 'cert.pem'].map((file) => join(temporaryFolder(), file));
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test -addext subjectAltName=${name}`;
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', cert], { stdio: 'pipe' });
  const sockets = [];
  const proxy = createServer((near) => {
    sockets.push(near.on('error', () => {}));
    near.once('data', (first) => {
      const isSslRequest = first.length === 8;
      if (!isSslRequest) return near.destroy();
      near.write('S');
      const secure = new TLSSocket(near, {
        isServer: true,
        key: readFileSync(key),
        cert: readFileSync(cert),
      });
      const far = connect(new URL(postgres.url).port, '127.0.0.1');
      for (const socket of [secure, far]) sockets.push(socket.on('error', () => {}));
      secure.pipe(far).pipe(secure);
    });
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  onTestFinished(() => {
    proxy.close();
    for (const socket of sockets) socket.destroy();
  });
  const url = (query) => withPort(proxy.address().port, query);
  return { url, trusting: url(`?sslmode=verify-full&sslrootcert=${encodeURIComponent(cert)}`) };
}

describe('a connection that cannot be made', () => {
  test('says why, and what to do', async () => {
    const [proxy, misnamed] = [await tlsProxy(), await tlsProxy('DNS:elsewhere.invalid')];
    const { host, password } = new URL(postgres.url);
    const cases = [
      [proxy.url('?sslmode=require'), 'IO', /nothing was sent: self.signed certificate.*sslrootcert=/],
      [misnamed.trusting, 'IO', /a name that the certificate has/],
      [`${postgres.url}?sslmode=prefer`, 'IO', /does not support SSL.*sslmode=disable/],
      [withPort(await freePort()), 'IO', /nothing was sent.*that the server is running/],
      [`${postgres.url}?sslrootcert=missing.pem`, 'INVALID_OPTION', /missing\.pem.*must each name a file/],
      [postgres.url.replace(host, `${host},${host}`), 'INVALID_OPTION', /several hosts/],
      [postgres.url.replace(host, `127.0.0.1,${host}`), 'INVALID_OPTION', /several hosts/],
      [postgres.url.replace(host, '[::1]:1,[::1]:2'), 'INVALID_OPTION', /several hosts/],
      [`${postgres.url}?host=127.0.0.1,127.0.0.1`, 'INVALID_OPTION', /several hosts/],
      [postgres.url.replace(password, `1,${password}/`), 'INVALID_OPTION', /percent-encoded/],
      [postgres.url.replace(password, `1,${password}`), 'AUTHENTICATION_FAILED', /the password/],
    ];
    for (const [url, code, message] of cases) {
      const error = await failure(postgres.connect({ url }));
      expect(error, url).toMatchObject({ code, message: expect.stringMatching(message) });
      expect(inspect(error, { depth: 20, showHidden: true })).not.toMatch(
        new RegExp(`${password}|committed`),
      );
    }
  });

  test('shows no piece of a password that was not encoded', async () => {
    const lookup = vi.spyOn(dns, 'lookup').mockImplementation((hostname, _, done) => {
      const error = new Error(`getaddrinfo ENOTFOUND ${hostname}`);
      process.nextTick(done, Object.assign(error, { code: 'ENOTFOUND', hostname }));
    });
    onTestFinished(() => lookup.mockRestore());
    const urlWith = (password, rest = '/app') => `postgres://user:${password}@db.invalid${rest}`;
    const refuses = async (options, code) => {
      const error = await failure(postgres.connect(options));
      expect(error).toMatchObject({ code, message: expect.stringContaining('percent-encode') });
      expect(inspect(error, { depth: 20, showHidden: true })).not.toContain('secret');
    };
    for (const url of [urlWith('a@secret.invalid/b'), urlWith('a@secret.invalid/b', ':5432')])
      await refuses({ url }, 'INVALID_OPTION');
    expect(lookup).not.toHaveBeenCalled();
    for (const url of ['/b', '?b=c', '#b'].map((end) => urlWith(`a@secret.invalid${end}`, ''))) {
      await refuses({ url }, 'IO');
      await refuses(poolOf({ connectionString: url }), 'IO');
    }
    await refuses({ url: `${postgres.url}secret@db.invalid` }, 'NOT_A_DATABASE');
  });

  test('is not refused for an @ that is meant', async () => {
    await postgres.sql('CREATE DATABASE "a@b"');
    const url = `${Object.assign(new URL(postgres.url), { pathname: 'a@b' })}?application_name=c@d/e`;
    expect(await (await postgres.place().connect(TABLE, { url })).things.count()).toBe(0);
  });

  test('can be, by each remedy', async () => {
    const proxy = await tlsProxy();
    const place = postgres.place();
    for (const url of [proxy.trusting, proxy.url('?sslmode=no-verify'), `${postgres.url}?sslmode=disable`])
      expect(await (await place.connect(TABLE, { url })).things.count()).toBe(0);
  });
});

test.each([
  ['of ten', () => ({}), 10],
  ["of the user's", () => poolOf({ max: 2 }), 2],
])('a busy pool %s says so, and that nothing was sent', async (_, options, size) => {
  const db = await postgres.place().connect(TABLE, options());
  const [end, begun] = [deferred(), []];
  const slow = Array.from({ length: size }, () => db.transaction(() => begun.push(1) && end.promise));
  await vi.waitFor(() => expect(begun).toHaveLength(size), 10_000);
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const late = failure(db.things.insert({ id: 1, n: 1 }));
  await vi.advanceTimersByTimeAsync(10_000);
  vi.useRealTimers();
  end.resolve();
  await Promise.all(slow);
  expect([await late, await db.things.count()]).toMatchObject([
    {
      code: 'IO',
      message: expect.stringContaining(
        `busy, so nothing was sent: none of its ${size} connections was free within 10000 ms`,
      ),
    },
    0,
  ]);
});

describe.each([
  [
    "a pool's own stream",
    async () => {
      // As a cloud connector's, it pays no heed to the address that it is given.
      const stream = () => {
        const socket = new Socket();
        const { port } = new URL(postgres.url);
        return Object.assign(socket, {
          connect: () => Socket.prototype.connect.call(socket, port, '127.0.0.1'),
        });
      };
      return poolOf({ connectionString: withPort(await freePort()), stream });
    },
  ],
  ['a proxy that takes only TLS', async () => ({ url: (await tlsProxy()).trusting })],
])('through %s', (_, options) => {
  test('an insert that has timed out is cancelled', async () => {
    const place = postgres.place();
    await place.migrate(TABLE);
    const db = await place.connect(TABLE, { ...(await options()), queryTimeout: 700 });
    const blocker = await postgres.session();
    await blocker.query(`BEGIN; LOCK ${place.namespace}.things`);
    expect(await outcome(() => db.things.insert({ id: 1, n: 1 }))).toBe('IO');
    await vi.waitFor(
      async () => expect(await postgres.sql('SELECT FROM pg_locks WHERE NOT granted')).toEqual([]),
      5000,
    );
    await blocker.query('COMMIT');
    expect(await place.sql('TABLE things')).toEqual([]);
  });
});

/** A role that owns its tables, and has these settings once they are there. */
async function roleWith(...settings) {
  const [place, role] = [postgres.place(), await postgres.role()];
  await postgres.sql(`CREATE SCHEMA ${place.namespace} AUTHORIZATION ${role.name}`);
  await place.migrate(TABLE, { url: role.url });
  await postgres.sql(settings.map((setting) => `ALTER ROLE ${role.name} SET ${setting}`).join('; '));
  return { ...place, ...role, db: await place.connect(TABLE, { url: role.url }) };
}

describe('with a role whose default is serializable', () => {
  const SERIALIZABLE = "default_transaction_isolation = 'serializable'";

  test('a lone call, and a loop, are read committed', async () => {
    const { db, sql } = await roleWith(SERIALIZABLE);
    await sql(`ALTER TABLE things ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;
      CREATE POLICY level ON things USING (current_setting('transaction_isolation') = 'read committed')`);
    const [row, looped] = [await db.things.insert({ id: 1, n: 1 }), []];
    for await (const each of db.things) looped.push(each);
    expect([looped, await db.things.get(1), await db.things.count(), await db.things.delete(1)]).toEqual([
      [row],
      row,
      1,
      true,
    ]);
  });

  test('a lock holds no snapshot, whether it was free or waited for', async () => {
    const { db, connect, name, url } = await roleWith(SERIALIZABLE);
    const other = await connect(TABLE, { url });
    const holders = `SELECT backend_xmin FROM pg_stat_activity JOIN pg_locks USING (pid) WHERE usename = '${name}' AND locktype = 'advisory' AND granted`;
    let second;
    const first = await db.things.withLock(1, async () => {
      expect(await outcome(() => other.things.withLock(1, () => {}, { waitTimeout: 50 }))).toBe('TIMEOUT');
      second = other.things.withLock(1, () => postgres.sql(holders));
      await vi.waitFor(
        async () => expect(await postgres.sql('SELECT FROM pg_locks WHERE NOT granted')).toHaveLength(1),
        4000,
      );
      return postgres.sql(holders);
    });
    expect([first, await second]).toEqual([[{ backend_xmin: null }], [{ backend_xmin: null }]]);
  });
});

describe('transaction_timeout', () => {
  async function limited({ skip }) {
    const known = await postgres.sql("SELECT FROM pg_settings WHERE name = 'transaction_timeout'");
    skip(known.length === 0, 'It came with version 17.');
    return roleWith('transaction_timeout = 400');
  }

  test('fails the call that it ends, and not the next', async (context) => {
    const { db, namespace } = await limited(context);
    const blocker = await postgres.session();
    await blocker.query(`BEGIN; INSERT INTO ${namespace}.things VALUES (1, 1)`);
    const insert = () => db.things.insert({ id: 1, n: 2 });
    for (const call of [insert, () => db.transaction(insert), () => db.transaction(() => sleep(600))]) {
      const [error, count] = [await failure(call()), await db.things.count()];
      expect([error.code, error.message, count]).toEqual(['IO', expect.stringContaining('is undone'), 0]);
    }
  });

  test('ends no lock, migration or copy', async (context) => {
    const { db, namespace, migrate, url } = await limited(context);
    expect(await db.things.withLock(1, (_, signal) => sleep(600).then(() => signal.aborted))).toBe(false);
    const blocker = await postgres.session();
    const behind = async (statement, work) => {
      await blocker.query(`BEGIN; ${statement}`);
      return (await Promise.all([work(), sleep(900).then(() => blocker.query('COMMIT'))]))[0];
    };
    const indexed = things({ n: 'number' }, { indexes: [index('n')] });
    const path = join(temporaryFolder(), 'copy');
    expect([
      (await behind(`INSERT INTO ${namespace}.things VALUES (1, 1)`, () => migrate(indexed, { url })))
        .changes,
      await behind(`LOCK ${namespace}.things`, () => copyDatabase(url, path, { namespace })),
    ]).toEqual([true, { things: 1 }]);
  });
});

test("SQL on the user's pool is no part of a transaction", async () => {
  const [place, options] = [postgres.place(), poolOf({})];
  const db = await place.connect(TABLE, options);
  const work = async () => {
    await db.things.insert({ id: 1, n: 1 });
    await options.pool.query(`INSERT INTO ${place.namespace}.things VALUES (2, 2)`);
    throw new Error('Undo it');
  };
  await expect(db.transaction(work)).rejects.toThrow('Undo it');
  expect(await db.things.keys()).toEqual([2]);
});

test('close answers a transaction that is still waiting for its connection', async () => {
  const db = await postgres.connect();
  const waiting = outcome(() => db.transaction((tx) => tx.users.count()));
  await db.close();
  expect(await Promise.race([waiting, sleep(0, 'still waiting')])).toBe('CLOSED');
});
