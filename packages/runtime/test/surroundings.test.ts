// What the code around a database may do to it: wrap it, call back into it, and take its values apart.
import { inspect } from 'node:util';
import { openDatabase } from '@rowdex/runtime';
import { isReactive, reactive, readonly, ref } from '@vue/reactivity';
import { describe, expect, test } from 'vitest';
import { schemaOf, things } from './support/dynamic-schema.js';
import { codeOf, errorOf, ids, open, temporaryFolder, user, users } from './support/helpers.js';

describe("a row's bytes", () => {
  const ABUSES = {
    structuredClone: (bytes) => structuredClone(bytes, { transfer: [bytes.buffer] }),
    'a byte stream': (bytes) =>
      new ReadableStream({ type: 'bytes', start: (stream) => stream.enqueue(bytes) }),
    'being overwritten': (bytes) => bytes.fill(0),
  };
  const bytes = () => new Uint8Array([1, 2, 3]);

  test.each(Object.entries(ABUSES))('outlive %s, however they were reached', async (_, abuse) => {
    const path = temporaryFolder();
    const db = await open({ path });
    const input = () => ({ id: 1, bytes: bytes(), anything: { deep: new Map([['a', [bytes()]]]) } });
    const reached = [];
    db.specimens.subscribe(([{ after }]) => reached.push(after));
    db.specimens.watch({ select: ['bytes', 'anything'] }, (rows) => reached.push(...rows));
    const given = input();
    reached.push(given, db.specimens.insert(given), db.specimens.get(1), { ...db.specimens.get(1) });
    reached.push(...db.specimens.findMany({ select: ['bytes', 'anything'] }), ...db.specimens);
    expect(reached).toHaveLength(8);
    const abuseOnce = (value) => value.length > 0 && abuse(value);
    for (const row of reached) {
      abuseOnce(row.bytes);
      abuseOnce(row.anything.deep.get('a')[0]);
    }
    for (const value of db.specimens.toTuple(db.specimens.get(1)))
      if (value instanceof Uint8Array) abuse(value);
    db.specimens.count((row) => abuse(row.bytes));

    expect(db.specimens.get(1)).toMatchObject(input());
    db.specimens.update(1, { text: 'a' });
    for (const write of ['save', 'compact']) {
      await db[write]();
      expect((await open({ path, readOnly: true })).specimens.get(1)).toMatchObject(input());
    }
  });

  test.each(Object.entries(ABUSES))("outlive %s in a codec's decode", async (_, abuse) => {
    const decode = (stored) => [[...stored], abuse(stored)][0];
    const codecs = { list: { encode: (list) => new Uint8Array(list), decode } };
    const db = await openDatabase(schemaOf(things({ list: { type: 'bytes', codec: true } }, { codecs })));
    const row = db.things.insert({ id: 1, list: [1, 2] });
    expect([row.list, row.list]).toEqual([
      [1, 2],
      [1, 2],
    ]);
  });

  test('are refused if they were transferred before the write', async () => {
    const { specimens } = await open();
    const gone = bytes();
    ABUSES.structuredClone(gone);
    expect(errorOf(() => specimens.insert({ anything: [gone] }))).toMatchObject({
      code: 'INVALID_VALUE',
      path: 'anything[0]',
    });
  });

  test('are the same array from one read to the next, and show in console.log', async () => {
    const row = (await open()).specimens.insert({ bytes: bytes() });
    const { bytes: first } = row;
    expect(row.bytes).toBe(first);
    expect(inspect(row)).toContain('bytes: Uint8Array(3) [ 1, 2, 3 ]');
  });
});

describe('a write made while another is being checked', () => {
  const naming = (sideEffect) => ({
    get name() {
      sideEffect();
      return 'outer';
    },
  });
  const PATCHES = {
    update: (table, patch) => table.update(1, patch),
    'update by a function': (table, patch) => table.update(1, () => patch),
    updateWhere: (table, patch) => table.updateWhere({ id: 1 }, patch),
    upsert: (table, patch) => table.upsert(user(1), () => patch),
  };

  test.each(Object.entries(PATCHES))('is kept by %s, in the row and its indexes', async (_, write) => {
    const db = await open();
    db.users.insert(user(1));
    write(
      db.users,
      naming(() => db.users.update(1, { year: 1, tags: ['inner'] })),
    );
    expect(db.users.all()).toMatchObject([{ name: 'outer', year: 1, tags: ['inner'] }]);
    expect([db.users.keysByYear(1), db.users.keysByYear(1901), (await db.verify()).problems]).toEqual([
      [1],
      [],
      [],
    ]);
  });

  test('is kept where a codec makes it', async () => {
    let sideEffect;
    const codecs = { text: { encode: (text) => [sideEffect?.(), text][1], decode: (text) => text } };
    const table = things({ text: { type: 'string', codec: true }, count: 'number' }, { codecs });
    const db = await openDatabase(schemaOf(table));
    db.things.insert({ id: 1, text: 'a', count: 0 });
    sideEffect = () => {
      sideEffect = undefined;
      db.things.increment(1, 'count');
    };
    expect({ ...db.things.update(1, { text: 'b' }) }).toEqual({ id: 1, text: 'b', count: 1 });
  });

  test('may delete the row, which then stays deleted, or move it', async () => {
    const db = await open();
    db.users.insertMany(users(3));
    const deleting = (id) => naming(() => db.users.delete(id));
    expect(codeOf(() => db.users.update(1, deleting(1)))).toBe('NOT_FOUND');
    db.users.update(2, deleting(3));
    expect(db.users.all().map(({ id, name }) => [id, name])).toEqual([[2, 'outer']]);
  });

  test.each(['insert', 'upsert', 'insertMany', 'upsertMany'])(
    'gets a key of its own within %s',
    async (method) => {
      const { specimens } = await open();
      const outer = {
        get text() {
          if (specimens.count() === 0) specimens.insert({ text: 'inner' });
          return 'outer';
        },
      };
      specimens[method](method.endsWith('Many') ? [outer, { text: 'last' }] : outer);
      expect(specimens.count({ text: { in: ['inner', 'outer'] } })).toBe(2);
    },
  );
});

describe('a listener that sets itself off', () => {
  async function withErrors() {
    const errors = [];
    const db = await open({ onError: (error) => errors.push(error.code) });
    db.users.insertMany(users(2));
    return { db, errors };
  }

  test.each([
    ['subscribe', (db, listener) => db.users.subscribe(listener)],
    ["the database's subscribe", (db, listener) => db.subscribe(listener)],
    ['watch', (db, listener) => db.users.watch({}, (rows) => rows[0].visits > 0 && listener())],
  ])('through %s is stopped at a depth of 1,000, and reported once each time', async (_, listen) => {
    const { db, errors } = await withErrors();
    listen(db, () => db.users.increment(1, 'visits'));
    db.users.increment(1, 'visits');
    expect([db.users.get(1).visits, errors]).toEqual([1001, ['LIMIT_EXCEEDED']]);
    db.users.increment(1, 'visits');
    expect([db.users.get(1).visits, errors.length]).toEqual([2002, 2]);
  });

  test('twice for each commit, or by way of another, is stopped too', async () => {
    const { db, errors } = await withErrors();
    db.users.subscribe(() => [db.accounts.insert({}), db.accounts.insert({})]);
    db.accounts.subscribe(() => db.users.increment(1, 'visits'));
    db.users.increment(2, 'visits');
    expect(errors).toEqual(['LIMIT_EXCEEDED']);
    expect(db.accounts.count()).toBeLessThan(200_000);
  });

  test.each([3, 6])('beside others, %i in all, and a harmless one, is stopped too', async (count) => {
    const { db, errors } = await withErrors();
    for (let i = 0; i < count; i++) db.users.subscribe(() => db.users.increment(1, 'visits'));
    db.users.subscribe(() => db.accounts.upsert({ id: 'audit' }));
    db.accounts.watch({}, () => {});
    db.users.increment(2, 'visits');
    expect(errors).toEqual(['LIMIT_EXCEEDED']);
  });

  test('is stopped though onError writes what it listens to', async () => {
    let errors = 0;
    const db = await open({ onError: () => [errors++, db.users.increment(1, 'visits')] });
    db.users.subscribe(() => db.users.increment(1, 'visits'));
    db.users.insert(user(1));
    expect(errors).toBe(1);
  });

  test('goes on while it comes to an end, for a large commit too', async () => {
    const { db, errors } = await withErrors();
    db.users.subscribe((changes) => {
      for (const { after } of changes) if (after.visits < 2) db.users.increment(after.id, 'visits');
    });
    db.users.insertMany(users(60_000, 3));
    expect([db.users.count({ visits: 2 }), errors]).toEqual([60_000, []]);
  });
});

describe.each([
  ['reactive()', reactive],
  ['ref()', (value) => ref(value).value],
  ['readonly()', readonly],
  ['a bare Proxy', (value) => new Proxy(value, {})],
])('through %s', (name, wrap) => {
  test('a database and its repositories work', async () => {
    const db = wrap(await open({ path: temporaryFolder() }));
    const [table, skills] = [wrap(db.users), wrap(db.goals)];
    const heard = [];
    table.watch({ where: { year: 1901 } }, (rows) => heard.push(ids(rows)));
    db.transaction(() => [table.insertMany(users(3)), skills.insert({ match: 1, name: 'a' })]);
    await table.withLock(1, () => table.update(1, { year: 1 }));
    await db.save();
    expect([ids([...table]), table.findByYear(1)[0].label, skills.countByName('a'), heard]).toEqual([
      [1, 2, 3],
      'User 1 (1)',
      1,
      [[], [1], []],
    ]);
    expect([db.info().tables.users.rows, db.isOpen, await db.close(), db.isOpen]).toEqual([
      3,
      true,
      undefined,
      false,
    ]);
  });

  test('rows, patches and queries are read as what they wrap', async () => {
    const db = await open();
    db.users.insertMany(wrap(users(3)));
    db.users.update(1, wrap({ tags: ['a'] }));
    const query = wrap({ where: { id: { in: [1, 2] }, tags: { has: 'a' } }, select: ['id'] });
    expect(db.users.findMany(query)).toEqual([{ id: 1 }]);
  });

  test.skipIf(name === 'a bare Proxy')('Maps and Sets are stored as plain ones', async () => {
    const { specimens } = await open();
    const input = {
      map: new Map([['a', new Date(5)]]),
      set: new Set([1n]),
      anything: [new Map([[{}, new Set()]])],
    };
    const row = specimens.insert(wrap(input));
    expect(structuredClone({ ...row })).toMatchObject(input);
    expect([isReactive(row.map), specimens.count(wrap({ set: { has: 1n } }))]).toEqual([false, 1]);
  });
});

test.each([
  'postgres://ada:secret@localhost/shop',
  'postgresql://localhost/shop?password=secret',
  'file:///data',
  'https://example.com/data',
])('the path %s is refused as a URL, without its password', async (path) => {
  const error = await open({ path }).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'INVALID_OPTION', message: expect.stringContaining('URL') });
  expect(inspect(error)).not.toContain('secret');
});
