// Code that is loaded again: `reuse` and `lockTimeout`.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { openDatabase } from '@rowdex/runtime';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { linkFolder } from '../../../../test/support/links.js';
import { defaulted, schemaOf, things } from '../support/dynamic-schema.js';
import { errorOf, open, temporaryFolder } from '../support/helpers.js';

/** The models as one load of their module has them. */
function loaded({ fields = {}, defaults = {}, label = 'old', ...rest } = {}) {
  const table = things(
    { size: defaulted('number'), ...fields },
    { defaults: { size: () => 1, ...defaults }, ...rest },
  );
  Object.defineProperty(table.model().prototype, 'label', { get: () => label, configurable: true });
  return { schema: schemaOf(table), Thing: table.model() };
}

function folder() {
  const path = temporaryFolder();
  const reuse = async ({ schema }, options = {}) => {
    const db = await openDatabase(schema, { path, reuse: true, ...options });
    onTestFinished(() => db.close());
    return db;
  };
  return { path, reuse };
}

describe('reuse', () => {
  test('gives one database to opens at once, however they write the path', async () => {
    const [{ path, reuse }, models] = [folder(), loaded()];
    const link = linkFolder(path, join(path, 'link')) ? 'link' : '.';
    const all = await Promise.all([
      reuse(models, { path: join(path, 'db') }),
      reuse(loaded(), { path: join(path, link, 'db') }),
      reuse(models, { path: `${path}/other/../db` }),
    ]);
    expect(new Set(all).size).toBe(1);
  });

  test('takes edited getters and defaults, for old rows too, and keeps listeners and earlier holders', async () => {
    const [{ reuse }, first, second] = [
      folder(),
      loaded(),
      loaded({ label: 'new', defaults: { size: () => 2 } }),
    ];
    const [db, heard] = [await reuse(first), []];
    db.things.subscribe(([{ after }]) => heard.push(after.size));
    const row = db.things.insert({ id: 1 });
    const later = (await reuse(second)).things.insert({ id: 2 });
    await reuse(first);
    db.things.insert({ id: 3 });
    expect([row.label, later.label, heard]).toEqual(['new', 'new', [1, 2, 2]]);
    expect([row instanceof second.Thing, later instanceof first.Thing]).toEqual([true, true]);
  });

  test('takes an edited codec', async () => {
    const { reuse } = folder();
    const coded = (sign) =>
      loaded({
        fields: { price: { type: 'number', codec: true } },
        codecs: { price: { encode: Number.parseFloat, decode: (n) => n + sign } },
      });
    const row = (await reuse(coded('$'))).things.insert({ id: 1, price: '5$' });
    await reuse(coded('€'));
    expect(row.price).toBe('5€');
  });

  test("takes a value that only an earlier copy's codec knows, and keeps its base classes", async () => {
    const { reuse } = folder();
    const [first, second] = [0, 1].map(() => {
      class Money {}
      class Base {}
      const encode = (value) => (value instanceof Money ? 1 : JSON.parse('{'));
      const copy = loaded({
        fields: { price: { type: 'number', codec: true } },
        codecs: { price: { encode, decode: () => new Money() } },
      });
      Object.setPrototypeOf(copy.Thing, Base);
      Object.setPrototypeOf(copy.Thing.prototype, Base.prototype);
      return { ...copy, Money, Base };
    });
    const db = await reuse(first);
    await reuse(second);
    const row = db.things.insert({ id: 1, price: new first.Money() });
    expect([row instanceof first.Base, row instanceof second.Base, {} instanceof first.Base]).toEqual([
      true,
      true,
      false,
    ]);
    expect(errorOf(() => db.things.insert({ id: 2, price: {} })).code).toBe('INVALID_VALUE');
  });

  test('gives the latest copy its own tables, though an earlier one has opened in between', async () => {
    const [{ reuse }, first, second] = [folder(), loaded(), loaded({ indexes: [{ fields: ['size'] }] })];
    await reuse(first);
    await (await reuse(second)).close();
    await reuse(first);
    expect((await reuse(second)).info().tables.things.indexes).toHaveLength(2);
  });

  test('migrates for other fields, tells old holders why, and does not go back for a stale module', async () => {
    const [{ reuse }, first] = [folder(), loaded()];
    const old = await reuse(first, { initialLoad: false });
    old.things.insert({ id: 1 });
    const db = await reuse(loaded({ fields: { stars: defaulted('number') }, defaults: { stars: () => 3 } }), {
      initialLoad: false,
    });
    expect(db.things.all()).toEqual([{ id: 1, size: 1, stars: 3 }]);
    expect(errorOf(() => old.things.all())).toMatchObject({
      code: 'CLOSED',
      message: expect.stringContaining('other models'),
    });
    expect(await reuse(first)).toBe(db);
  });

  test.each([true, false])(
    'keeps the data through an edit that cannot migrate, and its undoing (initialLoad: %s)',
    async (initialLoad) => {
      const [{ reuse }, first] = [folder(), loaded()];
      (await reuse(first, { initialLoad })).things.insert({ id: 1 });
      for (const name of ['name', 'title'])
        await expect(reuse(loaded({ fields: { [name]: 'string' } }), { initialLoad })).rejects.toMatchObject({
          code: 'SCHEMA_MISMATCH',
        });
      const db = await reuse(first, { initialLoad });
      expect(db.things.count()).toBe(1);
      await db.close();
      expect((await reuse(first, { initialLoad })).things.count()).toBe(initialLoad ? 1 : 0);
    },
  );

  test('opens again for another autosave, and after a close that is still under way', async () => {
    const [{ reuse }, models] = [folder(), loaded()];
    (await reuse(models)).things.insert({ id: 1 });
    const db = await reuse(models, { autosave: 'always' });
    db.things.insert({ id: 2 });
    expect(db.info().unsavedChanges).toBe(0);
    void db.close();
    expect((await reuse(models)).things.count()).toBe(2);
  });

  test('reports to the latest onError', async () => {
    const [{ reuse }, models, first, second] = [folder(), loaded(), vi.fn(), vi.fn()];
    await reuse(models, { onError: first });
    const db = await reuse(models, { onError: second });
    db.things.subscribe(() => JSON.parse('{'));
    db.things.insert({ id: 1 });
    expect([first.mock.calls.length, second.mock.calls.length]).toEqual([0, 1]);
  });

  test('needs a path, and does not let a plain open in', async () => {
    const [{ path, reuse }, models] = [folder(), loaded()];
    await expect(openDatabase(models.schema, { reuse: true })).rejects.toThrow('reuse needs a path');
    await expect(reuse(models, { readOnly: true })).rejects.toThrow('readOnly cannot go with reuse');
    await reuse(models);
    await expect(openDatabase(models.schema, { path })).rejects.toMatchObject({
      code: 'LOCKED',
      message: expect.stringMatching(`process ${process.pid}, which is this one.*reuse`),
    });
  });
});

test('lockTimeout waits for the folder, and no longer than it says', async () => {
  const path = temporaryFolder();
  const first = await open({ path });
  await expect(open({ path, lockTimeout: 30 })).rejects.toMatchObject({ code: 'LOCKED' });
  const second = open({ path, lockTimeout: Number.POSITIVE_INFINITY });
  await sleep(50);
  first.specimens.insert({});
  await first.close();
  expect((await second).specimens.count()).toBe(1);
});

test.each([
  ['.next/standalone/data', 1],
  ['built/standalone/app/data', 1],
  ['standalone/data', 0],
])('a folder at %s gets %i warnings about the next build', async (place, count) => {
  const [root, warning] = [temporaryFolder(), vi.spyOn(process, 'emitWarning').mockImplementation(() => {})];
  onTestFinished(() => warning.mockRestore());
  mkdirSync(join(root, 'built'));
  writeFileSync(join(root, 'built/BUILD_ID'), '');
  await open({ path: join(root, place) });
  expect(warning.mock.calls.filter(([error]) => error.message.includes('next build'))).toHaveLength(count);
});
