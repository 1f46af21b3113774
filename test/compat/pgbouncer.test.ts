// Through a pooler in transaction mode. It needs the program pgbouncer, which Debian's package of that name has.
import { sql } from '@rowdex/postgres';
import { describe, expect, test, vi } from 'vitest';
import { COUNTED, defaulted, outcome, unique, usePostgres } from '../../packages/postgres/test/support.js';
import { schemaOf, things } from '../../packages/runtime/test/support/dynamic-schema.js';
import { usePgBouncer } from '../support/pgbouncer.js';

const postgres = usePostgres();
const pooler = usePgBouncer(postgres);

describe.each([false, true])('with listenUrl: %s', (isDirect) => {
  const options = (rest = {}) => ({
    url: pooler.url,
    listenUrl: isDirect ? postgres.url : undefined,
    ...rest,
  });
  const first = things({ n: 'number' }, COUNTED);

  test('a replica follows a table that is not managed', async () => {
    const { namespace, sql } = postgres.place();
    await sql(`CREATE SCHEMA ${namespace}; CREATE TABLE things (id int PRIMARY KEY, n int NOT NULL)`);
    const models = schemaOf(things({ n: 'number' }, { managed: false }));
    const replica = await postgres.replica(
      options({ namespace, installFeed: true, onError: () => {} }),
      models,
    );
    await sql('INSERT INTO things VALUES (1, 1)');
    await vi.waitFor(() => expect(replica.things.all()).toEqual([{ id: 1, n: 1 }]), 10_000);
    await sql('ALTER TABLE things ALTER n TYPE bigint USING n + 1');
    await vi.waitFor(() => expect(replica.things.all()).toEqual([{ id: 1, n: 2 }]), 10_000);
  });

  test('reads, writes, transactions, loops, locks and listeners work', async () => {
    const place = postgres.place();
    const [db, other] = await Promise.all([0, 1].map(() => place.connect(first, options())));
    let [heard, watched] = [0, 0];
    await other.subscribe((changes) => {
      heard += changes.length;
    });
    await other.things.watch({ where: { id: 1 } }, ([row]) => {
      watched = row?.n;
    });
    await db.things.insert({ n: 0 });
    const work = async () => {
      for (let i = 0; i < 20; i++) {
        const { id } = await db.things.insert({ n: 0 });
        await db.transaction((tx) => tx.things.increment(id, 'n'), { isolation: 'serializable' });
        await db.things.withLock(1, ({ n }) => db.things.update(1, { n: n + 1 }));
      }
    };
    await Promise.all([work(), work(), work()]);
    let sum = 0;
    for await (const { n } of db.things) sum += n;
    await vi.waitFor(() => expect([sum, heard, watched]).toEqual([120, 181, 60]), 10_000);
    await Promise.all([db.close(), other.close()]);
    // Nothing is left on the sessions, which other programs get next.
    const left = `SELECT (SELECT count(*) FROM pg_prepared_statements) + (SELECT count(*) FROM pg_listening_channels())
      + (SELECT count(*) FROM pg_locks WHERE locktype = 'advisory') + (SELECT count(*) FROM pg_settings WHERE source = 'session' AND name ~ 'timeout') AS n`;
    for (let i = 0; i < 6; i++) expect(await postgres.sql(left, pooler.url)).toEqual([{ n: '0' }]);
  });

  test('sql finds the namespace, and leaves no setting behind', async () => {
    const db = await postgres.place().connect(first, options());
    const insert = (n) => sql(db)`insert into things (id, n) values (${n}::int, 0) returning id`;
    const inserts = [1, 2, 3, 4, 5, 6].map((n) => (n % 2 ? insert(n) : db.transaction(() => insert(n))));
    expect((await Promise.all(inserts)).flat().map(({ id }) => id)).toEqual([1, 2, 3, 4, 5, 6]);
    for (let i = 0; i < 6; i++)
      expect(await postgres.sql('SHOW search_path', pooler.url)).toEqual([
        { search_path: '"$user", public' },
      ]);
  });

  test('a replica that loads beside a writer ends with its rows, and hears later commits', async () => {
    const place = postgres.place();
    const db = await place.connect(first, options());
    await db.things.insertMany(Array(5000).fill({ n: 0 }));
    let isLoaded = false;
    const loading = postgres.replica(options({ namespace: place.namespace }), schemaOf(first)).finally(() => {
      isLoaded = true;
    });
    while (!isLoaded) await db.things.increment(1, 'n');
    const replica = await loading;
    await replica.sync();
    expect([replica.things.count(), replica.things.get(1)]).toEqual([5000, await db.things.get(1)]);
    await db.things.delete(2);
    await vi.waitFor(() => expect(replica.things.has(2)).toBe(false), 10_000);
  });

  test('three instances migrate at once, building an index beside a writer', async () => {
    const place = postgres.place();
    const old = await place.connect(first, options());
    await old.things.insertMany(Array(5000).fill({ n: 0 }));
    let [count, isDone] = [0, false];
    const second = things(
      { n: 'number', token: defaulted('number') },
      { ...COUNTED, defaults: { token: () => ++count }, indexes: [unique('token')] },
    );
    const connecting = Promise.all([0, 1, 2].map(() => place.connect(second, options()))).finally(() => {
      isDone = true;
    });
    while (!isDone) await old.things.increment(1, 'n');
    const [db] = await connecting;
    expect([count, await db.things.count({ token: { gt: 0 } })]).toEqual([5000, 5000]);
  });

  test('neither the holder of a lock nor a patient waiter keeps an index from being built', async () => {
    const place = postgres.place();
    const [db, other] = [await place.connect(first, options()), await place.connect(first, options())];
    let waiting;
    const build = async () => {
      waiting = other.things.withLock(1, () => 'next', { waitTimeout: Number.POSITIVE_INFINITY });
      await vi.waitFor(
        async () => expect(await postgres.sql('SELECT FROM pg_locks WHERE NOT granted')).toHaveLength(1),
        5000,
      );
      await postgres.sql(`CREATE INDEX CONCURRENTLY ON ${place.namespace}.things (n)`);
    };
    await db.things.withLock(1, build, { execTimeout: 60_000 });
    expect(await waiting).toBe('next');
  });

  test('queryTimeout cancels the statement, and a wrong password has its code', async () => {
    const place = postgres.place();
    const db = await place.connect(first, options({ queryTimeout: 500 }));
    const blocker = await postgres.session();
    await blocker.query(`BEGIN; LOCK ${place.namespace}.things`);
    expect(await outcome(() => db.things.count())).toBe('IO');
    await vi.waitFor(
      async () => expect(await postgres.sql('SELECT FROM pg_locks WHERE NOT granted')).toEqual([]),
      5000,
    );
    expect(await outcome(() => place.connect(first, options({ url: pooler.url.replace('@', 'x@') })))).toBe(
      'AUTHENTICATION_FAILED',
    );
  });
});
