// Constraints on fields, on every engine, and where they change on stored rows.
import { openDatabase } from '@rowdex/runtime';
import { describe, expect, test } from 'vitest';
import { validators } from '../../runtime/test/generated/index.js';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { open, openAsync, randomIntegers, temporaryFolder } from '../../runtime/test/support/helpers.js';
import { patternSql } from '../src/layout/patterns.js';
import { defaulted, outcome, reopening, usePostgres } from './support.js';

const postgres = usePostgres();

/** A field, a value that it refuses, the end of the message, and the same value in SQL if a CHECK refuses it too. */
const REFUSED = [
  ['quantity', -1.5, 'must be a whole number, but is -1.5', '-1.5'],
  ['quantity', 0, 'must be at least 1, but is 0', '0'],
  ['quantity', 100, 'must be at most 99, but is 100', '100'],
  ['weight', Number.NaN, 'must be at least -0.5, but is NaN', "'NaN'"],
  ['serial', -2n, 'must be at least -1, but is -2n', '-2'],
  ['serial', 101n, 'must be at most 100, but is 101n', '101'],
  ['name', '😀', 'must have at least 2 characters, but has 1', "'😀'"],
  ['name', 'abcde', 'must have at most 4 characters, but has 5', "'abcde'"],
  ['name', '\u00a0a', 'must match /^\\S/u, but is "\u00a0a"', "'\u00a0a'"],
  ['tags', new Set(['a', 'b', 'c']), 'must have at most 2 items, but has 3', "'{a,b,c}'"],
  ['seal', new Uint8Array(3), 'must have at most 2 bytes, but has 3', "'abc'"],
  ['code', 'a1', 'must match /^[a-z]+$/i, but is "a1"'],
  ['parts', [], 'must have at least 1 item, but has 0'],
];
const AT_THE_BOUNDS = {
  quantity: 99,
  name: '😀😀😀😀',
  weight: -0.5,
  serial: 100n,
  code: 'aZ',
  tags: new Set(['a', 'b']),
  parts: [{ size: 1 }],
  seal: new Uint8Array(2),
};

describe.each([
  ['memory', open],
  ['memory, with promises', openAsync],
  ['PostgreSQL', () => postgres.connect()],
])('%s', (_, connect) => {
  test('every write refuses a value that breaks a constraint, and takes those at the bounds', async () => {
    const { purchases } = await connect();
    const stored = await purchases.insert(AT_THE_BOUNDS);
    expect(stored).toMatchObject(AT_THE_BOUNDS);
    for (const [field, value, problem] of REFUSED) {
      const [patch, row] = [{ [field]: value }, { name: 'ab', [field]: value }];
      const writes = [
        () => purchases.insert(row),
        () => purchases.insertMany([{ name: 'cd' }, row]),
        () => purchases.upsert({ ...row, id: stored.id }),
        () => purchases.upsertByName({ name: stored.name }, () => patch),
        () => purchases.update(stored.id, patch),
        () => purchases.updateWhere({ id: stored.id }, patch),
        () => purchases.replaceAll([row]),
      ];
      const refusal = { code: 'INVALID_VALUE', field, message: `purchases.${field} ${problem}.` };
      for (const write of writes) await expect(async () => write()).rejects.toMatchObject(refusal);
    }
    expect(await outcome(() => purchases.increment(stored.id, 'quantity'))).toBe('INVALID_VALUE');
    expect(await purchases.all()).toEqual([stored]);
    expect(await purchases.update(stored.id, { weight: null })).toMatchObject({ weight: undefined });
  });
});

test('validators report each broken constraint, and their JSON Schema has those that it can say', () => {
  const { validate, jsonSchema } = validators.purchases.insert['~standard'];
  expect(
    validate({ quantity: 0, name: 'a', tags: ['a', 'a', 'b'], serial: '101', code: null }).issues,
  ).toEqual([
    { path: ['quantity'], message: 'must be at least 1, but is 0' },
    { path: ['name'], message: 'must have at least 2 characters, but has 1' },
    { path: ['serial'], message: 'must be at most 100, but is 101n' },
  ]);
  const { quantity, name, code, tags } = jsonSchema.input({ target: 'openapi-3.0' }).properties;
  expect({ quantity, name, code, tags }).toEqual({
    quantity: { type: 'integer', minimum: 1, maximum: 99 },
    name: { type: 'string', minLength: 2, maxLength: 4, pattern: '^\\S' },
    code: { type: 'string', nullable: true },
    tags: { type: 'array', items: { type: 'string' }, maxItems: 2, nullable: true },
  });
});

test('a constraint that has changed since the code was generated is STALE_CODEGEN', async () => {
  const table = things({ size: { type: 'number', constraints: { min: 1 } } });
  const { description } = things({ size: { type: 'number', constraints: { min: 2 } } });
  await expect(openDatabase(schemaOf({ ...table, description }))).rejects.toMatchObject({
    code: 'STALE_CODEGEN',
    message: expect.stringContaining('the constraints of "size" have changed'),
  });
});

test("SQL's writes meet the same constraints", async () => {
  const { namespace, sql } = postgres.place();
  const { purchases } = await postgres.connect({ namespace });
  await purchases.insert({ name: 'ab' });
  for (const [field, , , text] of REFUSED.filter((each) => each[3]))
    await expect(sql(`UPDATE purchases SET ${field} = ${text}`)).rejects.toMatchObject({
      constraint: `purchases:${field}:constraints`,
    });
});

test('a pattern that has a CHECK matches the same texts on the server', async () => {
  const random = randomIntegers(1);
  const pick = (list) => list[random(list.length)];
  const atoms =
    String.raw`a b é 😀 - \. \/ \n \x41 \u00e9 . \d \D \w \W \s \S [a-c] [^a\s] [\w-] [\]\\^] [*-.] \p{L} \b`.split(
      ' ',
    );
  const repeats = ['', '', '', '*', '+?', '?', '{2}', '{1,2}', '{0,}'];
  const sequence = (depth) =>
    Array.from({ length: 1 + random(3) }, () => {
      if (depth > 0 && random(12) === 0)
        return `${pick(['(?=', '(?!', '(?<=', '(?<!'])}${sequence(depth - 1)})`;
      const isGroup = depth > 0 && random(4) === 0;
      return (
        (isGroup ? `${pick(['(', '(?:'])}${sequence(depth - 1)}|${sequence(depth - 1)})` : pick(atoms)) +
        pick(repeats)
      );
    }).join('');
  const characters = [...'aabcAé😀-./\n\r 1_]\\^*\u00a0\u2028\u0085٣'];
  const texts = Array.from({ length: 150 }, () =>
    Array.from({ length: random(5) }, () => pick(characters)).join(''),
  );
  const session = await postgres.session();
  let translated = 0;
  for (let i = 0; i < 500; i++) {
    const source = `${pick(['', '^'])}${sequence(2)}${pick(['', '$'])}`;
    if (/\\b[*+?{]/.test(source)) continue;
    const pattern = new RegExp(source, pick(['', 'u', 'u', 'su']));
    const expression = patternSql(pattern);
    if (expression === undefined) continue;
    translated++;
    const query = 'SELECT ARRAY(SELECT text COLLATE "C" ~ $1 FROM unnest($2::text[]) text) AS found';
    const [{ found }] = (await session.query(query, [expression, texts])).rows;
    expect(
      texts.filter((_, at) => found[at]),
      String(pattern),
    ).toEqual(texts.filter((text) => pattern.test(text)));
  }
  expect(translated).toBeGreaterThan(200);
});

const sized = (size?, name?, more = {}) =>
  things({ size: { type: 'number', constraints: size }, name: { type: 'string', constraints: name } }, more);
const ROWS = [
  { id: 1, size: 5, name: 'a' },
  { id: 2, size: 50, name: 'B2' },
];

describe.each([
  ['a folder', () => reopening(temporaryFolder())],
  ['PostgreSQL', () => postgres.place().connect],
])('on %s', (_, newPlace) => {
  test.each([
    ['size', { max: 10 }, undefined],
    ['name', undefined, { maxLength: 1 }],
    ['name', undefined, { pattern: { source: '^[a-z]$', flags: 'i' } }],
  ])(
    'a new constraint on %s names the row that breaks it, and changes nothing',
    async (field, size, name) => {
      const connect = newPlace();
      await (await connect(sized({ max: 50 }))).things.insertMany(ROWS);
      const refusal = {
        code: 'INVALID_VALUE',
        table: 'things',
        field,
        message: expect.stringContaining('the row with id 2'),
      };
      await expect(connect(sized(size, name))).rejects.toMatchObject(refusal);
      const migrations = { things: { 2: (old) => old } };
      await expect(connect(sized(size, name, { version: 2 }), { migrations })).rejects.toMatchObject(refusal);

      const before = await connect(sized({ max: 50 }));
      expect(await before.things.all()).toEqual(ROWS);
      expect(await outcome(() => before.things.update(1, { size: 51 }))).toBe('INVALID_VALUE');
      await before.things.update(1, { size: 50, name: 'C3' });
      await before.things.updateWhere({ id: { gt: 0 } }, { size: 1, name: 'b' });
      const after = await connect(sized(size, name));
      expect(await outcome(() => after.things.insert({ ...ROWS[1], id: 3 }))).toBe('INVALID_VALUE');
    },
  );
});

test('old instances go on through a deploy that tightens or loosens a constraint, which rewrites no row', async () => {
  const { connect, sql } = postgres.place();
  const old = await connect(sized({ min: 0, max: 50 }));
  await old.things.insertMany(ROWS);
  const places = () => sql('SELECT ctid, xmin FROM things');
  const before = await places();
  const next = await connect(sized({ min: 5, max: 100 }));
  expect(await places()).toEqual(before);
  await next.things.update(1, { size: 100 });
  expect(await old.things.update(1, { name: 'c' })).toEqual({ id: 1, size: 100, name: 'c' });
  await expect(old.things.update(1, { size: 4 })).rejects.toMatchObject({
    code: 'INVALID_VALUE',
    field: 'size',
  });
});

test('a table that has been through changes of its constraints is like a new one', async () => {
  const field = (name, constraints, more = {}) =>
    things(
      { [name]: { ...defaulted('number'), constraints } },
      { defaults: { [name]: { value: 1 } }, ...more },
    );
  const renamed = { renamedFrom: { count: 'size' } };
  const models = [
    things({}),
    field('size', { min: 1 }),
    field('size', { min: 0, integer: true }),
    field('count', { min: 0, integer: true }, renamed),
    field('count', { max: 9 }, { version: 2 }),
    field('count', undefined, { version: 2 }),
  ];
  const place = postgres.place();
  await (await place.connect(models[0])).things.insert({ id: 1 });
  for (const model of models.slice(1)) {
    const options = models.indexOf(model) < 4 ? {} : { migrations: { things: { 2: (old) => old } } };
    const fresh = postgres.place();
    for (const { migrate } of [place, fresh]) await migrate(model, options);
    expect(await postgres.structureOf(place.namespace)).toEqual(await postgres.structureOf(fresh.namespace));
  }
});

test('replaceAll swaps a unique value that has constraints, which still bind SQL', async () => {
  const { connect, sql } = postgres.place();
  const place = { type: 'number', constraints: { integer: true, min: 1, max: 2 } };
  const db = await connect(things({ place }, { indexes: [{ fields: ['place'], unique: true }] }));
  const inOrder = (...places) => places.map((place, id) => ({ id, place }));
  await db.things.insertMany(inOrder(1, 2));
  expect(await db.things.replaceAll(inOrder(2, 1))).toEqual(inOrder(2, 1));
  await expect(sql('UPDATE things SET place = 3 WHERE id = 0')).rejects.toMatchObject({ code: '23514' });
});

test('a new field is refused if its default breaks a constraint that no CHECK can say', async () => {
  const { connect, migrate } = postgres.place();
  await (await connect(things({}))).things.insert({ id: 1 });
  const code = { ...defaulted('string'), constraints: { pattern: { source: '^a', flags: 'i' } } };
  await expect(migrate(things({ code }, { defaults: { code: { value: 'zz' } } }))).rejects.toMatchObject({
    code: 'INVALID_VALUE',
    field: 'code',
  });
});
