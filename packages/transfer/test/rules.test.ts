import { readFileSync } from 'node:fs';
import { openDatabase, scoped } from '@rowdex/runtime';
import { exportTable, importTable } from '@rowdex/transfer';
import { expect, test } from 'vitest';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { open } from '../../runtime/test/support/helpers.js';
import { fileWith, saying } from './support.js';

test('each cell that breaks a constraint is a fault with its place, and nothing is imported', async () => {
  const db = await open();
  const file = fileWith('name,quantity\nab,1\nab,0\nabcde,2\n');
  const { faults } = await importTable(db, 'purchases', file).catch((error) => error);
  expect(faults).toEqual([
    ...saying('at least 1', { line: 3, column: 'quantity' }),
    ...saying('at most 4 characters', { line: 4, column: 'name' }),
  ]);
  expect(db.purchases.count()).toBe(0);
});

test.each(['csv', 'json', 'jsonl'])('an export as %s keeps versions', async (format) => {
  const [source, target, file] = [await open(), await open(), fileWith('', `receipts.${format}`)];
  source.receipts.insertMany([{ id: 1 }, { id: 2 }]);
  source.receipts.update(2, { text: 'paid' });
  await exportTable(source, 'receipts', file);
  await importTable(target, 'receipts', file);
  expect(target.receipts.all().map(({ version }) => version)).toEqual([1, 2]);
});

test('a file needs no column for the version', async () => {
  const db = await open();
  await importTable(db, 'receipts', fileWith('id,text\n1,paid\n'));
  expect(db.receipts.all()).toMatchObject([{ id: 1, text: 'paid', version: 1 }]);
});

const prices = () => openDatabase(schemaOf(things({ price: { type: 'string', decimal: { scale: 3 } } })));
const pricesIn = (db) => db.things.all().map(({ price }) => price);

test.each(['csv', 'tsv', 'json', 'jsonl'])('an export as %s keeps decimals', async (format) => {
  const [source, target, file] = [await prices(), await prices(), fileWith('', `prices.${format}`)];
  source.things.insertMany(['-1.234', '12.345'].map((price, id) => ({ id, price })));
  await exportTable(source, 'things', file);
  await importTable(target, 'things', file);
  expect(pricesIn(target)).toEqual(['-1.234', '12.345']);
  expect(readFileSync(file, 'utf8')).not.toContain("'");
});

test.each([
  ['prices.csv', 'id;price\n1;1.234,5\n2;(0,99)\n3;2E-3\n4;12345678901234567890,01\n'],
  [
    'prices.json',
    '[{"id":1,"price":1234.5},{"id":2,"price":{"$numberDecimal":"-0.99"}},{"id":3,"price":2e-3},{"id":4,"price":"12345678901234567890.01"}]',
  ],
])('a decimal is read from %s as a number is, with every digit', async (name, text) => {
  const db = await prices();
  await importTable(db, 'things', fileWith(text, name));
  expect(pricesIn(db)).toEqual(['1234.500', '-0.990', '0.002', '12345678901234567890.010']);
});

test.each([
  ['0.0005', 'at most 3 digits after'],
  ['1234567890123456.78', 'may have lost digits'],
])('the JSON number %s is no decimal of that scale', async (number, problem) => {
  const file = fileWith(`[{"id":1,"price":${number}}]`, 'prices.json');
  await expect(importTable(await prices(), 'things', file)).rejects.toThrow(problem);
});

test('through a scope, an export has only its rows, and an import reaches no others', async () => {
  const db = await open();
  db.receipts.insertMany(['mine', 'theirs'].map((text, i) => ({ id: i + 1, text })));
  const [mine, file] = [
    scoped(db, { receipts: { where: { text: 'mine' } } }),
    fileWith('', 'receipts.jsonl'),
  ];
  await exportTable(mine, 'receipts', file);
  expect(JSON.parse(readFileSync(file, 'utf8'))).toMatchObject({ id: 1 });
  const mixed = importTable(mine, 'receipts', fileWith('id,text\n3,mine\n4,theirs\n'));
  await expect(mixed).rejects.toMatchObject({ faults: saying('outside this scope', { line: 3 }) });
  const taking = importTable(mine, 'receipts', fileWith('id,text\n2,mine\n'), { upsert: true });
  await expect(taking).rejects.toThrow('would have the same id. Only');
  await importTable(mine, 'receipts', fileWith('id,text\n3,mine\n'));
  expect(db.receipts.all().map(({ text }) => text)).toEqual(['mine', 'theirs', 'mine']);
});
