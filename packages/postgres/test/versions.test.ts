import { openDatabase, readSchema } from '@rowdex/runtime';
import { describe, expect, test } from 'vitest';
import { validators } from '../../runtime/test/generated/index.js';
import { things } from '../../runtime/test/support/dynamic-schema.js';
import { open, openAsync, temporaryFolder } from '../../runtime/test/support/helpers.js';
import { defaulted, outcome, usePostgres } from './support.js';

const postgres = usePostgres();

describe.each([
  ['memory', open],
  ['memory, with promises', openAsync],
  ['PostgreSQL', () => postgres.connect()],
])('%s', (_, connect) => {
  test('a version starts at 1, and rises by one with every kind of update', async () => {
    const { purchases, receipts } = await connect();
    await purchases.insertMany([{ name: 'aa' }, { name: 'bb' }]);
    const row = { id: 1, purchaseId: 1 };
    const writes = [
      () => receipts.insert(row),
      () => receipts.update(1, {}),
      () => receipts.update(1, (old) => ({ ...old, text: 'spread' })),
      () => receipts.updateFirst({}, { text: 'first' }),
      () => receipts.upsert({ ...row, version: 1 }),
      () => receipts.upsert(row, () => ({ text: 'known' })),
      () => receipts.upsertByPurchaseId(row),
      async () => (await receipts.upsertManyByPurchaseId([row]))[0],
      async () => (await receipts.updateWhere({ id: 1 }, { purchaseId: 2 })) && receipts.get(1),
      async () => (await receipts.replaceAll([row, { id: 2, purchaseId: 2 }]))[0],
      async () =>
        (
          await receipts.replaceAll([
            { id: 1, purchaseId: 2 },
            { id: 2, purchaseId: 1 },
          ])
        )[0],
      async () => (await purchases.delete(2)) && receipts.get(1),
    ];
    for (const [i, write] of writes.entries())
      expect([(await write()).version, (await receipts.get(1)).version]).toEqual([i + 1, i + 1]);
  });

  test('a stale version is a CONFLICT, and no patch sets one', async () => {
    const db = await connect();
    const { version } = await db.receipts.insert({ id: 1, version: 7 });
    const save = (text) =>
      outcome(async () => (await db.receipts.update(1, { text }, { if: { version } })).version);
    expect((await Promise.all([...'abc'].map(save))).sort()).toEqual([8, 'CONFLICT', 'CONFLICT']);
    const refused = [
      () => db.receipts.update(1, { version }),
      () => db.receipts.increment(1, 'version'),
      ...[1.5, -1, 2 ** 53].map((version) => () => db.receipts.insert({ id: 2, version })),
      async () => db.receipts.update((await db.receipts.insert({ id: 3, version: 2 ** 53 - 1 })).id, {}),
      () => db.receipts.updateFirst({ where: { id: 3 } }, { text: 'a' }),
      () => db.receipts.updateWhere({ id: 1 }, { version: 99 }),
    ];
    for (const write of refused) expect(await outcome(write)).toBe('INVALID_VALUE');
    expect((await db.receipts.get(1)).version).toBe(8);
  });
});

test('a client cannot give a version', () => {
  for (const validator of [validators.receipts.insert.omit('id'), validators.receipts.patch])
    expect(validator['~standard'].validate({ version: 1 }).issues).toEqual([
      { path: ['version'], message: 'cannot be set' },
    ]);
});

test('a version is in the log, and rises for a tool that has no models', async () => {
  const path = temporaryFolder();
  const db = await open({ path });
  db.receipts.insert({ id: 1 });
  await db.compact();
  db.receipts.update(1, { text: 'a' });
  await db.close();
  await using stored = await openDatabase(await readSchema(path), { path });
  expect([
    stored.receipts.update(1, {}).version,
    stored.receipts.insert({ id: 2, text: '' }).version,
  ]).toEqual([3, 1]);
});

test('on PostgreSQL it rises for SQL and for an older model too, and not when a reader fills in a default', async () => {
  const { connect, sql } = postgres.place();
  const old = await connect(things({ name: 'string' }));
  await old.things.insert({ id: 1, name: 'a' });
  const fields = {
    name: 'string',
    version: { ...defaulted('number'), version: true },
    seed: defaulted('number'),
  };
  const db = await connect(things(fields, { defaults: { version: { value: 1 }, seed: () => 4 } }));
  await old.things.update(1, { name: 'b' });
  await sql("UPDATE things SET name = 'c'; INSERT INTO things (id, name) VALUES (2, 'd')");
  expect(await db.things.all()).toMatchObject([{ version: 3 }, { version: 1, seed: 4 }]);
  expect(await sql('SELECT version FROM things ORDER BY id')).toEqual([{ version: 3 }, { version: 1 }]);
});

test('it rises for an update that gives a field its first value, even in the transaction of a reader that has filled one in', async () => {
  const { connect, sql } = postgres.place();
  const fields = { version: { ...defaulted('number'), version: true }, seed: defaulted('number') };
  await connect(things({ version: fields.version }, { defaults: { version: { value: 1 } } }));
  const db = await connect(things(fields, { defaults: { version: { value: 1 }, seed: () => 4 } }));
  await sql('INSERT INTO things (id) VALUES (1), (2), (3); UPDATE things SET seed = 1 WHERE id = 1');
  await db.transaction(async (tx) => {
    await tx.things.get(2);
    await tx.things.updateFirst({ where: { id: 3 } }, { seed: 9 });
  });
  expect((await db.things.all()).map(({ version }) => version)).toEqual([2, 1, 2]);
});
