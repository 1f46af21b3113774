// One set of expectations for a follower of a folder and a replica of a server.
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { openAsyncDatabase, openDatabase } from '@rowdex/runtime';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { schema as blog } from '../../runtime/test/blog/generated/index.js';
import { schema as usual } from '../../runtime/test/generated/index.js';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import {
  codeOf,
  ids,
  randomIntegers,
  tableOf,
  temporaryFolder,
  user,
  users,
} from '../../runtime/test/support/helpers.js';
import { filter, orderBy } from '../../runtime/test/support/item-arbitraries.js';
import { operation } from '../../runtime/test/support/item-model.js';
import { findMany } from '../../runtime/test/support/naive.js';
import { specimen } from '../../runtime/test/support/specimen-arbitrary.js';
import { outcome, performLater, storable, usePostgres } from './support.js';

const postgres = usePostgres();
const brief = ({ table, type, before, after }) => `${type} ${table} ${Object.values(after ?? before)[0]}`;

async function follower(schema, onError) {
  const path = temporaryFolder();
  const writer = await openAsyncDatabase(schema, { path, autosave: false });
  const reader = await openDatabase(schema, { path, readOnly: true, follow: true, onError });
  onTestFinished(() => Promise.all([reader.close(), writer.close()]));
  return { writer, reader, publish: () => writer.save() };
}

async function replica(schema, onError) {
  const namespace = postgres.namespace();
  const writer = await postgres.connect({ namespace }, schema);
  return { writer, reader: await postgres.replica({ namespace, onError }, schema), publish: async () => {} };
}

/** The rows that a listener has been told of. Each change must start from the row that the last one left. */
function replaying(repository) {
  const rows = new Map(repository.all().map((row) => [row.id, row]));
  repository.subscribe((changes) => {
    for (const { before, after } of changes) {
      const { id } = before ?? after;
      expect(rows.get(id)).toEqual(before);
      if (after) rows.set(id, after);
      else rows.delete(id);
    }
  });
  return () => [...rows.values()].sort((a, b) => a.id - b.id);
}

describe.each([
  ['a follower', follower],
  ['a replica', replica],
])('%s', (_, start) => {
  async function mirrored(schema = usual) {
    const [errors, heard] = [[], []];
    const { writer, reader, publish } = await start(schema, (error) => errors.push(error));
    reader.subscribe((changes) => heard.push(changes.map(brief).sort().join()));
    onTestFinished(() => expect(errors).toEqual([]));
    return { writer, reader, publish, heard, sync: () => publish().then(() => reader.sync()) };
  }

  test('answers as its source does after random writes, and so do its listeners and live queries', async () => {
    const { writer, reader, sync } = await mirrored();
    const replayed = replaying(reader.items);
    const watched = fc
      .sample(fc.record({ where: filter, orderBy }), { seed: 1, numRuns: 20 })
      .map((query) => {
        const live = { query, rows: undefined };
        reader.items.watch(query, (rows) => Object.assign(live, { rows }));
        return live;
      });
    for (const [i, step] of storable(fc.sample(operation, { seed: 2, numRuns: 600 })).entries()) {
      await performLater(step, writer);
      if (i % 70 === 0) await writer.compact?.();
      if (i % 7 > 0) continue;
      await sync();
      const rows = await writer.items.all();
      expect([reader.items.all(), replayed()]).toEqual([rows, rows]);
      for (const live of watched) {
        const expected = ids(findMany(rows, live.query));
        expect([ids(live.rows), ids(reader.items.findMany(live.query))]).toEqual([expected, expected]);
      }
    }
  });

  test('gets values of every type, and the rows of bags in their order', async () => {
    const { writer, reader, sync } = await mirrored();
    for (const row of storable(fc.sample(specimen, { seed: 3, numRuns: 60 })))
      await outcome(() => writer.specimens.insert(row));
    await writer.goals.insertMany(['b', 'a', 'b', 'c'].map((name) => ({ match: 1, name })));
    await sync();
    await writer.goals.deleteWhere({ name: 'a' });
    await sync();
    expect(reader.specimens.count()).toBeGreaterThan(30);
    expect(reader.specimens.all()).toEqual(await writer.specimens.all());
    expect(reader.goals.get(1).map(({ name }) => name)).toEqual(['b', 'b', 'c']);
  });

  test('catches up by itself, and takes no write', async () => {
    const { writer, reader, publish, heard } = await mirrored();
    await writer.users.insert(user(1));
    await publish();
    await vi.waitFor(() => expect(heard).toEqual(['insert users 1']), 5000);
    expect(codeOf(() => reader.users.delete(1))).toBe('READ_ONLY');
    await reader.close();
    expect([codeOf(() => reader.users.get(1)), await outcome(() => reader.sync())]).toEqual([
      'CLOSED',
      'CLOSED',
    ]);
  });

  test('applies a commit that swaps unique keys, as one change for each row', async () => {
    const { writer, reader, sync, heard } = await mirrored();
    await writer.users.insertMany(users(3));
    await sync();
    const untouched = reader.users.get(3);
    await writer.transaction(async (tx) => {
      await tx.users.update(1, { phone: 'spare' });
      await tx.users.update(2, { phone: user(1).phone });
      await tx.users.update(1, { phone: user(2).phone });
      await tx.users.update(3, { name: untouched.name });
    });
    await sync();
    expect(ids(reader.users.rangeByPhone('', 'z'))).toEqual([2, 1, 3]);
    expect(heard.slice(1)).toEqual(['update users 1,update users 2']);
    expect(reader.users.get(3)).toBe(untouched);
  });

  test('shows a large commit at one moment, across tables, while the event loop goes on', async () => {
    const { writer, reader, sync } = await mirrored();
    await writer.users.insertMany(users(12_000));
    await sync();
    const [replayed, untouched, loop] = [
      replaying(reader.users),
      reader.users.get(1),
      reader.users.iterate(),
    ];
    const state = () =>
      [
        reader.users.countByYear(3000),
        reader.users.rangeByPhone('', 'z', { reverse: true, limit: 1 })[0].id,
        reader.users.count({ email: null }),
        reader.users.get(12_000)?.id,
        reader.goals.count(),
      ].join();
    const [states, turns] = [new Set([state()]), { count: 0, isDone: false }];
    await writer.transaction(async (tx) => {
      await tx.users.updateWhere({ id: { gt: 1, lte: 9001 } }, { year: 3000, email: null });
      await tx.users.deleteWhere({ id: { gt: 11_000 } });
      await tx.goals.insert({ match: 1, name: 'a' });
    });
    sync().then(() => Object.assign(turns, { isDone: true }));
    for (; !turns.isDone; await nextTurn()) turns.count += states.add(state()).size === 1 ? 1 : 0;
    expect([...states.add(state())]).toEqual(['0,12000,12000,12000,0', '9000,11000,11000,,1']);
    expect(turns.count).toBeGreaterThan(5);
    expect(reader.users.get(1)).toBe(untouched);
    expect([...loop].filter(({ year }) => year < 3000)).toHaveLength(12_000);
    await writer.users.update(5, { phone: 'a', year: 1 });
    await sync();
    expect([ids(reader.users.findByYear(1)), ids(reader.users.prefixByPhone('a'))]).toEqual([[5], [5]]);
    expect(replayed()).toEqual(await writer.users.all());
  });

  test('copies a table once for a large commit, and not again for what has piled up, so that it catches up', async () => {
    const { writer, reader, sync } = await mirrored(schemaOf(things({ n: 'number' })));
    let clock = process.uptime();
    const uptime = vi.spyOn(process, 'uptime').mockImplementation(() => clock);
    onTestFinished(() => uptime.mockRestore());
    // A copy takes the place of the table's structures.
    const structures = new Set();
    const change = async (n, count) => {
      await writer.things.updateWhere({ id: { lt: count } }, { n });
      await sync();
      structures.add(tableOf(reader.things).rows);
      return [reader.things.count({ n }), structures.size];
    };
    await writer.things.insertMany(Array.from({ length: 6000 }, (_, id) => ({ id, n: 0 })));
    await change(0, 0);
    clock += 20;
    expect(await change(1, 4500)).toEqual([4500, 2]);
    for (const n of [2, 3]) {
      clock += 4;
      expect(await change(n, 4500)).toEqual([4500, 2]);
    }
    expect(await change(4, 6000)).toEqual([6000, 3]);
  });

  test('has relations, in live queries too, and hears cascades', async () => {
    const { writer, reader, sync } = await mirrored(blog);
    const seen = [];
    const query = { select: ['title'], include: { author: { select: ['name'] }, _count: { fans: true } } };
    reader.posts.watch(query, (rows) =>
      seen.push(rows.map((row) => `${row.author.name} ${row._count.fans}`).join()),
    );
    await writer.transaction(async (tx) => {
      await tx.users.insertMany(['Ada', 'Alan'].map((name) => ({ name, year: 1 })));
      await tx.posts.insert({ title: 'a', authorId: 1 });
      await tx.likes.insert({ userId: 2, postId: 1 });
    });
    await sync();
    expect(reader.posts.findMany(query)).toEqual(await writer.posts.findMany(query));
    await writer.users.delete(2);
    await sync();
    expect(seen).toEqual(['', 'Ada 1', 'Ada 0']);
  });

  test('expires rows by itself, and takes that back if its source has extended their life', async () => {
    const { writer, reader, sync, heard } = await mirrored();
    const until = new Date(Date.now() + 3_600_000);
    await writer.transaction(async (tx) => {
      await tx.logins.insertMany([1, 2].map((id) => ({ id, token: `${id}`, until })));
      await tx.carts.insertMany([{ loginId: 1 }, { loginId: 2 }]);
      await tx.visits.insert({ page: 'home', name: 'a', loginId: 1 });
    });
    await sync();
    // Only the reader looks at the clock meanwhile.
    const later = vi.spyOn(Date, 'now').mockReturnValue(until.getTime() + 1);
    expect([reader.carts.count(), reader.logins.count(), reader.visits.first().loginId]).toEqual([
      0,
      0,
      null,
    ]);
    later.mockRestore();
    await writer.transaction(async (tx) => {
      await tx.logins.update(1, { until: null });
      await tx.logins.delete(2);
    });
    await sync();
    for (const table of ['logins', 'carts', 'visits'])
      expect(reader[table].all()).toEqual(await writer[table].all());
    expect(heard.slice(1).join().split(',').sort()).toEqual([
      ...['delete carts 1', 'delete carts 2', 'delete logins 1', 'delete logins 2'],
      ...['insert carts 1', 'insert logins 1', 'update visits home', 'update visits home'],
    ]);
  });

  test('ends equal to its source where rows expire, and are renewed, as it follows', async () => {
    const { writer, reader, sync, publish } = await mirrored();
    const [random, replayed] = [randomIntegers(4), replaying(reader.leases)];
    const other = () => random(30);
    for (let step = 0; step < 400; step++) {
      const until = random(4) === 0 ? undefined : new Date(Date.now() + random(60));
      const [parentId, previousId] = [random(2) ? other() : undefined, random(2) ? other() : null];
      await outcome(() => writer.leases.upsert({ id: other(), parentId, previousId, until }));
      if (step % 10 === 0) await sleep(10).then(publish);
      reader.leases.count();
    }
    await vi.waitFor(async () => {
      await sync();
      const rows = await writer.leases.all();
      expect(rows.filter(({ until }) => until)).toEqual([]);
      expect([reader.leases.all(), replayed()]).toEqual([rows, rows]);
    }, 10_000);
    expect(reader.leases.count()).toBeGreaterThan(0);
  });
});
