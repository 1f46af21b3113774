import { attempt, RowdexError } from '@rowdex/runtime';
import { describe, expect, test } from 'vitest';
import { UserRepository } from './generated/index.js';
import { codeOf, errorOf, ids, open, tableOf, user, users } from './support/helpers.js';

describe('insert', () => {
  test('fills defaults afresh for each row, and keeps given values', async () => {
    const db = await open();
    expect(db.users.insert(user(1))).toEqual({ ...user(1), tags: [], visits: 0 });
    expect(db.users.insert(user(2, { tags: ['a'], visits: undefined }))).toMatchObject({
      tags: ['a'],
      visits: 0,
    });
    const [first, second] = db.accounts
      .insertMany([{}, {}])
      .map(({ id }) => db.transfers.insert({ from: id, to: id, amount: 1 }));
    expect(first.at).not.toBe(second.at);
  });

  test('generates distinct UUIDs', async () => {
    const [a, b] = (await open()).accounts.insertMany([{}, {}]);
    expect(a.id).toMatch(/^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/);
    expect(a.id).not.toBe(b.id);
  });

  test('upsertMany generates no key that a later row brings', async () => {
    const db = await open();
    db.specimens.upsertMany([{ text: 'generated' }, { id: 1, text: 'given' }]);
    expect(db.specimens.all().map(({ text }) => text)).toEqual(['given', 'generated']);
  });

  test.each(['insertMany', 'upsertMany', 'replaceAll'])(
    'a batch that %s refuses for a value leaves the counter alone',
    async (method) => {
      const db = await open();
      expect(codeOf(() => db.specimens[method]([{ id: Number.MAX_SAFE_INTEGER, text: 5 }]))).toBe(
        'INVALID_VALUE',
      );
      const huge = { id: Number.MAX_SAFE_INTEGER };
      if (method !== 'upsertMany')
        expect(codeOf(() => db.specimens[method]([huge, { id: 5, text: 5 }]))).toBe('INVALID_VALUE');
      expect(db.specimens.insert({}).id).toBe(1);
    },
  );

  test('a function that returns a promise is refused, and its rejection is not left unhandled', async () => {
    const db = await open();
    db.users.insert(user(1));
    const failing = () => Promise.reject(new Error('late'));
    expect(codeOf(() => db.users.update(1, failing))).toBe('INVALID_VALUE');
    expect(codeOf(() => db.users.deleteWhere(failing))).toBe('INVALID_QUERY');
    await new Promise((resolve) => setImmediate(resolve));
  });

  test('upsert refuses an onExisting that is no function', async () => {
    const db = await open();
    expect(codeOf(() => db.users.upsert(user(1), false))).toBe('INVALID_OPTION');
  });

  test('a repository made with new says where to get one', () => {
    expect(errorOf(() => new UserRepository()).message).toContain('UserRepository is not made with new');
  });

  test('a full table refuses more rows', async () => {
    const db = await open();
    tableOf(db.users).rows.size = 2 ** 24 - 1;
    db.users.insert(user(1));
    expect(codeOf(() => db.users.insert(user(2)))).toBe('LIMIT_EXCEEDED');
    expect(codeOf(() => db.users.insertMany(users(300, 2)))).toBe('LIMIT_EXCEEDED');
  });

  test('counts increments from 1, past explicit keys, and never reuses one', async () => {
    const db = await open();
    expect(ids(db.specimens.insertMany([{}, {}, { id: 10 }, {}]))).toEqual([1, 2, 10, 11]);
    db.specimens.clear();
    expect(() => db.transaction(() => db.specimens.insert({}) && db.specimens.getOrThrow(99))).toThrow();
    expect(db.specimens.insert({}).id).toBe(13);
    db.specimens.insert({ id: Number.MAX_SAFE_INTEGER });
    expect(codeOf(() => db.specimens.insert({}))).toBe('LIMIT_EXCEEDED');
  });

  test('insertIfAbsent is false for a taken primary key only', async () => {
    const db = await open();
    expect([db.users.insertIfAbsent(user(1)), db.users.insertIfAbsent(user(1, { name: 'Other' }))]).toEqual([
      true,
      false,
    ]);
    expect(db.users.get(1).name).toBe('User 1');
    expect(codeOf(() => db.users.insertIfAbsent(user(2, { phone: user(1).phone })))).toBe('DUPLICATE_KEY');
  });

  test('takes any iterable of rows, and nothing else', async () => {
    const db = await open();
    expect(db.users.insertMany(new Set(users(2)).values())).toHaveLength(2);
    for (const wrong of [user(3), undefined, 'abc'])
      expect(codeOf(() => db.users.insertMany(wrong))).toBe('INVALID_VALUE');
  });
});

describe('a taken unique key', () => {
  const { phone } = user(1);
  const attempts = {
    insert: (table) => table.insert(user(3, { phone })),
    insertMany: (table) => table.insertMany([user(3), user(4, { phone })]),
    'a large insertMany': (table) => table.insertMany([...users(500, 3), user(999, { phone })]),
    'twice in one batch': (table) => table.insertMany([user(3), user(4, { phone: user(3).phone })]),
    update: (table) => table.update(2, { year: 2020, phone }),
    updateWhere: (table) => table.updateWhere({ id: { gte: 1 } }, { year: 2020, phone: 'same' }),
    upsert: (table) => table.upsert(user(2, { year: 2020, phone })),
    upsertMany: (table) => table.upsertMany([user(3), user(2, { phone })]),
    replaceAll: (table) => table.replaceAll([user(1), user(5, { phone })]),
  };

  test.each(Object.entries(attempts))(
    'is refused in %s, and every index stays as it was',
    async (_, write) => {
      const db = await open();
      const before = db.users.insertMany(users(2));
      expect(errorOf(() => write(db.users))).toMatchObject({
        code: 'DUPLICATE_KEY',
        table: 'users',
        field: 'phone',
      });
      expect(db.users.all()).toEqual(before);
      expect(db.users.rangeByYear(0, 9999)).toEqual(before);
      expect(db.users.prefixByPhone('')).toEqual(before);
      expect((await db.verify()).ok).toBe(true);
    },
  );

  test('is named in the error, which is a RowdexError', async () => {
    const db = await open();
    db.users.insert(user(1, { email: 'Ada@example.com' }));
    const error = errorOf(() => db.users.insert(user(2, { email: 'ADA@example.com' })));
    expect(error).toBeInstanceOf(RowdexError);
    expect(error.stack).toMatch(/^RowdexError: users already has a row with email "ADA@example.com"/);
  });

  test('is never a missing value, but may be the empty string', async () => {
    const db = await open();
    db.users.insertMany([user(1), user(2), user(3, { email: '' })]);
    expect(codeOf(() => db.users.insert(user(4, { email: '' })))).toBe('DUPLICATE_KEY');
  });
});

describe('update', () => {
  test('returns the new row and leaves the old one as it was', async () => {
    const db = await open();
    const before = db.users.insert(user(1, { email: 'a@b', tags: ['x'] }));
    const after = db.users.update(1, (row) => ({ year: row.year + 1, name: undefined }));
    expect(after).toEqual({ ...before, year: 1902 });
    expect(before.year).toBe(1901);
    expect(db.users.get(1)).toBe(after);
  });

  test('clears a field with null, and only one that may be missing', async () => {
    const db = await open();
    db.users.insert(user(1, { email: 'a@b' }));
    db.seats.insert({ hall: 'A', number: 1, holder: 'Ada' });
    expect(db.users.update(1, { email: null }).email).toBeUndefined();
    expect(db.users.findByEmail('a@b')).toBeUndefined();
    expect(db.seats.update(['A', 1], { holder: null }).holder).toBeNull();
    expect(codeOf(() => db.users.update(1, { name: null }))).toBe('INVALID_VALUE');
  });

  test('refuses a missing row, a changed key, and a patch that is not one', async () => {
    const db = await open();
    const row = db.users.insert(user(1));
    expect(errorOf(() => db.users.update(2, {}))).toMatchObject({
      code: 'NOT_FOUND',
      message: 'users has no row with id 2.',
    });
    expect(errorOf(() => db.users.update(1, { id: 2 }))).toMatchObject({
      code: 'INVALID_VALUE',
      field: 'id',
    });
    for (const patch of [undefined, null, [], new Map(), { nope: 1 }, async () => ({ year: 1 }), () => {}]) {
      expect(codeOf(() => db.users.update(1, patch))).toBe('INVALID_VALUE');
    }
    expect(db.users.update(1, { ...row, year: 5 }).year).toBe(5);
  });

  test('undoes what its function wrote if the patch then fails', async () => {
    const db = await open();
    db.users.insert(user(1));
    const patch = () => ({ phone: db.users.insert(user(2)).phone });
    expect(codeOf(() => db.users.update(1, patch))).toBe('DUPLICATE_KEY');
    expect(db.users.keys()).toEqual([1]);
  });

  test('does not bring back a row that its function deleted', async () => {
    const db = await open();
    db.users.insert(user(1));
    expect(codeOf(() => db.users.update(1, () => db.users.delete(1) && { year: 1 }))).toBe('NOT_FOUND');
    expect(db.users.get(1)).toMatchObject(user(1));
  });

  test('upsert replaces, or patches through onExisting', async () => {
    const db = await open();
    const visit = () => db.users.upsert(user(1, { visits: 1 }), (old) => ({ visits: old.visits + 1 })).visits;
    expect([visit(), visit(), visit()]).toEqual([1, 2, 3]);
    expect(db.users.upsert(user(1)).visits).toBe(0);
  });

  test('increment adds to numbers and bigints, and to nothing else', async () => {
    const db = await open();
    db.users.insert(user(1));
    db.specimens.insert({ big: 2n ** 64n });
    expect([db.users.increment(1, 'visits'), db.users.increment(1, 'visits', -3)]).toEqual([1, -2]);
    expect(db.specimens.increment(1, 'big')).toBe(2n ** 64n + 1n);
    expect(codeOf(() => db.users.increment(1, 'name'))).toBe('INVALID_QUERY');
    expect(codeOf(() => db.users.increment(1, 'visits', '1'))).toBe('INVALID_VALUE');
    expect(codeOf(() => db.users.increment(1, 'visits', Number.NaN))).toBe('INVALID_VALUE');
    expect(codeOf(() => db.specimens.increment(1, 'number'))).toBe('INVALID_VALUE');
    expect(codeOf(() => db.users.increment(2, 'visits'))).toBe('NOT_FOUND');
  });
});

describe('delete', () => {
  test('says what went', async () => {
    const db = await open();
    const rows = db.users.insertMany(users(10));
    expect([db.users.delete(1), db.users.delete(1)]).toEqual([true, false]);
    expect([db.users.take(2), db.users.take(2)]).toEqual([rows[1], undefined]);
    expect(db.users.deleteMany([3, 3, 4, 99])).toBe(2);
    expect([db.users.deleteRow({ ...rows[4], visits: 1 }), db.users.deleteRow({ ...rows[4] })]).toEqual([
      0, 1,
    ]);
    expect([
      db.users.deleteByYear(1906),
      db.users.deleteRangeById(7, 10, { limit: 1, reverse: true }),
    ]).toEqual([1, 1]);
    expect(db.users.keys()).toEqual([7, 8, 9]);
    expect(db.users.clear()).toBe(3);
  });

  test.each([
    undefined,
    {},
    { AND: [] },
    { AND: [{}] },
    { OR: [{ id: 1 }, {}] },
    { NOT: { OR: [] } },
    { phone: undefined },
    { year: {} },
  ])('and updateWhere refuse the filter %j', async (where) => {
    const db = await open();
    db.users.insertMany(users(3));
    expect(codeOf(() => db.users.deleteWhere(where))).toBe('INVALID_QUERY');
    expect(codeOf(() => db.users.updateWhere(where, { visits: 1 }))).toBe('INVALID_QUERY');
    expect(db.users.count({ visits: 0 })).toBe(3);
  });

  test('refuses an async filter, whose promise would match every row', async () => {
    const db = await open();
    db.users.insertMany(users(3));
    expect(codeOf(() => db.users.deleteWhere(async () => false))).toBe('INVALID_QUERY');
    expect(db.users.count()).toBe(3);
  });

  test('inside a loop does not make it skip rows', async () => {
    const db = await open();
    db.users.insertMany(users(500));
    const seen = [];
    for (const row of db.users) seen.push(db.users.take(row.id));
    db.users.insertMany(seen);
    for (const row of db.users.iterate({ orderBy: { phone: 'desc' } })) seen.push(db.users.take(row.id));
    expect([seen.length, db.users.count()]).toEqual([1000, 0]);
  });
});

describe('a transaction', () => {
  test('undoes its writes in every table on a throw, and passes the error on', async () => {
    const db = await open();
    const before = db.users.insertMany(users(2));
    const failure = new Error('no');
    const work = (tx) => {
      tx.users.update(1, { phone: 'new' });
      tx.users.delete(2);
      db.accounts.insert({});
      throw failure;
    };
    expect(errorOf(() => db.transaction(work))).toBe(failure);
    expect([db.users.all(), db.accounts.count()]).toEqual([before, 0]);
  });

  test('nests, and returns its value', async () => {
    const db = await open();
    const result = db.transaction((tx) => {
      tx.users.insert(user(1));
      attempt(() => tx.transaction(() => tx.users.insertMany([user(2)]) && tx.users.insert(user(1))));
      return tx.users.insert(user(3)).id;
    });
    expect([result, db.users.keys()]).toEqual([3, [1, 3]]);
  });

  test('must be synchronous', async () => {
    const db = await open();
    expect(codeOf(() => db.transaction(async () => db.users.insert(await user(1))))).toBe('INVALID_OPTION');
    expect(codeOf(() => db.transaction(() => db.users.insert(user(2)) && Promise.reject(new Error())))).toBe(
      'INVALID_OPTION',
    );
    await Promise.resolve();
    expect(db.users.count()).toBe(0);
  });
});

test('attempt gives our errors as values, and lets others pass', async () => {
  const db = await open();
  expect(attempt(() => db.users.insert(user(1)).id)).toEqual({ ok: true, value: 1 });
  expect(attempt(() => db.users.insert(user(1)))).toMatchObject({
    ok: false,
    error: { code: 'DUPLICATE_KEY' },
  });
  expect(await attempt(() => db.restore('no-such-file'))).toMatchObject({
    ok: false,
    error: { code: 'NOT_A_DATABASE' },
  });
  expect(await attempt(async () => 5)).toEqual({ ok: true, value: 5 });
  expect(() => attempt(() => JSON.parse('{'))).toThrow(SyntaxError);
});

test('a closed database refuses reads and writes', async () => {
  const db = await open();
  await Promise.all([db.close(), db.close()]);
  expect(db.isOpen).toBe(false);
  const calls = [
    () => db.users.get(1),
    () => db.users.findByPhone(''),
    () => db.users.findMany(),
    () => db.users.count(),
    () => db.users.insert(user(1)),
    () => db.info(),
    () => db.transaction(() => {}),
  ];
  expect(calls.map(codeOf)).toEqual(calls.map(() => 'CLOSED'));
  await expect(db.save()).rejects.toMatchObject({ code: 'CLOSED' });
});
