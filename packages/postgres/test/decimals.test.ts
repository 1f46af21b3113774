// Exact decimals, on every engine, against arithmetic on bigints.
import { openAsyncDatabase, openDatabase, parseWhere, validatorsOf } from '@rowdex/runtime';
import { describe, expect, test } from 'vitest';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { ids, randomIntegers, temporaryFolder } from '../../runtime/test/support/helpers.js';
import { index, outcome, reopening, unique, usePostgres } from './support.js';

const postgres = usePostgres();

const decimal = (scale, more = {}) => ({ type: 'string', decimal: { scale }, ...more });
const units = (text) => BigInt(text.replace('.', ''));
const textOf = (count) =>
  `${count < 0n ? '-' : ''}${String(count < 0n ? -count : count).padStart(3, '0')}`.replace(/..$/, '.$&');
const LIMITED = {
  type: 'string',
  decimal: { scale: 2, precision: 5 },
  constraints: { min: -1, max: '999.5' },
};

describe.each([
  ['memory', (table) => openDatabase(schemaOf(table))],
  ['memory, with promises', (table) => openAsyncDatabase(schemaOf(table))],
  ['PostgreSQL', (table) => postgres.place().connect(table)],
])('%s', (_, connect) => {
  test('a value is stored with its scale, and is never rounded', async () => {
    const db = await connect(things({ price: decimal(2), whole: decimal(0, { optional: true }) }));
    const spellings = {
      '9.5': '9.50',
      '+007': '7.00',
      '-.5': '-0.50',
      '-0.0': '0.00',
      '3.': '3.00',
      '1.2500': '1.25',
    };
    for (const [price, stored] of Object.entries(spellings)) {
      expect(await db.things.upsert({ id: 1, price, whole: '-10.0' })).toEqual({
        id: 1,
        price: stored,
        whole: '-10',
      });
      expect((await db.things.findFirst({ where: { price } })).price).toBe(stored);
    }
    for (const price of [
      '9.999',
      '',
      '.',
      '1e3',
      'NaN',
      ' 1',
      '1,5',
      '١',
      '1'.repeat(131_073),
      9.5,
      9n,
      null,
    ])
      await expect(async () => db.things.update(1, { price })).rejects.toMatchObject({
        code: 'INVALID_VALUE',
        field: 'price',
      });
    await expect(async () => db.things.update(1, { price: '9.999' })).rejects.toThrow(
      'things.price must have at most 2 digits after the point, but is "9.999".',
    );
  });

  test('precision and bounds go by the value', async () => {
    const db = await connect(
      things({ price: LIMITED, share: { type: 'string', decimal: { scale: 2, precision: 2 } } }),
    );
    const put = (price, share = '-0.99') =>
      outcome(async () => (await db.things.upsert({ id: 1, price, share })).price);
    expect([await put('999.5'), await put('-1'), await put('0020')]).toEqual(['999.50', '-1.00', '20.00']);
    for (const given of [['999.51'], ['-1.01'], ['1000'], ['1', '1']])
      expect(await put(...given)).toBe('INVALID_VALUE');
  });

  test.each([[[]], [[index('price'), index('kind', 'price')]]])(
    'filters, orders, pages and figures are exact at any size, with the indexes %j',
    async (indexes) => {
      const random = randomIntegers(1);
      const db = await connect(
        things({ kind: 'number', price: decimal(2, { nullable: true }) }, { indexes }),
      );
      const bases = [0n, 995n, 10n ** 15n, 9n * 10n ** 14n, 2n ** 53n, 10n ** 32n, 10n ** 33n, 10n ** 400n];
      const amount = () => (bases[random(bases.length)] + BigInt(random(21) - 10)) * (random(3) ? 1n : -1n);
      const rows = await db.things.insertMany(
        Array.from({ length: 400 }, (_, id) => ({
          id,
          kind: random(3),
          price: random(20) ? textOf(amount()) : null,
        })),
      );
      const present = rows.filter(({ price }) => price !== null);
      const sorted = (sign) =>
        present.toSorted((a, b) => sign * Math.sign(Number(units(a.price) - units(b.price))));
      const missing = rows.filter(({ price }) => price === null);
      const orders = { asc: [...sorted(1), ...missing], desc: [...missing, ...sorted(-1)] };
      for (const [direction, expected] of Object.entries(orders)) {
        const orderBy = { price: direction };
        expect(ids(await db.things.findMany({ orderBy }))).toEqual(ids(expected));
        const paged = [];
        for (let page = { rows: [], next: null }; page.next !== undefined; paged.push(...page.rows))
          page = await db.things.page({ orderBy, limit: 37, after: page.next });
        expect(ids(paged)).toEqual(ids(expected));
      }
      for (let i = 0; i < 30; i++) {
        // One digit more than a row can have.
        const bound = `${textOf(amount())}${random(2) * 5}`;
        const tests = {
          eq: (a, b) => a === b,
          lt: (a, b) => a < b,
          gte: (a, b) => a >= b,
          gt: (a, b) => a > b,
        };
        for (const [operator, holds] of Object.entries(tests))
          expect(ids(await db.things.findMany({ where: { kind: 1, price: { [operator]: bound } } }))).toEqual(
            ids(present.filter(({ kind, price }) => kind === 1 && holds(10n * units(price), units(bound)))),
          );
      }
      const figures = { sum: ['price'], min: ['price'], max: ['price'] };
      const totals = [0, 1, 2].map((kind) => {
        const own = sorted(1).filter((row) => row.kind === kind);
        const sum = textOf(own.reduce((total, { price }) => total + units(price), 0n));
        return { sum: { price: sum }, min: { price: own[0].price }, max: { price: own.at(-1).price } };
      });
      expect(
        await db.things.aggregate({ groupBy: ['kind'], ...figures, orderBy: { sum: { price: 'asc' } } }),
      ).toMatchObject(totals.toSorted((a, b) => Math.sign(Number(units(a.sum.price) - units(b.sum.price)))));
      expect((await db.things.aggregate({ groupBy: ['price'] })).map(({ group }) => group.price)).toEqual([
        ...new Set(orders.asc.map(({ price }) => price)),
      ]);
    },
  );

  test('three prices of 0.99 come to 2.97, and an increment is exact', async () => {
    const db = await connect(things({ price: decimal(2) }));
    const total = async (where?) => (await db.things.aggregate({ where, sum: ['price'], avg: ['price'] }))[0];
    await db.things.insertMany([1, 2, 3].map((id) => ({ id, price: '0.99' })));
    expect(await total()).toMatchObject({ sum: { price: '2.97' }, avg: { price: 2.97 / 3 } });
    expect(await total({ id: 9 })).toMatchObject({ sum: { price: '0.00' }, avg: { price: undefined } });
    expect(await db.things.increment(1, 'price', '-1.1')).toBe('-0.11');
    expect(await db.things.increment(1, 'price')).toBe('0.89');
    for (const by of ['0.001', 'one', 1])
      expect(await outcome(() => db.things.increment(1, 'price', by))).toBe('INVALID_VALUE');
    const byAverage = { groupBy: ['id'], avg: ['price'], orderBy: { avg: { price: 'desc' } } };
    expect((await db.things.aggregate(byAverage)).map(({ group }) => group.id)).toEqual([2, 3, 1]);
  });

  test('a filter takes the numbers of parseWhere, but no noise and no text operator', async () => {
    const db = await connect(things({ price: decimal(2) }));
    await db.things.insertMany(['0.3', '9.99', '10'].map((price, id) => ({ id, price })));
    expect(
      ids(await db.things.findMany({ where: parseWhere("price in (0.3, '10') or price < 1e-7") })),
    ).toEqual([0, 2]);
    for (const price of [0.1 + 0.2, 'ten', { startsWith: '9' }])
      expect(await outcome(() => db.things.count({ price }))).toBe('INVALID_QUERY');
  });

  test('equal values are one unique key', async () => {
    const db = await connect(things({ price: decimal(2) }, { indexes: [unique('price')] }));
    await db.things.insertMany([
      { id: 1, price: '1.5' },
      { id: 2, price: '2' },
    ]);
    expect(await outcome(() => db.things.insert({ id: 3, price: '01.50' }))).toBe('DUPLICATE_KEY');
    await db.things.replaceAll([
      { id: 1, price: '2' },
      { id: 2, price: '1.5' },
    ]);
    expect(ids(await db.things.findMany({ orderBy: { price: 'asc' } }))).toEqual([2, 1]);
  });
});

describe.each([
  ['a folder', () => reopening(temporaryFolder())],
  ['PostgreSQL', () => postgres.place().connect],
])('on %s', (_, newPlace) => {
  test('a decimal can be the primary key', async () => {
    const [connect, table] = [newPlace(), things({ id: decimal(1), size: 'number' })];
    const rows = Array.from({ length: 3000 }, (_, i) => ({ id: String(i / 2 - 5), size: i }));
    await (await connect(table)).things.insertMany(rows);
    const db = await connect(table);
    await db.things.update('-5', { size: -1 });
    await db.things.delete('-4.50');
    const later = (await connect(table)).things;
    expect(await later.getMany(['-5.0', '-4.5', '10'])).toEqual([
      { id: '-5.0', size: -1 },
      undefined,
      { id: '10.0', size: 30 },
    ]);
    expect([await later.count(), (await later.next('9.9')).id]).toEqual([2999, '10.0']);
  });

  test.each([
    ['a number', 'number', [1.5, 0.99 * 3], 2.97],
    ['a string', 'string', ['1.5', 'free'], '2.97'],
    ['a finer decimal', decimal(3), ['1.5', '2.971'], '2.97'],
  ])('%s becomes a decimal, or names the row that cannot', async (_name, old, [fitting, other], mended) => {
    const [connect, before, after] = [newPlace(), things({ price: old }), things({ price: decimal(2) })];
    await (await connect(before)).things.insertMany([
      { id: 1, price: fitting },
      { id: 2, price: other },
    ]);
    await expect(connect(after)).rejects.toMatchObject({
      field: 'price',
      message: expect.stringContaining('the row with id 2'),
    });
    const db = await connect(before);
    expect((await db.things.get(2)).price).toBe(other);
    await db.things.update(2, { price: mended });
    expect((await (await connect(after)).things.all()).map(({ price }) => price)).toEqual(['1.50', '2.97']);
  });
});

test("SQL's writes are held to the size, and a greater one is a rolling deploy", async () => {
  const { connect, sql } = postgres.place();
  const old = await connect(things({ price: LIMITED }));
  await sql('INSERT INTO things VALUES (1, 9.5), (2, 1.2500)');
  for (const value of ['9.999', '1000', '-2', "'NaN'", "'Infinity'"])
    await expect(sql(`UPDATE things SET price = ${value}`)).rejects.toMatchObject({ code: '23514' });
  const newer = await connect(things({ price: decimal(3) }));
  expect((await old.things.all()).map(({ price }) => price)).toEqual(['9.50', '1.25']);
  expect(await newer.things.increment(1, 'price', '0.001')).toBe('9.501');
  expect(await sql('SELECT pg_typeof(price)::text AS type, price FROM things WHERE id = 1')).toEqual([
    { type: 'numeric', price: '9.501' },
  ]);
});

test('a validator and its JSON Schema take the same texts', () => {
  const table = things({ price: { type: 'string', decimal: { scale: 2, precision: 5 } } });
  const { validate, jsonSchema } = validatorsOf(schemaOf(table), ['things']).things.patch['~standard'];
  const pattern = new RegExp(jsonSchema.input({ target: 'draft-07' }).properties.price.pattern, 'u');
  const texts = ['9.5', '-.5', '+000999.9900', '1.', '1000', '0.001', '', '.', '-', '1e2', 'x'];
  expect(texts.filter((price) => !validate({ price }).issues)).toEqual(texts.slice(0, 4));
  expect(texts.filter((price) => pattern.test(price))).toEqual(texts.slice(0, 4));
  expect(validate({ price: 9.5 }).issues).toEqual([
    { message: 'must be string, but is 9.5', path: ['price'] },
  ]);
});
