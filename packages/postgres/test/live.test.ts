// Live queries that ask a server again, and those of its replicas, beside what the random test leaves out.
import { execFileSync } from 'node:child_process';
import { expect, test, vi } from 'vitest';
import * as blog from '../../runtime/test/blog/generated/index.js';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { outcome, usePostgres } from './support.js';

const postgres = usePostgres();
const eventually = (check) => vi.waitFor(check, 10_000);
const RUN_SQL = `const [, url, text] = process.argv, client = new (require('pg').Client)(url);
  client.connect().then(() => client.query(text)).finally(() => client.end());`;
const TABLE = things({ size: 'number' });

/** Everything that a live query tells its owner, with errors as their codes or messages. */
async function told(table, query, show = (result) => result, method = 'watch') {
  const calls = [];
  const onError = (error) => calls.push(error.code ?? error.message);
  await table[method](query, (result) => calls.push(show(result)), { onError });
  return calls;
}

test('a burst of commits is fetched once, and rows that it leaves alone keep their identity', async () => {
  const place = postgres.place();
  const db = await place.connect(TABLE);
  await db.things.insert({ id: 0, size: 0 });
  let fetches = 0;
  // No commit changes the first row, so only a fetch shows it to the function.
  const calls = await told(db.things, { where: ({ id }) => id > 0 || ++fetches > 0 });
  const inserts = Array.from({ length: 50 }, (_, i) => `INSERT INTO things VALUES (${i + 1}, 0); COMMIT;`);
  // This process hears nothing while it waits for the other.
  execFileSync(process.execPath, [
    '-e',
    RUN_SQL,
    postgres.url,
    `SET search_path = ${place.namespace}; ${inserts.join('')}`,
  ]);
  await eventually(() => expect(calls.at(-1)).toHaveLength(51));
  expect([fetches, calls.length]).toEqual([2, 2]);
  expect(calls[1][0]).toBe(calls[0][0]);
});

test('a filter that throws rejects the first run, and later tells the owner until it passes', async () => {
  const db = await postgres.place().connect(TABLE);
  const where = ({ size }) => {
    if (size < 0) throw new Error('Negative');
    return true;
  };
  const calls = await told(db.things, { where }, ([{ count }]) => count, 'watchAggregate');
  await db.things.insert({ id: 1, size: -1 });
  await eventually(() => expect(calls).toEqual([0, 'Negative']));
  await expect(told(db.things, { where })).rejects.toThrow('Negative');
  await db.things.delete(1);
  await eventually(() => expect(calls).toEqual([0, 'Negative', 0]));
});

test('decoded values are shown as a fresh query shows them', async () => {
  const db = await postgres.connect({}, blog.schema);
  await db.users.insert({ name: 'Ada', year: 1 });
  await db.posts.insert({ title: '', authorId: 1 });
  await db.comments.insertMany([{ postId: 1 }, { postId: 1 }]);
  const queries = [
    [db.comments, { select: ['link'] }],
    [db.comments, { include: { post: { select: ['title'] } } }],
    [db.posts, { select: ['title'], include: { comments: { select: ['link'] } } }],
  ];
  const results = await Promise.all(queries.map(([table, query]) => told(table, query)));
  await db.comments.update(1, { link: new URL('https://example.com/') });
  const fresh = await Promise.all(queries.map(([table, query]) => table.findMany(query)));
  await eventually(() =>
    expect(results.map((calls) => calls.slice(1))).toStrictEqual(fresh.map((rows) => [rows])),
  );
});

test('a replica refuses a live query that leads to a table which it does not hold', async () => {
  const replica = await postgres.replica({ tables: ['posts'] }, blog.schema);
  expect([
    await outcome(() => replica.posts.watch({ include: { author: true } }, () => {})),
    await outcome(() => replica.posts.watchAggregate({ groupBy: ['author.name'] }, () => {})),
  ]).toEqual(['INVALID_QUERY', 'INVALID_QUERY']);
});

async function watchedBothWays() {
  const [place, errors] = [postgres.place(), []];
  const options = { namespace: place.namespace, onError: (error) => errors.push(error.code) };
  const readers = [await place.connect(TABLE, options), await postgres.replica(options, schemaOf(TABLE))];
  const results = await Promise.all(readers.map((db) => told(db.things, {}, ({ length }) => length)));
  const expectLast = (value) =>
    eventually(() => expect(results.map((calls) => calls.at(-1))).toEqual([value, value]));
  return { ...place, errors, expectLast };
}

test('an owner hears that its table no longer fits', async () => {
  const { migrate, errors, expectLast } = await watchedBothWays();
  await migrate(things({}), { dropFields: ['things.size'] });
  await expectLast('SCHEMA_MISMATCH');
  expect(errors).toEqual(['SCHEMA_MISMATCH', 'SCHEMA_MISMATCH']);
});

test('an owner hears that the server is away, and gets its result again when that is back', async () => {
  const { sql, errors, expectLast } = await watchedBothWays();
  await postgres.stop();
  await expectLast('IO').finally(postgres.start);
  await expectLast(0);
  await sql('INSERT INTO things VALUES (1, 1)');
  await expectLast(1);
  expect(new Set(errors)).toEqual(new Set(['IO']));
}, 60_000);
