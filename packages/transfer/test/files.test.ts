// Files as other programs write them.
import { appendFileSync, truncateSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { openDatabase } from '@rowdex/runtime';
import { exportTable, importTable } from '@rowdex/transfer';
import { describe, expect, test } from 'vitest';
import { schemaOf, things } from '../../runtime/test/support/dynamic-schema.js';
import { fileWith, noting, optional, read, saying, TEXTS } from './support.js';

describe('in a text', () => {
  test('columns that have shifted are named by their line, unless every row ends in a delimiter', async () => {
    for (const others of ['', '2,Bo,York,\n3,Cy,York,x\n', '2,Bo,York,x,\n3,Cy,York,,\n']) {
      const end = others.includes(',,') ? ',' : '';
      expect(await read(TEXTS, `id,name,city,note\n1,Lee, Ann,York,${end}\n${others}`)).toEqual(
        saying('shifted', { line: 2 }),
      );
    }
    expect(await read(TEXTS, 'id,name\n1,a,\n2,b,\n')).toMatchObject({
      rows: [{}, {}],
      notes: noting('Every row has 3 cells'),
    });
  });

  test('a quote that swallows rows is named, and can be read as text', async () => {
    const tsv = 'id\tname\n1\t"Big nail\n2\tScrew\n3\tBolt 5"\n';
    expect(await read(TEXTS, tsv, 'a.tsv')).toEqual(saying('up to line 4', { line: 2 }));
    expect((await read(TEXTS, tsv, 'a.tsv', { quotes: false })).rows.map(({ name }) => name)).toEqual([
      '"Big nail',
      'Screw',
      'Bolt 5"',
    ]);
    expect((await read(TEXTS, tsv, 'a.tsv', { quotes: true })).rows).toHaveLength(1);
    expect((await read(TEXTS, tsv.replaceAll('\t', ','))).notes).toEqual(noting('Line 2 opens a quote'));
  });

  test('a header that comes again is passed over, but an exported row that looks like it is not', async () => {
    expect(await read(TEXTS, 'id,name\n1,a\n\uFEFFid,name\n2,b')).toEqual({
      rows: [
        { id: 1, name: 'a' },
        { id: 2, name: 'b' },
      ],
      notes: noting('line 3, which repeats the header'),
    });
    const open = () => openDatabase(schemaOf(things({ id: 'string', name: 'string' })));
    const [source, target, file] = [await open(), await open(), fileWith('', 'a.tsv')];
    source.things.insertMany([
      { id: 'id', name: 'name' },
      { id: 'x', name: 'a\tb\nc' },
    ]);
    await exportTable(source, 'things', file).then(() => importTable(target, 'things', file));
    expect(target.things.all()).toEqual(source.things.all());
  });

  test('headings may be missing, decorated or on two lines', async () => {
    const [fields, rows] = [{ price: 'number', weight: 'number' }, [{ id: 7, price: 2, weight: 3 }]];
    expect(await read(fields, ',ID,Price ($),"Weight\n(kg)"\n0,7,2,3')).toEqual({
      rows,
      notes: noting('the first column'),
    });
    expect(await read(fields, '7;2;x;3', 'a.csv', { columns: ['id', 'price', '', 'weight'] })).toEqual({
      rows,
      notes: [],
    });
    expect(await read(fields, ',price,weight\n7,2,3', 'a.csv', { map: { 'Column 1': 'id' } })).toEqual({
      rows,
      notes: [],
    });
    expect((await read(fields, '7,2,3'))[0].message).toContain('--columns');
  });

  test('in one column, a value may equal the heading, and a quote that swallows rows gets a note', async () => {
    expect(await read({ id: 'string' }, 'id\nid\n"a\nb 5"')).toMatchObject({
      rows: [{}, {}],
      notes: noting('opens a quote', 'counts as a row'),
    });
  });

  test('a header in a file that is said to have none is a fault', async () => {
    expect(
      await read({ id: 'string', name: 'string' }, 'Name,ID\na,b', 'a.csv', { columns: ['id', 'name'] }),
    ).toEqual(saying('like a header'));
  });

  test('NaN gets a note', async () => {
    expect(await read({ size: 'number' }, 'id,size\n1,NaN\n2,NaN')).toMatchObject({
      notes: noting('Line 2 has NaN for size'),
    });
  });

  test('a code page that does not suit it gets a note', async () => {
    expect((await read(TEXTS, 'id,name\n1,é\n', 'a.csv', { encoding: 'windows-1252' })).notes).toEqual(
      noting('looks like UTF-8'),
    );
  });
});

describe('a number for a date', () => {
  const dates = async (cells, options?) => {
    const result = await read(
      { at: 'date' },
      `id,at\n${cells.map((cell, i) => `${i},${cell}`).join('\n')}`,
      'a.csv',
      options,
    );
    return result.rows?.map(({ at }) => at.toISOString().slice(0, 16)).concat(result.notes) ?? result;
  };

  test.each([
    [[1700000000], ['2023-11-14T22:13', ...noting('as seconds')]],
    [
      [1700000000, 1700000000000],
      ['1970-01-20T16:13', '2023-11-14T22:13', ...noting('as milliseconds')],
    ],
    [[45720.5], ['2025-03-04T12:00', ...noting("spreadsheet's days")]],
    [[20250304], ['2025-03-04T00:00']],
    [[202503041015], saying('run together')],
    [[2025], saying('--date-numbers')],
    [[1700000000, 45720], saying('--date-numbers', { line: 3 })],
    [[1700000000000000], saying('no likely date')],
  ])('%j is read by its size, or names the flag', async (cells, expected) => {
    expect(await dates(cells)).toEqual(expected);
  });

  test('is read in the unit that is given, in JSON too, and by each column for itself', async () => {
    expect(await dates([1, 61], { dateNumbers: 'serial' })).toEqual(['1900-01-01T00:00', '1900-03-01T00:00']);
    const { rows } = await read(
      { a: 'date', b: 'date', c: 'unknown' },
      '{"id":1,"a":1700000000,"b":1700000000000,"c":{"$date":1700000000000}}',
      'a.json',
    );
    expect(rows).toEqual([{ id: 1, a: new Date(17e11), b: new Date(17e11), c: new Date(17e11) }]);
  });
});

describe('in JSON, rows are found', () => {
  const ROWS = [
    { id: 1, name: 'a' },
    { id: 2, name: 'b' },
  ];
  const json = (value, options?, fields = TEXTS) =>
    read(fields, JSON.stringify(value, null, 1), 'a.json', options);

  test.each([
    ['under any key', { page: 1, tags: ['x'], errors: [], data: ROWS }],
    ['further down', { 'a"]': 'x}', result: { meta: { total: 2 }, items: ROWS } }],
    ['by the name of the table', { posts: [{ title: 'x' }], things: ROWS, profile: { name: 'x' } }],
    ['where the option says', { a: [{ x: 1 }], b: { c: ROWS } }, { at: 'b.c' }],
    ['under keys', { first: ROWS[0], second: ROWS[1] }],
    [
      'in GeoJSON',
      {
        type: 'FeatureCollection',
        features: ROWS.map(({ id, name }) => ({ type: 'Feature', id, properties: { name }, geometry: null })),
      },
    ],
    [
      'in a LokiJS database',
      {
        filename: 'a.db',
        collections: ['others', 'things'].map((name) => ({
          name,
          data: ROWS.map((row, i) => ({ ...row, meta: {}, $loki: i })),
          idIndex: [1, 2],
        })),
        databaseVersion: 1.5,
      },
    ],
  ])('%s', async (_, value, options?) => {
    expect((await json(value, options)).rows).toEqual(ROWS);
  });

  test('beyond the first piece of the file, with their lines', async () => {
    const faults = await json({
      filler: Array(100_000).fill('xxxx'),
      data: [ROWS[0], { id: 'x', name: 'a' }],
    });
    expect(faults).toMatchObject([{ line: 100_009, column: 'id' }]);
  });

  test('or the choices are named, and one object that fits is a row', async () => {
    expect(await json({ a: ROWS, b: ROWS })).toEqual(
      saying('rows at "a", "b". Choose one with the at option'),
    );
    expect(await json({ a: ROWS }, { at: 'c' })).toEqual(saying('no "c"'));
    expect((await json({ id: 1, parts: ROWS }, {}, { parts: 'unknown' })).rows).toEqual([
      { id: 1, parts: ROWS },
    ]);
    expect(await read(TEXTS, JSON.stringify({ a: ROWS }).slice(0, -1), 'a.json')).toEqual(
      saying('cut short'),
    );
  });

  test('but never in an error, or inside a row with a stray key', async () => {
    expect(await json({ data: [], errors: [ROWS[0]] })).toEqual({ rows: [], notes: noting('at "data"') });
    expect(await json({ error: 'too many', details: [] })).toEqual(saying('Choose one'));
    expect(await json({ ...ROWS[0], lines: ROWS })).toEqual(saying('matches no field', { column: 'lines' }));
  });

  test('but not in an empty file, unless that is JSON Lines', async () => {
    expect(await read(TEXTS, ' \n', 'a.json')).toEqual(saying('It is empty'));
    expect(await read(TEXTS, '', 'a.jsonl')).toEqual({ rows: [], notes: [] });
  });
});

describe('from another store', () => {
  const lines = (...rows) => rows.map((row) => JSON.stringify(row)).join('\n');

  test("mongoexport's tags are read, and the same objects in an export of ours are not", async () => {
    const fields = { id: 'string', at: 'date', count: 'number', big: 'bigint', extra: 'unknown' };
    const extra = [
      { $oid: 'b' },
      { $date: '2025-03-04T00:00:00Z' },
      { $numberDouble: 'NaN' },
      { $numberDecimal: '0.10' },
    ];
    const row = {
      _id: { $oid: 'a' },
      at: { $date: { $numberLong: '-5' } },
      count: { $numberInt: '3' },
      big: { $numberLong: '9007199254740993' },
      extra,
    };
    expect((await read(fields, lines(row), 'a.json')).rows).toEqual([
      {
        id: 'a',
        at: new Date(-5),
        count: 3,
        big: 9007199254740993n,
        extra: ['b', new Date('2025-03-04'), Number.NaN, '0.10'],
      },
    ]);
    const [db, file] = [await openDatabase(schemaOf(things({ extra: 'unknown' }))), fileWith('', 'a.json')];
    db.things.insert({ id: 1, extra });
    await exportTable(db, 'things', file);
    expect((await read({ extra: 'unknown' }, () => file)).rows).toEqual([{ id: 1, extra }]);
  });

  test('an export of the first release, which did not mark such objects, keeps them', async () => {
    const texts = { kind: 'object', fields: {}, rest: 'string' };
    const extra = [{ $oid: 'b' }, { $$date: 5 }, { deep: { $numberLong: '1' } }];
    const row = { id: 1, extra, texts: { $uuid: 'a' } };
    expect((await read({ extra: 'unknown', texts }, lines(row), 'a.jsonl')).rows).toEqual([row]);
    // Such an `_id` may repeat, though it looks like one of NeDB's.
    const rows = [1, 2].map((id) => ({ id, _id: 'abcdefgh12345678', extra }));
    expect(await read({ _id: 'string', extra: 'unknown' }, lines(...rows), 'a.jsonl')).toEqual({
      rows,
      notes: [],
    });
  });

  test('a tag is read where its field cannot hold it, and throughout a row with such an `_id`', async () => {
    const fields = { _id: optional('string'), extra: 'unknown' };
    const extra = { $oid: 'b' };
    const file = lines({ id: { $numberLong: '1' }, extra }, { id: 2, _id: { $oid: 'a' }, extra });
    expect((await read(fields, file, 'a.jsonl')).rows).toEqual([
      { id: 1, extra },
      { id: 2, _id: 'a', extra: 'b' },
    ]);
  });

  test("NeDB's later versions and deletes count", async () => {
    const log = lines(
      { $$indexCreated: { fieldName: 'name', unique: true } },
      ...['a', 'b', 'c'].map((_id) => ({ _id, name: 'old' })),
      { _id: 'a', name: 'new', at: { $$date: 5 } },
      { _id: 'b', $$deleted: true },
    );
    const fields = { id: 'string', name: 'string', at: optional('date') };
    expect(await read(fields, log, 'things.db')).toEqual({
      rows: [
        { id: 'a', name: 'new', at: new Date(5) },
        { id: 'c', name: 'old' },
      ],
      notes: noting('passing over 4 lines'),
    });
    expect(await read(fields, lines({ _id: 'a', name: 'x' }, { _id: 'a', name: 'y' }), 'a.jsonl')).toEqual(
      saying('already has', { line: 2 }),
    );
  });
});

describe('a compressed or huge file', () => {
  test('is read as what it holds, or named as damaged', async () => {
    const csv = gzipSync(`id,name\n${Array.from({ length: 50_000 }, (_, i) => `${i},name ${i}`).join('\n')}`);
    expect((await read(TEXTS, csv, 'a.csv.gz')).rows).toHaveLength(50_000);
    expect((await read(TEXTS, gzipSync('{"data":[{"id":1,"name":"a"}]}'), 'a.json.gz')).rows).toHaveLength(1);
    expect(await read(TEXTS, csv.subarray(0, -100), 'a.csv.gz')).toEqual(saying('cannot be unpacked'));
  });

  test('is refused before any row if it unpacks to over 1 GiB', async () => {
    const member = gzipSync('1,a\n'.repeat(2 ** 22));
    const bytes = Buffer.concat([gzipSync('id,name\n'), ...Array(65).fill(member)]);
    expect(await read(TEXTS, bytes, 'a.csv.gz')).toEqual(saying('more than 1 GiB'));
  });

  test.each([
    ['a.csv', 'id,name\n1,a\n2,', 3],
    ['a.jsonl', '{"id":1,"name":"a"}\n{"name":"', 2],
  ])('is refused at a line of 1 GB (%s)', async (name, start, line) => {
    const sparse = (file) => {
      appendFileSync(file, start);
      truncateSync(file, 1e9);
      return file;
    };
    expect(await read(TEXTS, sparse, name)).toEqual(saying('64 MiB', { line }));
  });
});

test('a URL in place of a file is refused without being repeated', async () => {
  const [db, url] = [await openDatabase(schemaOf(things({}))), 'https://ann:hunter@files.invalid/a.csv'];
  for (const transfer of [importTable, exportTable])
    await expect(transfer(db, 'things', url)).rejects.toMatchObject({
      code: 'INVALID_OPTION',
      message: expect.not.stringContaining('hunter'),
    });
});
