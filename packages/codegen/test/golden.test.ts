// To accept a change of output: rowdex generate --out generated, in golden/.
import { spawnSync } from 'node:child_process';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { openDatabase } from './golden/generated/index.js';
import { Buyer } from './golden/models/customer.js';
import { Money } from './golden/shared/types.js';
import { project } from './support.js';

const golden = join(import.meta.dirname, 'golden');

test.each([
  ['as committed', (text) => text],
  ['with a byte-order mark and CRLF', (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`],
  ['in UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
])('a first generation from sources %s gives the golden files', async (_, encode) => {
  const compilerOptions = { module: 'nodenext', paths: { '@shared/*': ['./shared/*'] } };
  const app = project({ 'tsconfig.json': { compilerOptions } });
  cpSync(join(golden, 'shared'), app.path('shared'), { recursive: true });
  for (const name of readdirSync(join(golden, 'models')))
    app.write(`models/${name}`, encode(readFileSync(join(golden, 'models', name), 'utf8')));
  await app.generate({ out: 'generated' });
  expect(app.list('generated')).toEqual(readdirSync(join(golden, 'generated')).sort());
  for (const name of app.list('generated'))
    expect(app.read(`generated/${name}`)).toBe(readFileSync(join(golden, 'generated', name), 'utf8'));
  expect((await app.generate({ out: 'generated' })).written).toEqual([]);
});

test.each([[[]], [['--experimentalDecorators']]])(
  'they pass the strictest settings, without any (%j)',
  (flags) => {
    const tsc = join(import.meta.dirname, '../../../node_modules/typescript/bin/tsc');
    expect(spawnSync(process.execPath, [tsc, '-p', golden, ...flags], { encoding: 'utf8' })).toMatchObject({
      stdout: '',
      status: 0,
    });
    for (const name of readdirSync(join(golden, 'generated'))) {
      const code = readFileSync(join(golden, 'generated', name), 'utf8').replace(/\/\*\*.*?\*\//gs, '');
      expect(code).not.toMatch(/\bany\b|@ts-/);
    }
  },
);

test("they run: each subclass has its base's indexes and its own, and no more", async () => {
  const db = await openDatabase();
  const indexesOf = (table) => db.info().tables[table].indexes.map(({ name }) => name);
  expect(indexesOf('customer')).toEqual(['id', 'createdAt', 'email']);
  expect(indexesOf('orders')).toEqual([
    'id',
    'createdAt',
    'status',
    'coupon',
    'history',
    'statusAndCreatedAt',
  ]);
  const order = db.orders.insert({ id: 'a', status: 'open', coupon: null, total: new Money(1250n) });
  expect([order.summary, `${order.total}`, order.createdAt]).toEqual([
    '0 lines, revision 1',
    '12.50',
    new Date(0),
  ]);
});

test('where the constructor needs arguments, initialised fields are required', async () => {
  const { customer } = await openDatabase();
  expect(() => customer.insert({ id: 1, email: 'a', name: 'Ada', vip: true })).toThrow(
    'customer.createdAt is missing',
  );
  expect(customer.insert({ ...new Buyer('A@b', 'Ada'), id: 1 })).toBeInstanceOf(Buyer);
  expect([customer.findByEmail('a@B').vip, await Buyer.count()]).toEqual([false, 0]);
});

test('odd names stay names', async () => {
  const table = (await openDatabase())["it's */ a\ntable"];
  const row = table.insert({
    delete: true,
    from: 2n,
    'first-name': 'a',
    straße_nr: 5,
    "quote'\\*/": 'a\'"\\\n\u2028',
  });
  expect([
    table.findByDeleteAndFrom(true, 2n),
    table.findByFirstName('a'),
    table.findByStraßeNr(5)[0],
  ]).toEqual([row, row, row]);
});
