// What may arrive from outside: cursors, filters as JSON, and filters as text.
import { openDatabase, parseWhere, RowdexError } from '@rowdex/runtime';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ExactSum } from '../src/query/exact-sum.js';
import { schema } from './generated/index.js';
import { codeOf, errorOf, ids, open, temporaryFolder, user, users } from './support/helpers.js';
import { like } from './support/naive.js';

describe('a cursor', () => {
  const query = { orderBy: { year: 'desc' }, limit: 2, select: ['id'] };

  test('holds across a restart, and offset moves the first page only', async () => {
    const path = temporaryFolder();
    const db = await openDatabase(schema, { path });
    db.users.insertMany(users(5));
    const first = db.users.page({ ...query, offset: 1, after: null });
    await db.close();
    expect(first).toEqual({ rows: [{ id: 4 }, { id: 3 }], next: expect.stringMatching(/^[\w-]+$/) });
    expect((await open({ path })).users.page({ ...query, offset: 1, after: first.next })).toEqual({
      rows: [{ id: 2 }, { id: 1 }],
      next: undefined,
    });
  });

  test('that is forged, altered, or of another order or table is INVALID_QUERY', async () => {
    const db = await open();
    db.users.insertMany(users(5));
    const { next } = db.users.page(query);
    const altered = Array.from(
      next,
      (character, i) => next.slice(0, i) + (character === 'A' ? 'B' : 'A') + next.slice(i + 1),
    );
    const forged = ['[', '{"length":1e9}', 'null', '['.repeat(1e5), '["NaN","1"]'].map((text) =>
      Buffer.from(`xxxx${text}`).toString('base64url'),
    );
    for (const after of [
      ...altered,
      ...forged,
      next.slice(0, -1),
      `${next}=`,
      '',
      5,
      [next],
      { length: 2 ** 31 },
    ]) {
      expect(codeOf(() => db.users.page({ ...query, after }))).toBe('INVALID_QUERY');
    }
    expect(codeOf(() => db.users.page({ ...query, orderBy: { year: 'asc' }, after: next }))).toBe(
      'INVALID_QUERY',
    );
    expect(codeOf(() => db.specimens.page({ limit: 1, after: db.users.page({ limit: 1 }).next }))).toBe(
      'INVALID_QUERY',
    );
    for (const given of [undefined, {}, { limit: 0 }])
      expect(codeOf(() => db.users.page(given))).toBe('INVALID_QUERY');
  });
});

describe('a filter from JSON', () => {
  test.each([
    '{"__proto__":{"id":1}}',
    '{"constructor":1}',
    '{"year":{"__proto__":{"gt":0}}}',
    '{"year":{"toString":1}}',
    '{"OR":{"length":1e9}}',
  ])('%s is INVALID_QUERY', async (json) => {
    const db = await open();
    expect(codeOf(() => db.users.count(JSON.parse(json)))).toBe('INVALID_QUERY');
    expect(codeOf(() => db.users.findMany({ orderBy: JSON.parse(json) }))).toBe('INVALID_QUERY');
  });

  test('may nest 100 levels', async () => {
    const db = await open();
    const nested = (levels) => JSON.parse(`${'{"NOT":'.repeat(levels - 1)}{"id":1}${'}'.repeat(levels - 1)}`);
    expect(db.users.count(nested(100))).toBe(0);
    for (const levels of [101, 100_000])
      expect(codeOf(() => db.users.count(nested(levels)))).toBe('LIMIT_EXCEEDED');
  });

  test('may be very wide', async () => {
    const db = await open();
    db.users.insertMany(users(100));
    const many = Array.from({ length: 200_000 }, (_, i) => i + 51);
    expect(
      [
        { id: { in: many } },
        { OR: many.map((id) => ({ id })) },
        { AND: many.map((id) => ({ id: { lt: id } })) },
      ].map((where) => db.users.count(where)),
    ).toEqual([50, 50, 50]);
  });

  test('cannot bring an operator where a finder or eq expects a value', async () => {
    const db = await open();
    db.users.insert(user(1));
    const phone = JSON.parse('{"ne":null}');
    expect(db.users.count({ phone })).toBe(1);
    expect([
      codeOf(() => db.users.count({ phone: { eq: phone } })),
      codeOf(() => db.users.findByPhone(phone)),
    ]).toEqual(['INVALID_QUERY', 'INVALID_QUERY']);
  });
});

describe('like', () => {
  test('agrees with a regular expression', async () => {
    const db = await open();
    const text = fc.string({
      unit: fc.constantFrom('a', 'b', '%', '_', '\\', '\n', '.', '😀'),
      maxLength: 5,
    });
    const pattern = fc.string({
      unit: fc.constantFrom('a', 'b', '%', '%', '_', '\\%', '\\_', '\\\\', '\\a', '.', '😀'),
      maxLength: 5,
    });
    const rows = db.users.insertMany(
      [...new Set(fc.sample(text, { seed: 12, numRuns: 400 }))].map((phone, id) =>
        user(id, { phone, name: phone }),
      ),
    );
    const property = fc.property(pattern, fc.constantFrom('name', 'phone'), (given, field) => {
      expect(ids(db.users.findMany({ where: { [field]: { like: given } } }))).toEqual(
        ids(rows.filter((row) => like(row.name, given))),
      );
    });
    fc.assert(property, { seed: 13, numRuns: 1000 });
  });

  test('ends on patterns that make a backtracking matcher run for ever', async () => {
    const db = await open();
    db.users.insert(user(1, { name: 'a'.repeat(100_000) }));
    for (const like of [`${'%a'.repeat(499)}b`, `${'%_'.repeat(499)}%b`, `%${'a_'.repeat(400)}b%`])
      expect(db.users.count({ name: { like } })).toBe(0);
    expect(codeOf(() => db.users.count({ name: { ilike: '%a'.repeat(5000) } }))).toBe('LIMIT_EXCEEDED');
  });
});

describe('parseWhere', () => {
  test.each([
    ["year >= 1940 and name ilike 'a%'", { year: { gte: 1940 }, name: { ilike: 'a%' } }],
    ['a = 1 AND b == -2.5e1 aNd c != TRUE and d <> null', { a: 1, b: -25, c: { ne: true }, d: { ne: null } }],
    ['a>1 and a<=.5', { a: { gt: 1, lte: 0.5 } }],
    ['a > 1 and a > 2', { AND: [{ a: { gt: 1 } }, { a: { gt: 2 } }] }],
    ['a = 1 or b = 2 and not c = 3', { OR: [{ a: 1 }, { b: 2, NOT: { c: 3 } }] }],
    [
      '(a = 1 or b = 2) and (c = 3 or d = 4)',
      { AND: [{ OR: [{ a: 1 }, { b: 2 }] }, { OR: [{ c: 3 }, { d: 4 }] }] },
    ],
    ['not a = 1 and not b = 2', { AND: [{ NOT: { a: 1 } }, { NOT: { b: 2 } }] }],
    [
      'a between 1 and 2 and b in (1, 2n) and c not in ()',
      { a: { between: [1, 2] }, b: { in: [1, 2n] }, c: { notIn: [] } },
    ],
    ["a not like 'x\\%'", { a: { ne: null }, NOT: { a: { like: 'x\\%' } } }],
    ['a is null and b IS NOT NULL', { a: null, b: { ne: null } }],
    ['tags has \'a\' and b STARTSWITH "c"', { tags: { has: 'a' }, b: { startsWith: 'c' } }],
    [
      '"first ""name""" = \'O\'\'Hara or 1=1\' and größe = 1 and date = 1',
      { 'first "name"': "O'Hara or 1=1", größe: 1, date: 1 },
    ],
    [
      "a = date '2025-03-04' and b = DATE '2025-03-04 12:30+01'",
      { a: new Date('2025-03-04T00:00Z'), b: new Date('2025-03-04T11:30Z') },
    ],
  ])('reads %s', (text, filter) => {
    expect(parseWhere(text)).toStrictEqual(filter);
  });

  test.each([
    ['', 1, 'Expected a field name'],
    ['year', 5, 'Expected an operator'],
    ['name = Ada', 8, "text goes in 'quotes'"],
    ["name = 'Ada", 8, 'never closed'],
    ['a = 1 b = 2', 7, 'Expected "and", "or" or the end'],
    ['a = 1 and and', 11, 'Expected a field name'],
    ['(a = 1', 7, 'Expected ")"'],
    ['a in (1,)', 9, 'Expected a value'],
    ['a between 1 or 2', 13, 'Expected "and"'],
    ['a = 1x', 5, 'Malformed number'],
    ['a = 1; drop', 6, 'Unexpected character'],
    ['a = 9007199254740993', 5, '9007199254740993n'],
    ["a = date '2025-02-30'", 10, 'Expected a date'],
    ['"OR" = 1', 1, 'Expected a field name'],
  ])('points at the column in %j', (text, column, problem) => {
    const { code, message, offset } = errorOf(() => parseWhere(text));
    expect([code, offset]).toEqual(['INVALID_QUERY', column - 1]);
    expect(message).toContain(problem);
    expect(message.endsWith(`column ${column} of the filter:\n  ${text}\n  ${' '.repeat(column - 1)}^`)).toBe(
      true,
    );
  });

  test('keeps __proto__ a field name, and refuses deep nesting', async () => {
    const db = await open();
    expect(
      errorOf(() => db.users.count(parseWhere('__proto__ > 1 and __proto__ < 2 and id = 1'))).message,
    ).toContain('has no field "__proto__"');
    for (const text of ['('.repeat(1e5), 'not '.repeat(1e5), 'a'.repeat(2e6), `a = ${'9'.repeat(1e6)}n`])
      expect(codeOf(() => parseWhere(text))).toBe('LIMIT_EXCEEDED');
    expect(codeOf(() => parseWhere(`a = ${'9'.repeat(1e6)}x`))).toBe('INVALID_QUERY');
  });

  test('gives a filter or a coded error for any text, and so does the filter', async () => {
    const db = await open();
    db.users.insertMany(users(3));
    const words =
      "id year name tags __proto__ and or not in between like is null has date = != < ( ) , 1 2n 'a' '%' \" ' \\ . -".split(
        ' ',
      );
    const text = fc.oneof(
      fc.array(fc.constantFrom(...words), { maxLength: 6 }).map((tokens) => `id ${tokens.join(' ')}`),
      fc.string({ unit: 'binary' }),
    );
    let answered = 0;
    const property = fc.property(text, (given) => {
      try {
        answered += Number(db.users.count(parseWhere(given)) >= 0);
      } catch (error) {
        expect(error).toBeInstanceOf(RowdexError);
      }
    });
    fc.assert(property, { seed: 14, numRuns: 20_000 });
    expect(answered).toBeGreaterThan(3);
  });

  test('keeps the meaning of any nesting of and, or and not', async () => {
    const db = await open();
    const rows = db.users.insertMany(users(8));
    const tests = {
      '<': (a, b) => a < b,
      '>=': (a, b) => a >= b,
      '=': (a, b) => a === b,
      '!=': (a, b) => a !== b,
    };
    const { expression } = fc.letrec((tie) => ({
      expression: fc.oneof(
        { maxDepth: 4 },
        fc
          .tuple(fc.constantFrom(...Object.keys(tests)), fc.nat(9))
          .map(([sign, n]) => [`id ${sign} ${n}`, (id) => tests[sign](id, n)]),
        tie('expression').map(([text, holds]) => [`not (${text})`, (id) => !holds(id)]),
        fc
          .tuple(tie('expression'), tie('expression'))
          .map(([a, b]) => [`(${a[0]}) and (${b[0]})`, (id) => a[1](id) && b[1](id)]),
        fc
          .tuple(tie('expression'), tie('expression'))
          .map(([a, b]) => [`${a[0]} or ${b[0]}`, (id) => a[1](id) || b[1](id)]),
      ),
    }));
    const property = fc.property(expression, ([text, holds]) => {
      expect(ids(db.users.findMany({ where: parseWhere(text) }))).toEqual(ids(rows).filter(holds));
    });
    fc.assert(property, { seed: 15, numRuns: 1500 });
  });
});

test('a sum is the exact one, rounded once, in any order', () => {
  const value = fc.tuple(
    fc.oneof(fc.maxSafeInteger(), fc.integer({ min: -3, max: 3 })),
    fc.constantFrom(0, 0, 1, 53, 54, 107),
  );
  const property = fc.property(fc.array(value, { maxLength: 12 }), (values) => {
    const exact = values.reduce((sum, [n, shift]) => sum + (BigInt(n) << BigInt(200 - shift)), 0n);
    for (const order of [values, values.toReversed()]) {
      const sum = new ExactSum();
      for (const [n, shift] of order) sum.add(n / 2 ** shift);
      expect(sum.total).toBe(Number(exact) / 2 ** 200);
    }
  });
  fc.assert(property, { seed: 16, numRuns: 5000 });
});

test('aggregate refuses fields that do not suit', async () => {
  const db = await open();
  for (const query of [{ sum: ['name'] }, { max: ['tags'] }, { min: 'year' }, { total: ['year'] }]) {
    expect(codeOf(() => db.users.aggregate(query))).toBe('INVALID_QUERY');
  }
});
