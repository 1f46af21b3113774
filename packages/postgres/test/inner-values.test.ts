// Filters and indexes on what lies inside a field.
import { openDatabase } from '@rowdex/runtime';
import { describe, expect, onTestFinished, test } from 'vitest';
import { schema as blog } from '../../runtime/test/blog/generated/index.js';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { ids, temporaryFolder } from '../../runtime/test/support/helpers.js';
import { arrayOf, index, optional, usePostgres } from './support.js';

const postgres = usePostgres();
const objectOf = (fields, rest?) => ({ kind: 'object', fields, ...(rest && { rest }) });
const unionOf = (...of) => ({ kind: 'union', of });

describe('a filter', () => {
  const KEYS = {
    string: ['u7', '', '7', 'true', 'a"\\u0000\'', '😀'],
    number: [7, 0, 0.1, 1e21, 5e-324, Number.POSITIVE_INFINITY],
    bigint: [7n, -(2n ** 70n)],
    boolean: [true, false],
    date: [new Date(7), new Date(-8e15)],
  };
  const LEAVES = [...Object.values(KEYS).flat(), -0, Number.NaN, new Date(Number.NaN), new Uint8Array([7])];
  const FOR_NODE = ['\0', '\ud800', '\ufffd', [7], new Set([7]), { $bigint: '7' }, { $bigint: '7', more: 1 }];
  const lists = Object.keys(KEYS).flatMap((kind) => [
    [`${kind}s`, kind, arrayOf(kind), (items) => items],
    [`${kind}Set`, kind, { kind: 'set', of: kind }, (items) => new Set(items)],
  ]);
  const table = things(
    {
      meta: optional(objectOf(Object.fromEntries(lists.map(([name, , type]) => [name, type])))),
      record: objectOf({}, unionOf('string', 'number')),
      loose: objectOf({}, 'unknown'),
      any: optional('unknown'),
      mixed: optional(arrayOf('unknown')),
      bytes: optional('bytes'),
    },
    { indexes: [{ fields: ['id'], name: 'copied', where: { 'meta.strings': { has: 'u7' } } }] },
  );
  const rows = [...LEAVES, ...FOR_NODE, null, undefined].map((value, id) => ({
    id,
    meta:
      id % 7 === 6
        ? undefined
        : Object.fromEntries(
            lists.map(([name, kind, , make]) => [
              name,
              make(
                [...KEYS[kind], ...(kind === 'string' ? ['\0'] : [])].filter((_, i) => (id >> (i % 4)) & 1),
              ),
            ]),
          ),
    record: ['string', 'number'].includes(typeof value) ? { k: value } : {},
    loose: { k: value },
    any: value,
    mixed: [[value ?? null, 'other'], [value ?? null], [], undefined][id % 5 === 4 ? 2 + (id % 2) : id % 2],
    bytes: id % 2 ? new Uint8Array([id]) : undefined,
  }));
  const onValue = (value) => [
    ...['loose.k', 'any', ...(['string', 'number'].includes(typeof value) ? ['record.k'] : [])].flatMap(
      (name) =>
        [{ eq: value }, { ne: value }, { in: [value, 'u7', null] }].map((operator) => ({ [name]: operator })),
    ),
    { mixed: { has: value } },
  ];

  async function compare(filters) {
    const texts = [];
    const db = await postgres.place().connect(table, { onStatement: ({ text }) => texts.push(text) });
    const memory = await openDatabase(schemaOf(table));
    onTestFinished(() => memory.close());
    await Promise.all([db, memory].map((each) => each.things.insertMany(rows)));
    const counts = new Set();
    for (const where of filters.flatMap((each) => [each, { NOT: each }])) {
      texts.length = 0;
      expect([where, ids(await db.things.findMany({ where }))]).toEqual([
        where,
        ids(memory.things.findMany({ where })),
      ]);
      counts.add(texts.length);
    }
    return [...counts];
  }

  test('on a list at a path, or on a value of several types, is one statement with the rows that memory gives', async () => {
    const filters = [
      ...lists.flatMap(([name, kind]) =>
        [
          ...KEYS[kind].map((has) => ({ has })),
          { hasSome: KEYS[kind].slice(0, 2) },
          { hasEvery: KEYS[kind].slice(0, 2) },
          { isEmpty: true },
          { isEmpty: false },
        ].map((operator) => ({ [`meta.${name}`]: operator })),
      ),
      ...LEAVES.flatMap(onValue),
      { mixed: { has: null } },
      { mixed: { isEmpty: true } },
      { bytes: new Uint8Array([3]) },
      { 'record.k': { in: Array.from({ length: 70_000 }, (_, i) => i) } },
    ];
    expect(await compare(filters)).toEqual([1]);
  });

  test('on a collection, or on text that the server cannot hold, gives them too', async () => {
    const filters = [
      ...FOR_NODE.flatMap(onValue),
      ...['\0', '\ufffd'].map((has) => ({ 'meta.strings': { has } })),
    ];
    expect(await compare(filters)).not.toContain(1);
  });
});

test('explain names whatever is tested in Node', async () => {
  const db = await postgres.connect({}, blog);
  const whole = { tags: ['a'] };
  const named = async (table, query) => (await db[table].explain(query)).testedInNode;
  expect([
    await named('posts', { where: { 'place.rooms': { has: 'hall' } } }),
    await named('comments', { where: { link: new URL('https://example.com') } }),
    await named('posts', { where: () => true }),
    await named('posts', { where: { score: 1, OR: [whole, { title: 'a' }], 'place.rooms': ['hall'] } }),
    await named('users', { where: { posts: { some: { ...whole, score: 1 } }, liked: { none: whole } } }),
    await named('comments', { include: { author: { include: { posts: { where: whole } } } } }),
  ]).toEqual([
    undefined,
    undefined,
    ['(function)'],
    ['tags', 'title', 'place.rooms'],
    ['posts.tags', 'liked.tags'],
    ['author.posts.tags'],
  ]);
});

describe.each([
  ['NaN', 'number', Number.NaN, [index('data.at')]],
  ['an invalid date', 'date', new Date(Number.NaN), [index('id', 'data.at')]],
])('an index on a path to %s', (_, at, value, indexes) => {
  const [fields, data] = [{ data: objectOf({ at }) }, { at: value }];

  test('is refused as on a folder, until the row has gone', async () => {
    const [before, after] = [things(fields), things(fields, { indexes })];
    const path = temporaryFolder();
    const refusals = [];
    for (const open of [(table) => openDatabase(schemaOf(table), { path }), postgres.place().connect]) {
      const use = async (table, work) => {
        await using db = await open(table);
        return await work(db.things);
      };
      await use(before, (table) => table.insert({ id: 1, data }));
      const { code, table, field } = await use(after, () => ({})).catch((error) => error);
      refusals.push({ code, table, field });
      expect(await use(before, (table) => table.take(1))).toEqual({ id: 1, data });
      expect(await use(after, (table) => table.all())).toEqual([]);
    }
    expect(refusals).toEqual([{ ...refusals[0], code: 'INVALID_VALUE' }, refusals[0]]);
  });
});
