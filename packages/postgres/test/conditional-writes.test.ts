// Writes that depend on what is stored: `if`, `updateFirst`, `skipDuplicates` and upserts of many rows.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { things } from '../../runtime/test/support/dynamic-schema.js';
import { ids, open, openAsync, user, users } from '../../runtime/test/support/helpers.js';
import { item } from '../../runtime/test/support/item-arbitraries.js';
import { deferred, outcome, storable, usePostgres } from './support.js';

const postgres = usePostgres();
const SKIP = { skipDuplicates: true };
/** Other tables of the schema expire, and are swept at any moment. */
const isSweep = (text) => text.startsWith('DELETE') && !text.includes('"users"');

describe.each([
  ['memory', open],
  ['memory, with promises', openAsync],
  ['PostgreSQL', () => postgres.connect()],
])('%s', (_, connect) => {
  test('an update or a delete with `if` is a CONFLICT unless the row matches', async () => {
    const { teams, members, goals } = await connect();
    await teams.insertMany([{ code: 'a' }, { code: 'b' }]);
    await members.insertMany([1, 2].map((id) => ({ id, teamCode: 'a' })));
    const filtersFor = (code) => [
      { teamCode: code },
      ({ teamCode }) => teamCode === code,
      { team: { is: { code } } },
      { OR: [{ id: 0 }, { team: { is: { code } } }] },
    ];
    for (const filter of filtersFor('b')) {
      await expect(async () => members.update(1, { mentor: 2 }, { if: filter })).rejects.toMatchObject({
        code: 'CONFLICT',
        table: 'members',
      });
      expect(await outcome(() => members.delete(1, { if: filter }))).toBe('CONFLICT');
      expect(await outcome(() => members.update(9, {}, { if: filter }))).toBe('NOT_FOUND');
      expect(await members.delete(9, { if: filter })).toBe(false);
    }
    expect(await members.get(1)).toMatchObject({ mentor: null });
    for (const filter of [...filtersFor('a'), {}, undefined]) {
      await members.insert({ id: 3, teamCode: 'a' });
      expect(await members.update(3, { mentor: 2 }, { if: filter })).toMatchObject({ mentor: 2 });
      expect(await members.delete(3, { if: filter })).toBe(true);
    }
    for (const options of [{ teamCode: 'a' }, { if: { teamCode: undefined } }, 'a'])
      expect(await outcome(() => members.delete(1, options))).toBe('INVALID_QUERY');
    expect(await outcome(() => goals.delete(1, { if: { name: 'a' } }))).toBe('INVALID_QUERY');
    expect(await Promise.all([1, 2].map(members.delete, members))).toEqual([true, true]);
  });

  test('of callers that have read one state, one wins', async () => {
    const db = await connect();
    await db.users.insert(user(1));
    const write = (name) =>
      outcome(async () => (await db.users.update(1, { name, visits: 1 }, { if: { visits: 0 } })).visits);
    expect((await Promise.all([...'abcdef'].map(write))).sort()).toEqual([1, ...Array(5).fill('CONFLICT')]);
  });

  test('updateFirst patches the first row of its query, in a bag too', async () => {
    const db = await connect();
    await db.users.insertMany(users(3));
    const next = (where) =>
      db.users.updateFirst({ where, orderBy: { year: 'desc' } }, ({ id }) => ({ visits: id }));
    expect([
      await next({ visits: 0 }),
      await next(({ visits }) => visits === 0),
      await next({ id: 9 }),
    ]).toMatchObject([{ id: 3, visits: 3 }, { id: 2, visits: 2 }, undefined]);
    expect(await outcome(() => db.users.updateFirst({}, { phone: user(2).phone }))).toBe('DUPLICATE_KEY');
    expect(await outcome(() => db.users.updateFirst({}, { id: 7 }))).toBe('INVALID_VALUE');
    expect(await outcome(() => db.users.updateFirst({ limit: 2 }, {}))).toBe('INVALID_QUERY');
    await db.goals.insertMany(['a', 'b', 'b'].map((name) => ({ match: 1, name })));
    await db.goals.updateFirst({ where: { name: 'b' } }, { name: 'c' });
    expect((await db.goals.get(1)).map(({ name }) => name)).toEqual(['a', 'c', 'b']);
    await db.teams.insertMany([{ code: 'a' }, { code: 'b' }]);
    await db.members.insertMany(['a', 'b'].map((teamCode, id) => ({ id, teamCode })));
    const query = { where: { team: { is: { captainId: null } } }, orderBy: { team: { code: 'desc' } } };
    expect(await db.members.updateFirst(query, { mentor: 0 })).toMatchObject({ id: 1, mentor: 0 });
  });

  test('workers that claim with updateFirst get each row once', async () => {
    const db = await connect();
    await db.users.insertMany(users(60));
    const claimed = [];
    const claim = () =>
      db.users.updateFirst({ where: { visits: 0 }, orderBy: { year: 'asc' } }, { visits: 1 });
    const work = async () => {
      for (let row = await claim(); row; row = await claim()) claimed.push(row.id);
    };
    await Promise.all(Array.from({ length: 6 }, work));
    expect(claimed.sort((a, b) => a - b)).toEqual(ids(users(60)));
  });

  test('skipDuplicates and upsertManyByX do what one call for each row does', async () => {
    const [{ items }, model] = [await connect(), await open()];
    const batch = fc.array(item, { maxLength: 12 });
    const property = fc.asyncProperty(batch, batch, batch, batch, async (...given) => {
      const [first, second, third, fourth] = storable(given);
      for (const table of [items, model.items]) await table.clear();
      for (const rows of [first, second]) {
        const tried = await Promise.all(rows.map((row) => outcome(() => model.items.insert(row))));
        expect(await items.insertMany(rows, SKIP)).toEqual(tried.filter((each) => each !== 'DUPLICATE_KEY'));
      }
      const sum = (old, given) => ({ note: `${old.note}+${given.id}` });
      for (const By of ['', 'ByCode', 'ByEmail', 'BySizeAndEmail']) {
        for (const [rows, patch] of [
          [third.slice(0, 3)],
          [fourth.slice(0, 3), sum],
          [[...first, ...first], sum],
        ]) {
          const each = (row) => model.items[`upsert${By}`](row, patch && ((old) => patch(old, row)));
          const expected = await outcome(() => model.transaction(() => rows.map(each)));
          expect(await outcome(() => items[`upsertMany${By}`](rows, patch))).toEqual(expected);
        }
      }
      expect(await items.all()).toEqual(model.items.all());
    });
    await fc.assert(property, { seed: 5, numRuns: 15, endOnFailure: true });
  });

  test('skipDuplicates refuses a wrong row, frees the key of an expired one, and knows what a bag has', async () => {
    const db = await connect();
    expect(await outcome(() => db.users.insertMany([user(1), { id: 2 }], SKIP))).toBe('INVALID_VALUE');
    expect(await outcome(() => db.users.insertMany([user(1)], { skip: true }))).toBe('INVALID_QUERY');
    expect(await db.users.count()).toBe(0);
    await db.logins.insert({ id: 1, token: 'a', until: new Date(0) });
    expect(
      ids(
        await db.logins.insertMany(
          [2, 3].map((id) => ({ id, token: 'a' })),
          SKIP,
        ),
      ),
    ).toEqual([2]);
    const visits = (names) =>
      db.visits.insertMany(
        [...names].map((name) => ({ page: '/', loginId: null, name })),
        SKIP,
      );
    expect([await visits('aab'), await visits('bc')]).toMatchObject([
      [{ name: 'a' }, { name: 'b' }],
      [{ name: 'c' }],
    ]);
  });

  test('upsertManyByX generates keys for new rows only, also where a patch has moved a row away', async () => {
    const { purchases } = await connect();
    const named = (...names) => names.map((name) => ({ name }));
    expect(ids(await purchases.upsertManyByName(named('aa', 'bb', 'aa')))).toEqual([1, 2, 1]);
    const moved = await purchases.upsertManyByName(named('bb', 'bb'), () => ({ name: 'cc' }));
    expect(moved).toMatchObject([
      { id: 2, name: 'cc' },
      { id: 3, name: 'bb' },
    ]);
  });

  test('batches that run at once add each key once', async () => {
    const db = await connect();
    const batch = (first) => users(30).map((row) => ({ ...row, id: first + row.id }));
    const added = await Promise.all(
      [0, 100, 200].map(async (first) => db.users.insertMany(batch(first), SKIP)),
    );
    expect(added.flat()).toHaveLength(30);
    await db.users.clear();
    const count = ({ visits }) => ({ visits: visits + 1 });
    await Promise.all([0, 100, 200].map(async (first) => db.users.upsertManyByPhone(batch(first), count)));
    expect(await db.users.count({ visits: 2 })).toBe(30);
  });

  test('hooks hear of these writes', async () => {
    const db = await connect();
    const heard = [];
    await db.users.insert(user(2));
    db.users.beforeCommit(
      (changes) => void heard.push(changes.map(({ type, key }) => `${type} ${key}`).join()),
    );
    await db.users.insertMany([user(2), user(4)], SKIP);
    await db.users.upsertManyByPhone([user(1), user(2)]);
    await db.users.updateFirst({}, { visits: 1 });
    await db.users.delete(1, { if: { visits: 1 } });
    expect(heard).toEqual(['insert 4', 'insert 1,update 2', 'update 1', 'delete 1']);
  });
});

test('on PostgreSQL, updateFirst passes over a row that a transaction holds', async () => {
  const db = await postgres.connect();
  await db.users.insertMany(users(2));
  const [held, done] = [deferred(), deferred()];
  const claim = () => db.users.updateFirst({ where: { visits: 0 } }, { visits: 1 });
  const first = db.transaction(async () => {
    held.resolve(await claim());
    await done.promise;
  });
  expect(ids([await held.promise, await claim()])).toEqual([1, 2]);
  done.resolve();
  await first;
});

test('on PostgreSQL, updateFirst is one statement, and notices a trigger that comes later', async () => {
  let statements = 0;
  const { namespace, sql } = postgres.place();
  const db = await postgres.connect({ namespace, onStatement: ({ text }) => isSweep(text) || statements++ });
  await db.users.insertMany(users(2));
  const claim = () => db.users.updateFirst({ where: { visits: 0 } }, { visits: 1, email: null });
  statements = 0;
  expect([(await claim()).id, statements]).toEqual([1, 1]);
  await sql(`CREATE FUNCTION skip() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
    CREATE TRIGGER skip BEFORE UPDATE ON users FOR EACH ROW EXECUTE FUNCTION skip()`);
  expect(await outcome(claim)).toBe('PERMISSION_DENIED');
});

test('on PostgreSQL, a batch of new and known rows in turn takes a few statements', async () => {
  let statements = 0;
  const db = await postgres.connect({ onStatement: ({ text }) => isSweep(text) || statements++ });
  await db.users.insertMany(users(1000).filter(({ id }) => id % 2 === 0));
  statements = 0;
  await db.users.upsertManyByPhone(users(1000), () => ({ visits: 1 }));
  expect(statements).toBeLessThan(10);
  expect([await db.users.count(), await db.users.count({ visits: 1 })]).toEqual([1000, 500]);
});

test('a batch that repeats its new keys is inserted by one statement', async () => {
  const { connect, sql } = postgres.place();
  const db = await connect(things({ visits: 'number' }));
  await sql(`CREATE TABLE statements (at serial);
    CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS 'BEGIN INSERT INTO statements DEFAULT VALUES; RETURN NULL; END';
    CREATE TRIGGER note AFTER INSERT ON things EXECUTE FUNCTION note()`);
  const rows = [1, 1, 2, 1, 3, 2].map((id) => ({ id, visits: 1 }));
  const results = await db.things.upsertMany(rows, ({ visits }) => ({ visits: visits + 1 }));
  expect(results.map(({ visits }) => visits)).toEqual([1, 2, 1, 3, 1, 2]);
  expect((await db.things.all()).map(({ visits }) => visits)).toEqual([3, 2, 1]);
  expect(await sql('SELECT at FROM statements')).toHaveLength(1);
});
