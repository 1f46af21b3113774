// What frameworks hand to Rowdex, and what they take from it.
import { deepStrictEqual } from 'node:assert';
import { openDatabase, PrimaryKey, Table, toPlain } from '@rowdex/runtime';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import * as browser from '../src/platform/browser.js';
import * as node from '../src/platform/node.js';
import { declarationsOf } from '../src/schema/declarations.js';
import { schemaOf, things } from './support/dynamic-schema.js';
import { codeOf, errorOf, ids, open, temporaryFolder, user, users } from './support/helpers.js';

const dto = (fields) => Object.assign(new (class Dto {})(), fields);

describe('toPlain', () => {
  test('gives a page as changeable plain data, with the values of getters', async () => {
    const db = await open();
    db.users.insert(user(1, { tags: ['a'] }));
    const page = toPlain(db.users.page({ limit: 1 }));
    page.rows[0].tags.push('b');
    const expected = { ...user(1), email: undefined, tags: ['a', 'b'], visits: 0, label: 'User 1 (1901)' };
    deepStrictEqual(page, { rows: [expected], next: undefined });
    expect(db.users.get(1).tags).toEqual(['a']);
  });

  test('gives ordinary Dates, Maps, Sets and bytes, and what toJSON gives for a value with a codec', async () => {
    const db = await open();
    const anything = [
      new Map([[1, new Date(5)]]),
      new Set([1n]),
      new Uint8Array([1]),
      JSON.parse('{ "__proto__": 1 }'),
    ];
    deepStrictEqual(toPlain(db.specimens.insert({ anything })).anything, anything);
    expect(toPlain(db.links.insert({ name: 'a', url: new URL('https://example.com') })).url).toBe(
      'https://example.com/',
    );
  });

  test('copies an error and a typed array, and refuses what hides its contents', () => {
    deepStrictEqual(toPlain([Object.assign(new TypeError('No'), { code: 'A' }), new Float32Array([1])]), [
      { name: 'TypeError', message: 'No', code: 'A' },
      new Float32Array([1]),
    ]);
    for (const value of [new URLSearchParams('a=1'), [].values()])
      expect(codeOf(() => toPlain(value))).toBe('INVALID_VALUE');
  });

  test('keeps a circle, and refuses a promise and a getter without end', () => {
    const circle = { items: [] };
    circle.items.push(circle);
    const copy = toPlain(circle);
    expect(copy.items[0]).toBe(copy);
    class Endless {
      get next() {
        return new Endless();
      }
    }
    expect([codeOf(() => toPlain([Promise.resolve()])), codeOf(() => toPlain(new Endless()))]).toEqual([
      'INVALID_VALUE',
      'LIMIT_EXCEEDED',
    ]);
  });
});

describe('a DTO', () => {
  test('with DTOs inside is copied as plain data', async () => {
    const db = await open();
    class Address {
      street = 'High';
      unset;
      get zip() {
        return 5;
      }
    }
    const row = db.specimens.insert(
      dto({ address: new Address(), shape: dto({ kind: 'circle', radius: 1 }), anything: [dto({ a: 1 })] }),
    );
    deepStrictEqual(
      [row.address, row.shape, row.anything],
      [{ street: 'High', zip: 5 }, { kind: 'circle', radius: 1 }, [{ a: 1 }]],
    );
    expect(codeOf(() => db.specimens.insert({ anything: new Address() }))).toBe('INVALID_VALUE');
  });

  test('is a query, a filter, an operator or an order, without the fields that it leaves unset', async () => {
    const db = await open();
    db.users.insertMany(users(5));
    const where = dto({
      name: undefined,
      year: dto({ gt: 1902, lt: undefined }),
      visits: dto({ gt: undefined }),
    });
    expect(
      ids(
        db.users.findMany(
          dto({ where, orderBy: dto({ id: 'desc', name: undefined }), limit: 2, offset: undefined }),
        ),
      ),
    ).toEqual([5, 4]);
  });

  test('has its getters read, and as a whole value is compared even if it is empty', async () => {
    const db = await open();
    db.specimens.insertMany([
      { text: 'a', counts: {} },
      { text: 'a', counts: { a: 1 } },
    ]);
    class Owned {
      text = 'a';
      get id() {
        return 2;
      }
    }
    expect([db.specimens.count(new Owned()), db.specimens.count({ counts: dto({}) })]).toEqual([1, 1]);
  });

  test('that sets nothing deletes nothing, and an object that hides its state is no filter', async () => {
    const db = await open();
    class Hidden {
      #id = 1;
      id() {
        return this.#id;
      }
    }
    for (const where of [dto({ id: undefined }), dto({ id: dto({ eq: undefined }) })])
      expect(errorOf(() => db.users.deleteWhere(where)).message).toContain('no condition');
    for (const where of [new Hidden(), new URLSearchParams('id=1'), new Date(), { id: new Hidden() }])
      expect(codeOf(() => db.users.count(where))).toBe('INVALID_QUERY');
  });
});

test('null stands for an optional field or property that is missing, unless some type keeps it', async () => {
  const db = await open();
  expect(
    db.specimens.insert({ text: null, either: null, address: { street: 'High', zip: null } }),
  ).toMatchObject({ text: undefined, either: null });
  deepStrictEqual(db.specimens.first().address, { street: 'High' });
  const member = (type, optional) => ({ kind: 'object', fields: { a: type }, optional });
  const other = await openDatabase(
    schemaOf(
      things({ value: { type: { kind: 'union', of: [member('string', ['a']), member('null', [])] } } }),
    ),
  );
  expect(other.things.insert({ id: 1, value: { a: null } }).value).toEqual({ a: null });
});

test('a field that is declared as Buffer gives Buffers, after a restart too', async () => {
  const table = things({ data: 'bytes', parts: { type: { kind: 'array', of: 'bytes' } }, plain: 'bytes' });
  const [schema, path] = [schemaOf({ ...table, buffers: ['data', 'parts'] }), temporaryFolder()];
  const first = await openDatabase(schema, { path });
  first.things.insert({
    id: 1,
    data: Buffer.from('a'),
    parts: [new Uint8Array([98])],
    plain: Buffer.from('c'),
  });
  await first.close();
  const db = await openDatabase(schema, { path, readOnly: true });
  const expected = { id: 1, data: Buffer.from('a'), parts: [Buffer.from('b')], plain: new Uint8Array([99]) };
  deepStrictEqual({ ...db.things.findFirst({ where: { data: Buffer.from('a') } }) }, expected);
  deepStrictEqual(db.things.findMany({ select: ['data'] }), [{ data: expected.data }]);
});

test('decorators take the descriptors of the 2018 proposal, bare or called', () => {
  class Model {}
  const descriptor = (fields) => Object.defineProperty(fields, Symbol.toStringTag, { value: 'Descriptor' });
  PrimaryKey(descriptor({ kind: 'field', key: 'id' })).finisher(Model);
  Table({ kind: 'bag' })(descriptor({ kind: 'class', elements: [] })).finisher(Model);
  expect(declarationsOf(Model)).toEqual([
    { decorator: 'PrimaryKey', field: 'id', options: {} },
    { decorator: 'Table', field: undefined, options: { kind: 'bag' } },
  ]);
});

test("the browser's platform gives what Node's gives, so that a cursor works on both", () => {
  expect(Object.keys(browser).sort()).toEqual(Object.keys(node).sort());
  expect(browser.randomUUID()).toMatch(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  const results = (platform, text, n) => {
    const token = platform.encodeToken(n, text);
    return [platform.crc32(text, n), platform.utf8Length(text), token, platform.textOfToken(token)];
  };
  fc.assert(
    fc.property(fc.string({ unit: 'binary' }), fc.integer({ min: 0, max: 2 ** 32 - 1 }), (text, n) =>
      deepStrictEqual(results(browser, text, n), results(node, text, n)),
    ),
    { seed: 17 },
  );
});
