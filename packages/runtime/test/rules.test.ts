import { join } from 'node:path';
import { attempt, openDatabase } from '@rowdex/runtime';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { schema } from './generated/index.js';
import { schemaOf, things } from './support/dynamic-schema.js';
import { codeOf, contentsOf, errorOf, ids, open, temporaryFolder } from './support/helpers.js';

describe('references', () => {
  async function club() {
    const db = await open();
    db.teams.insertMany([{ code: 'a' }, { code: 'b' }]);
    db.members.insertMany([
      { id: 1, teamCode: 'a', mentor: 2 },
      { id: 2, teamCode: 'b', mentor: 1 },
    ]);
    return db;
  }

  test('are checked by every kind of write', async () => {
    const db = await club();
    const stray = { id: 1, teamCode: 'nowhere' };
    const writes = [
      () => db.members.insert({ ...stray, id: 3 }),
      () =>
        db.members.insertMany(
          Array.from({ length: 300 }, (_, i) => ({ id: 3 + i, teamCode: i === 150 ? 'nowhere' : 'a' })),
        ),
      () => db.members.upsert(stray),
      () => db.members.update(1, stray),
      () => db.members.updateWhere({ id: 1 }, stray),
      () => db.members.replaceAll([stray]),
      () => db.transaction(() => db.teams.delete('b') && db.members.update(1, { teamCode: 'b' })),
    ];
    for (const write of writes)
      expect(errorOf(write)).toMatchObject({
        code: 'REFERENCE_VIOLATION',
        table: 'members',
        field: 'teamCode',
      });
    expect(db.members.all().map(({ teamCode, mentor }) => [teamCode, mentor])).toEqual([
      ['a', 2],
      ['b', 1],
    ]);
  });

  test('have accessors and indexes', async () => {
    const db = await club();
    const member = db.members.get(1);
    expect([
      db.members.teamOf(member).code,
      db.members.mentorOf(member).id,
      db.members.sponsorOf(member),
    ]).toEqual(['a', 2, undefined]);
    expect(db.members.keysByTeamCode('b')).toEqual([2]);
    db.teams.delete('a');
    expect(codeOf(() => db.members.teamOf(member))).toBe('NOT_FOUND');
  });

  test('cascade, clear and restrict, through other tables too', async () => {
    const db = await club();
    db.teams.update('b', { captainId: 1 });
    expect(errorOf(() => db.teams.delete('a'))).toMatchObject({
      code: 'REFERENCE_VIOLATION',
      table: 'teams',
      field: 'captainId',
    });
    expect([db.members.count(), db.members.get(2).mentor]).toEqual([2, 1]);
    db.teams.update('b', { captainId: 2 });
    db.teams.delete('a');
    expect(db.members.all()).toMatchObject([{ id: 2, mentor: null }]);
    expect([db.teams.clear(), db.members.count()]).toEqual([1, 0]);
  });

  test('may form a circle across tables, loaded in one transaction', async () => {
    const db = await open();
    db.transaction(
      () =>
        db.teams.insert({ code: 'a', captainId: 1 }) &&
        db.members.insert({ id: 1, teamCode: 'a', sponsor_id: 1 }),
    );
    expect(codeOf(() => db.members.delete(1))).toBe('REFERENCE_VIOLATION');
    expect([db.teams.delete('a'), db.members.count()]).toEqual([true, 0]);
  });

  test('cascade round a ring of 100,000 rows', async () => {
    const db = await club();
    db.members.insertMany(
      Array.from({ length: 100_000 }, (_, i) => ({
        id: 10 + i,
        teamCode: 'a',
        sponsor_id: 10 + ((i + 1) % 100_000),
      })),
    );
    expect([db.members.delete(500), db.members.keys()]).toEqual([true, [1, 2]]);
  });

  test('survive upsert and replaceAll where the key does', async () => {
    const db = await club();
    db.teams.upsert({ code: 'a' });
    db.teams.replaceAll([{ code: 'a' }, { code: 'c' }]);
    expect(db.members.keys()).toEqual([1]);
  });

  test.each(['mentor', 'sponsor_id'])(
    'by %s from a new row of replaceAll to an old one are refused',
    async (field) => {
      const db = await club();
      expect(codeOf(() => db.members.replaceAll([{ id: 3, teamCode: 'a', [field]: 1 }]))).toBe(
        'REFERENCE_VIOLATION',
      );
      expect(db.members.keys()).toEqual([1, 2]);
    },
  );

  test('that are new must hold for the stored rows', async () => {
    const path = temporaryFolder();
    const plain = schemaOf(things({ parent: 'number' }));
    const linked = (version) =>
      schemaOf(
        things(
          { parent: { type: 'number', references: { table: 'things' } } },
          { version, indexes: [{ fields: ['parent'] }] },
        ),
      );
    {
      await using db = await openDatabase(plain, { path });
      db.things.insert({ id: 1, parent: 2 });
    }
    await expect(openDatabase(linked(1), { path })).rejects.toMatchObject({
      code: 'REFERENCE_VIOLATION',
      field: 'parent',
    });
    await using db = await openDatabase(linked(2), {
      path,
      migrations: { things: { 2: ({ id }) => ({ id, parent: id }) } },
    });
    expect(codeOf(() => db.things.insert({ id: 2, parent: 3 }))).toBe('REFERENCE_VIOLATION');
  });
});

describe('expiry', () => {
  beforeEach(() => vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'], now: 0 }));
  afterEach(() => vi.useRealTimers());
  const login = (id, until?) => ({
    id,
    token: `t${id}`,
    until: until === undefined ? undefined : new Date(until),
  });

  /** Rows 1 and 3 have expired this very moment, and no timer has run. */
  async function justExpired(options?) {
    const db = await open(options);
    db.logins.insertMany([login(1, 100), login(2, 101), login(3, 100), login(4)]);
    vi.setSystemTime(100);
    return db;
  }

  test('hides a row from every read, from that moment', async () => {
    const db = await justExpired();
    const { logins } = db;
    const lists = [
      logins.all(),
      [...logins],
      logins.findMany(),
      logins.rangeById(0, 9),
      logins.prefixByToken('t', { limit: 2 }),
      logins.page({ limit: 2 }).rows,
      logins.findMany({ where: (row) => row.id !== 1 || row.no.such }),
    ];
    expect([...lists.map(ids), logins.keys()]).toEqual(Array(8).fill([2, 4]));
    expect([
      logins.get(1),
      logins.findByToken('t1'),
      logins.findFirst({ where: { id: 1 } }),
      logins.findMany({ where: { token: 't1' } })[0],
      logins.prev(2),
    ]).toEqual(Array(5).fill(undefined));
    expect([
      logins.count(),
      logins.count({ id: { gt: 0 } }),
      logins.aggregate()[0].count,
      db.info().tables.logins.rows,
      logins.first().id,
    ]).toEqual([2, 2, 2, 2, 2]);
    expect([
      logins.has(1),
      logins.countByToken('t1'),
      logins.next(2).id,
      await logins.withLock(1, (row) => row),
    ]).toEqual([false, 0, 4, undefined]);
  });

  test('hides it from every write', async () => {
    const { logins } = await justExpired();
    expect(codeOf(() => logins.update(1, { until: new Date(999) }))).toBe('NOT_FOUND');
    expect([
      logins.delete(1),
      logins.deleteMany([1]),
      logins.deleteByToken('t1'),
      logins.updateWhere({ id: 1 }, {}),
    ]).toEqual([false, 0, 0, 0]);
    expect(logins.upsert(login(1), () => ({ token: 'patched' })).token).toBe('t1');
    expect(logins.clear()).toBe(3);
  });

  test('frees its unique keys, and its dependants do not pass to a new row with its key', async () => {
    const db = await open();
    db.logins.insertMany([login(1, 100), login(2), login(3, 100), login(5, 100)]);
    db.carts.insert({ loginId: 1 });
    vi.setSystemTime(100);
    expect([db.carts.loginOf({ loginId: 1 }), codeOf(() => db.carts.insert({ loginId: 3 }))]).toEqual([
      undefined,
      'REFERENCE_VIOLATION',
    ]);
    expect([
      db.logins.insertIfAbsent(login(1)),
      db.logins.update(2, { token: 't3' }).token,
      db.carts.count(),
    ]).toEqual([true, 't3', 0]);
    expect(db.logins.insertMany(Array.from({ length: 300 }, (_, i) => login(5 + i)))).toHaveLength(300);
  });

  test('deletes it on time, announces and logs that, and cascades', async () => {
    const path = temporaryFolder();
    const db = await openDatabase(schema, { path });
    const heard = [];
    db.logins.insertMany([login(1, 5000), login(2, 500), login(3, 500)]);
    db.carts.insert({ loginId: 2 });
    db.logins.update(3, { until: null });
    db.subscribe((changes) =>
      heard.push(`${Date.now()}: ${changes.map(({ table, type }) => `${table} ${type}`)}`),
    );
    vi.advanceTimersByTime(1000);
    expect(heard).toEqual(['500: logins delete,carts delete']);
    await db.close();
    expect(vi.getTimerCount()).toBe(0);
    vi.setSystemTime(0);
    expect((await open({ path })).logins.keys()).toEqual([1, 3]);
  });

  test('covers rows that expired while the process was down, for readers and in backups too', async () => {
    const path = temporaryFolder();
    const before = await justExpired({ path });
    await before.backup(join(path, 'backup'));
    await before.close();
    vi.setSystemTime(200);
    const restored = await open();
    await restored.restore(join(path, 'backup'));
    for (const db of [await open({ path, readOnly: true }), await open({ path }), restored])
      expect(db.logins.keys()).toEqual([4]);
  });

  test('takes its dependants with it when replaceAll reuses its key', async () => {
    const db = await open();
    db.logins.insertMany([login(1, 100), login(2)]);
    db.carts.insertMany([{ loginId: 1 }, { loginId: 2 }]);
    vi.setSystemTime(100);
    db.logins.replaceAll([login(1), login(2)]);
    expect(db.carts.keys()).toEqual([2]);
  });

  test('frees a key within one batch', async () => {
    const db = await open();
    db.logins.insertMany([login(1, 0), login(1)]);
    expect(db.logins.getOrThrow(1).until).toBeUndefined();
  });

  test('reaches the watchers and dependants of a read-only database, and not its files', async () => {
    const path = temporaryFolder();
    const writer = await open({ path });
    writer.logins.insert(login(1, 100));
    writer.carts.insert({ loginId: 1 });
    await writer.close();
    const files = contentsOf(path);
    const db = await open({ path, readOnly: true });
    const seen = [];
    db.logins.watch({}, (rows) => seen.push(ids(rows)));
    vi.advanceTimersByTime(100);
    expect([seen, db.carts.count()]).toEqual([[[1], []], 0]);
    await db.close();
    expect(contentsOf(path)).toEqual(files);
  });

  describe('in a table that refers to itself', () => {
    const tree = (onDelete, { expires = true, indexes = [] } = {}) =>
      schemaOf(
        things(
          {
            parent: { type: 'number', optional: true, references: { table: 'things', onDelete } },
            until: { type: 'date', optional: true, ...(expires && { expires }) },
            code: { type: 'string', optional: true },
          },
          { indexes: [{ fields: ['parent'] }, ...indexes] },
        ),
      );

    test('does not take a new row of the batch that reuses its key', async () => {
      await using db = await openDatabase(tree('cascade'));
      db.things.insertMany([
        { id: 1, until: new Date(100) },
        { id: 2, parent: 1 },
      ]);
      vi.setSystemTime(100);
      db.things.insertMany([{ id: 3, parent: 1 }, { id: 1 }]);
      expect(db.things.keys()).toEqual([1, 3]);
    });

    test('may happen at any moment of a delete', async () => {
      for (let until = 1; until < 12; until++) {
        await using db = await openDatabase(tree('setNull'));
        db.things.insertMany([{ id: 1 }, { id: 2, parent: 1, until: new Date(until) }]);
        let now = 0;
        const clock = vi.spyOn(Date, 'now').mockImplementation(() => now++);
        const result = attempt(() => db.things.delete(1));
        clock.mockRestore();
        expect(result).toEqual({ ok: true, value: true });
      }
    });

    test.each([
      ['a new unique index', 'cascade', { indexes: [{ fields: ['code'], unique: true }] }, [3]],
      ['the end of expiry', 'setNull', { expires: false }, [2, 3]],
    ])('holds through %s', async (_, onDelete, change, left) => {
      const path = temporaryFolder();
      {
        await using db = await openDatabase(tree(onDelete), { path });
        db.things.insertMany([
          { id: 1, code: 'x', until: new Date(100) },
          { id: 2, parent: 1 },
          { id: 3, code: 'x' },
        ]);
      }
      vi.setSystemTime(100);
      await using db = await openDatabase(tree(onDelete, change), { path });
      expect(db.things.all().map(({ id, parent }) => [id, parent])).toEqual(
        left.map((id) => [id, undefined]),
      );
    });
  });

  test('deletes many rows a slice at a time', async () => {
    const db = await open();
    db.logins.insertMany(Array.from({ length: 20_000 }, (_, id) => login(id, 100)));
    const slices = [];
    db.logins.subscribe((changes) => slices.push(changes.length));
    vi.advanceTimersToNextTimer();
    expect([slices, db.logins.count()]).toEqual([[1000], 0]);
    vi.advanceTimersByTime(100);
    expect(slices).toEqual(Array(20).fill(1000));
  });

  test('refuses an invalid date, and will not begin on stored dates without a migration', async () => {
    const path = temporaryFolder();
    const db = await open();
    expect(codeOf(() => db.logins.insert(login(1, Number.NaN)))).toBe('INVALID_VALUE');
    await (await openDatabase(schemaOf(things({ at: 'date' })), { path })).close();
    await expect(
      openDatabase(schemaOf(things({ at: { type: 'date', expires: true } })), { path }),
    ).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH' });
  });
});

describe('bags', () => {
  const names = (rows) => rows.map(({ name }) => name).join('');
  const goals = (match, letters) => [...letters].map((name) => ({ match, name }));

  test('keep the rows of a key in insertion order, across restarts and compactions', async () => {
    const path = temporaryFolder();
    for (const letters of ['cab', 'ba']) {
      await using db = await openDatabase(schema, { path });
      db.goals.insertMany([...goals(2, letters), ...goals(1, 'z')]);
      db.goals.deleteRow({ match: 2, name: 'c' });
      if (letters === 'cab') await db.compact();
    }
    const { goals: table } = await open({ path });
    expect([
      names(table.get(2)),
      names(table.all()),
      names(table.findByMatch(2, { reverse: true, limit: 3 })),
    ]).toEqual(['abba', 'zzabba', 'abb']);
    expect([
      table.keys(),
      table.keysByName('z'),
      table.has(2),
      table.getMany([1, 3]).map(names),
      table.next(1).name,
    ]).toEqual([[1, 2], [1, 1], true, ['zz', ''], 'a']);
    expect([
      table.insertIfAbsent({ match: 1, name: 'y' }),
      table.deleteRow({ match: 2, name: 'b' }),
      names(table.take(2)),
      table.delete(1),
      table.delete(1),
    ]).toEqual([false, 2, 'aa', 2, 0]);
  });

  test('page through identical rows, which are ordinary objects', async () => {
    const { goals: table } = await open();
    const [first] = table.insertMany(goals(1, 'aaaaa'));
    const sizes = [];
    for (let page = table.page({ limit: 2 }); sizes.push(page.rows.length) && page.next; )
      page = table.page({ limit: 2, after: page.next });
    expect([sizes, { ...first }, table.toTuple(first), table.update, table.upsert]).toStrictEqual([
      [2, 2, 1],
      { match: 1, name: 'a' },
      [1, 'a'],
      undefined,
      undefined,
    ]);
  });

  test('keep identical rows once, however their contents are ordered', async () => {
    const db = await open();
    db.transaction(() => db.teams.insert({ code: 'a' }) && db.members.insert({ id: 1, teamCode: 'a' }));
    const skill = (name, details?) => ({ memberId: 1, name, details });
    const first = db.skills.insert(skill('a', { x: new Set([1, 2]), y: [new Date(1)], z: undefined }));
    expect(db.skills.insert(skill('a', { y: [new Date(1)], x: new Set([2, 1]) }))).toBe(first);
    db.skills.insertMany(Array.from({ length: 600 }, (_, i) => skill('bc'[i % 2])));
    expect(names(db.skills.get(1))).toBe('abc');
    db.skills.updateWhere({ name: 'b' }, { name: 'c' });
    expect(names(db.skills.get(1))).toBe('ac');
  });

  test('merge only the rows that are identical once updateWhere has patched them', async () => {
    const db = await open();
    db.transaction(() => {
      db.teams.insert({ code: 'a' });
      db.members.insert({ id: 1, teamCode: 'a' });
      db.skills.insertMany([1, 2, 3, 4].map((details) => ({ memberId: 1, name: 'n', details })));
    });
    db.skills.updateWhere({ memberId: 1 }, ({ details }) => ({ details: Math.min(details + 1, 4) }));
    expect(db.skills.get(1).map(({ details }) => details)).toEqual([2, 3, 4]);
  });

  test('come from sets by themselves, keep their order through migrations, and go back only by one', async () => {
    const path = temporaryFolder();
    const reopen = async (rest, write, migrations?) => {
      await using db = await openDatabase(schemaOf(things({ name: 'string' }, rest)), { path, migrations });
      write?.(db.things);
      return names(db.things.all());
    };
    await reopen({}, (table) => table.insert({ id: 1, name: 'c' }));
    expect(
      await reopen({ kind: 'duplicateBag' }, (table) =>
        table.insertMany([...'abAa'].map((name) => ({ id: 1, name }))),
      ),
    ).toBe('cabAa');
    await expect(reopen({ kind: 'bag' })).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH' });
    const lowerCase = { things: { 2: (row) => ({ ...row, name: row.name.toLowerCase() }) } };
    expect(await reopen({ kind: 'bag', version: 2 }, undefined, lowerCase)).toBe('cab');
    await expect(reopen({ version: 3 }, undefined, { things: { 3: (row) => row } })).rejects.toMatchObject({
      code: 'DUPLICATE_KEY',
    });
  });
});
