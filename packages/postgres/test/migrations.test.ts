// A table is altered in place, beside whatever else uses it.
import { describe, expect, test, vi } from 'vitest';
import { things } from '../../runtime/test/support/dynamic-schema.js';
import { arrayOf, COUNTED, defaulted, index, optional, outcome, unique, usePostgres } from './support.js';

const postgres = usePostgres();

const FIELDS = { text: 'string', cents: 'number', list: arrayOf('string') };
const model = (fields = {}, rest = {}) => things({ ...FIELDS, ...fields }, { ...COUNTED, ...rest });
const row = (i) => ({ text: `t${i}`, cents: 100 * i, list: [`a${i}`, `b${i}`] });
const doubling = { things: { 2: (old) => ({ ...old, cents: 2 * old.cents }) } };

async function stored(count = 3, table = model(), options = {}) {
  const place = postgres.place();
  const db = await place.connect(table, options);
  await db.things.insertMany(Array.from({ length: count }, (_, i) => row(i + 1)));
  return { ...place, db };
}

let serial = 0;
const CHANGES = {
  'an optional field': [model({ note: optional('string') })],
  'a constant default': [model({ n: defaulted('number') }, { defaults: { n: { value: 5 } } })],
  'a computed default': [
    model({ n: defaulted('number') }, { defaults: { n: () => ++serial }, indexes: [unique('n')] }),
  ],
  indexes: [model({}, { indexes: [unique('text'), index('cents'), unique('list')] })],
  'a reference': [
    model(
      { parent: { type: 'number', optional: true, references: { table: 'things' } } },
      { indexes: [index('parent')] },
    ),
  ],
  'a wider type': [model({ cents: { kind: 'union', of: ['number', 'string'] } })],
  'a written migration': [model({}, { version: 2 }), { migrations: doubling }],
  'a bag': [things(FIELDS, { kind: 'duplicateBag' })],
};

test.each(Object.entries(CHANGES))('%s keeps what a DBA has added', async (_, [table, options]) => {
  const { sql, connect, namespace } = await stored();
  const [reader, owner] = [await postgres.role(), await postgres.role()];
  await sql(`ALTER TABLE things ADD theirs int DEFAULT 7, ADD CHECK (text <> ''), ALTER text SET DEFAULT 'd', OWNER TO ${owner.name};
    CREATE INDEX their_index ON things (lower(text)); GRANT SELECT (text) ON things TO ${reader.name}; COMMENT ON COLUMN things.cents IS 'c';
    CREATE FUNCTION their_function() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
    CREATE TRIGGER their_trigger BEFORE UPDATE ON things FOR EACH ROW EXECUTE FUNCTION their_function();
    CREATE VIEW their_view AS SELECT text FROM things; CREATE POLICY their_policy ON things USING (theirs > 0);
    CREATE PUBLICATION ${namespace} FOR TABLE things`);
  const facts = async () => [
    (await postgres.structureOf(namespace)).filter((line) => /their|<> ''|'d'/.test(line)),
    await sql(`SELECT oid, relowner, col_description(oid, 3), has_column_privilege('${reader.name}', oid, 'text', 'SELECT'),
      (SELECT count(*) FROM pg_publication_rel WHERE prrelid = c.oid) published, (SELECT count(*) FROM pg_policy WHERE polrelid = c.oid) policies,
      (SELECT sum(theirs) FROM things) FROM pg_class c WHERE oid = 'things'::regclass`),
  ];
  const before = await facts();
  const db = await connect(table, options);
  expect(await facts()).toEqual(before);
  expect((await db.things.all()).map(({ text }) => text)).toEqual(['t1', 't2', 't3']);
});

test.each(['an optional field', 'a constant default'])(
  '%s touches no row, and an open snapshot keeps its rows',
  async (name) => {
    const { sql, connect, namespace } = await stored();
    const places = () => sql("SELECT ctid, xmin::text, pg_relation_filenode('things') FROM things");
    const [before, reader] = [await places(), await postgres.session()];
    await reader.query('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
    await connect(CHANGES[name][0]);
    expect([await places(), (await reader.query(`TABLE ${namespace}.things`)).rowCount]).toEqual([before, 3]);
  },
);

describe('under forced row security', () => {
  async function hidden() {
    const [place, owner] = [postgres.place(), await postgres.role()];
    await postgres.sql(`CREATE SCHEMA ${place.namespace} AUTHORIZATION ${owner.name}`);
    const db = await place.connect(model(), { url: owner.url });
    await db.things.insertMany([1, 2, 3].map(row));
    await place.sql(
      'ALTER TABLE things ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY; CREATE POLICY few ON things USING (id = 1)',
    );
    return { ...place, url: owner.url };
  }

  test.each(['an optional field', 'a constant default', 'a reference', 'a bag'])(
    '%s loses nothing',
    async (name) => {
      const { sql, connect, url } = await hidden();
      expect(await (await connect(CHANGES[name][0], { url })).things.count()).toBe(1);
      expect(await sql('SELECT FROM things')).toHaveLength(3);
    },
  );

  test('a hidden row that cannot be indexed stops the index', async () => {
    const { sql, connect, url } = await hidden();
    await sql("UPDATE things SET cents = 'NaN' WHERE id = 3");
    expect(await outcome(() => connect(model({}, { indexes: [index('cents')] }), { url }))).toBe(
      'INVALID_VALUE',
    );
  });

  test.each(['a computed default', 'indexes', 'a wider type', 'a written migration'])(
    '%s, which has to see every row, is refused, and left to a role that can',
    async (name) => {
      const { namespace, connect, url } = await hidden();
      const [table, options] = CHANGES[name];
      const before = await postgres.structureOf(namespace);
      await expect(connect(table, { ...options, url })).rejects.toMatchObject({
        code: 'SCHEMA_MISMATCH',
        message: expect.stringContaining('BYPASSRLS'),
      });
      expect(await postgres.structureOf(namespace)).toEqual(before);
      await connect(table, options);
      const db = await connect(table, { url });
      await db.things.subscribe(() => {});
      expect(await db.things.update(1, { list: ['new'] })).toMatchObject({ list: ['new'] });
    },
  );
});

test('a migration gives way while another transaction has read the table, and tries again', async () => {
  const { db, connect, namespace } = await stored();
  const reader = await postgres.session();
  await reader.query(`BEGIN; TABLE ${namespace}.things`);
  let [rollbacks, isDone] = [0, false];
  const onStatement = ({ text }) => text === 'ROLLBACK' && rollbacks++;
  const migrating = connect(CHANGES['an optional field'][0], { onStatement }).then(() => {
    isDone = true;
  });
  // None of these would end if they queued behind it.
  while (rollbacks < 3) await db.things.increment(1, 'cents');
  expect(isDone).toBe(false);
  await reader.query('COMMIT');
  await migrating;
});

describe('a migration that is cut off', () => {
  const parent = { type: 'number', optional: true, references: { table: 'things' } };
  const wide = model(
    { n: defaulted('number'), parent },
    {
      defaults: { n: () => ++serial },
      indexes: [unique('n'), unique('text'), unique('list'), index('parent')],
    },
  );
  const extra = things({}, { name: 'extra', ...COUNTED });

  test('at any statement is finished, or taken back, by the next run', async () => {
    const killer = await postgres.session();
    const [fresh, old] = [postgres.place(), await stored()];
    await fresh.connect([wide, extra]);
    const structures = [
      await postgres.structureOf(old.namespace),
      await postgres.structureOf(fresh.namespace),
    ];
    let cuts = 0;
    for (let at = 8, isWhole = false; !isWhole; at += 3) {
      const { db, connect, namespace } = await stored();
      await db.close();
      let left = at;
      const url = `${postgres.url}?application_name=${namespace}`;
      const kill = `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = '${namespace}'`;
      let killing;
      const onStatement = () => {
        if (--left === 0) killing = killer.query(kill);
      };
      const result = await outcome(() =>
        connect([wide, extra], { url, onStatement }).then((first) => first.close()),
      );
      await killing;
      await vi.waitFor(async () => expect((await killer.query(kill)).rowCount).toBe(0));
      isWhole = left > 0;
      if (result === 'IO') cuts++;
      const goesBack = at % 2 === 0;
      await using next = await connect(goesBack ? model() : [wide, extra]);
      expect(structures.slice(goesBack ? 0 : 1)).toContainEqual(await postgres.structureOf(namespace));
      expect(await next.things.all()).toMatchObject([1, 2, 3].map(row));
    }
    expect(cuts).toBeGreaterThan(10);
  });

  test.each([
    ['text', { text: 't1' }, 'DUPLICATE_KEY'],
    ['list', { list: ['a1'] }, 'DUPLICATE_KEY'],
    ['cents', { cents: Number.NaN }, 'INVALID_VALUE'],
  ])('by rows that break a new index on %s leaves no trace', async (field, patch, code) => {
    const { db, connect, namespace } = await stored();
    await db.things.update(3, patch);
    const before = await postgres.structureOf(namespace);
    await expect(
      connect(model({ note: optional('string') }, { indexes: [unique(field)] })),
    ).rejects.toMatchObject({
      code,
      field,
      message: expect.stringContaining('are left unchanged'),
    });
    expect(await postgres.structureOf(namespace)).toEqual(before);
  });
});

describe('a written migration', () => {
  test('is all or nothing, and updates only the rows that change', async () => {
    const { db, connect, sql, namespace } = await stored(2500);
    const versions = async () =>
      (await sql('SELECT xmin::text FROM things ORDER BY id')).map(({ xmin }) => xmin);
    const [before, structure] = [await versions(), await postgres.structureOf(namespace)];
    const under = (step) => connect(model({}, { version: 2 }), { migrations: { things: { 2: step } } });
    expect(await outcome(() => under((old) => ({ ...old, cents: old.id === 2400 ? 'x' : 0 })))).toBe(
      'INVALID_VALUE',
    );
    expect([await versions(), await postgres.structureOf(namespace), await db.things.count()]).toEqual([
      before,
      structure,
      2500,
    ]);
    await under((old) => (old.id === 2400 ? { ...old, cents: 0 } : old));
    expect((await versions()).filter((xmin, i) => xmin !== before[i])).toHaveLength(1);
  });

  test('may swap unique keys, and renumber rows with those that refer to them', async () => {
    const place = postgres.place();
    const tables = (version) => {
      const parents = model({}, { version, indexes: [unique('text'), unique('list')] });
      const parent = { type: 'number', references: { table: 'things', onDelete: 'cascade' } };
      return [
        parents,
        things({ parent }, { name: 'parts', version, parents: [parents], indexes: [index('parent')] }),
      ];
    };
    const old = await place.connect(tables(1));
    await old.things.insertMany([1, 2].map(row));
    await old.parts.insert({ id: 1, parent: 1 });
    const migrations = {
      things: { 2: ({ id, cents }) => ({ ...row(3 - id), id: id + 1, cents }) },
      parts: { 2: ({ id, parent }) => ({ id, parent: parent + 1 }) },
    };
    const db = await place.connect(tables(2), { migrations });
    expect(await db.parts.all()).toEqual([{ id: 1, parent: 2 }]);
    expect([await db.things.get(2), (await db.things.insert(row(9))).id]).toEqual([
      { ...row(2), id: 2, cents: 100 },
      4,
    ]);
    const fresh = postgres.place();
    await fresh.connect(tables(2));
    expect(await postgres.structureOf(place.namespace)).toEqual(await postgres.structureOf(fresh.namespace));
  });
});

describe('a migration in one transaction', () => {
  const parents = (version) => things({}, { name: 'parents', version });
  const family = (version, fields = {}, rest = {}) => {
    const parent = parents(version);
    const reference = { type: 'number', references: { table: 'parents' } };
    return [
      things(
        { parent: reference, ...fields },
        { version, parents: [parent], indexes: [index('parent')], ...rest },
      ),
      parent,
    ];
  };
  async function withFamily() {
    const place = postgres.place();
    const db = await place.connect(family(1));
    await db.parents.insert({ id: 1 });
    await db.things.insert({ id: 1, parent: 1 });
    return place;
  }

  test('renumbers a published table, whose children come before it', async () => {
    const { connect, sql, namespace } = await withFamily();
    await sql(`CREATE PUBLICATION ${namespace} FOR TABLE things, parents`);
    const migrations = { things: { 2: () => ({ id: 5, parent: 11 }) }, parents: { 2: () => ({ id: 11 }) } };
    expect(await (await connect(family(2), { migrations })).things.all()).toEqual([{ id: 5, parent: 11 }]);
    expect(await sql("SELECT relreplident FROM pg_class WHERE oid = 'parents'::regclass")).toEqual([
      { relreplident: 'd' },
    ]);
  });

  test('makes a bag of a table with a reference, fills a default, and merges rows that lose their difference', async () => {
    const { connect, migrate } = await withFamily();
    const db = await connect(
      family(1, { n: defaulted('number') }, { kind: 'bag', defaults: { n: () => 1 } }),
    );
    await db.things.insert({ id: 1, parent: 1, n: 2 });
    await migrate(family(1, {}, { kind: 'bag' }), { dropFields: ['things.n'] });
    expect(await (await connect(family(1, {}, { kind: 'bag' }))).things.all()).toEqual([
      { id: 1, parent: 1 },
    ]);
  });

  test("gives a migration no default but the old model's, and keeps a DBA's through a change of type", async () => {
    const { connect, sql } = postgres.place();
    const priced = (version, price, type) =>
      things({ price: defaulted('number'), n: type }, { version, defaults: { price: () => price } });
    const old = await connect(priced(1, 5, 'number'));
    await sql('ALTER TABLE things ALTER n SET DEFAULT 7; INSERT INTO things (id) VALUES (1)');
    const migrations = { things: { 2: ({ id, price, n }) => ({ id, price: 100 * price, n: BigInt(n) }) } };
    await expect(connect(priced(2, 500, 'bigint'), { migrations })).rejects.toMatchObject({
      code: 'SCHEMA_MISMATCH',
      field: 'price',
    });
    await old.things.all();
    const db = await connect(priced(2, 500, 'bigint'), { migrations });
    await sql('INSERT INTO things (id) VALUES (2)');
    expect(await db.things.all()).toEqual([1, 2].map((id) => ({ id, price: 500, n: 7n })));
  });
});

test("a table that a superuser adds is the owner's, with the owner's default privileges", async () => {
  const [{ migrate, connect, sql, namespace }, owner, service] = [
    postgres.place(),
    await postgres.role(),
    await postgres.role(),
  ];
  await postgres.sql(
    `CREATE SCHEMA ${namespace} AUTHORIZATION ${owner.name}; GRANT USAGE ON SCHEMA ${namespace} TO ${service.name}`,
  );
  await migrate([], { url: owner.url });
  for (const kind of ['TABLES', 'SEQUENCES'])
    await sql(`ALTER DEFAULT PRIVILEGES GRANT ALL ON ${kind} TO ${service.name}`, owner.url);
  await migrate(model());
  expect((await (await connect(model(), { url: service.url })).things.insert(row(1))).id).toBe(1);
  expect(
    (await migrate(CHANGES['a written migration'][0], { url: owner.url, migrations: doubling })).changes,
  ).toBe(true);
});

describe('an old instance', () => {
  test('works beside one with a defaulted field and a unique index, and neither damages the other', async () => {
    const { db: old, connect, namespace } = await stored(1);
    const [heardByOld, heardByNew] = [[], []];
    await old.things.subscribe((changes) =>
      heardByOld.push(...changes.map(({ type, after }) => [type, { ...after }])),
    );
    const second = things(
      { token: defaulted('string'), plan: defaulted('string'), ...FIELDS },
      {
        ...COUNTED,
        defaults: { token: () => `token ${++serial}`, plan: { value: 'free' } },
        indexes: [unique('token'), unique('text')],
      },
    );
    const db = await connect(second);
    await db.things.subscribe((changes) => heardByNew.push(...changes.map(({ after }) => after)));
    await old.things.insert(row(2));
    const inserted = await db.things.get(2);
    expect(inserted).toMatchObject({ ...row(2), plan: 'free', token: expect.stringContaining('token') });
    await db.things.update(2, { plan: 'paid' });
    await old.things.upsert({ ...row(3), id: 2 });
    const updated = { ...inserted, ...row(3), plan: 'paid' };
    await vi.waitFor(() => expect(heardByNew).toEqual([inserted, { ...inserted, plan: 'paid' }, updated]));
    await vi.waitFor(() =>
      expect(heardByOld).toEqual([
        ['insert', { id: 2, ...row(2) }],
        ['update', { id: 2, ...row(3) }],
      ]),
    );

    const structure = await postgres.structureOf(namespace);
    const restarted = await connect(model());
    expect(await postgres.structureOf(namespace)).toEqual(structure);
    await expect(restarted.things.insert(row(1))).rejects.toMatchObject({
      code: 'DUPLICATE_KEY',
      field: 'text',
    });
    expect(await db.things.findMany({ where: { token: inserted.token } })).toEqual([updated]);
  });

  test.each([
    ['a written migration', ...CHANGES['a written migration']],
    ['a wider type', ...CHANGES['a wider type']],
    [
      'a renamed field',
      things(
        { words: 'string', cents: 'number', list: FIELDS.list },
        { ...COUNTED, renamedFrom: { words: 'text' } },
      ),
    ],
    ['a unique index removed', model()],
  ])(
    'gets SCHEMA_MISMATCH from every call after %s, and its other tables go on',
    async (_, table, options = {}) => {
      const [errors, heard] = [[], []];
      const first = [model({}, { indexes: [unique('cents')] }), things({}, { name: 'others' })];
      const { db: old, connect } = await stored(3, first, {
        onError: (error) => errors.push([error.code, error.table]),
      });
      await old.subscribe((changes) => heard.push(...changes.map((change) => change.table)));
      const calls = [
        () => old.things.get(1),
        () => old.things.count(),
        () => old.things.aggregate({ sum: ['cents'] }),
        () => old.things.iterate().next(),
        () => old.things.insert(row(9)),
        () => old.things.update(1, { cents: 1 }),
        () => old.things.delete(1),
      ];
      // So that it is prepared already.
      await calls[0]();
      const db = await connect([table, first[1]], options);
      for (const call of calls) expect(await outcome(call)).toBe('SCHEMA_MISMATCH');
      await old.others.insert({ id: 1 });
      await vi.waitFor(() => expect([heard, errors]).toEqual([['others'], [['SCHEMA_MISMATCH', 'things']]]));
      expect(await outcome(() => old.things.subscribe(() => {}))).toBe('SCHEMA_MISMATCH');
      expect([await outcome(() => connect(first)), await db.things.count()]).toEqual(['SCHEMA_MISMATCH', 3]);
    },
  );

  test('cannot read a value that only the newer model allows, and says which', async () => {
    const state = (...values) => model({ text: { kind: 'enum', values } });
    const { db: old, connect } = await stored(2, state('t1', 't2'));
    await (await connect(state('t1', 't2', 'new'))).things.update(2, { text: 'new' });
    expect((await old.things.get(1)).text).toBe('t1');
    await expect(old.things.all()).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH', field: 'text' });
  });
});

test('only migrateDatabase goes back, and discards only what it is told to', async () => {
  const { connect, migrate, namespace } = await stored();
  const before = await postgres.structureOf(namespace);
  await connect([
    model({ note: optional('string') }, { indexes: [index('note'), index('text')] }),
    things({}, { name: 'extra' }),
  ]);
  for (const options of [{}, { dropTables: ['extra'] }, { dropFields: ['things.note'] }])
    expect(await outcome(() => migrate(model(), options))).toBe('SCHEMA_MISMATCH');
  const options = { dropTables: ['extra'], dropFields: ['things.note'] };
  expect(await outcome(() => migrate(model(), { ...options, dropFields: ['things.text'] }))).toBe(
    'INVALID_OPTION',
  );
  expect((await migrate(model(), options)).changes).toBe(true);
  expect(await postgres.structureOf(namespace)).toEqual(before);
  expect([await (await connect(model())).things.count(), await migrate(model())]).toEqual([
    3,
    { changes: false, sql: '' },
  ]);
});

test('a dry run changes nothing, says what locks, and gives a script that does the same', async () => {
  const { migrate, connect, namespace } = await stored();
  const table = model(
    { n: defaulted('number') },
    { defaults: { n: { value: 5 } }, indexes: [unique('cents')] },
  );
  const before = await postgres.structureOf(namespace);
  const { sql } = await migrate(table, { dryRun: true });
  expect(await postgres.structureOf(namespace)).toEqual(before);
  expect(sql).toContain(
    `-- Touches no row.\nALTER TABLE "${namespace}"."things" ADD "n" double precision NOT NULL DEFAULT '5';`,
  );
  expect(sql).toMatch(/holds up nobody.*\nCREATE UNIQUE INDEX CONCURRENTLY "things:cents"/);
  for (const part of sql.split(/(?<=;)\n\n(?=--)/)) await postgres.sql(part);
  expect((await (await connect(table, { migrate: 'never' })).things.get(1)).n).toBe(5);

  const rewrite = await migrate(model({ n: 'string' }, { version: 2 }), {
    dryRun: true,
    migrations: doubling,
  });
  expect(rewrite.sql).toMatch(/for as long as its steps take.*-- Rewrites things\./s);
  expect(await outcome(() => postgres.sql(rewrite.sql))).toBe('P0001');
});

test("with migrate: 'never', a role without rights to DDL does all that a service does", async () => {
  const [{ migrate, connect, sql, namespace }, role] = [postgres.place(), await postgres.role()];
  const table = model({}, { indexes: [unique('list')] });
  const texts = [];
  const options = { url: role.url, migrate: 'never', onStatement: ({ text }) => texts.push(text) };
  expect(await outcome(() => connect(table, options))).toBe('SCHEMA_MISMATCH');
  await migrate(table);
  await sql(`GRANT USAGE ON SCHEMA ${namespace} TO ${role.name}; GRANT SELECT, INSERT, UPDATE, DELETE ON things TO ${role.name};
    GRANT USAGE ON "things:counter" TO ${role.name}`);
  const db = await connect(table, options);
  let watched;
  await db.things.watch({}, (rows) => {
    watched = rows.map(({ id }) => id);
  });
  await db.things.insert({ id: 7, ...row(7) });
  await db.things.withLock(1, () => db.things.replaceAll([row(1), row(2)]));
  await vi.waitFor(() => expect(watched).toEqual([8, 9]));
  expect(texts.filter((text) => /^(CREATE|ALTER|DROP|GRANT)/.test(text))).toEqual([]);
  expect(await outcome(() => connect(CHANGES['an optional field'][0], options))).toBe('SCHEMA_MISMATCH');
  expect(await outcome(() => connect(CHANGES['an optional field'][0], { url: role.url }))).toBe(
    'PERMISSION_DENIED',
  );
});

test('in a deploy under load, two versions write and listen throughout, and no call fails', async () => {
  const errors = [];
  const onError = (error) => errors.push(error);
  const { db: old, connect } = await stored(6000, model(), { onError });
  const parent = { type: 'number', optional: true, references: { table: 'things' } };
  const second = model(
    { token: defaulted('string'), plan: defaulted('string'), parent },
    {
      defaults: { token: () => `token ${++serial}`, plan: { value: 'free' } },
      indexes: [unique('token'), unique('text'), unique('list'), index('cents'), index('parent')],
    },
  );
  let [next, isRunning] = [10_000, true];
  const instances = [];
  async function serve(db) {
    const heard = [];
    await db.things.subscribe((changes) =>
      heard.push(...changes.flatMap(({ type, after }) => (type === 'insert' ? after.text : []))),
    );
    const instance = { heard, from: next + 10, calls: 0 };
    const work = async () => {
      for (; isRunning; instance.calls++) {
        const { id } = await db.things.insert(row(++next));
        await db.transaction(async (tx) => {
          await tx.things.update(id, { list: [`new ${id}`] });
          await tx.things.increment(1 + (id % 6000), 'cents');
        });
        await db.things.page({ orderBy: { id: 'desc' }, limit: 5 });
      }
    };
    instances.push(Object.assign(instance, { done: Promise.all([work(), work()]) }));
  }
  async function furtherCalls(count) {
    const marks = instances.map(({ calls }) => calls + count);
    await vi.waitFor(() => expect(instances.filter(({ calls }, i) => calls < marks[i])).toEqual([]), 30_000);
  }
  await serve(old);
  // An index build waits for this snapshot, so the old version has to serve in the middle of the migration.
  const reader = await postgres.session();
  await reader.query('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
  const deploying = Promise.all([connect(second, { onError }), connect(second, { onError })]);
  const waiting = "SELECT FROM pg_stat_progress_create_index WHERE phase = 'waiting for old snapshots'";
  await vi.waitFor(async () => expect(await postgres.sql(waiting)).toHaveLength(1), 30_000);
  await furtherCalls(3);
  await reader.query('COMMIT');
  const [one, other] = await deploying;
  await serve(one);
  await serve(await connect(model(), { onError }));
  await furtherCalls(20);
  isRunning = false;
  await Promise.all(instances.map(({ done }) => done));

  const rows = await other.things.all();
  expect([rows.length, new Set(rows.map(({ token }) => token)).size]).toEqual([next - 4000, next - 4000]);
  for (const { heard, from } of instances) {
    const later = () => heard.filter((text) => Number(text.slice(1)) > from);
    await vi.waitFor(
      () => expect([later().length, new Set(later()).size]).toEqual([next - from, next - from]),
      10_000,
    );
  }
  expect(errors).toEqual([]);
});
