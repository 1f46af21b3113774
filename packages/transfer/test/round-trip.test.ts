import { deepStrictEqual } from 'node:assert';
import { lstatSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { openDatabase as openBySchema, readSchema } from '@rowdex/runtime';
import { exportTable, importTable, tableText } from '@rowdex/transfer';
import { parse } from 'csv-parse/sync';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { openDatabase } from '../../runtime/test/generated/index.js';
import { temporaryFolder } from '../../runtime/test/support/helpers.js';
import { specimen, text } from '../../runtime/test/support/specimen-arbitrary.js';
import { openDatabase as openShop } from './generated/index.js';

describe.each(['csv', 'tsv', 'json', 'jsonl'])('export then import, as %s,', (format) => {
  async function expectRoundTrip(open, table, inputs, file) {
    const [source, target] = [await open(), await open()];
    source[table].insertMany(inputs);
    await exportTable(source, table, file);
    await importTable(target, table, file);
    deepStrictEqual(target[table].all(), source[table].all());
  }

  test('gives the same rows for every type', async () => {
    const file = join(temporaryFolder(), `rows.${format}`);
    await fc.assert(
      fc.asyncProperty(fc.array(specimen, { maxLength: 4 }), (inputs) =>
        expectRoundTrip(openDatabase, 'specimens', inputs, file),
      ),
      { seed: 19, numRuns: 300 },
    );
  });

  test('keeps text, null, undefined and defaults apart', async () => {
    const file = join(temporaryFolder(), `rows.${format}`);
    const { products } = await openShop();
    const row = fc.tuple(
      text,
      fc.oneof(text, fc.constantFrom(null, undefined, '')),
      fc.constantFrom(1.234, 1.234e-7, -1.234e25, -0.5, 1e21, 2 ** 63),
      fc.constantFrom('small', null),
    );
    const rows = fc
      .uniqueArray(row, { selector: ([code]) => code, maxLength: 4 })
      .map((tuples) =>
        tuples.map(([code, note, price, size]) =>
          products.fromTuple([code, code, price, false, undefined, size, note, undefined, code]),
        ),
      );
    await fc.assert(
      fc.asyncProperty(rows, (inputs) => expectRoundTrip(openShop, 'products', inputs, file)),
      { seed: 20, numRuns: 200 },
    );
  });

  test('works from the stored schema to the models, with codecs and bags', async () => {
    const path = temporaryFolder();
    await using source = await openDatabase({ path });
    source.links.insert({ name: 'a', url: new URL('https://example.com/?a=1') });
    source.goals.insertMany([...'bab'].map((name) => ({ match: 1, name })));
    await source.save();
    const [stored, target] = [
      await openBySchema(await readSchema(path), { path, readOnly: true }),
      await openDatabase(),
    ];
    for (const table of ['links', 'goals']) {
      await exportTable(stored, table, join(path, `stored.${format}`));
      await exportTable(source, table, join(path, `typed.${format}`));
      expect(readFileSync(join(path, `typed.${format}`))).toEqual(
        readFileSync(join(path, `stored.${format}`)),
      );
      await importTable(target, table, join(path, `stored.${format}`));
      expect(target[table].all()).toEqual(source[table].all());
    }
  });
});

test('no cell of a CSV file is a formula, whichever delimiter a spreadsheet assumes', async () => {
  const db = await openDatabase();
  const formulas = ['=1+1', '+1+1', '-1+1', '@SUM(A1)', '\t=1', ' =1', 'a;=1', '＝1'];
  db.specimens.insertMany(
    formulas.map((formula) => ({ text: formula, either: formula, anything: formula, number: -5 })),
  );
  let csv = '';
  for await (const piece of tableText(db, 'specimens', { format: 'csv' })) csv += piece;
  const cells = parse(csv, { delimiter: [',', ';'] }).flat();
  expect(new Set(cells.filter((cell) => /^\s*[=+\-@＝]/.test(cell)))).toEqual(new Set(['-5']));
  expect(cells).toContain("'=1+1");
});

test.runIf(process.platform !== 'win32')('an export to a link writes its target, new or not', async () => {
  const [db, folder] = [await openShop(), temporaryFolder()];
  const link = join(folder, 'link.csv');
  symlinkSync('target.csv', link);
  for (const name of ['first', 'second']) {
    db.products.insert({ productCode: name, name, price: 1, size: null });
    await exportTable(db, 'products', link);
    expect(readFileSync(join(folder, 'target.csv'), 'utf8')).toContain(name);
    expect(lstatSync(link).isSymbolicLink()).toBe(true);
  }
});

test('a TSV column whose only number has an exponent is read back', async () => {
  const [source, target, file] = [await openShop(), await openShop(), join(temporaryFolder(), 'rows.tsv')];
  source.products.insert({ productCode: 'a', name: 'a', price: 1.234e-7, size: null });
  await exportTable(source, 'products', file);
  await importTable(target, 'products', file);
  expect(target.products.all()).toEqual(source.products.all());
});
