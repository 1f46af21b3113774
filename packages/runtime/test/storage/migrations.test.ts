import { join } from 'node:path';
import { openDatabase } from '@rowdex/runtime';
import { describe, expect, test } from 'vitest';
import { unsafeDifferences } from '../../src/model/differences.js';
import { defineTable, schemaOf, things } from '../support/dynamic-schema.js';
import { contentsOf, temporaryFolder } from '../support/helpers.js';

/** A folder that holds the rows, half in its snapshot and half in its log. */
async function stored(table, rows, ...otherTables) {
  const path = temporaryFolder();
  await using db = await openDatabase(schemaOf(table, ...otherTables), { path });
  db.things.insertMany(rows.slice(0, rows.length / 2));
  await db.compact();
  db.things.insertMany(rows.slice(rows.length / 2));
  return path;
}

async function rowsUnder(table, path, options = {}) {
  await using db = await openDatabase(schemaOf(table), { path, ...options });
  return db.things.all().map((row) => ({ ...row }));
}

async function refusal(table, path, options = {}) {
  const before = contentsOf(path);
  const error = await rowsUnder(table, path, options).catch((thrown) => thrown);
  expect(contentsOf(path)).toEqual(before);
  return error;
}

const oneOf = (...values) => ({ kind: 'enum', values });
const object = (fields, rest = {}) => ({ kind: 'object', fields, ...rest });
const tree = (label) => ({
  types: { Tree: object({ label, children: { kind: 'array', of: { kind: 'named', name: 'Tree' } } }) },
});
const two = [
  { id: 1, text: 'a' },
  { id: 2, text: 'A' },
];

describe('without a migration', () => {
  test('new fields get their default, undefined or null, once and for all', async () => {
    const path = await stored(things({ text: 'string' }), two);
    let next = 0;
    const table = things(
      {
        serial: { type: 'number', defaulted: true },
        text: 'string',
        note: { type: 'string', optional: true },
        owner: { type: 'string', nullable: true },
      },
      { defaults: { serial: () => ++next } },
    );
    const expected = two.map((row) => ({ ...row, serial: row.id, note: undefined, owner: null }));
    expect(await rowsUnder(table, path)).toStrictEqual(expected);
    expect(await rowsUnder(table, path)).toStrictEqual(expected);
  });

  test('fields change places, indexes come and go, and tables are added', async () => {
    const path = await stored(
      things({ text: 'string', n: 'number' }, { indexes: [{ fields: ['n'] }] }),
      two.map((row) => ({ ...row, n: 5 })),
    );
    const changed = things(
      { n: 'number', text: 'string' },
      { indexes: [{ fields: ['text'], unique: true }] },
    );
    const schema = schemaOf(things({}, { name: 'added' }), changed);
    {
      await using db = await openDatabase(schema, { path });
      expect(db.things.explain({ where: { text: 'A' } })).toMatchObject({ index: 'text', returned: 1 });
      db.added.insert({ id: 7 });
    }
    await using db = await openDatabase(schema, { path });
    expect([db.added.keys(), db.things.all()]).toEqual([[7], two.map((row) => ({ ...row, n: 5 }))]);
  });

  test.each([
    [oneOf('a'), oneOf('a', 'b'), 'a'],
    [oneOf('a', 1), { kind: 'union', of: ['number', 'string'] }, 1],
    ['boolean', { kind: 'union', of: ['string', 'boolean'] }, true],
    ['date', 'unknown', new Date(1)],
    ['string', { type: 'string', optional: true, nullable: true }, 'a'],
    [object({ a: 'string' }), object({ a: 'string', b: 'number' }, { optional: ['a', 'b'] }), { a: '' }],
    [object({ a: 'string' }), object({}, { rest: 'string' }), { a: '' }],
    [{ kind: 'tuple', items: ['number', 'number'] }, { kind: 'array', of: 'number' }, [1, 2]],
    [{ kind: 'tuple', items: ['number'] }, { kind: 'tuple', items: ['number', 'string'], required: 1 }, [1]],
    [
      { kind: 'map', key: oneOf(1), of: oneOf('a') },
      { kind: 'map', key: 'number', of: 'string' },
      new Map([[1, 'a']]),
    ],
  ])('a type widens from %j to %j, but not back', async (narrow, wide, value) => {
    const path = await stored(things({ value: narrow }), [{ id: 1, value }]);
    expect(await rowsUnder(things({ value: wide }), path)).toEqual([{ id: 1, value }]);
    expect(await refusal(things({ value: narrow }), path)).toMatchObject({
      code: 'SCHEMA_MISMATCH',
      table: 'things',
      field: 'value',
    });
  });

  test('a recursive type widens, but not back', async () => {
    const value = { kind: 'named', name: 'Tree' };
    const path = await stored(things({ value }, tree(oneOf('a'))), [
      { id: 1, value: { label: 'a', children: [] } },
    ]);
    expect(await rowsUnder(things({ value }, tree('string')), path)).toHaveLength(1);
    expect((await refusal(things({ value }, tree(oneOf('a'))), path)).message).toContain(
      'has changed inside Tree',
    );
  });

  test.each([
    [things({}), 'the field text is gone'],
    [things({ text: 'number' }), 'the field text was string and is now number'],
    [things({ text: 'string', more: 'number' }), 'the new field more is required and has no default'],
    [
      things({ text: 'string' }, { primaryKey: { fields: ['text'] } }),
      'the primary key was id and is now text',
    ],
    [
      things(
        { text: { type: 'string', codec: true } },
        { codecs: { text: { encode: String, decode: String } } },
      ),
      'has gained a codec',
    ],
    [things({ text: 'string' }, { version: 2 }), 'migrations: { things: { 2:'],
  ])('change %# is SCHEMA_MISMATCH, with the difference and the remedy', async (table, difference) => {
    const error = await refusal(table, await stored(things({ text: 'string' }), two), { repair: 'force' });
    expect(error).toMatchObject({ code: 'SCHEMA_MISMATCH', table: 'things' });
    expect(error.message).toContain(difference);
    expect(error.message).toContain('migrations: { things: { 2: (old) => row } }');
  });

  test('a new index that the rows break is refused', async () => {
    const path = await stored(
      things({ text: 'string', n: 'number' }),
      two.map((row) => ({ ...row, n: Number.NaN })),
    );
    const unique = things(
      { text: { type: 'string', caseInsensitive: true }, n: 'number' },
      { indexes: [{ fields: ['text'], unique: true }] },
    );
    for (const repair of ['auto', 'force'])
      expect(await refusal(unique, path, { repair })).toMatchObject({ code: 'DUPLICATE_KEY', field: 'text' });
    expect(
      await refusal(things({ text: 'string', n: 'number' }, { indexes: [{ fields: ['n'] }] }), path),
    ).toMatchObject({ code: 'INVALID_VALUE', field: 'n' });
  });

  test('a stored table that has no model stays until dropTables names it', async () => {
    const table = things({ text: 'string' });
    const path = await stored(table, two, things({}, { name: 'old' }));
    expect(await refusal(table, path)).toMatchObject({
      code: 'SCHEMA_MISMATCH',
      table: 'old',
      message: expect.stringContaining('dropTables: ["old"]'),
    });
    for (const dropTables of [['old'], ['old'], undefined])
      expect(await rowsUnder(table, path, { dropTables })).toEqual(two);
  });

  test('a stored row that does not fit the stored schema is CORRUPT', async () => {
    const honest = things({ text: 'string' });
    const path = await stored({ ...defineTable(honest.description), toTuple: (row) => [row.id, null] }, two);
    expect(await refusal(honest, path)).toMatchObject({
      code: 'CORRUPT',
      message: expect.stringContaining('things.text must be string'),
      offset: expect.any(Number),
    });
  });
});

describe('migrations', () => {
  const third = things(
    { label: 'string', length: 'number', seen: { type: 'boolean', defaulted: true } },
    { version: 3, defaults: { seen: () => false }, indexes: [{ fields: ['label'], unique: true }] },
  );
  const steps = {
    2: ({ id, text }) => ({ id, label: `${text}!` }),
    3: (old) => ({ ...old, length: old.label.length }),
  };
  const migrated = two.map(({ id, text }) => ({ id, label: `${text}!`, length: 2, seen: false }));

  test('run in order, once for each row, and never again', async () => {
    const path = await stored(things({ text: 'string' }), two);
    const calls = [];
    const migrations = { things: { ...steps, 2: (old) => calls.push(old.id) && steps[2](old) } };
    expect(await rowsUnder(third, path, { migrations })).toEqual(migrated);
    expect(await rowsUnder(third, path, { migrations })).toEqual(migrated);
    expect(await rowsUnder(third, path)).toEqual(migrated);
    expect(calls).toEqual([1, 2]);
    expect((await refusal(things({ text: 'string' }), path)).message).toContain('is stored at version 3');
  });

  test.each([
    ['is missing', { 3: steps[3] }, 'SCHEMA_MISMATCH'],
    ['throws', { ...steps, 3: (old) => (old.id === 2 ? old.no.such : steps[3](old)) }, 'SCHEMA_MISMATCH'],
    ['returns nothing', { ...steps, 3: () => {} }, 'INVALID_VALUE'],
    ['is async', { ...steps, 3: async (old) => steps[3](old) }, 'INVALID_VALUE'],
    ['leaves an old field', { ...steps, 2: (old) => ({ ...old, label: old.text }) }, 'INVALID_VALUE'],
    ['forgets the key', { ...steps, 2: ({ text }) => ({ label: text }) }, 'INVALID_VALUE'],
    ['breaks a unique index', { ...steps, 2: ({ id }) => ({ id, label: '' }) }, 'DUPLICATE_KEY'],
  ])('leave the old data whole where a step %s', async (_, broken, code) => {
    const path = await stored(things({ text: 'string' }), two);
    expect(await refusal(third, path, { migrations: { things: broken } })).toMatchObject({
      code,
      table: 'things',
    });
    expect(await rowsUnder(things({ text: 'string' }), path)).toEqual(two);
  });

  test('may change the primary key, and see only the last form of each row', async () => {
    const path = await stored(things({ text: 'string' }), two);
    {
      await using db = await openDatabase(schemaOf(things({ text: 'string' })), { path });
      db.things.update(1, { text: 'b' });
    }
    const byText = things({ text: 'string' }, { version: 2, primaryKey: { fields: ['text'] } });
    expect(await rowsUnder(byText, path, { migrations: { things: { 2: (old) => old } } })).toEqual([
      two[1],
      { id: 1, text: 'b' },
    ]);
  });

  test('must pass on or discard each stored field, where a default or a new key would hide its loss', async () => {
    const table = (version) =>
      things(
        { text: { type: 'string', optional: true } },
        { version, primaryKey: { fields: ['id'], generate: 'increment' } },
      );
    const path = await stored(table(1), two);
    const through = (step) => ({ migrations: { things: { 2: step } } });
    expect(
      await refusal(
        table(2),
        path,
        through(({ text }) => ({ text })),
      ),
    ).toMatchObject({ code: 'INVALID_VALUE', field: 'id' });
    expect(
      await refusal(
        table(2),
        path,
        through(({ id }) => ({ id })),
      ),
    ).toMatchObject({ code: 'INVALID_VALUE', field: 'text' });
    expect(
      await rowsUnder(
        table(2),
        path,
        through(({ id }) => ({ id, text: undefined })),
      ),
    ).toEqual([{ id: 1 }, { id: 2 }]);
  });

  test('get the fields of codecs decoded', async () => {
    const codecs = { url: { encode: (url) => url.href, decode: (href) => new URL(href) } };
    const url = { type: 'string', codec: true };
    const path = await stored(things({ url }, { codecs }), [{ id: 1, url: new URL('https://example.com/') }]);
    const migrations = { things: { 2: (old) => ({ ...old, host: old.url.host }) } };
    expect(
      await rowsUnder(things({ url, host: 'string' }, { codecs, version: 2 }), path, { migrations }),
    ).toEqual([{ id: 1, url: new URL('https://example.com/'), host: 'example.com' }]);
  });

  test('apply in memory only for a reader, and apply to a restored backup', async () => {
    const path = await stored(things({ text: 'string' }), two);
    const backup = join(temporaryFolder(), 'backup');
    await (await openDatabase(schemaOf(things({ text: 'string' })), { path, readOnly: true })).backup(backup);
    expect(await refusal(third, path, { migrations: { things: steps }, readOnly: true })).toEqual(migrated);
    const db = await openDatabase(schemaOf(third), { migrations: { things: steps } });
    await db.restore(backup);
    expect(db.things.all()).toEqual(migrated);
    const colliding = await openDatabase(schemaOf(third), {
      migrations: { things: { ...steps, 2: ({ id }) => ({ id, label: '' }) } },
    });
    await expect(colliding.restore(backup)).rejects.toMatchObject({ code: 'DUPLICATE_KEY' });
  });
});

describe('a change that would give stored values another meaning', () => {
  const role = (members) => ({ kind: 'enum', values: Object.values(members), members });

  test('is refused for renumbered enum members, but not for new or renamed ones', async () => {
    const path = await stored(things({ role: role({ Admin: 0, Guest: 1 }) }), [{ id: 1, role: 1 }]);
    const error = await refusal(things({ role: role({ Admin: 0, Staff: 1, Guest: 2 }) }), path);
    expect(error).toMatchObject({ code: 'SCHEMA_MISMATCH', field: 'role' });
    expect(error.message).toMatch(/Guest = 1.*rows hold the old numbers/);
    expect(await rowsUnder(things({ role: role({ Admin: 0, Visitor: 1, Staff: 2 }) }), path)).toEqual([
      { id: 1, role: 1 },
    ]);
  });

  test('is refused for a reference to another table', () => {
    const to = (table) => things({ owner: { type: 'number', references: { table } } }).description;
    expect(unsafeDifferences(to('people'), to('firms'))).toEqual([
      { field: 'owner', text: 'the field owner referred to people and now refers to firms' },
    ]);
  });

  test('does not happen to an optional field that was cleared and has a default', async () => {
    const fields = { role: { type: 'string', optional: true, defaulted: true } };
    const defaults = { role: () => 'admin' };
    const path = await stored(things({ role: { type: 'string', optional: true } }), [{ id: 1 }]);
    const migrations = { things: { 2: (row) => row } };
    expect(await rowsUnder(things(fields, { defaults, version: 2 }), path, { migrations })).toEqual([
      { id: 1 },
    ]);
  });
});
