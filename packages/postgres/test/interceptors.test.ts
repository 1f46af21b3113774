// Triggers and policies that skip, change or hide the rows of a write. Each is added while the database is connected.
import { describe, expect, test, vi } from 'vitest';
import { things } from '../../runtime/test/support/dynamic-schema.js';
import { COUNTED, defaulted, index, optional, outcome, unique, usePostgres } from './support.js';

const postgres = usePostgres();
const ROWS = [
  { id: 1, n: 1 },
  { id: 2, n: 2 },
];

let count = 0;
const trigger = (events, table, body) => {
  const name = `hook${++count}`;
  return `CREATE FUNCTION ${name}() RETURNS trigger LANGUAGE plpgsql SET search_path FROM CURRENT AS $$ BEGIN ${body}; END $$;
    CREATE TRIGGER ${name} BEFORE ${events} ON ${table} FOR EACH ROW EXECUTE FUNCTION ${name}();`;
};
/** It lets the row with the id 1 through, and leaves a trace of every other. */
const SKIPPING = `CREATE TABLE traces (n int); ${trigger(
  'INSERT OR UPDATE OR DELETE',
  'things',
  'IF coalesce(NEW.id, OLD.id) = 1 THEN RETURN coalesce(NEW, OLD); END IF; INSERT INTO traces VALUES (1); RETURN NULL',
)}`;
const policies = (...each) =>
  `ALTER TABLE things ENABLE ROW LEVEL SECURITY; ${each.map((policy) => `CREATE POLICY p${++count} ON things ${policy};`).join('')}`;
const ONLY_FIRST = policies('FOR SELECT USING (true)', 'FOR INSERT WITH CHECK (true)', 'USING (id = 1)');

/** `connect` gives an instance under a role that is not the owner. */
async function prepared(tables, rows = ROWS, rights = 'ALL') {
  const [place, role] = [postgres.place(), await postgres.role()];
  const owner = await place.connect(tables);
  await owner.things.insertMany(rows);
  await place.sql(`GRANT USAGE ON SCHEMA ${place.namespace} TO ${role.name};
    GRANT ${rights} ON ALL TABLES IN SCHEMA ${place.namespace} TO ${role.name};
    GRANT ALL ON ALL SEQUENCES IN SCHEMA ${place.namespace} TO ${role.name};
    ALTER DEFAULT PRIVILEGES IN SCHEMA ${place.namespace} GRANT ALL ON TABLES TO ${role.name}`);
  const connect = (options = {}) => place.connect(tables, { url: role.url, ...options });
  return { ...place, owner, connect, db: await connect() };
}

const INSERTS = {
  insert: (table) => table.insert({ id: 3, n: 3 }),
  insertMany: (table) => table.insertMany([3, 4].map((id) => ({ id, n: id }))),
  insertIfAbsent: (table) => table.insertIfAbsent({ id: 3, n: 3 }),
};
const CHANGES = {
  deleteRow: (table) => table.deleteRow(ROWS[1]),
  take: (table) => table.take(2),
  replaceAll: (table) => table.replaceAll([{ id: 1, n: 5 }]),
};
const SET_CHANGES = {
  update: (table) => table.update(2, { n: 9 }),
  increment: (table) => table.increment(2, 'n'),
  upsert: (table) => table.upsert({ id: 2, n: 9 }),
  upsertMany: (table) => table.upsertMany([1, 2].map((id) => ({ id, n: id + 10 }))),
  'upsert by an index': (table) => table.indexes.n.upsert({ id: 7, n: 2 }, () => ({ n: 9 })),
};
/** Each of these, and of the next, concerns both rows, and returns a count. */
const UPDATES = {
  updateWhere: (table) => table.updateWhere({ n: { gt: 0 } }, ({ n }) => ({ n: n + 10 })),
  'updateWhere by a function': (table) =>
    table.updateWhere(
      ({ id }) => id > 0,
      ({ n }) => ({ n: n + 10 }),
    ),
};
const DELETES = {
  delete: async (table) => Number(await table.delete(2)) + Number(await table.delete(1)),
  deleteMany: (table) => table.deleteMany([1, 2]),
  deleteWhere: (table) => table.deleteWhere({ n: { gt: 0 } }),
  'deleteWhere by a function': (table) => table.deleteWhere(({ n }) => n > 0),
  deleteRange: (table) => table.indexes.n.deleteRange(0, 9, { reverse: true, limit: 2 }),
  clear: (table) => table.clear(),
};

describe.each([
  ['a set', { indexes: [unique('n')] }, { ...CHANGES, ...SET_CHANGES }],
  ['a bag', { kind: 'bag', indexes: [index('n')] }, CHANGES],
])('in %s', (_, options, changes) => {
  test.each([
    ['a trigger skips', SKIPPING, { ...INSERTS, ...UPDATES, ...changes }, /the trigger hook\d+ stopped it/],
    ['a policy keeps from writes', ONLY_FIRST, changes, /a row security policy stopped it/],
  ])('a row that %s fails the whole call', async (_, definitions, calls, cause) => {
    const { db, sql, connect } = await prepared(things({ n: 'number' }, options));
    const unaware = await Promise.all(Object.keys(calls).map(() => connect()));
    await sql(`${definitions}; CREATE TABLE IF NOT EXISTS traces (n int)`);
    for (const [name, call] of Object.entries(calls)) {
      const fresh = unaware.pop();
      const errors = [
        await call(fresh.things).catch((error) => error),
        await call(fresh.things).catch((error) => error),
        await db.transaction((tx) => call(tx.things).catch((error) => error), { isolation: 'serializable' }),
      ];
      const refusal = { code: 'PERMISSION_DENIED', table: 'things', message: expect.stringMatching(cause) };
      expect(errors, name).toMatchObject([refusal, refusal, refusal]);
      expect([await db.things.all(), await sql('TABLE traces')], name).toEqual([ROWS, []]);
    }
    expect([await db.things.updateWhere({ id: 1 }, { n: 5 }), await db.things.deleteMany([1, 8])]).toEqual([
      1, 1,
    ]);
  });

  test.each([
    ['a trigger skips', SKIPPING, DELETES, [{ n: 1 }]],
    ['a policy keeps from writes', ONLY_FIRST, { ...DELETES, ...UPDATES }, []],
  ])('a call that only counts passes over a row that %s', async (_, definitions, calls, traces) => {
    const { db, sql, connect, owner } = await prepared(things({ n: 'number' }, options));
    const unaware = await Promise.all(Object.keys(calls).map(() => connect()));
    await sql(`${definitions}; CREATE TABLE IF NOT EXISTS traces (n int)`);
    for (const [name, call] of Object.entries(calls)) {
      const left = name in UPDATES ? [{ id: 1, n: 11 }, ROWS[1]] : [ROWS[1]];
      for (const work of [() => call(unaware.pop().things), () => db.transaction((tx) => call(tx.things))]) {
        expect([await work(), await db.things.all()], name).toEqual([1, left]);
        expect(await sql('DELETE FROM things WHERE id = 1; DELETE FROM traces RETURNING n')).toEqual(traces);
        await owner.things.insert(ROWS[0]);
      }
    }
  });
});

describe('under a policy', () => {
  test('a row that cannot be read is absent', async () => {
    const { db, sql, owner } = await prepared(things({ n: 'number' }));
    await sql(policies('USING (id = 1)'));
    expect([
      await outcome(() => db.things.update(2, { n: 0 })),
      await db.things.delete(2),
      await db.things.updateWhere({ n: { gt: 0 } }, { n: 5 }),
      await db.things.clear(),
      await owner.things.all(),
    ]).toEqual(['NOT_FOUND', false, 1, 1, [ROWS[1]]]);
  });

  test('a limit counts the rows that can be deleted', async () => {
    const { db, sql } = await prepared(things({ n: 'number' }, { indexes: [index('n')] }));
    await sql(ONLY_FIRST);
    expect(await db.things.indexes.n.deleteRange(0, 9, { reverse: true, limit: 1 })).toBe(1);
  });

  test.each([{}, { kind: 'bag' }])(
    'rows that cannot be updated still count, and can be deleted: %o',
    async (options) => {
      const { db, sql } = await prepared(things({ n: 'number' }, options));
      await sql(
        policies('FOR SELECT USING (true)', 'FOR INSERT WITH CHECK (true)', 'FOR DELETE USING (true)'),
      );
      expect([
        await db.things.insertIfAbsent(ROWS[0]),
        await db.things.deleteMany([2]),
        await db.things.all(),
      ]).toEqual([false, 1, [ROWS[0]]]);
    },
  );

  test.each(['DELETE FROM %', 'UPDATE % SET n = 0'])(
    'a row that another writer takes away meanwhile is left out: %s',
    async (write) => {
      const { db, sql, namespace } = await prepared(things({ n: 'number' }));
      await sql(policies('USING (true)'));
      const other = await postgres.session();
      await other.query(`BEGIN; ${write.replace('%', `${namespace}.things`)} WHERE id = 2`);
      const clearing = db.things.deleteWhere({ n: { gt: 0 } });
      await vi.waitFor(
        async () => expect(await sql('SELECT FROM pg_locks WHERE NOT granted')).toHaveLength(1),
        10_000,
      );
      await other.query('COMMIT');
      expect(await clearing).toBe(1);
    },
  );

  test('a default that cannot be stored is not returned', async () => {
    const table = things({ n: defaulted('number') }, { defaults: { n: () => Math.random() } });
    const { db, sql } = await prepared(table);
    await sql(`INSERT INTO things (id) VALUES (3); ${ONLY_FIRST}`);
    expect(await outcome(() => db.things.findMany({ orderBy: { n: 'asc' } }))).toBe('SCHEMA_MISMATCH');
  });
});

describe('a trigger that changes the row', () => {
  const DOUBLING = trigger('INSERT OR UPDATE', 'things', 'NEW.n := 2 * NEW.n; RETURN NEW');

  test('has every call return the stored one, and uses up no key', async () => {
    const { db, sql } = await prepared(things({ n: 'number' }, { ...COUNTED, indexes: [unique('n')] }), []);
    await sql(DOUBLING);
    expect(await db.things.insert({ n: 1 })).toEqual({ id: 1, n: 2 });
    for (const call of [
      () => db.things.insertMany([{ n: 10 }, { n: 11 }]),
      () => db.things.update(1, { n: 3 }),
      () => db.things.upsert({ id: 1, n: 4 }),
      () => db.things.upsertMany([3, 9, 2].map((id) => ({ id, n: 100 + id }))),
      () => db.things.indexes.n.upsert({ n: 50 }),
      () => db.things.indexes.n.upsert({ n: 100 }),
      () => db.things.replaceAll([20, 1].map((id) => ({ id, n: 1000 + id }))),
    ]) {
      const rows = [await call()].flat();
      expect(rows).toEqual(await Promise.all(rows.map(({ id }) => db.things.get(id))));
    }
    expect(await db.things.increment(1, 'n')).toBe(4006);
  });

  test('does so in a bag, and if it changes the key', async () => {
    const bag = await prepared(things({ n: 'number' }, { kind: 'duplicateBag' }), []);
    const set = await prepared(things({ n: 'number' }), []);
    await bag.sql(DOUBLING);
    await set.sql(trigger('INSERT OR UPDATE', 'things', 'NEW.id := NEW.id + 10; RETURN NEW'));
    expect(await bag.db.things.insertMany(ROWS)).toEqual(await bag.db.things.all());
    expect([await set.db.things.insert(ROWS[0]), await set.db.things.update(11, { n: 2 })]).toEqual([
      { id: 11, n: 1 },
      { id: 21, n: 2 },
    ]);
  });

  test('into one that the model refuses is undone', async () => {
    const { db, sql } = await prepared(things({ n: 'number' }, { indexes: [index('n')] }));
    await sql(trigger('INSERT', 'things', "NEW.n := 'NaN'; RETURN NEW"));
    expect([await outcome(() => db.things.insert({ id: 3, n: 3 })), await db.things.all()]).toEqual([
      'SCHEMA_MISMATCH',
      ROWS,
    ]);
  });

  test.each([
    ['a role that may only insert', 'INSERT', ''],
    ['a policy that hides the new row', 'ALL', policies('FOR INSERT WITH CHECK (true)')],
  ])('does not stop %s', async (_, rights, definitions) => {
    const { db, sql, owner } = await prepared(things({ n: 'number' }), [], rights);
    await sql(DOUBLING + definitions);
    await db.things.insert(ROWS[0]);
    await db.transaction((tx) => tx.things.insert(ROWS[1]));
    expect((await owner.things.all()).map(({ n }) => n)).toEqual([2, 4]);
  });
});

test('a trigger may skip an update that changes nothing, and a rule may not skip an insert', async () => {
  const { db, sql } = await prepared(things({ n: 'number' }));
  await sql(`CREATE TRIGGER lean BEFORE UPDATE ON things FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();
    CREATE RULE never AS ON INSERT TO things DO INSTEAD NOTHING`);
  expect([
    await db.things.update(1, { n: 1 }),
    await db.things.updateWhere({ n: { gt: 0 } }, { n: 2 }),
    await outcome(() => db.things.insert({ id: 3, n: 3 })),
  ]).toEqual([ROWS[0], 2, 'PERMISSION_DENIED']);
});

test.each([
  ['cascade', 'DELETE'],
  ['setNull', 'UPDATE'],
])('a trigger that stops a %s, at any remove, fails the delete', async (onDelete, event) => {
  const to = (table, rule) => ({ ...optional('number'), references: { table, onDelete: rule } });
  const parent = things({ up: to('things', 'cascade') });
  const child = things({ thing: to('things', 'cascade') }, { name: 'parts', parents: [parent] });
  const leaf = things({ part: to('parts', onDelete) }, { name: 'notes', parents: [child] });
  const { db, sql } = await prepared([parent, child, leaf], [{ id: 1 }, { id: 2, up: 1 }, { id: 3 }]);
  await db.parts.insertMany([2, 3].map((id) => ({ id, thing: id })));
  await db.notes.insertMany([2, 3].map((id) => ({ id, part: id })));
  await sql(trigger(event, 'notes', 'RETURN CASE WHEN OLD.id = 3 THEN coalesce(NEW, OLD) END'));
  for (const call of [() => db.things.delete(1), () => db.things.take(2), () => db.parts.clear()])
    await expect(call()).rejects.toMatchObject({ code: 'PERMISSION_DENIED', table: 'notes' });
  expect([await db.things.delete(3), await db.things.keys(), await db.parts.keys()]).toEqual([
    true,
    [1, 2],
    [2],
  ]);
});

test('triggers on every table can turn deletes into updates', async () => {
  const to = (table) => ({ ...optional('number'), references: { table, onDelete: 'cascade' } });
  const parent = things({ n: 'number' });
  const child = things({ n: 'number', up: to('things') }, { name: 'parts', parents: [parent] });
  const leaf = things({ n: 'number', up: to('parts') }, { name: 'notes', parents: [child] });
  const { db, sql } = await prepared([parent, child, leaf]);
  const names = ['things', 'parts', 'notes'];
  for (const name of names.slice(1)) await db[name].insertMany(ROWS.map((row) => ({ ...row, up: row.id })));
  const soft = (name) =>
    `IF OLD.id = 1 THEN RETURN OLD; END IF; UPDATE ${name} SET n = n + 1 WHERE id = OLD.id; RETURN NULL`;
  // The marked row is out of sight afterwards, as it is in most such designs.
  await sql(names.map((name) => trigger('DELETE', name, soft(name))).join('') + policies('USING (n < 5)'));
  await sql(`ALTER FUNCTION hook${count - 3} SECURITY DEFINER`);
  expect([
    await db.things.delete(2),
    await db.things.clear(),
    await db.things.deleteWhere(() => true),
  ]).toEqual([false, 1, 0]);
  expect(await Promise.all(names.map((name) => sql(`SELECT id, n FROM ${name}`)))).toMatchObject(
    [5, 2, 2].map((n) => [{ n }]),
  );
});

test('a trigger that stops the cascade from an expired row fails no write', async () => {
  const parent = things({ until: { type: 'date', expires: true } });
  const up = { type: 'number', references: { table: 'things', onDelete: 'cascade' } };
  const child = things({ up }, { name: 'parts', parents: [parent] });
  const until = new Date('2999-01-01');
  const { db, sql } = await prepared([parent, child], [{ id: 1, until }]);
  await db.parts.insert({ id: 1, up: 1 });
  await sql(`${trigger('DELETE', 'parts', 'RETURN NULL')} UPDATE things SET until = '2001-01-01'`);
  await db.things.insert({ id: 2, until });
  expect([await sql('SELECT FROM things'), await db.parts.keys()]).toEqual([[{}], [1]]);
});

test.each([
  [
    'converts',
    things({ n: optional('string') }, { version: 2 }),
    { things: { 2: (row) => ({ ...row, n: `${row.n}` }) } },
  ],
  [
    'fills',
    things({ n: 'number', m: { ...defaulted('number'), optional: true } }, { defaults: { m: () => 1 } }),
  ],
])('a migration that %s rows fails if a trigger skips one', async (_, table, migrations?) => {
  const { db, sql, migrate } = await prepared(things({ n: 'number' }));
  await sql(SKIPPING);
  await expect(migrate(table, { migrations })).rejects.toMatchObject({
    code: 'PERMISSION_DENIED',
    message: expect.stringContaining('Disable the trigger'),
  });
  expect(await db.things.all()).toEqual(ROWS);
});

test('a table without them is written with no further statement', async () => {
  const texts = [];
  const { connect } = await prepared(things({ n: 'number' }));
  const db = await connect({ onStatement: ({ text }) => texts.push(text) });
  texts.length = 0;
  await db.things.insert({ id: 3, n: 3 });
  await db.things.delete(3);
  await db.things.upsert({ id: 4, n: 4 });
  await db.things.update(4, { n: 5 });
  expect(texts.map((text) => text.split(' ')[0]).join(' ')).toBe(
    'INSERT DELETE BEGIN SELECT INSERT COMMIT BEGIN SELECT UPDATE COMMIT',
  );
});
