import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import { describe, expect, test } from 'vitest';
import { User } from './models/user.js';
import { codeOf, errorOf, ids, open, user } from './support/helpers.js';

describe('rows', () => {
  test('are instances of the model, and ordinary objects otherwise', async () => {
    const db = await open();
    const row = db.users.insert(user(1, { name: 'Ada', year: 1985 }));
    const fields = { ...user(1), name: 'Ada', year: 1985, email: undefined, tags: [], visits: 0 };
    expect(Object.getPrototypeOf(row)).toBe(User.prototype);
    expect([row.label, row.ageIn(2025)]).toEqual(['Ada (1985)', 40]);
    expect([{ ...row }, structuredClone(row)]).toStrictEqual([fields, fields]);
    expect(JSON.stringify(row)).toBe(
      JSON.stringify({ id: 1, name: 'Ada', year: 1985, phone: row.phone, tags: [], visits: 0 }),
    );
    expect(inspect(row)).toMatch(/^\w*User \{/);
    expect(db.users.upsert(Object.assign(new User(), user(2)))).toMatchObject(user(2));
  });

  test('do not follow changes to the input', async () => {
    const db = await open();
    const make = () => ({
      date: new Date(1),
      bytes: new Uint8Array([1]),
      map: new Map([['a', new Date(2)]]),
      set: new Set([1n]),
      tree: { label: 'a', children: [] },
    });
    const input = make();
    const row = db.specimens.insert(input);
    input.date.setTime(9);
    input.bytes[0] = 9;
    input.map.get('a').setTime(9);
    input.set.clear();
    input.tree.children.push({ label: 'b', children: [] });
    expect(row).toMatchObject(make());
  });

  test('cannot be changed, at any depth', async () => {
    const db = await open();
    const row = db.specimens.insert({
      date: new Date(1),
      list: ['a'],
      map: new Map([['a', new Date(2)]]),
      set: new Set([1n]),
      anything: { deep: [new Map()] },
    });
    const changes = [
      () => Object.assign(row, { text: 'x' }),
      () => Object.assign(row, { extra: 1 }),
      () => row.date.setUTCFullYear(2000),
      () => row.list.push('b'),
      () => row.map.set('b', new Date()),
      () => row.map.get('a').setTime(0),
      () => row.set.delete(1n),
      () => row.anything.deep[0].clear(),
      () => Object.assign(row.anything, { deep: 1 }),
    ];
    for (const change of changes) expect(change).toThrow(TypeError);
  });

  test('hold dates, maps and sets that compare and copy as ordinary ones', async () => {
    const db = await open();
    const input = { date: new Date(1), map: new Map([['a', new Date(2)]]), set: new Set([1n]) };
    const { date, map, set } = db.specimens.insert(input);
    expect({ date, map, set }).toStrictEqual(input);
    expect(structuredClone({ date, map, set })).toStrictEqual(input);
    expect(new date.constructor(date).setTime(5)).toBe(5);
  });
});

describe('a write', () => {
  test.each([
    [{ text: 1 }, 'text', 'must be string | undefined, but is 1'],
    [{ list: [null] }, 'list[0]', 'but is null'],
    [{ text: new String('a') }, 'text', 'an instance of String'],
    [{ big: 1 }, 'big', 'must be bigint'],
    [{ date: '2020-01-01' }, 'date', 'must be Date'],
    [{ bytes: new Int8Array(1) }, 'bytes', 'must be Uint8Array'],
    [{ level: 3 }, 'level', 'must be Low = 1 | High = 2'],
    [{ list: ['a', 5] }, 'list[1]', 'but is 5'],
    [{ tuple: [] }, 'tuple', 'must be [string'],
    [{ tuple: ['a', 1, true, 'b'] }, 'tuple[3]', 'must be boolean'],
    [{ address: {} }, 'address.street', 'is missing'],
    [{ address: { street: 'a', town: 'b' } }, 'address.town', 'is not a property'],
    [{ counts: { 'a b': '1' } }, 'counts["a b"]', 'must be number'],
    [{ map: new Map([['a', 1]]) }, 'map.get("a")', 'must be Date'],
    [{ map: { a: new Date() } }, 'map', 'must be Map<string, Date>'],
    [{ shape: { kind: 'circle', radius: '1' } }, 'shape.radius', 'must be number'],
    [{ shape: { kind: 'square' } }, 'shape', 'but is an object'],
    [
      { tree: { label: 'a', children: [{ label: 1, children: [] }] } },
      'tree.children[0].label',
      'must be string',
    ],
    [{ json: { a: [undefined] } }, 'json.a[0]', 'but is undefined'],
    [{ anything: { toJSON() {} } }, 'anything.toJSON', 'but is a function'],
    [{ anything: [/x/] }, 'anything[0]', 'an instance of RegExp'],
    [{ anything: Symbol() }, 'anything', 'a symbol'],
    [{ nope: 1 }, 'nope', 'has no field "nope"'],
  ])('of %o is refused, naming the place', async (input, path, message) => {
    const db = await open();
    const error = errorOf(() => db.specimens.insert(input));
    expect(error).toMatchObject({
      code: 'INVALID_VALUE',
      table: 'specimens',
      field: path.match(/^\w+/)[0],
      path,
    });
    expect(error.message).toContain(message);
    expect(db.specimens.count()).toBe(0);
  });

  test('needs every required field, and refuses what cannot be a key', async () => {
    const db = await open();
    expect(errorOf(() => db.users.insert({ id: 1, name: 'a', year: 1 })).message).toBe(
      'users.phone is missing. It must be string.',
    );
    for (const year of [Number.NaN, '2020'])
      expect(codeOf(() => db.users.insert(user(1, { year })))).toBe('INVALID_VALUE');
    expect(codeOf(() => db.transfers.insert({ from: '', to: '', amount: 1, at: new Date(Number.NaN) }))).toBe(
      'INVALID_VALUE',
    );
    expect(
      codeOf(() => db.users.insert(JSON.parse('{"id":1,"name":"","year":1,"phone":"","__proto__":{}}'))),
    ).toBe('INVALID_VALUE');
  });

  test('stores -0 as 0, and __proto__ as a name like any other', async () => {
    const db = await open();
    const row = db.specimens.insert({
      number: -0,
      anything: [-0],
      json: JSON.parse('{"__proto__":{"polluted":1}}'),
    });
    expect([row.number, row.anything]).toStrictEqual([0, [0]]);
    expect([Object.keys(row.json), row.json.polluted]).toEqual([['__proto__'], undefined]);
  });

  test('accepts values from another realm, and a Buffer as bytes', async () => {
    const db = await open();
    const row = db.specimens.insert(
      runInNewContext('({ date: new Date(1), address: { street: "a" }, set: new Set([1n]), list: ["a"] })'),
    );
    expect(row).toMatchObject({
      date: new Date(1),
      address: { street: 'a' },
      set: new Set([1n]),
      list: ['a'],
    });
    expect(db.specimens.insert({ bytes: Buffer.from('a') }).bytes).toStrictEqual(new Uint8Array([97]));
  });

  test('keeps control characters and long values out of its messages', async () => {
    const db = await open();
    const { message } = errorOf(() => db.users.insert(user(1, { year: `\x1b[2J\x9b${'x'.repeat(1e5)}` })));
    expect(message).toMatch(/^[ -~]{1,200}$/);
  });
});

describe('limits', () => {
  const nested = (levels) => Array.from({ length: levels }).reduce((inner) => [inner], 1);

  test('a value may nest 100 levels, and so cannot contain itself', async () => {
    const db = await open();
    const cycle = { label: 'a', children: [] };
    cycle.children.push(cycle);
    expect(db.specimens.insert({ anything: nested(100), json: nested(100) }).json).toEqual(nested(100));
    for (const input of [{ anything: nested(101) }, { json: nested(101) }, { tree: cycle }]) {
      expect(codeOf(() => db.specimens.insert(input))).toBe('LIMIT_EXCEEDED');
    }
  });

  test('a row may take 64 MiB, counted in stored bytes over all its fields', async () => {
    const db = await open();
    const MiB = 2 ** 20;
    db.specimens.insert({ id: 1, bytes: new Uint8Array(63 * MiB) });
    expect(codeOf(() => db.specimens.update(1, { text: 'x'.repeat(MiB) }))).toBe('LIMIT_EXCEEDED');
    expect(codeOf(() => db.users.insert(user(1, { name: '€'.repeat(22 * MiB) })))).toBe('LIMIT_EXCEEDED');
  });

  test('a small value that expands through shared references is refused', async () => {
    const db = await open();
    const bomb = Array.from({ length: 60 }).reduce((inner) => [inner, inner], 'x'.repeat(1000));
    expect(codeOf(() => db.specimens.insert({ anything: bomb }))).toBe('LIMIT_EXCEEDED');
  });
});

describe('a field with a codec', () => {
  test('holds what encode returned, out of reach of the input and of readers', async () => {
    const { links } = await open();
    const url = new URL('https://example.com/a');
    const row = links.insert({ name: 'a', url });
    url.pathname = '/input';
    row.url.pathname = '/reader';
    expect(links.update('a', { clicks: 1 }).url).toStrictEqual(new URL('https://example.com/a'));
    expect(JSON.stringify(row)).toBe('{"name":"a","url":"https://example.com/a","clicks":0}');
    expect(Object.keys({ ...row })).toEqual(['name', 'url', 'clicks']);
  });

  test('is compared, selected and converted as its own type', async () => {
    const { links } = await open();
    const url = new URL('https://example.com/b');
    links.insertMany([
      { name: 'a', url: new URL('https://example.com/a') },
      { name: 'b', url },
    ]);
    expect(links.findMany({ where: { url }, select: ['name', 'url'] })).toEqual([{ name: 'b', url }]);
    expect(links.fromTuple(links.toTuple(links.get('b')))).toEqual(links.get('b'));
    expect(codeOf(() => links.findMany({ orderBy: { url: 'asc' } }))).toBe('INVALID_QUERY');
    expect(links.deleteRow({ name: 'b', url, clicks: 0 })).toBe(1);
  });

  test('refuses what the codec cannot take there and back', async () => {
    const { links } = await open();
    for (const url of ['https://example.com', { href: 'not a URL' }, undefined]) {
      expect(errorOf(() => links.insert({ name: 'a', url }))).toMatchObject({
        code: 'INVALID_VALUE',
        field: 'url',
      });
    }
    expect(ids(links.all())).toEqual([]);
  });
});
