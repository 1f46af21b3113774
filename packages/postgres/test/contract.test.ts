// One set of expectations, for both engines. Every call is awaited, as in a service that can run on either.
import { deepStrictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { ids, open, openAsync, user, users } from '../../runtime/test/support/helpers.js';
import { filter, item, orderBy } from '../../runtime/test/support/item-arbitraries.js';
import { ArrayTable, operation, perform } from '../../runtime/test/support/item-model.js';
import { findMany } from '../../runtime/test/support/naive.js';
import { specimen } from '../../runtime/test/support/specimen-arbitrary.js';
import { outcome, performLater, storable, usePostgres } from './support.js';

const postgres = usePostgres();

const performNow = (step, db) =>
  perform(
    step,
    db.items,
    (work) => db.transaction(work),
    (work) => work(),
  );

async function fill(db, rows) {
  await db.items.clear();
  for (const row of storable(rows)) await outcome(() => db.items.insert(row));
  return db.items.all();
}

describe.each([
  ['memory', open, performNow],
  ['memory, with promises', openAsync, performLater],
  ['PostgreSQL', () => postgres.connect(), performLater],
])('%s', (_, connect, performOn) => {
  test('does what a plain array does, under random writes and transactions', async () => {
    const db = await connect();
    const outcomes = new Set();
    const property = fc.asyncProperty(
      fc.array(operation, { minLength: 40, maxLength: 70 }),
      async (steps) => {
        const model = new ArrayTable();
        const onModel = (work) => model.transaction(work);
        await db.items.clear();
        for (const step of storable(steps)) {
          const expected = perform(step, model, onModel, onModel);
          expect(await performOn(step, db)).toEqual(expected);
          expect(await db.items.all()).toEqual(model.rows);
          if (typeof expected === 'string') outcomes.add(expected.split(' ')[0]);
        }
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 20, endOnFailure: true });
    expect([...outcomes].sort()).toEqual(['DUPLICATE_KEY', 'INVALID_VALUE', 'NOT_FOUND', 'aborted']);
  });

  test('filters, orders and pages as a naive scan does', async () => {
    const db = await connect();
    const queries = fc.array(fc.record({ where: filter, orderBy, limit: fc.integer({ min: 1, max: 6 }) }), {
      minLength: 40,
      maxLength: 40,
    });
    const property = fc.asyncProperty(
      fc.array(item, { minLength: 40, maxLength: 40 }),
      queries,
      async (given, all) => {
        const rows = await fill(db, given);
        for (const { where, orderBy, limit } of all) {
          const expected = ids(findMany(rows, { where, orderBy }));
          expect(ids(await db.items.findMany({ where, orderBy, offset: 1, limit }))).toEqual(
            expected.slice(1, limit + 1),
          );
          expect(await db.items.count(where)).toBe(expected.length);
          const paged = [];
          for (let page: object = {}; page.rows === undefined || page.next; paged.push(...ids(page.rows)))
            page = await db.items.page({ where, orderBy, limit, after: page.next });
          expect(paged).toEqual(expected);
        }
      },
    );
    await fc.assert(property, { seed: 2, numRuns: 12, endOnFailure: true });
  });

  test('puts missing values where `nulls` says, in groups and through relations too', async () => {
    const { teams, members } = await connect();
    await teams.insert({ code: 'a' });
    await members.insertMany([3, null, 1].map((mentor, i) => ({ id: i + 1, teamCode: 'a', mentor })));
    for (const [direction, nulls, expected] of [
      ['asc', 'first', [null, 1, 3]],
      ['asc', 'last', [1, 3, null]],
      ['desc', 'first', [null, 3, 1]],
      ['desc', 'last', [3, 1, null]],
    ]) {
      const mentor = { direction, nulls };
      const found = [
        await members.findMany({ orderBy: { mentor } }),
        await members.findMany({ orderBy: { mentor: { id: mentor } } }),
        (await teams.findFirst({ include: { members: { orderBy: { mentor } } } })).members,
        (await members.aggregate({ groupBy: ['mentor'], orderBy: { mentor } })).map(({ group }) => group),
      ];
      expect(found.map((rows) => rows.map((row) => row.mentor))).toEqual(found.map(() => expected));
    }
    const { next: after } = await members.page({ orderBy: { mentor: 'desc' }, limit: 1 });
    for (const nulls of ['last', 'never'])
      expect(
        await outcome(() =>
          members.page({ orderBy: { mentor: { direction: 'desc', nulls } }, limit: 1, after }),
        ),
      ).toBe('INVALID_QUERY');
  });

  test('gives back a value of every type', async () => {
    const db = await connect();
    const property = fc.asyncProperty(fc.array(specimen, { maxLength: 3 }), async (given) => {
      const inputs = given.map((row) => ({
        ...row,
        ...storable({ text: row.text, sku: row.sku }),
        date: row.date && new Date(Math.max(row.date, Date.UTC(-4712))),
      }));
      const rows = await db.specimens.insertMany(inputs);
      deepStrictEqual(await db.specimens.getMany(ids(rows)), rows);
    });
    await fc.assert(property, { seed: 3, numRuns: 150 });
    await db.links.insert({ name: 'a', url: new URL('https://example.com/a') });
    expect(await db.links.findMany({ where: { url: new URL('https://example.com/a') } })).toMatchObject([
      { url: { pathname: '/a' } },
    ]);
  });

  test('orders text as JavaScript does, and puts NaN and invalid dates last', async () => {
    const db = await connect();
    const texts = ['', 'I', 'a', 'é', '\ud7ff', '😀', '\u{1f7ff}', '\ue000', '\uffff'];
    await db.users.insertMany(texts.map((phone, i) => user(-i || 0, { phone })));
    const phones = async (rows) => (await rows).map(({ phone }) => phone);
    expect(await phones(db.users.findMany({ orderBy: { phone: 'asc' } }))).toEqual(texts);
    for (const bound of [...texts, 'a\0', '\ud83d', '\ud83d\uffff', '\udc00']) {
      expect(await phones(db.users.rangeByPhone(bound, '\uffff', { minInclusive: false }))).toEqual(
        texts.filter((text) => text > bound),
      );
      expect(await phones(db.users.rangeByPhone('', bound))).toEqual(texts.filter((text) => text <= bound));
      expect(await phones(db.users.prefixByPhone(bound))).toEqual(
        texts.filter((text) => text.startsWith(bound)),
      );
    }
    await db.users.update(0, { email: 'İIΣ@x' });
    expect((await db.users.findByEmail('İIΣ@x'.toLowerCase())).id).toBe(0);
    await db.specimens.insertMany([Number.NaN, 2, 1].map((number) => ({ number, date: new Date(number) })));
    for (const [field, zero] of [
      ['number', 0],
      ['date', new Date(0)],
    ]) {
      expect(ids(await db.specimens.findMany({ orderBy: { [field]: 'asc' } }))).toEqual([3, 2, 1]);
      expect(await db.specimens.count({ [field]: { gt: zero } })).toBe(2);
    }
  });

  test('has the same rows and errors by key', async () => {
    const db = await connect();
    await db.users.insertMany(users(3));
    expect((await db.users.get(1)).label).toBe('User 1 (1901)');
    expect(await db.users.increment(2, 'visits', 5)).toBe(5);
    expect(await db.users.update(2, ({ visits }) => ({ visits: visits * 2 }))).toMatchObject({ visits: 10 });
    expect(await db.users.deleteRow(await db.users.get(3))).toBe(1);
    await expect(async () => db.users.insert(user(9, { phone: user(1).phone }))).rejects.toMatchObject({
      code: 'DUPLICATE_KEY',
      table: 'users',
      field: 'phone',
    });
    const calls = {
      NOT_FOUND: [() => db.users.getOrThrow(9), () => db.users.increment(9, 'visits')],
      INVALID_QUERY: [
        () => db.users.get('1'),
        () => db.users.deleteWhere({}),
        () => db.users.findByYear(1, { limt: 1 }),
        () => db.users.next(),
      ],
      INVALID_VALUE: [() => db.users.update(1, { id: 2 }), () => db.users.insert({ id: 5 })],
    };
    for (const [code, works] of Object.entries(calls))
      for (const work of works) expect(await outcome(work)).toBe(code);
    await db.seats.insertMany(
      [
        ['b', 1],
        ['a', 10],
        ['a', 9],
      ].map(([hall, number]) => ({ hall, number, holder: null })),
    );
    expect(await db.seats.keys()).toEqual([
      ['a', 9],
      ['a', 10],
      ['b', 1],
    ]);
    expect([await db.seats.next(['a', 10]), await db.seats.prev(['a', 10])]).toMatchObject([
      { hall: 'b' },
      { number: 9 },
    ]);
    expect(
      await db.seats.deleteMany([
        ['a', 9],
        ['b', 9],
        ['b', 1],
      ]),
    ).toBe(2);
    await db.close();
    expect(await outcome(() => db.users.get(1))).toBe('CLOSED');
  });

  test('streams functions and loops, which see the rows as they were', async () => {
    const db = await connect();
    await db.users.insertMany(users(2500));
    const isOdd = ({ id }) => id % 2 === 1;
    expect(await db.users.findMany({ where: isOdd, offset: 600, limit: 2, select: ['id'] })).toEqual([
      { id: 1201 },
      { id: 1203 },
    ]);
    expect(await db.users.updateWhere(isOdd, { tags: ['odd'] })).toBe(1250);
    expect(await db.users.count({ tags: ['odd'], id: { lt: 10 } })).toBe(5);
    let seen = 0;
    for await (const _ of db.users) if (++seen === 1) expect(await db.users.deleteWhere(isOdd)).toBe(1250);
    expect([seen, await db.users.count()]).toEqual([2500, 1250]);
  });

  test('generates keys past given ones, and never again', async () => {
    const db = await connect();
    await db.specimens.insert({ id: 10 });
    expect(ids(await db.specimens.insertMany([{}, {}]))).toEqual([11, 12]);
    await db.specimens.clear();
    expect((await db.specimens.upsert({})).id).toBe(13);
    expect((await db.accounts.insert({})).id).toHaveLength(36);
  });

  test('keeps references and bags', async () => {
    const db = await connect();
    await db.teams.insertMany([{ code: 'a' }, { code: 'b' }]);
    const [first] = await db.members.insertMany([
      { id: 1, teamCode: 'a', mentor: 2 },
      { id: 2, teamCode: 'b', mentor: 1 },
    ]);
    expect((await db.members.teamOf(first)).code).toBe('a');
    await expect(async () => db.members.update(1, { teamCode: 'x' })).rejects.toMatchObject({
      code: 'REFERENCE_VIOLATION',
      table: 'members',
      field: 'teamCode',
    });
    expect(await outcome(() => db.members.replaceAll([{ id: 3, teamCode: 'a', sponsor_id: 1 }]))).toBe(
      'REFERENCE_VIOLATION',
    );
    await db.teams.replaceAll([{ code: 'a', captainId: 1 }]);
    expect(await db.members.all()).toMatchObject([{ id: 1, mentor: null }]);
    expect(await outcome(() => db.members.delete(1))).toBe('REFERENCE_VIOLATION');

    await db.skills.insertMany([3, 1, 3, 2].map((details) => ({ memberId: 1, name: 'n', details })));
    await db.skills.updateWhere(
      (row) => row.details < 3,
      ({ details }) => ({ details: details + 1 }),
    );
    expect((await db.skills.get(1)).map(({ details }) => details)).toEqual([3, 2]);
    await db.goals.insertMany(['z', 'a', 'z'].map((name) => ({ match: 1, name })));
    expect((await db.goals.get(1)).map(({ name }) => name)).toEqual(['z', 'a', 'z']);
    expect([
      await db.goals.insertIfAbsent({ match: 1, name: 'b' }),
      await db.goals.deleteRow({ match: 1, name: 'z' }),
      await db.goals.keys(),
    ]).toEqual([false, 2, [1]]);
    expect([await db.goals.take(1), db.goals.update]).toMatchObject([[{ name: 'a' }], undefined]);
  });

  test('follows a unique foreign key back to one row', async () => {
    const { purchases, receipts } = await connect();
    const heard = [];
    await purchases.insertMany(['aa', 'bb', 'cc'].map((name) => ({ name })));
    await receipts.insertMany([3, 1].map((purchaseId, id) => ({ id, purchaseId })));
    const query = {
      select: ['id'],
      include: { receipt: { select: ['id'] } },
      orderBy: { receipt: { id: 'asc' } },
    };
    expect(await purchases.findMany(query)).toStrictEqual([
      { id: 3, receipt: { id: 0 } },
      { id: 1, receipt: { id: 1 } },
      { id: 2, receipt: undefined },
    ]);
    const having = async (receipt) => ids(await purchases.findMany({ where: { receipt } }));
    expect([
      await having({ is: null }),
      await having({ is: { id: 1 } }),
      await having({ isNot: { id: 1 } }),
    ]).toEqual([[2], [1], [2, 3]]);
    await purchases.watch({ where: { id: 2 }, include: { receipt: true } }, ([row]) =>
      heard.push(row.receipt?.id),
    );
    await receipts.update(0, { purchaseId: 2 });
    await vi.waitFor(() => expect(heard).toEqual([undefined, 0]));
  });

  test('hides expired rows, frees their keys, and announces their end', async () => {
    const db = await connect();
    const heard = [];
    await db.carts.subscribe((changes) => heard.push(...changes.map(({ type }) => type)));
    await db.logins.insert({ id: 1, token: 'a', until: new Date(Date.now() - 1000) });
    expect([await db.logins.get(1), await db.logins.count()]).toEqual([undefined, 0]);
    expect(await outcome(() => db.carts.insert({ loginId: 1 }))).toBe('REFERENCE_VIOLATION');
    await db.logins.insertMany([
      { id: 3, token: 'a', until: new Date(0) },
      { id: 2, token: 'a' },
    ]);
    await db.carts.insert({ loginId: 2 });
    await db.logins.update(2, { until: new Date(Date.now() + 50) });
    await vi.waitFor(() => expect(heard).toEqual(['insert', 'delete']), 10_000);
  });

  test('tells listeners and live queries of commits', async () => {
    const db = await connect();
    const [commits, results] = [[], []];
    await db.subscribe((changes) =>
      commits.push(
        changes.map(({ table, type, before, after }) => [table, type, before?.id, after?.id].join()),
      ),
    );
    const stop = await db.users.watch({ where: { id: { lt: 3 } }, select: ['id'] }, (rows) =>
      results.push(ids(rows)),
    );
    await db.users.insertMany(users(2));
    await vi.waitFor(() => expect(results).toEqual([[], [1, 2]]));
    await outcome(() => db.users.insertMany([user(3), user(1)]));
    await db.users.update(1, { name: 'not selected' });
    await db.users.delete(2);
    await vi.waitFor(() => expect(results).toEqual([[], [1, 2], [1]]));
    stop();
    await vi.waitFor(() =>
      expect(commits).toEqual([
        ['users,insert,,1', 'users,insert,,2'],
        ['users,update,1,1'],
        ['users,delete,2,'],
      ]),
    );
  });

  test('locks in turn, with both time-outs', async () => {
    const db = await connect();
    await db.users.insert(user(1));
    const order = [];
    await Promise.all(
      [1, 2, 3].map((n) => db.users.withLock(1, (row) => sleep(6 - n).then(() => order.push(n * row.id)))),
    );
    expect(order).toEqual([1, 2, 3]);
    let aborted;
    const slow = outcome(() =>
      db.users.withLock(
        1,
        (_, signal) =>
          new Promise(() =>
            Object.assign(signal, {
              onabort: () => {
                aborted = signal.reason.code;
              },
            }),
          ),
        { execTimeout: 300 },
      ),
    );
    expect(await outcome(() => db.users.withLock(1, () => 'ran', { waitTimeout: 10 }))).toBe('TIMEOUT');
    expect([await slow, aborted, await db.users.withLock(1, () => 'free')]).toEqual([
      'TIMEOUT',
      'TIMEOUT',
      'free',
    ]);
  });
});

test('every generated method and aggregate answers alike on both engines', async () => {
  const engines = [await open(), await postgres.connect()];
  const property = fc.asyncProperty(
    fc.array(item, { minLength: 40, maxLength: 40 }),
    filter,
    async (given, where) => {
      const [rows] = await Promise.all(engines.map((db) => fill(db, given)));
      const same = async (method, ...args) => {
        const [expected, actual] = await Promise.all(
          engines.map((db) => outcome(() => db.items[method](...args))),
        );
        expect([method, args, actual]).toEqual([method, args, expected]);
      };
      const [a, b] = [rows[1], rows.at(-2)];
      const fields = ['id', 'code', 'email', 'size', 'colour', 'serial', 'active', 'seen', 'tags', 'slots'];
      for (const field of fields) {
        const By = `By${field[0].toUpperCase()}${field.slice(1)}`;
        const [from, to] = [a, b].map((row) =>
          field === 'tags' || field === 'slots' ? [...row[field]][0] : row[field],
        );
        for (const method of ['find', 'keys', 'count']) await same(method + By, from);
        for (const options of [undefined, { reverse: true, limit: 3, minInclusive: false }]) {
          await same(`range${By}`, from, to, options);
          await same(`keyRange${By}`, to, from, options);
        }
      }
      await same('prefixByTags', 'A', { reverse: true });
      await same('rangeByColourAndSize', a.colour, -1, 10, { reverse: true });
      await same('prefixByColourAndCode', a.colour, 'a');
      await same('findBySizeAndEmail', a.size, a.email?.toUpperCase());
      await same('getMany', [b.id, 99, a.id, b.id]);
      for (const method of ['first', 'last', 'keys']) await same(method);
      const measures = {
        sum: ['id', 'serial', 'size'],
        avg: ['id'],
        min: ['email', 'active', 'seen', 'serial'],
        max: ['email', 'code', 'size'],
      };
      for (const groupBy of [[], ['email'], ['active', 'serial'], ['seen', 'colour']])
        for (const which of [undefined, where, ({ id }) => id > 5])
          await same('aggregate', { where: which, groupBy, ...measures });
      await same('deleteRangeByCode', '', 'b', { reverse: true, limit: 2 });
      await same('deleteByTags', 'a');
      await same('all');
    },
  );
  await fc.assert(property, { seed: 4, numRuns: 10, endOnFailure: true });
});
