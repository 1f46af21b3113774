// Computed fields on every engine, and what keeps their values from going stale.
import { followDatabase, openAsyncDatabase, openDatabase, readSchema } from '@rowdex/runtime';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { defineTable, schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { ids, temporaryFolder } from '../../runtime/test/support/helpers.js';
import { schema, validators } from '../../runtime/test/tracker/generated/index.js';
import { index, outcome, reopening, unique, usePostgres } from './support.js';

const postgres = usePostgres();

describe.each([
  ['memory', () => openDatabase(schema)],
  ['memory, with promises', () => openAsyncDatabase(schema)],
  ['PostgreSQL', () => postgres.connect({}, schema)],
])('%s', (_, connect) => {
  async function filled() {
    const db = await connect();
    await db.projects.insertMany([1, 2].map((id) => ({ tenant: 'a', id })));
    await db.issues.insertMany(
      [1, 8, 5, 3].map((points, i) => ({
        id: i + 1,
        tenant: 'a',
        projectId: 1 + (i % 2),
        title: `t${i}`,
        points,
      })),
    );
    return db;
  }

  test('it is indexed, filtered, ordered, selected, grouped and summed like a field', async () => {
    const { issues, projects } = await filled();
    expect(ids(await issues.findByIsLarge(true))).toEqual([2, 3]);
    expect(ids(await issues.rangeByLarge('a', 0, 9))).toEqual([3, 2]);
    const query = { where: { cost: { gt: '1.5' } }, orderBy: { cost: 'desc' }, select: ['cost'], limit: 2 };
    const { rows, next } = await issues.page(query);
    expect([...rows, ...(await issues.page({ ...query, after: next })).rows]).toEqual(
      ['12.00', '7.50', '4.50'].map((cost) => ({ cost })),
    );
    expect(await issues.aggregate({ groupBy: ['isLarge'], sum: ['cost'], max: ['cost'] })).toMatchObject([
      { group: { isLarge: false }, sum: { cost: '6.00' }, max: { cost: '4.50' } },
      { group: { isLarge: true }, sum: { cost: '19.50' }, max: { cost: '12.00' } },
    ]);
    const include = { issues: { where: { isLarge: true }, select: ['id', 'isLarge'] } };
    expect(
      await projects.findMany({ where: { issues: { some: { cost: '12' } } }, select: ['id'], include }),
    ).toEqual([{ id: 2, issues: [{ id: 2, isLarge: true }] }]);
  });

  test('it follows every write and rollback, and so does a live query', async () => {
    const db = await filled();
    const seen = [];
    await db.issues.watch({ where: { isLarge: true } }, (rows) => seen.push(ids(rows)));
    await db.issues.increment(1, 'points', 4);
    await db.issues.updateFirst({ where: { isLarge: true }, orderBy: { cost: 'desc' } }, { points: 0 });
    await outcome(() =>
      db.issues.upsertMany([{ id: 4, tenant: 'a', projectId: 1, title: 't3', points: 9 }, {}]),
    );
    expect(await db.issues.deleteWhere({ cost: '7.5', id: { gt: 1 } })).toBe(1);
    expect(await db.issues.keysByIsLarge(true)).toEqual([1]);
    await vi.waitFor(() => expect(seen.at(-1)).toEqual([1]));
  });

  test('it cannot be set, and is no own property of a row', async () => {
    const { issues } = await filled();
    const row = await issues.get(1);
    const refusal = { code: 'INVALID_VALUE', message: 'issues.cost is computed, so it cannot be set.' };
    const writes = [
      () => issues.upsert({ ...row, cost: '1' }),
      () => issues.update(1, { cost: '1' }),
      () => issues.increment(1, 'cost'),
    ];
    for (const write of writes) await expect(async () => write()).rejects.toMatchObject(refusal);
    expect((await issues.upsert({ ...row, points: 6 })).isLarge).toBe(true);
  });
});

test('the validators refuse it in a body, and allow it in a query', () => {
  expect(validators.issues.patch['~standard'].validate({ isLarge: true }).issues).toMatchObject([
    { path: ['isLarge'] },
  ]);
  const { validate } = validators.issues.query({ id: true, isLarge: true })['~standard'];
  expect(validate({ where: { isLarge: true } }).value.select).toEqual(['id', 'isLarge']);
  expect(validate({ orderBy: { cost: 'asc' } }).issues).toHaveLength(1);
});

/** `rest` is what is left of the size. The digest follows the divisor, unless an edit is to go unseen. */
function remainders(divisor, { digest = `d${divisor}`, indexes = [index('rest')], type = 'number' } = {}) {
  const get = ({ size }) => {
    if (size < 0) throw new Error('It is negative');
    return type === 'number' ? size % divisor : String(size % divisor);
  };
  return things(
    { size: 'number' },
    { computed: [{ name: 'rest', type, digest }], getters: { rest: get }, indexes },
  );
}

/** Owners, and things whose `slot` follows a reference that a delete clears. */
function owned(slot, indexes = []) {
  const fields = [
    { name: 'id', type: 'number' },
    { name: 'until', type: 'date', optional: true, expires: true },
  ];
  const owners = defineTable({ name: 'owners', fields, primaryKey: { fields: ['id'] }, indexes: [] });
  const ownerId = { type: 'number', optional: true, references: { table: 'owners', onDelete: 'setNull' } };
  const computed = [{ name: 'slot', type: 'number', digest: 's' }];
  const options = { parents: [owners], computed, getters: { slot }, indexes: [index('ownerId'), ...indexes] };
  return [owners, things({ ownerId }, options)];
}
const sized = (...sizes) => sizes.map((size) => ({ id: size, size }));
const withRest = async (db, rest) => ids(await db.things.findMany({ where: { rest } }));
const MANY = sized(...Array(2500).keys());

describe.each([
  ['a folder', () => reopening(temporaryFolder())],
  ['PostgreSQL', () => postgres.place().connect],
])('on %s', (_, newPlace) => {
  test('stored rows follow a getter that is added, edited, retyped and removed', async () => {
    const [connect, plain] = [newPlace(), things({ size: 'number' })];
    await (await connect(plain)).things.insertMany(MANY);
    expect(await withRest(await connect(remainders(1000)), 7)).toEqual([7, 1007, 2007]);
    expect(await withRest(await connect(remainders(2000)), 7)).toEqual([7, 2007]);
    expect(await withRest(await connect(remainders(1000)), 7)).toEqual([7, 1007, 2007]);
    expect(await withRest(await connect(remainders(900, { type: 'string' })), '7')).toEqual([7, 907, 1807]);
    expect(
      await (
        await connect(things({ size: 'number', note: { type: 'string', optional: true } }))
      ).things.count(),
    ).toBe(2500);
  });

  test('a getter that throws, or gives another type, refuses the write', async () => {
    const db = await newPlace()(remainders(10));
    await expect(async () => db.things.insertMany(sized(1, -1))).rejects.toMatchObject({
      code: 'INVALID_VALUE',
      message: 'things.rest cannot be computed: It is negative.',
    });
    expect(await outcome(() => db.things.insert({ id: 1, size: Number.NaN }))).toBe('INVALID_VALUE');
    expect(await db.things.count()).toBe(0);
  });

  test('a getter that a stored row breaks names the row, and changes nothing', async () => {
    const connect = newPlace();
    await (await connect(remainders(1000))).things.insertMany(MANY);
    const failing = remainders(10);
    Object.defineProperty(failing.model().prototype, 'rest', {
      get() {
        return this.id === 2400 ? 'ten' : this.id % 10;
      },
    });
    await expect(connect(failing)).rejects.toMatchObject({
      field: 'rest',
      message: expect.stringMatching(/with id 2400/),
    });
    expect(await withRest(await connect(remainders(1000)), 7)).toEqual([7, 1007, 2007]);
  });

  test.each([
    ['DUPLICATE_KEY', ({ ownerId }) => ownerId ?? 0, [unique('slot')]],
    ['INVALID_VALUE', ({ id, ownerId }) => (id === 1 ? 0 : ownerId), []],
  ])('a delete is refused with %s if a row that it clears would be', async (code, slot, indexes) => {
    const db = await newPlace()(owned(slot, indexes));
    await db.owners.insertMany([{ id: 1 }, { id: 2 }]);
    await db.things.insertMany([1, 2].map((id) => ({ id, ownerId: id })));
    expect(await db.owners.delete(1)).toBe(true);
    for (const remove of [() => db.owners.delete(2), () => db.owners.clear(), () => db.owners.replaceAll([])])
      expect(await outcome(remove)).toBe(code);
    expect([await db.owners.count(), await db.things.count({ slot: 0 })]).toEqual([1, 1]);
  });

  test('a unique one holds through writes and an edit that swaps its keys', async () => {
    const [connect, options] = [newPlace(), { indexes: [unique('rest')] }];
    const db = await connect(remainders(3, options));
    await db.things.insertMany(sized(3, 4));
    expect(await outcome(() => db.things.insert({ id: 6, size: 6 }))).toBe('DUPLICATE_KEY');
    await db.things.replaceAll([
      { id: 3, size: 4 },
      { id: 4, size: 3 },
    ]);
    await expect(connect(remainders(1, options))).rejects.toMatchObject({ code: 'DUPLICATE_KEY' });
    expect(await withRest(await connect(remainders(2, options)), 0)).toEqual([3]);
  });
});

test('a folder never trusts a getter to be the same, and opens without the models', async () => {
  const path = temporaryFolder();
  const [connect, indexes] = [reopening(path), [index('rest'), index('size')]];
  const db = await connect(remainders(1000, { digest: 'same', indexes }));
  db.things.insertMany(MANY);
  await db.compact();
  const edited = remainders(2000, { digest: 'same', indexes });
  const [follower, bare] = [
    await followDatabase(schemaOf(edited), { path }),
    await openDatabase(await readSchema(path), { path, readOnly: true }),
  ];
  onTestFinished(() => Promise.all([follower.close(), bare.close()]));
  expect([ids(bare.things.findMany({ where: { size: 7 } })), (await bare.verify()).ok]).toEqual([[7], true]);
  expect(await outcome(() => bare.things.count({ rest: 7 }))).toBe('INVALID_QUERY');
  db.things.update(1, { size: 4007 });
  await db.save();
  await follower.sync();
  expect(await withRest(follower, 7)).toEqual([1, 7, 2007]);
  expect(await withRest(await connect(edited), 7)).toEqual([1, 7, 2007]);
});

test('with reuse, a copy of the model with an edited getter gets its own values', async () => {
  const options = { path: temporaryFolder(), reuse: true };
  const open = (divisor) => openDatabase(schemaOf(remainders(divisor, { digest: 'same' })), options);
  const first = await open(2);
  first.things.insertMany(sized(2, 3));
  expect(await open(2)).toBe(first);
  const edited = await open(3);
  onTestFinished(() => edited.close());
  expect(await withRest(edited, 0)).toEqual([3]);
});

test('a sweep that a getter refuses is tried again after a pause', async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const onError = vi.fn();
  const db = await openDatabase(schemaOf(...owned(({ ownerId }) => ownerId)), { onError });
  db.owners.insert({ id: 1, until: new Date(Date.now() + 100) });
  db.things.insert({ id: 1, ownerId: 1 });
  vi.advanceTimersByTime(1000);
  expect(onError).toHaveBeenCalledTimes(1);
  vi.advanceTimersByTime(10_000);
  expect(onError).toHaveBeenCalledTimes(2);
});

describe('on PostgreSQL', () => {
  test("a delete clears rows that its role cannot compute, and passes over SQL's misfits", async () => {
    const [{ connect, sql, namespace }, role] = [postgres.place(), await postgres.role()];
    const tables = owned(({ id, ownerId }) => (id < 0 ? 'none' : (ownerId ?? 0)));
    const db = await connect(tables);
    await db.owners.insertMany([{ id: 1 }, { id: 2 }]);
    await db.things.insertMany([1, 2].map((id) => ({ id, ownerId: id })));
    await sql(`GRANT USAGE ON SCHEMA ${namespace} TO ${role.name}; GRANT ALL ON owners TO ${role.name};
      GRANT SELECT ON ALL TABLES IN SCHEMA ${namespace} TO ${role.name}; INSERT INTO things (id) VALUES (-1)`);
    const limited = await connect(tables, { url: role.url });
    expect([await limited.owners.delete(1), await db.owners.delete(2)]).toEqual([true, true]);
    await db.things.delete(-1);
    expect(await db.things.count({ slot: 0 })).toBe(2);
  });

  test('every kind of call sees what SQL has written, and listeners hear no more than that', async () => {
    const { connect, sql } = postgres.place();
    const table = remainders(10);
    const db = await connect(
      things(
        { size: 'number', version: { type: 'number', version: true, defaulted: true } },
        {
          computed: table.description.computed,
          getters: { rest: ({ size }) => size % 10 },
          indexes: [index('rest')],
          defaults: { version: { value: 1 } },
        },
      ),
    );
    await db.things.insertMany(sized(1, 2));
    const heard = [];
    await db.things.subscribe((changes) => heard.push(...changes));
    const calls = [
      (rest) => db.things.count({ rest }),
      async (rest) => (await db.things.findFirst({ orderBy: { rest: 'desc' } })).rest === rest,
      async (rest) => (await db.things.aggregate({ max: ['rest'] }))[0].max.rest === rest,
      async (rest) => (await db.things.iterate({ where: { rest } }).next()).done === false,
      async (rest) => (await db.things.page({ where: { rest }, limit: 1, total: true })).total,
      (rest) => db.transaction((tx) => tx.things.updateWhere({ rest }, { size: 0 })),
      (rest) => db.things.deleteWhere({ rest }),
    ];
    for (const [i, call] of calls.entries()) {
      await sql(`UPDATE things SET size = ${13 + i} WHERE id = 1`);
      expect(Number(await call(3 + i))).toBe(1);
    }
    await vi.waitFor(() => expect(heard.at(-1)?.type).toBe('delete'));
    expect(heard.map(({ before }) => before.version)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9]);
  });

  test("a trigger's changes count, and so do SQL's rows in a unique key", async () => {
    const { connect, sql } = postgres.place();
    const db = await connect(remainders(10, { indexes: [unique('rest')] }));
    await sql('INSERT INTO things VALUES (1, 11)');
    expect(await outcome(() => db.things.insert({ id: 2, size: 21 }))).toBe('DUPLICATE_KEY');
    await sql(`CREATE FUNCTION cap() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.size := least(NEW.size, 15); RETURN NEW; END';
      CREATE TRIGGER cap BEFORE INSERT OR UPDATE ON things FOR EACH ROW EXECUTE FUNCTION cap()`);
    await db.things.insert({ id: 2, size: 27 });
    expect(await withRest(db, 5)).toEqual([2]);
    await sql('INSERT INTO things VALUES (3, 1)');
    await expect(withRest(db, 1)).rejects.toMatchObject({
      code: 'SCHEMA_MISMATCH',
      message: expect.stringContaining('share a key'),
    });
  });

  test('an edit is a rolling deploy, in which each version has its own values', async () => {
    const { connect } = postgres.place();
    const oldest = await connect(things({ size: 'number' }));
    await oldest.things.insertMany(sized(3, 4));
    const old = await connect(remainders(2));
    const newer = await connect(remainders(3));
    await oldest.things.insert({ id: 6, size: 6 });
    await (await connect(remainders(2))).things.insert({ id: 9, size: 9 });
    await old.things.update(4, { size: 15 });
    expect(await withRest(old, 0)).toEqual([6]);
    expect(await withRest(newer, 0)).toEqual([3, 4, 6, 9]);
  });

  test('in a large table, an earlier getter needs a migration to come back, unless getters were only added', async () => {
    const { connect, migrate } = postgres.place();
    const old = await connect(remainders(5000));
    await old.things.insertMany(sized(...Array(10_001).keys()));
    const { computed } = remainders(5000).description;
    const getters = { rest: ({ size }) => size % 5000, half: ({ size }) => size / 2 };
    await connect(
      things(
        { size: 'number' },
        {
          computed: [...computed, { name: 'half', type: 'number', digest: 'h' }],
          getters,
          indexes: [index('rest')],
        },
      ),
    );
    expect(await withRest(old, 7)).toEqual([7, 5007]);
    await migrate(remainders(5000));
    const current = await connect(remainders(5000));
    await connect(remainders(6000));
    expect(await outcome(() => withRest(current, 7))).toBe('SCHEMA_MISMATCH');
    await migrate(remainders(5000));
    expect(await withRest(current, 7)).toEqual([7, 5007]);
  });

  test('an edit that the generator has not seen is STALE_CODEGEN, until reindex', async () => {
    const { connect } = postgres.place();
    await (await connect(remainders(2, { digest: 'same' }))).things.insertMany(sized(2, 3));
    const db = await connect(remainders(3, { digest: 'same' }));
    expect(await outcome(() => withRest(db, 0))).toBe('STALE_CODEGEN');
    await db.things.reindex();
    expect(await withRest(db, 0)).toEqual([3]);
  });

  test('a role that only reads is told of stale rows, and never answered from them', async () => {
    const [{ connect, sql, namespace }, role] = [postgres.place(), await postgres.role()];
    const owner = await connect(remainders(10));
    await owner.things.insertMany(sized(1));
    await sql(
      `GRANT USAGE ON SCHEMA ${namespace} TO ${role.name}; GRANT SELECT ON ALL TABLES IN SCHEMA ${namespace} TO ${role.name}`,
    );
    const reader = await connect(remainders(10), { url: role.url });
    expect(await withRest(reader, 1)).toEqual([1]);
    await sql('UPDATE things SET size = 2');
    expect([(await reader.things.get(1)).rest, await outcome(() => withRest(reader, 1))]).toEqual([
      2,
      'SCHEMA_MISMATCH',
    ]);
    expect([await withRest(owner, 2), await withRest(reader, 2)]).toEqual([[1], [1]]);
  });

  test('its index serves, and a migrated table is laid out as a new one', async () => {
    const [migrated, fresh] = [postgres.place(), postgres.place()];
    await (await migrated.connect(things({ size: 'number' }))).things.insertMany(MANY);
    const db = await migrated.connect(remainders(1000));
    await fresh.connect(remainders(1000));
    await migrated.sql('ANALYZE things');
    expect((await db.things.explain({ where: { rest: 7 } })).index).toBe('rest');
    expect(await postgres.structureOf(migrated.namespace)).toEqual(
      await postgres.structureOf(fresh.namespace),
    );
  });
});
