import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { openDatabase as openFromSchema } from '@rowdex/runtime';
import { exportTable, importTable } from '@rowdex/transfer';
import iconv from 'iconv-lite';
import { describe, expect, test } from 'vitest';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { open } from '../../runtime/test/support/helpers.js';
import { openDatabase } from './generated/index.js';
import { fileWith, imported } from './support.js';

const HEADER = 'productCode,name,price,inStock,added,size';
const CLEAN = `${HEADER}\n007,Café,1234.5,true,2025-03-04,small\nb,"Tea, green",2,false,2025-12-25,\n`;
const ROWS = [
  {
    productCode: '007',
    name: 'Café',
    price: 1234.5,
    inStock: true,
    added: new Date('2025-03-04T00:00Z'),
    size: 'small',
    note: 'none',
  },
  {
    productCode: 'b',
    name: 'Tea, green',
    price: 2,
    inStock: false,
    added: new Date('2025-12-25T00:00Z'),
    size: null,
    note: 'none',
  },
];
const delimited = (delimiter) => CLEAN.replaceAll(/,(?! )/g, delimiter);
const dated = (first, second) => CLEAN.replace('2025-03-04', first).replace('2025-12-25', second);

test.each([
  ['clean', CLEAN],
  ['with a byte-order mark', `\uFEFF${CLEAN}`],
  ...['utf16le', 'utf16be', 'utf32le'].map((encoding) => [
    `in ${encoding}`,
    iconv.encode(CLEAN, encoding, { addBOM: true }),
  ]),
  ['in UTF-16 without a mark', Buffer.from(CLEAN, 'utf16le')],
  ['in a code page that is named', iconv.encode(CLEAN, 'cp850'), { encoding: 'cp850' }],
  ['with CRLF, and Ctrl-Z', `${CLEAN.replaceAll('\n', '\r\n')}\x1a`],
  ['with CR, and no last one', CLEAN.trim().replaceAll('\n', '\r')],
  ['with tabs', delimited('\t')],
  ['with bars, declared', `sep=|\n${delimited('|')}`],
  ['with semicolons and German numbers', delimited(';').replace('1234.5', '1.234,50')],
  ['with French numbers', delimited(';').replace('1234.5', '1\u202f234,5')],
  ['with thousands separators', CLEAN.replace('1234.5', '"1,234.50"')],
  ['with padding', delimited(' , ')],
  ['with blank rows and spare columns', `\n${CLEAN.replaceAll('\n', ',,\n\n,,,\n')}`],
  ['with a title', `Price list; "name" as of March,,,\n\n${CLEAN}`],
  ['with other headings', CLEAN.replace(HEADER, 'Product Code,NAME,Price,in_stock,Added,Size')],
  [
    'with mapped headings',
    CLEAN.replace('productCode', 'SKU').replace('size\n', 'size,Remark\n'),
    { map: { sku: 'productCode', Remark: null } },
  ],
  [
    'with other booleans and cases',
    CLEAN.replace('true', 'Yes').replace('false', '0').replace('small', 'SMALL'),
  ],
  ['with the day first', dated('04/03/2025', '25/12/2025')],
  ['with the month first', dated('3/4/2025 12:00 AM', '12/25/2025 0:00')],
  ['with dots and words in dates', dated('04.03.2025', '"Thursday, December 25th, 2025"')],
  ['with zones, and short years', dated('2025-03-04 01:00+01', '25-Dec-25'), { yearsFrom: 1950 }],
])('a file %s gives the same rows', async (_, content, options?) => {
  expect(await imported(content, options)).toEqual(ROWS);
});

test('so do JSON and JSON Lines, with or without an extension', async () => {
  const objects = ROWS.map(({ note, productCode, ...row }) => ({ product_code: productCode, ...row }));
  for (const content of [
    JSON.stringify(objects, null, 2),
    `\uFEFF${objects.map((row) => JSON.stringify(row)).join('\r\n\r\n')}`,
  ]) {
    for (const name of ['products.json', 'products']) expect(await imported(content, {}, name)).toEqual(ROWS);
  }
});

describe('what is ambiguous', () => {
  const fault = (line, column, flag) => [
    expect.objectContaining({ line, column, message: expect.stringContaining(flag) }),
  ];

  test('names the flag that settles it', async () => {
    const dates = dated('03/04/2025', '05/06/2025');
    expect(await imported(dates)).toEqual(fault(2, 'added', 'dateOrder option (--date-order)'));
    expect((await imported(dates, { dateOrder: 'mdy' }))[0]).toEqual(ROWS[0]);
    const numbers = delimited(';').replace('1234.5', '1.234');
    expect(await imported(numbers)).toEqual(fault(2, 'price', 'decimal option (--decimal)'));
    expect(
      await Promise.all(['.', ','].map(async (decimal) => (await imported(numbers, { decimal }))[0].price)),
    ).toEqual([1.234, 1234]);
    expect(await imported(dated('2025-03-04', '25/12/25'))).toEqual(
      fault(3, 'added', 'yearsFrom option (--years-from)'),
    );
    expect(await imported(iconv.encode(CLEAN, 'latin1'))).toMatchObject([
      { line: 2, message: expect.stringContaining('--encoding') },
    ]);
  });

  test('is settled by a cell far below, and a cell that contradicts the rest is a fault', async () => {
    const rows = Array.from({ length: 20_000 }, (_, i) => `${i};${i};1.234;;03/04/2025;`);
    const file = (...last) => [HEADER.replaceAll(',', ';'), ...rows, ...last].join('\n');
    expect((await imported(file('x;x;0,5;;13/04/2025;')))[0]).toMatchObject({
      price: 1234,
      added: new Date('2025-04-03T00:00Z'),
    });
    expect(await imported(file('x;x;0,5;;13/04/2025;', 'y;y;0.5;;04/13/2025;'))).toMatchObject([
      { line: 20_003, column: 'price' },
      { line: 20_003, column: 'added' },
    ]);
  });
});

describe('a failure', () => {
  test('names the line, column and value of each fault, whether a cell or the table finds it', async () => {
    const lines = [
      'Title',
      'Product code,name,price,inStock,added,size,barcode',
      'a,"two\nlines",1',
      'b,b,€5,maybe,2025-02-30,huge,1.5',
      '',
      'a,c,1',
      'd,"two\nlines",1',
      'e,e',
      'f,f,1,,,,,extra',
      'g,g,9007199254740993',
      'h,"open,1',
      'i,i,1',
    ];
    const faults = await imported(lines.join('\n'));
    expect(faults.map(({ line, column, value }) => [line, column, value])).toEqual([
      ...[
        ['price', '€5'],
        ['inStock', 'maybe'],
        ['added', '2025-02-30'],
        ['size', 'huge'],
        ['barcode', '1.5'],
      ].map((fault) => [5, ...fault]),
      [7, 'Product code', 'a'],
      [8, 'name', 'two\nlines'],
      [10, 'price', undefined],
      [11, undefined, 'extra'],
      [12, 'price', '9007199254740993'],
      [13, undefined, undefined],
    ]);
  });

  test('stops at the first twenty', async () => {
    for (const row of ['a,a,x', 'a,a,1']) {
      const faults = await imported([HEADER, 'a,a,1', ...Array(50_000).fill(row)].join('\n'));
      expect(faults.map(({ line }) => line)).toEqual(Array.from({ length: 20 }, (_, i) => i + 3));
    }
  });

  test.each([
    [
      'a column that matches no field',
      `${HEADER},Colour\n`,
      { line: 1, column: 'Colour' },
      '--map "Colour="',
    ],
    ['two columns for one field', `${HEADER},Name\n`, { column: 'Name' }, 'stands for name too'],
    ['a missing column', 'productCode,name\n', { line: 1 }, 'No column stands for price'],
    [
      'a reference to nothing',
      'productCode,name,price,replaces\na,a,1,b\nb,b,1,c',
      { line: 3, column: 'replaces', value: 'c' },
      'no such row',
    ],
    ['an empty file', '', {}, 'It is empty'],
    ['a broken workbook', 'PK\x03\x04', {}, 'save the sheet as CSV'],
    [
      'a JSON key that matches no field',
      '[\n{"productCode":"a","name":"a","price":1,"__proto__":{}}]',
      { line: 2, column: '__proto__' },
      'matches no field',
    ],
    [
      'a number for text in JSON',
      '\n{"productCode":7,"name":"a","price":1}',
      { line: 2, value: '7' },
      'must be string',
    ],
    ['broken JSON', '{"productCode":"a","name":"a","price":1}\n{"name":}', { line: 2 }, 'not JSON'],
    ['JSON that is cut short', '[{"productCode":"a","name":"a","price":1},', {}, 'cut short'],
  ])('is %s', async (_, content, place, text) => {
    expect(await imported(content, {}, 'products')).toMatchObject([
      { ...place, message: expect.stringContaining(text) },
    ]);
  });
});

test('upsert replaces, a dry run changes nothing, and a title is reported', async () => {
  const db = await openDatabase();
  db.products.insert({ productCode: 'b', name: 'Old', price: 0, size: null });
  const file = fileWith(`Price list\n${CLEAN}`);
  await expect(importTable(db, 'products', file, { dryRun: true })).rejects.toThrow(
    'line 4, column "productCode", value "b"',
  );
  expect(await importTable(db, 'products', file, { upsert: true, dryRun: true })).toEqual({
    rows: 2,
    notes: [
      expect.stringContaining('"Price list"'),
      expect.stringContaining('lose their note, barcode, replaces'),
    ],
  });
  expect(db.products.all()).toMatchObject([{ name: 'Old' }]);
  await importTable(db, 'products', file, { upsert: true });
  expect(db.products.all()).toEqual(ROWS);
});

test('a row of totals is pointed out', async () => {
  const { notes } = await importTable(await openDatabase(), 'products', fileWith(`${CLEAN}Total,,1236.5,,,`));
  expect(notes).toEqual([expect.stringContaining('Line 4 has "Total"')]);
});

test('a repeated key under upsert, and a mapping that is not used, are pointed out', async () => {
  const options = { upsert: true, map: { Remarks: 'note' } };
  const { notes } = await importTable(
    await openDatabase(),
    'products',
    fileWith(`${CLEAN}b,Tea,3,,,`),
    options,
  );
  expect(notes).toEqual([expect.stringContaining('"Remarks"'), expect.stringContaining('Line 4 repeats')]);
});

test.each([false, true])(
  'a blank key is not generated as that of a later line (upsert: %s)',
  async (upsert) => {
    const db = await open();
    await importTable(db, 'specimens', fileWith('id,text\n,New\n1,Bob\n'), { upsert });
    expect(db.specimens.all().map(({ id, text }) => [id, text])).toEqual([
      [1, 'Bob'],
      [2, 'New'],
    ]);
  },
);

test('a whole number in JSON is never rounded', async () => {
  const row = (rest) => imported(`{"productCode":"9007199254740993","name":"a",${rest}}`, {}, 'p.jsonl');
  expect(await row('"price":9007199254740993')).toMatchObject([
    { column: 'price', value: '9007199254740993' },
  ]);
  expect(await row('"price":123456789012345680000,"barcode":9007199254740993')).toMatchObject([
    { productCode: '9007199254740993', price: 1.2345678901234568e20, barcode: 9007199254740993n },
  ]);
});

test('wrong options and paths are refused by name', async () => {
  const [db, file] = [await openDatabase(), fileWith(CLEAN)];
  await expect(importTable(db, 'products', file, { dryrun: true })).rejects.toThrow('no option "dryrun"');
  await expect(importTable(db, 'products', file, { dateOrder: 'DMY' })).rejects.toThrow('dateOrder must be');
  await expect(importTable(db, 'products', dirname(file))).rejects.toThrow('It is a folder');
  await expect(exportTable(db, 'products', file, { format: 'xml' })).rejects.toThrow('format must be');
  await expect(exportTable(db, 'products', `${file}.d/out.csv`)).rejects.toThrow(/out\.csv'$/);
  expect(db.products.count()).toBe(0);
});

test.each([
  { delimiter: '' },
  { delimiter: '"' },
  { map: { x: 5 } },
  { map: null },
  { map: new Map() },
  { yearsFrom: Number.NaN },
  { yearsFrom: 1950.5 },
  { encoding: 'none' },
  { dryrun: true },
  null,
])('the options %o are refused with a code', async (options) => {
  await expect(imported(CLEAN, options)).rejects.toMatchObject({
    name: 'RowdexError',
    code: 'INVALID_OPTION',
  });
});

test('so are an unknown table and wrong options of an export', async () => {
  const [db, file] = [await openDatabase(), fileWith('')];
  for (const [table, options] of [
    ['none', {}],
    ['products', null],
    ['products', { query: null }],
  ])
    await expect(exportTable(db, table, file, options)).rejects.toMatchObject({ code: 'INVALID_OPTION' });
});

test.runIf(process.platform !== 'win32')('a pipe is imported, or has its faults found by line', async () => {
  const [db, pipe] = [await openDatabase(), `${fileWith('')}.pipe`];
  execFileSync('mkfifo', [pipe]);
  const through = (text) => Promise.all([importTable(db, 'products', pipe), writeFile(pipe, text)]);
  await expect(through(`${CLEAN}b,Again,1,,,`)).rejects.toThrow(`${pipe}, line 4`);
  await through(CLEAN);
  expect(db.products.all()).toEqual(ROWS);
});

test('a refusal stands when a second reading finds no fault', async () => {
  const [db, file] = [await openDatabase(), fileWith(`${CLEAN}b,Again,1,,,`)];
  const onProgress = () => writeFileSync(file, CLEAN);
  await expect(importTable(db, 'products', file, { onProgress })).rejects.toMatchObject({
    name: 'ImportError',
    code: 'IMPORT_FAILED',
  });
  expect(db.products.count()).toBe(0);
});

test('rows with fewer cells than headings are pointed out', async () => {
  const { notes } = await importTable(await openDatabase(), 'products', fileWith(`${CLEAN}c,c,1\nd,d,1`));
  expect(notes).toEqual([expect.stringContaining('Line 4 has fewer cells than the header, like 1 more')]);
});

test('a row that reads like a better header does not displace the first', async () => {
  const faults = await imported('productCode,Titel,Betrag\na,a,5\nproductCode,name,price\nc,c,7');
  expect(faults.slice(0, 2)).toMatchObject([
    { line: 1, column: 'Titel' },
    { line: 1, column: 'Betrag' },
  ]);
});

test.each([
  '2025-03-04T10:00+99:99',
  '2025-03-04T10:00+01:60',
  '2025-03-04 0:30 pm',
  'Monkey 4 Mar 2025',
  `4 Mar 2025${' '.repeat(100)}or so`,
])('%s is no date', async (text) => {
  expect(await imported(dated(text, '2025-12-25'))).toMatchObject([{ line: 2, column: 'added' }]);
});

test('a number in JSON never overflows to Infinity', async () => {
  for (const row of ['{"number":1e999}', '{"anything":[{"a":-1e999}]}'])
    await expect(importTable(await open(), 'specimens', fileWith(row, 'a.jsonl'))).rejects.toThrow(
      'too large',
    );
});

test('an error says whether its list of faults is full', async () => {
  for (const count of [19, 20]) {
    const file = fileWith(`${HEADER}\n${'a,a,x\n'.repeat(count)}`);
    await expect(importTable(await openDatabase(), 'products', file)).rejects.toMatchObject({
      mayHaveMore: count === 20,
    });
  }
});

test('a taken key of several fields names its line, and no column', async () => {
  const db = await openFromSchema(
    schemaOf(things({ part: 'number' }, { primaryKey: { fields: ['id', 'part'] } })),
  );
  const { faults } = await importTable(db, 'things', fileWith('id,part\n1,2\n1,2\n')).catch((error) => error);
  expect(faults).toEqual([{ line: 3, message: expect.stringContaining('idAndPart [1, 2]') }]);
});
