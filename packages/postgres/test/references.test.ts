// Foreign keys of several fields, and those to a unique key, on every engine.
import { openAsyncDatabase, openDatabase } from '@rowdex/runtime';
import { describe, expect, test } from 'vitest';
import { defineTable, schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { ids, temporaryFolder } from '../../runtime/test/support/helpers.js';
import { schema } from '../../runtime/test/tracker/generated/index.js';
import { COUNTED, index, outcome, reopening, unique, usePostgres } from './support.js';

const postgres = usePostgres();

const issue = (id, tenant, projectId, projectCode = null) => ({
  id,
  tenant,
  projectId,
  projectCode,
  title: `t${id}`,
});

async function fill(db) {
  await db.projects.insertMany([
    { tenant: 'a', id: 1, code: 'x' },
    { tenant: 'a', id: 2 },
    { tenant: 'b', id: 1, code: 'x', budget: '5' },
  ]);
  await db.issues.insertMany([
    issue(1, 'a', 1),
    issue(2, 'a', 2, 'x'),
    issue(3, 'b', 1, 'x'),
    issue(4, 'a', 1),
  ]);
  await db.labels.insertMany(['z', 'y', 'x'].map((name, i) => ({ id: i + 1, tenant: 'a', name })));
  await db.labellings.insertMany(['x', 'z'].map((labelName) => ({ issueId: 1, labelName, tenant: 'a' })));
  return db;
}

describe.each([
  ['memory', openDatabase],
  ['memory, with promises', openAsyncDatabase],
  ['PostgreSQL', (tables) => postgres.connect({}, tables)],
])('%s', (_, connect) => {
  test('all the fields must match, unless one is missing', async () => {
    const { issues } = await fill(await connect(schema));
    const refused = (field) => ({ code: 'REFERENCE_VIOLATION', table: 'issues', field });
    await expect(async () => issues.insert(issue(5, 'b', 2))).rejects.toMatchObject(refused('project'));
    await expect(async () => issues.update(2, { tenant: 'b' })).rejects.toMatchObject(refused('project'));
    await expect(async () => issues.update(1, { projectCode: 'y' })).rejects.toMatchObject(
      refused('milestone'),
    );
    expect((await issues.update(1, { tenant: 'b' })).tenant).toBe('b');
  });

  test('relations, accessors, filters, counts and orders follow them', async () => {
    const { issues, projects, labels } = await fill(await connect(schema));
    const [first, second] = await issues.all();
    expect([
      await issues.milestoneOf(first),
      (await issues.milestoneOf(second)).id,
      (await issues.projectOf(second)).id,
    ]).toEqual([undefined, 1, 2]);
    const include = { project: { select: ['budget'] }, milestone: { select: ['id'] } };
    expect(
      await issues.findMany({ select: ['id'], include, orderBy: { project: { budget: 'desc' } }, limit: 2 }),
    ).toEqual([
      { id: 3, project: { budget: '5.00' }, milestone: { id: 1 } },
      { id: 1, project: { budget: '0.00' }, milestone: null },
    ]);
    const back = {
      issues: { select: ['id'], orderBy: { title: 'desc' }, limit: 1 },
      _count: { planned: true },
    };
    expect(
      await projects.findMany({ select: [], include: back, orderBy: { issues: { _count: 'asc' } } }),
    ).toEqual([
      { issues: [{ id: 2 }], _count: { planned: 0 } },
      { issues: [{ id: 3 }], _count: { planned: 1 } },
      { issues: [{ id: 4 }], _count: { planned: 1 } },
    ]);
    const where = { project: { is: { code: 'x' } } };
    expect(ids(await issues.findMany({ where, orderBy: { title: 'desc' } }))).toEqual([4, 3, 1]);
    // A whole array is compared in Node.
    expect(await projects.count({ OR: [{ issues: { some: { tags: [], id: { gt: 2 } } } }] })).toBe(2);
    expect(await projects.count({ planned: { none: {} } })).toBe(1);
    const labelled = await issues.findFirst({ include: { labels: { limit: 1 }, _count: { labels: true } } });
    expect([ids(labelled.labels), labelled._count.labels]).toEqual([[1], 2]);
    expect(ids(await labels.findMany({ where: { issues: { some: { id: 1 } } } }))).toEqual([1, 3]);
  });

  test('a delete cascades, or clears the fields that can be missing, and a hook hears it', async () => {
    const { issues, projects, labellings } = await fill(await connect(schema));
    const heard = [];
    issues.beforeCommit((changes) => heard.push(...changes.map(({ type, key }) => `${type} ${key}`)));
    await projects.delete(['a', 1]);
    expect(await issues.all()).toMatchObject([
      { id: 2, tenant: 'a', projectCode: null, version: 2 },
      { id: 3, projectCode: 'x' },
    ]);
    expect([heard.sort(), await labellings.count()]).toEqual([['delete 1', 'delete 4', 'update 2'], 0]);
  });

  test('a unique key that is referred to can neither change nor go, but can pass to another row', async () => {
    const { labels } = await fill(await connect(schema));
    expect(await outcome(() => labels.update(1, { name: 'w' }))).toBe('REFERENCE_VIOLATION');
    expect(await outcome(() => labels.delete(1))).toBe('REFERENCE_VIOLATION');
    await labels.update(2, { name: 'w' });
    await labels.replaceAll(['x', 'z'].map((name, i) => ({ id: i + 1, tenant: 'a', name })));
    expect(ids(await labels.findMany({ where: { issues: { some: {} } } }))).toEqual([1, 2]);
  });

  test('a key may have parts of every type', async () => {
    const types = {
      a: 'string',
      b: 'number',
      c: 'bigint',
      d: 'date',
      e: 'boolean',
      f: { type: 'string', decimal: { scale: 1 } },
    };
    const fields = Object.keys(types);
    const parent = things(types, { name: 'parents', indexes: [unique(...fields)] });
    const references = [{ name: 'parent', fields, table: 'parents', key: fields, onDelete: 'cascade' }];
    const child = things(types, { indexes: [index(...fields)], references, parents: [parent] });
    const db = await connect(schemaOf(parent, { ...child, relations: { parent: { field: 'parent' } } }));
    const rows = [
      { id: 1, a: '', b: -0.1, c: -256n, d: new Date(-5), e: false, f: '-1.5' },
      { id: 2, a: '"é\\', b: 3, c: 2n ** 70n, d: new Date(1.7e12), e: true, f: '20.0' },
    ];
    await db.parents.insertMany(rows);
    await db.things.insertMany(rows);
    const found = await db.things.findMany({ where: () => true, include: { parent: true } });
    expect(found.map((row) => row.parent)).toEqual(rows);
    const heard = [];
    db.things.beforeCommit((changes) => heard.push(...changes.map(({ key }) => key)));
    await db.parents.clear();
    expect(heard.sort()).toEqual([1, 2]);
  });
});

function tables({ isLinked = true, code = 'code', version = 1 } = {}) {
  const renamedFrom = code === 'code' ? {} : { [code]: 'code' };
  const parent = defineTable(
    {
      name: 'parents',
      version,
      fields: [
        { name: 'id', type: 'number' },
        { name: code, type: 'string' },
      ],
      ...COUNTED,
      indexes: isLinked ? [unique('id', code)] : [],
    },
    { renamedFrom },
  );
  const references = [{ name: 'parent', fields: ['parentId', 'code'], table: 'parents', key: ['id', code] }];
  const linked = isLinked ? { references, indexes: [index('parentId', 'code')], parents: [parent] } : {};
  return [parent, things({ parentId: 'number', code: 'string' }, { version, ...linked })];
}

describe.each([
  ['a folder', () => reopening(temporaryFolder())],
  ['PostgreSQL', () => postgres.place().connect],
])('on %s', (_, newPlace) => {
  test('a new one checks the stored rows, and lasts through a renaming and a migration of its key', async () => {
    const connect = newPlace();
    const before = await connect(tables({ isLinked: false }));
    await before.parents.insert({ code: 'a' });
    await before.things.insertMany([
      { id: 1, parentId: 1, code: 'a' },
      { id: 2, parentId: 1, code: 'b' },
    ]);
    await expect(connect(tables())).rejects.toMatchObject({
      code: 'REFERENCE_VIOLATION',
      field: 'parent',
      message: expect.stringMatching(/1, "?b/),
    });
    await (await connect(tables({ isLinked: false }))).things.delete(2);
    await connect(tables());
    await connect(tables({ code: 'sign' }));
    const migrations = {
      parents: { 2: (old) => ({ ...old, sign: 'A' }) },
      things: { 2: (old) => ({ ...old, code: 'A' }) },
    };
    const db = await connect(tables({ code: 'sign', version: 2 }), { migrations });
    expect(await outcome(() => db.parents.delete(1))).toBe('REFERENCE_VIOLATION');
  });
});

test('a trigger that stops a cascade along several fields undoes the delete', async () => {
  const { namespace, sql } = postgres.place();
  const { projects } = await fill(await postgres.connect({ namespace }, schema));
  await sql(`CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN CASE WHEN OLD.id <> 2 THEN coalesce(NEW, OLD) END; END';
    CREATE TRIGGER keep BEFORE UPDATE OR DELETE ON issues FOR EACH ROW EXECUTE FUNCTION keep()`);
  for (const id of [1, 2]) expect(await outcome(() => projects.delete(['a', id]))).toBe('PERMISSION_DENIED');
  expect([await projects.delete(['b', 1]), await projects.count()]).toEqual([true, 2]);
});

test('a reference that has changed since the code was generated is STALE_CODEGEN', async () => {
  const [parent, child] = tables();
  const references = [{ ...child.description.references[0], onDelete: 'cascade' }];
  await expect(
    openDatabase(schemaOf(parent, { ...child, description: { ...child.description, references } })),
  ).rejects.toMatchObject({ code: 'STALE_CODEGEN' });
});
