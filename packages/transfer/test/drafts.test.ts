// What init decides about a file. The command's own tests compile and run the result.
import { withTablesOf } from '@rowdex/transfer/init';
import { expect, test } from 'vitest';
import { draftOf, fileWith } from './support.js';

const brief = ({ type, optional, nullable }) =>
  `${type.kind ?? type}${optional ? '?' : ''}${nullable ? '|null' : ''}`;

async function column(cells, { heading = 'value', delimiter = ',', ...options } = {}) {
  const lines = [heading, ...cells].map((cell, i) => `${i || 'id'}${delimiter}"${cell}"`);
  return (await draftOf(lines.join('\n'), 'things.csv', options)).fields[1];
}

test.each([
  [['1', '-2.50', '1e-05', '0.30000000000000004'], 'number'],
  [['1', '', 'N/A'], 'number?', 'missing value'],
  [['1,234.5', '7'], 'number'],
  [['10001', '00501'], 'string', '"00501" would not come back'],
  [['12', '0E0'], 'string', '0E0'],
  [['+4712345678'], 'string'],
  [['555 123 456'], 'string'],
  [['1234567890123456789'], 'string'],
  [['0.12345678901234567891'], 'string'],
  [['1e999'], 'string'],
  [['1.1', '1.10'], 'string'],
  [['about 3', '1', '2'], 'string', '"about 3" is no plain number'],
  [['1,234', '5,678'], 'string', '--decimal'],
  [['1,2', '3,4'], 'string', '--decimal'],
  [['TRUE', 'false'], 'boolean'],
  [['Yes', 'no', ''], 'boolean?'],
  [['NO', 'NO'], 'string'],
  [['F', 'M'], 'string'],
  [['0', '1'], 'number'],
  [['NA', 'NA'], 'string'],
  [['2025-03-04', '2025-03-04T10:00:00.123000Z', '5 Mar 2025'], 'date'],
  [['03/04/2025', '13/04/2025'], 'date'],
  [['03.04.2025'], 'date'],
  [['03/04/2025', '05/06/2025'], 'string', '--date-order dmy or mdy'],
  [['13/04/2025', '04/13/2025'], 'string'],
  [['5-Mar-25'], 'string', '--years-from'],
  [['2025-03-04T10:00:00.123456Z'], 'string'],
  [['2025-02-30'], 'string'],
  [['', ''], 'string?', 'empty'],
])('%j is %s', async (cells, type, remark?) => {
  const field = await column(cells);
  expect([brief(field), field.remark ?? '']).toEqual([type, expect.stringContaining(remark ?? '')]);
});

test('a heading, a delimiter or a flag can settle a type', async () => {
  const fields = [
    await column(['5551234567'], { heading: 'Phone number' }),
    await column(['2020.1.2'], { heading: 'version' }),
    await column(['1.234'], { delimiter: ';' }),
    await column(['1.234', '0,5'], { delimiter: ';' }),
    await column(['1,234'], { decimal: '.' }),
    await column(['03/04/25'], { dateOrder: 'mdy', yearsFrom: 1950 }),
  ];
  expect(fields.map(brief)).toEqual(['string', 'string', 'string', 'number', 'number', 'date']);
});

test('what the rows have settled is kept for the next file, with the headings that need it', async () => {
  const { options, fields } = await draftOf('Größe (%);Preis;Tag;Bis\n1.234;0,5;13/04/2025;03/04/2025');
  expect(fields.map(brief)).toEqual(['number', 'number', 'number', 'date', 'date']);
  expect(options).toEqual({
    map: { 'Größe (%)': 'großePercent', Preis: 'preis', Tag: 'tag', Bis: 'bis' },
    dateOrder: 'dmy',
    decimal: ',',
    delimiter: ';',
  });
  expect((await draftOf('First Name,Price ($)\na,1')).options).toEqual({});
});

test('fields get names that can be read, and no two the same', async () => {
  const headings = [
    'First name',
    'FIRST_NAME',
    'userID',
    'HTTPStatus',
    'Café',
    '2020',
    '1st',
    '# of items',
    '名前',
    '?',
    'constructor',
    'x',
    'x',
  ];
  const { fields } = await draftOf(`${headings.join()}\n${headings.map(() => 'a').join()}`);
  expect(fields.map(({ name }) => name)).toEqual([
    ...[
      'id',
      'firstName',
      'firstName2',
      'userID',
      'httpStatus',
      'cafe',
      'year2020',
      'column1st',
      'numberOfItems',
      '名前',
    ],
    ...['column10', 'constructorValue', 'x', 'x2'],
  ]);
});

test.each([
  ['name,ID\na,1\nb,2', 'id', 'given'],
  ['Code,Thing ID\na,1\nb,2', 'thingId', 'given'],
  ['id,name\n1.0,a\n2.0,b', 'id', 'given'],
  ['name,email\na,x\nb,y', 'id', 'counted'],
  ['id,name\n1,a\n1,b', 'rowId', 'counted'],
  ['id,name\n1,a\n,b', 'rowId', 'counted'],
  ['id,name\n1,a\n1.0,b', 'rowId', 'counted'],
  ['owner_id\n1\n2', 'id', 'counted'],
])('the key of %j is %s', async (content, name, key) => {
  expect((await draftOf(content)).fields.filter((field) => field.key)).toMatchObject([{ name, key }]);
});

test.each([
  ['user_id,group_id\n1,1\n1,2\n2,1', 'userId groupId'],
  ['user_id,group_id\n1,1\n2,2', 'userId groupId'],
  ['Order ID,Amount,Product ID,Shop ID\n1,5,a,1\n1,5,b,1', 'orderId productId'],
  ['a_id,b_id,c_id\n1,1,1\n1,1,2', 'aId bId cId'],
  ['tenantId,id,name\n1,1,a\n1,2,b\n2,1,c', 'tenantId id'],
  ['a_id,b_id\n1,23\n12,3\n1,3', 'aId bId'],
  ['{"aId":1,"bId":"x"}\n{"aId":1,"bId":"y"}', 'aId bId'],
  ['id,user_id,group_id\n1,1,1\n2,1,2', 'id'],
  ['user_id,group_id\n1,1\n1,1.0', 'id'],
  ['user_id,group_id\n1,1\n1,', 'id'],
  ['staff_id,team_id,name\n1,1,a\n2,1,b', 'id'],
  ['paid,valid\n1,1\n1,2', 'id'],
])('the id columns of %j make the key %s', async (content, names) => {
  const { fields } = await draftOf(content, 'things');
  expect(fields.flatMap(({ key, name }) => (key ? name : [])).join(' ')).toBe(names);
});

test.each([
  ['Prices, as of March\n\nname;price;size\na;1;2\nb;2;3', 'name price size', 2],
  ['Exported:,today,,\nname,price,size,note\na,1,2,\nb,2,3,', 'name price size note', 2],
  ['# made by a, b\nname,price,size\na,1,2', 'name price size', 1],
  ['Printed by the shop,,,page 1\nname,price\na,1\nb,2', 'name price', 2],
  [',name\n0,a\n1,b', 'name', 2],
  [',price\nFiat,1\nFord,2', 'column1 price', 2],
  ['name\nLee\n"Lee, Ann"\nBo', 'name', 3],
  ['country,2020,2021\nNO,1,2', 'country year2020 year2021', 1],
  ['7\ta\n8\tb', 'column1 column2', 2],
])('the header of %j is found', async (content, names, count) => {
  const { fields, rows } = await draftOf(content);
  expect([
    fields
      .slice(1)
      .map(({ name }) => name)
      .join(' '),
    rows,
  ]).toEqual([names, count]);
});

test('a narrow header above wider rows is a fault, and no title', async () => {
  await expect(draftOf('name,note\nLee, Ann,x')).rejects.toMatchObject({ faults: [{ line: 2 }] });
});

test.each([
  [{ ann: { age: 1, pets: [{}] }, bo: { age: 2, pets: [] } }, ['a'], []],
  [{ result: { total: 1, users: [{ id: 1 }] }, page: 1 }, ['users'], ['"result.total"', '"page"']],
  [{ id: 1, tags: [] }, ['a'], []],
])('the tables of %j are found, and the rest is named', async (value, titles, others) => {
  const found = await withTablesOf(fileWith(JSON.stringify(value), 'a.json'), {}, async (...all) => all);
  expect([found[0].map(({ title }) => title), found[1]]).toEqual([titles, others]);
});

test('JSON gives nested types, unions, records, and what is missing or null', async () => {
  const rows = [
    {
      id: 1,
      place: { city: 'a', since: '2025-03-04' },
      tags: ['a'],
      mixed: 1,
      seen: null,
      counts: { 1: 2 },
      big: 1,
    },
    { id: 2, place: { city: null }, tags: [], mixed: ['2025-03-04'], seen: '2025-03-04', counts: { 7: 2 } },
  ];
  const { fields } = await draftOf(
    `${JSON.stringify(rows).slice(0, -2)},"big":9007199254740993,"rare":true}]`,
    'a.json',
  );
  expect(fields.map(brief).join(' ')).toBe('number object array union date|null object bigint boolean?');
  expect([fields[1].type, fields[3].type.of, fields[5].type.rest]).toEqual([
    {
      kind: 'object',
      fields: { city: { kind: 'union', of: ['string', 'null'] }, since: 'date' },
      optional: ['since'],
    },
    ['number', { kind: 'array', of: 'string' }],
    'number',
  ]);
});
