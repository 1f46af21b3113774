// What a scope does beyond hiding rows, on every way to open. scopes-model.test.ts tries every method.
import { inspect } from 'node:util';
import { followDatabase, openAsyncDatabase, openDatabase, scoped } from '@rowdex/runtime';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { errorOf, ids, temporaryFolder } from '../../runtime/test/support/helpers.js';
import { schema, validators } from '../../runtime/test/tracker/generated/index.js';
import { index, outcome, unique, usePostgres } from './support.js';

const postgres = usePostgres();

const issue = (id, tenant = 'a', more = {}) => ({ id, tenant, projectId: 1, title: `t${id}`, ...more });
const rulesOf = (tenant) => ({
  projects: { where: { tenant } },
  issues: { where: { tenant, isDeleted: false }, check: { tenant } },
  comments: { where: { issue: { is: { tenant, isDeleted: false } } } },
  votes: { where: { tenant, weight: { gt: 0 } }, check: { tenant } },
});

async function fill(db) {
  await db.projects.insertMany(['a', 'b'].map((tenant) => ({ tenant, id: 1 })));
  await db.issues.insertMany([issue(1), issue(2, 'b'), issue(3, 'a', { isDeleted: true })]);
  await db.comments.insertMany([1, 2].map((id) => ({ id, issueId: id, text: '' })));
  return [db, scoped(db, rulesOf('a'))];
}

/** A write's code, and whether any part of its error shows a hidden value. */
async function refusalOf(write) {
  const error = await Promise.resolve()
    .then(write)
    .catch((thrown) => thrown);
  return [error.code, inspect(error).includes('secret')];
}

/** To delete top 1 clears `up` in a hidden row, whose name another hidden row has too. */
async function withHiddenKids(connect, indexes = []) {
  const tops = things({}, { name: 'tops' });
  const up = { type: 'number', optional: true, references: { table: 'tops', onDelete: 'setNull' } };
  const kids = things(
    { name: 'string', up },
    { name: 'kids', parents: [tops], indexes: [index('up'), ...indexes] },
  );
  const db = await connect([tops, kids]);
  await db.tops.insert({ id: 1 });
  await db.kids.insertMany([
    { id: 1, name: 'secret' },
    { id: 2, name: 'secret', up: 1 },
  ]);
  return scoped(db, { kids: { where: { id: 0 } } });
}

describe.each([
  ['memory', openDatabase, false],
  ['memory, with promises', openAsyncDatabase, true],
  ['PostgreSQL', (tables, options?) => postgres.connect(options, tables), true],
])('%s', (_, connect, awaits) => {
  test('a soft delete leaves the scope, and listeners hear it as a delete, with the rows that hang on it', async () => {
    const [db, mine] = await fill(await connect(schema));
    // On PostgreSQL the two listeners are called in either order.
    const heard = { issues: [], comments: [] };
    const note = (changes) => changes.map(({ table, type, key }) => heard[table].push(`${type} ${key}`));
    await Promise.all([mine.issues.subscribe(note), mine.comments.subscribe(note)]);
    await db.issues.update(2, { points: 1 });
    await db.issues.update(3, { isDeleted: false });
    expect((await mine.issues.update(1, { isDeleted: true })).isDeleted).toBe(true);
    expect([await mine.issues.keys(), await mine.comments.count()]).toEqual([[3], 0]);
    await vi.waitFor(() =>
      expect(heard).toEqual({ issues: ['insert 3', 'delete 1'], comments: ['delete 1'] }),
    );
  });

  test('a check can count related rows', async () => {
    const [db] = await fill(await connect(schema));
    const { projects } = scoped(db, { projects: { check: { issues: { _count: { lt: 2 } } } } });
    expect(await outcome(() => projects.update(['a', 1], { code: 'x' }))).toBe('PERMISSION_DENIED');
    expect((await projects.update(['b', 1], { code: 'x' })).code).toBe('x');
  });

  test('unique keys span all rows, and an upsert takes over none outside', async () => {
    const [db, { issues }] = await fill(await connect(schema));
    const before = await db.issues.all();
    const writes = [
      () => issues.upsert(issue(2)),
      () => issues.upsert(issue(2), () => ({ points: 9 })),
      () => issues.upsertByTitle(issue(9, 'a', { title: 't2' })),
      () => issues.upsertManyByTitle([issue(9, 'a', { title: 't3' })], () => ({ points: 9 })),
      () => issues.replaceAll([issue(2)]),
    ];
    for (const write of writes) expect(await outcome(write)).toBe('DUPLICATE_KEY');
    const probes = [2, 9].flatMap((id) => [
      () => issues.insertIfAbsent(issue(id, 'b')),
      () => issues.insertMany([issue(id, 'b')], { skipDuplicates: true }),
    ]);
    for (const probe of probes) expect(await outcome(probe)).toBe('PERMISSION_DENIED');
    expect([await issues.insertIfAbsent(issue(2)), await db.issues.all()]).toEqual([false, before]);
    expect(
      ids(
        await issues.insertMany([issue(2), issue(4, 'a', { title: 't3' }), issue(5)], {
          skipDuplicates: true,
        }),
      ),
    ).toEqual([5]);
  });

  test('a new reference must lead into the scope, and a missing row looks like a hidden one', async () => {
    const [db, { issues, comments }] = await fill(await connect(schema));
    const refusal = {
      code: 'PERMISSION_DENIED',
      field: 'parentId',
      message: 'issues.parentId must refer to a row of issues within this scope.',
    };
    for (const parentId of [2, 3, 99])
      await expect(async () => issues.update(1, { parentId })).rejects.toMatchObject(refusal);
    expect(await outcome(() => comments.update(1, { issueId: 2 }))).toBe('PERMISSION_DENIED');
    await issues.upsertMany([issue(4, 'a', { parentId: 5 }), issue(5)]);
    await db.issues.update(1, { parentId: 3 });
    const edited = await issues.update(1, { points: 1, parentId: 3 });
    expect([
      await issues.parentOf(edited),
      (await issues.findFirst({ include: { parent: true } })).parent,
    ]).toEqual([undefined, undefined]);
  });

  test('a row of a bag that leaves the scope merges with its like', async () => {
    const [db, { votes }] = await fill(await connect(schema));
    const vote = (weight, tenant = 'a') => ({ topic: 't', tenant, weight });
    await db.votes.insertMany([vote(0), vote(1), vote(1, 'b')]);
    expect(await outcome(() => votes.updateWhere({ weight: 1 }, { tenant: 'b' }))).toBe('PERMISSION_DENIED');
    await votes.insert(vote(0));
    await votes.updateWhere({ weight: 1 }, { weight: 0 });
    await votes.replaceAll([vote(0)]);
    expect(await db.votes.all()).toEqual([vote(0), vote(1, 'b')]);
  });

  test("a transaction and a hook get the scope's tables, and a filter function sees only its rows", async () => {
    const [db, mine] = await fill(await connect(schema));
    const [seen, undone] = [[], new Error('undone')];
    mine.issues.beforeCommit(
      awaits
        ? async (changes, tx) => seen.push(changes.length, await tx.issues.count())
        : (changes) => seen.push(changes.length, mine.issues.count()),
    );
    await db.issues.updateWhere(() => true, { points: 1 });
    await mine.issues.count((row) => seen.push(row.title));
    expect(seen).toEqual([1, 1, 't1']);
    const work = awaits
      ? async (tx) => (await tx.transaction((inner) => inner.issues.clear())) === 1 && Promise.reject(undone)
      : (tx) => {
          if (tx.transaction((inner) => inner.issues.clear()) === 1) throw undone;
        };
    expect([await outcome(() => mine.transaction(work)), await db.issues.count()]).toEqual([undone, 3]);
    expect(await db.transaction((tx) => scoped(tx, rulesOf('b')).issues.keys())).toEqual([2]);
  });

  test('no error shows a value of a hidden row that a cascade has reached', async () => {
    const refers = (table, onDelete?) => ({
      type: 'string',
      references: { table, ...(onDelete && { onDelete }) },
    });
    const table = (name, up?, parents?) =>
      things({ id: 'string', ...(up && { up }) }, { name, parents, indexes: up ? [index('up')] : [] });
    const tops = table('tops');
    const middles = table('middles', refers('tops', 'cascade'), [tops]);
    const db = await connect(schemaOf(tops, middles, table('leaves', refers('middles'), [middles])));
    await db.tops.insert({ id: 'mine' });
    await db.middles.insert({ id: 'secret', up: 'mine' });
    await db.leaves.insert({ id: 'leaf', up: 'secret' });
    const mine = scoped(db, { middles: { where: { id: 'none' } } });
    for (const write of [() => mine.tops.delete('mine'), () => mine.transaction((tx) => tx.tops.clear())])
      expect(await refusalOf(write)).toEqual(['REFERENCE_VIOLATION', false]);
  });

  test('no error shows a key that a setNull gives a hidden row', async () => {
    const roots = { ...unique('name'), name: 'roots', where: { up: null } };
    const { tops } = await withHiddenKids((tables) => connect(schemaOf(...tables)), [roots]);
    expect(await refusalOf(() => tops.delete(1))).toEqual(['DUPLICATE_KEY', false]);
  });

  test("a client's own query stays within it", async () => {
    const [db, mine] = await fill(await connect(schema));
    await db.issues.update(2, { parentId: 1 });
    const { validate } = validators.issues.query({
      id: true,
      tenant: true,
      children: { id: true, tenant: true },
    })['~standard'];
    const asked = (query) => mine.issues.page(validate(JSON.parse(JSON.stringify(query))).value);
    const OR = [{ tenant: 'b' }, { NOT: { tenant: 'b' } }];
    expect(
      await asked({ where: { OR }, include: { children: true, _count: { children: true } }, total: true }),
    ).toEqual({
      rows: [{ id: 1, tenant: 'a', children: [], _count: { children: 0 } }],
      next: undefined,
      total: 1,
    });
    expect((await asked({ where: { children: { some: { tenant: 'b' } } } })).rows).toEqual([]);
  });

  test('onCall hears its calls once', async () => {
    const calls = [];
    const [, mine] = await fill(
      await connect(schema, { onCall: ({ table, method }) => calls.push(`${table}.${method}`) }),
    );
    await mine.issues.findByTitle('t1');
    await mine.transaction((tx) => tx.issues.get(1));
    expect(calls.slice(3)).toEqual(['issues.findByTitle', 'issues.get']);
  });

  test('rows that have expired stay gone', async () => {
    const [db, mine] = await fill(await connect(schema));
    await db.comments.insert({ id: 3, issueId: 1, text: '', until: new Date(Date.now() - 1000) });
    expect([
      await mine.comments.keys(),
      await mine.comments.get(3),
      await mine.comments.countByIssueId(1),
    ]).toEqual([[1], undefined, 1]);
    expect(await mine.comments.insertIfAbsent({ id: 3, issueId: 1, text: '' })).toBe(true);
  });
});

test.each([
  ['DUPLICATE_KEY', 'CREATE UNIQUE INDEX own ON kids (name) WHERE up IS NULL'],
  ['INVALID_VALUE', 'ALTER TABLE kids ADD CONSTRAINT own CHECK (id = 1 OR up IS NOT NULL)'],
])('%s from a constraint that only the server has shows no hidden row', async (code, text) => {
  const { connect, sql } = postgres.place();
  const { tops } = await withHiddenKids(connect);
  await sql(text);
  expect(await refusalOf(() => tops.delete(1))).toEqual([code, false]);
  await expect(tops.delete(1)).rejects.toThrow('own');
});

test('it takes a follower, and a replica with its primary', async () => {
  const path = temporaryFolder();
  const [writer] = await fill(await openDatabase(schema, { path }));
  await writer.close();
  const follower = await followDatabase(schema, { path });
  onTestFinished(() => follower.close());
  expect(scoped(follower, rulesOf('b')).comments.keys()).toEqual([2]);

  const replica = await postgres.replica({ tables: ['issues'] }, schema);
  await fill(replica.primary);
  const mine = scoped(scoped(replica, rulesOf('a')), { projects: { where: { id: 1 } } });
  await mine.primary.issues.insert(issue(4));
  expect([mine.issues.keys(), await mine.primary.comments.keys()]).toEqual([[1, 4], [1]]);
  expect(await outcome(() => mine.primary.issues.insert(issue(5, 'b')))).toBe('PERMISSION_DENIED');
});

test('a query uses the index that the written-out filter would', async () => {
  const [db, mine] = await fill(await openDatabase(schema));
  db.issues.insertMany(
    Array.from({ length: 5000 }, (_, i) => issue(10 + i, i % 500 ? 'b' : 'a', { points: i % 7 })),
  );
  for (const query of [
    {},
    { where: { projectId: 1 } },
    { where: { isLarge: true }, orderBy: { points: 'asc' } },
    { where: { title: 't10' } },
  ])
    expect(mine.issues.explain(query)).toEqual(
      db.issues.explain({ ...query, where: { ...rulesOf('a').issues.where, ...query.where } }),
    );
});

test.each([
  [undefined, 'A scope is an object'],
  [{ isues: { where: {} } }, 'the tables are'],
  [{ issues: undefined }, 'where, check or both'],
  [{ issues: { tenant: 'a' } }, 'where, check or both'],
  [{ issues: { where: undefined } }, 'must be a filter'],
  [{ issues: { where: () => true } }, 'must be a filter'],
  [{ issues: { where: { tenant: undefined } } }, 'is undefined in the filter'],
  [{ issues: { where: { tags: ['x'] } } }, 'a whole array'],
])('the rules %j are refused, since they might show more than was meant', async (rules, message) => {
  const db = await openDatabase(schema);
  expect(errorOf(() => scoped(db, rules)).message).toContain(message);
});

test('it has nothing that reaches past it, and refuses what it cannot do', async () => {
  const [, mine] = await fill(await openDatabase(schema));
  expect(['close', 'backup', 'subscribe'].filter((name) => name in mine)).toEqual([]);
  expect(Object.keys(mine.info().tables.issues).sort()).toEqual(['codecs', 'description', 'version']);
  expect(errorOf(() => mine.comments.beforeCommit(() => {})).code).toBe('INVALID_OPTION');
  expect(errorOf(() => mine.transaction(async () => mine.issues.clear())).code).toBe('INVALID_OPTION');
  expect(errorOf(() => scoped({}, {})).code).toBe('INVALID_OPTION');
});
