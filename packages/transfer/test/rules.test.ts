import { exportTable, importTable } from '@rowdex/transfer';
import { expect, test } from 'vitest';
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
