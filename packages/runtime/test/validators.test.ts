import { inspect } from 'node:util';
import { sValidator } from '@hono/standard-validator';
import { openDatabase, validatorsOf } from '@rowdex/runtime';
import { initTRPC } from '@trpc/server';
import Ajv from 'ajv';
import Ajv2020 from 'ajv/dist/2020.js';
import fc from 'fast-check';
import { Hono } from 'hono';
import { describe, expect, test } from 'vitest';
import { JsonValues } from '../src/values/json-values.js';
import * as blog from './blog/generated/index.js';
import { specimenTable, validators } from './generated/index.js';
import { schemaOf, things } from './support/dynamic-schema.js';
import { errorOf, open } from './support/helpers.js';
import { specimen } from './support/specimen-arbitrary.js';

const validate = (validator, body) => validator['~standard'].validate(body);
const faults = (validator, body) =>
  validate(validator, body).issues?.map(({ path, message }) => `${path.join('/')} ${message}`);
const { posts, comments } = blog.validators;

describe('a validator', () => {
  test('reads what an export writes, for a value of every type, and so does its JSON Schema', async () => {
    const { description } = specimenTable;
    const [db, json] = [await open(), new JsonValues(description)];
    const schemaFor = (target) => validators.specimens.insert['~standard'].jsonSchema.input({ target });
    const options = { strict: false, validateFormats: false };
    const schemas = [
      new Ajv2020(options).compile(schemaFor('draft-2020-12')),
      new Ajv(options).compile(schemaFor('draft-07')),
    ];
    const property = fc.property(specimen, (input) => {
      const { id: _, ...row } = db.specimens.insert(input);
      const present = description.fields.filter(({ name }) => row[name] !== undefined);
      const text = JSON.stringify(
        Object.fromEntries(present.map(({ name, type }) => [name, json.toJson(row[name], type)])),
      );
      const { value, issues } = validate(validators.specimens.insert, JSON.parse(text));
      if (/(NaN|Infinity|Invalid Date)(?!:)/.test(inspect(row, { depth: null }).replace(/'[^'\n]*'/g, ''))) {
        expect(issues[0].message).toContain('finite');
        return;
      }
      expect(issues).toBeUndefined();
      expect(db.specimens.insert(value)).toMatchObject(row);
      // The schema leaves out the wrapper that an export puts round an object whose only name looks like a tag.
      for (const accepts of text.includes('"$object"') ? [] : schemas)
        expect([accepts(JSON.parse(text)), accepts.errors]).toEqual([true, null]);
    });
    fc.assert(property, { seed: 18, numRuns: 200 });
    for (const body of [
      { id: 1 },
      { big: 'x' },
      { tuple: [1] },
      { tree: { label: '', children: [{}] } },
      { map: [['a']] },
    ])
      expect([
        ...schemas.map((accepts) => accepts(body)),
        faults(validators.specimens.insert, body) === undefined,
      ]).toEqual([false, false, false]);
    expect(errorOf(() => schemaFor('openapi-3.0')).message).toContain('recursive');
    const flat = description.fields.filter(({ type }) => !JSON.stringify(type).includes('"named"'));
    const openApi = validators.specimens.patch
      .pick(flat.map(({ name }) => name))
      ['~standard'].jsonSchema.input({ target: 'openapi-3.0' });
    const nulls = flat.filter(({ optional }) => optional).map(({ name }) => [name, null]);
    expect(new Ajv(options).compile(openApi)(Object.fromEntries(nulls))).toBe(true);
    expect(openApi.properties.date).toEqual({ type: 'string', format: 'date-time', nullable: true });
    expect(errorOf(() => schemaFor('draft-04')).code).toBe('INVALID_OPTION');
  });

  test('describes its output where that is JSON, and otherwise names the field', () => {
    const outputOf = (validator) => validator['~standard'].jsonSchema.output({ target: 'draft-07' });
    const nested = { kind: 'object', fields: { a: 'number' }, optional: ['a'] };
    const { insert } = validatorsOf(schemaOf(things({ box: nested })), ['things']).things;
    const body = { id: 1, box: { a: { $undefined: true } } };
    const accepts = new Ajv().compile(outputOf(insert));
    expect([accepts(body), accepts(validate(insert, body).value)]).toEqual([false, true]);
    expect(outputOf(posts.insert.pick('title', 'tags')).required).toEqual(['title']);
    for (const [validator, field, what] of [
      [posts.patch, 'place', 'a bigint'],
      [comments.patch.pick('until'), 'until', 'a Date'],
      [comments.patch.pick('link'), 'link', "a codec's value"],
    ])
      expect(errorOf(() => outputOf(validator))).toMatchObject({
        code: 'INVALID_OPTION',
        field,
        message: expect.stringContaining(what),
      });
  });

  test('reports every fault with its path', () => {
    expect(
      faults(posts.insert, {
        id: 1,
        tags: ['a', 1, null],
        place: { since: 'soon', owner: {}, extra: 1 },
        score: '1',
        authorId: 1,
      }),
    ).toEqual([
      'title is missing',
      'score must be number, but is "1"',
      'tags/1 must be string, but is 1',
      'tags/2 must be string, but is null',
      'place/city is missing',
      'place/owner/name is missing',
      'place/since must be Date, but is "soon"',
      'place/extra cannot be set',
      'id cannot be set',
    ]);
    expect([faults(posts.patch, []), faults(comments.patch, { link: 'nowhere' })]).toEqual([
      [' must be an object, but is []'],
      ['link is refused: Invalid URL'],
    ]);
    expect(faults(posts.patch, { tags: Array(100_000).fill(0) })).toHaveLength(1000);
  });

  test('of a patch needs nothing, lets null clear, decodes a codec, and takes values that are typed already', () => {
    expect([
      validate(comments.patch, { authorId: null, link: 'https://example.com/', until: new Date(5) }),
      faults(comments.patch, { id: 1, hidden: null }),
    ]).toEqual([
      { value: { authorId: null, link: new URL('https://example.com/'), until: new Date(5) } },
      ['hidden must be boolean, but is null', 'id cannot be set'],
    ]);
  });

  test('reads the missing value that an export spells out, so that no default takes its place', async () => {
    const note = { type: 'string', optional: true, defaulted: true };
    const schema = schemaOf(things({ note }, { defaults: { note: { value: 'none' } } }));
    const { insert } = validatorsOf(schema, ['things']).things;
    const { value } = validate(insert, { id: 1, note: { $undefined: true } });
    expect((await openDatabase(schema)).things.insert(value)).toEqual({ id: 1, note: undefined });
    expect(faults(insert, { id: { $undefined: true } })).toEqual(['id must be number, but is undefined']);
  });

  test('picks and omits, and refuses a name that it does not know', () => {
    const body = { title: '', score: 1 };
    expect([
      faults(posts.insert.omit('authorId', 'score'), body),
      faults(posts.insert.pick(['title', 'score']), body),
    ]).toEqual([['score cannot be set'], undefined]);
    expect(errorOf(() => posts.insert.omit('isAdmin')).message).toContain('no field "isAdmin"');
    expect(errorOf(() => posts.insert.omit(undefined)).code).toBe('INVALID_OPTION');
  });

  const body = { title: 'a', updated: '2025-03-04T00:00:00.000Z' };
  const summary = ({ updated }) => ({ year: updated.getUTCFullYear() });

  test('works with Hono', async () => {
    const app = new Hono().post('/', sValidator('json', posts.insert.omit('authorId')), (c) =>
      c.json(summary(c.req.valid('json'))),
    );
    const post = (sent) =>
      app.request('/', {
        method: 'POST',
        body: JSON.stringify(sent),
        headers: { 'content-type': 'application/json' },
      });
    const refused = await post({ title: 1 });
    expect([await (await post(body)).json(), refused.status, (await refused.json()).error]).toMatchObject([
      { year: 2025 },
      400,
      [{ path: ['title'] }],
    ]);
  });

  test('works with tRPC', async () => {
    const { router, procedure } = initTRPC.create();
    const caller = router({
      add: procedure.input(posts.insert.omit('authorId')).mutation(({ input }) => summary(input)),
    }).createCaller({});
    expect(await caller.add(body)).toEqual({ year: 2025 });
    await expect(caller.add({})).rejects.toMatchObject({
      code: 'BAD_REQUEST',
      cause: { issues: [{ path: ['title'] }] },
    });
  });
});

describe("a client's query", () => {
  const search = posts.query({
    id: true,
    title: true,
    updated: true,
    'place.city': true,
    author: { name: true, mentor: true },
    fans: {},
  });

  test('selects only what is allowed, at every level', async () => {
    const db = await blog.openDatabase();
    db.users.insert({ name: 'Ada', year: 1, email: 'secret' });
    db.posts.insert({ title: 'a', authorId: 1, place: { city: 'Oslo' } });
    const query = {
      where: {
        OR: [{ 'place.city': 'Oslo' }],
        author: { is: { mentor: null } },
        fans: { none: {}, _count: { lt: 2 } },
        updated: { between: ['2000-01-01', '2999-01-01'] },
      },
      orderBy: [{ fans: { _count: 'desc' } }, { author: { name: { direction: 'asc', locale: 'de' } } }],
      include: { author: true, _count: { fans: true } },
      limit: 5,
    };
    expect(db.posts.page(validate(search, query).value).rows).toEqual([
      {
        id: 1,
        title: 'a',
        updated: expect.any(Date),
        author: { name: 'Ada', mentor: null },
        _count: { fans: 0 },
      },
    ]);
  });

  test('always has a filter and a bounded limit, and is one that the table takes', () => {
    expect(validate(search, undefined).value).toMatchObject({ where: {}, limit: 100 });
    expect([faults(search, { limit: 101 }), faults(search, { where: { title: 1 } })]).toEqual([
      [' limit must be at most 100.'],
      [expect.stringContaining('posts.title')],
    ]);
  });

  test.each([
    { title: true },
    { id: true, titel: true },
    { id: true, author: true },
    { id: true, author: { nmae: true } },
  ])('cannot be allowed %j', (allowed) =>
    expect(errorOf(() => posts.query(allowed)).code).toBe('INVALID_OPTION'),
  );

  test.each([
    { where: { NOT: { score: 1 } } },
    { where: { author: { is: { email: { startsWith: 's' } } } } },
    { where: { author: { is: { mentor: { is: { email: 'a' } } } } } },
    { where: { 'place.floor': 1 } },
    { where: { constructor: { is: {} } } },
    { orderBy: { author: { mentor: { email: 'asc' } } } },
    { orderBy: { author: { mentor: { locale: 'asc' } } } },
    { orderBy: { comments: { _count: 'asc' } } },
    { select: ['place'] },
    { distinct: ['score'] },
    { include: { comments: true } },
    { include: { author: { select: ['email'] } } },
    { include: { author: { include: { mentor: true } } } },
    { include: { _count: { fans: { where: { email: 'a' } } } } },
  ])('refuses %j', (query) => {
    expect(faults(search, query)).toEqual([expect.stringMatching(/is not allowed|ordered 'asc' or 'desc'/)]);
  });
});
