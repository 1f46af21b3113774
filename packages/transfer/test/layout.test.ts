// Tables with notes around them, as a sheet and as the CSV that a spreadsheet saves of it.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { draftOf, noting, optional, read, saying, TEXTS, workbook } from './support.js';

const FIELDS = { name: optional('string'), city: optional('string'), size: optional('number') };
const HEADER = ['id', 'name', 'city', 'size'];
const BODY = [
  [1, 'Ann', 'York', 5],
  [2, 'Bo', 'Ely', 7],
];
const ROWS = BODY.map(([id, name, city, size]) => ({ id, name, city, size }));
const MODEL = 'id:number name:string city:string size:number';

function asCsv(rows) {
  const length = Math.max(...rows.map((row) => row.length));
  return rows.map((row) => Array.from({ length }, (_, i) => row[i] ?? '').join()).join('\n');
}

describe.each([
  ['a.csv', asCsv],
  [
    'a.xlsx',
    (rows) => workbook({ Sheet1: rows.map((row) => row.map((cell) => (cell === '' ? null : cell))) }),
  ],
])('in %s', (name, fileOf) => {
  const imported = async (rows, options = {}, fields = FIELDS) =>
    read(fields, await fileOf(rows), name, options);
  async function drafted(rows, options = {}) {
    const draft = await draftOf(await fileOf(rows), name, options);
    return [draft.fields.map((field) => `${field.name}:${field.type}`).join(' '), draft.rows];
  }

  const ABOVE = [
    [],
    [['Shops'], ['Printed by the shop', '', '', 'page 1']],
    [['Printed by', 'Ann', '', 'page one']],
    [['Name:', '', '', 'Ann']],
    [['', '', '', '', '', 'Draft'], []],
    [['Shops'], ['in March'], [], ['', '', 'Where', 'How large']],
  ];
  const BELOW = [
    [],
    [[], ['Source: the census']],
    [[], [], ['* Provisional'], ['Confidential'], [], ['Figures may not add up']],
    [[], ['Source:', 'the census', 2020]],
    [[], ['Printed by the shop', '', '', 'page 1']],
    [[], ['Source: the census'], ['Updated', 2025], ['2025-03-04']],
  ];
  const BESIDE = [[], [[], ['checked']], [[], [], ['', '', 'ask Bo']], [['', 'Sizes are in metres']]];

  test('notes above, below and beside a table are passed over, and each is named', async () => {
    const layouts = fc.tuple(...[ABOVE, BELOW, BESIDE, [[], ['', '']]].map((all) => fc.constantFrom(...all)));
    await fc.assert(
      fc.asyncProperty(layouts, async ([above, below, beside, margin]) => {
        const table = [HEADER, ...BODY].map((row, i) => [...row, ...(beside[i] ?? [])]);
        const sheet = [...above, ...table, ...below].map((row) => [...margin, ...row]);
        const { rows, notes } = await imported(sheet);
        expect([rows, await drafted(sheet)]).toEqual([ROWS, [MODEL, 2]]);
        const remarks = [...above, ...below, ...beside].flatMap((row) => row.find(Boolean) ?? []);
        expect(notes).toHaveLength(remarks.length);
        expect(notes).toEqual(expect.arrayContaining(noting(...remarks)));
      }),
      { seed: 28, numRuns: 60 },
    );
  });

  test('a line of print details above a table of text is no header', async () => {
    const sheet = [
      ['Shops'],
      ['Printed by the shop', '', 'page 1'],
      ['code', 'name', 'city'],
      ['a', 'Ann', 'York'],
    ];
    expect(await drafted(sheet)).toEqual(['code:string name:string city:string', 1]);
  });

  test('a header with gaps is still the header', async () => {
    const sheet = [['name', '', 2020], ...BODY.map((row) => row.slice(1))];
    expect(await drafted(sheet)).toEqual(['id:number name:string column2:string year2020:number', 2]);
  });

  test.each([
    ['an empty corner', ['', 'name', 'size'], ['a', 'Ann', 'unknown'], ['b', 'Bo', 4], ['c', 'Cy', 5]],
    ['a remark beside it', ['name', 'size'], ['Ann', 'unknown', 'ask her'], ['Bo', 4], ['Cy', 5]],
    ['a missing value', ['name', '', 'size'], ['Ann', 'a', 'n/a'], ['Bo', 'b', 4], ['Cy', 'c', 5]],
    ['a value that repeats', ['name', '', 'size'], ['Ann', 'a', 'unknown'], ['Bo', 'a', 4], ['Cy', 'c', 5]],
  ])('a first row with a word among numbers is no header, given %s', async (_, ...sheet) => {
    expect(await drafted(sheet)).toEqual([expect.stringMatching(/name:.*size:/), 3]);
  });

  test('a column beyond a gap is kept, however far down its values start', async () => {
    const body = Array.from({ length: 60 }, (_, i) => [i + 1, 'Ann', 'York', 5, '', i === 59 ? 'late' : '']);
    expect(await drafted([[...HEADER, '', 'comment'], ...body])).toEqual([`${MODEL} comment:string`, 60]);
  });

  test('a row is kept if its only value is in a column that is not read', async () => {
    const body = [['a', 'Ann'], ['b'], ['c', 'Cy']];
    const rest = { primaryKey: { fields: ['id'], generate: 'increment' } };
    const rows = [{ id: 1, name: 'Ann' }, { id: 2 }, { id: 3, name: 'Cy' }];
    expect((await read(FIELDS, await fileOf([['', 'name'], ...body]), name, {}, rest)).rows).toEqual(rows);
    expect((await read(FIELDS, await fileOf(body), name, { columns: ['', 'name'] }, rest)).rows).toEqual(
      rows,
    );
  });

  test('a row of spaces is an empty one', async () => {
    expect(await drafted([HEADER, ...BODY, [' '], ['Source: the census']])).toEqual([MODEL, 2]);
  });

  test('the line of the header can be given, and its headings replaced', async () => {
    const sheet = [...Array(60).fill(['name', 'city', 'id', 'size']), HEADER, ...BODY];
    expect(await imported(sheet, { headerLine: 61 })).toEqual({ rows: ROWS, notes: [] });
    expect(await drafted(sheet, { headerLine: 61 })).toEqual([MODEL, 2]);
    expect((await imported(sheet, { headerLine: 61, columns: ['id', 'city', '', ''] })).rows).toEqual([
      { id: 1, city: 'Ann' },
      { id: 2, city: 'Bo' },
    ]);
    for (const headerLine of [1, 9])
      expect(await imported([[], HEADER], { headerLine })).toEqual(
        saying('no headings', { line: headerLine }),
      );
  });

  describe('a real row', () => {
    const places = [
      ['id', 'size'],
      ['York', 1],
      ['Ely', 2],
    ];
    const after = (rest, options = {}) =>
      imported([...places, ...rest], options, { ...FIELDS, id: 'string' });

    test.each([[['New York']], [['B-12']], [['Stow on the Wold', 3]]])(
      '%j is kept below an empty one',
      async (row) => {
        expect(await after([[], row])).toMatchObject({ rows: { length: 3 }, notes: [] });
      },
    );

    test('that looks like a footnote is named, with the flag that keeps it', async () => {
      expect(await after([[], ['Stow on the Wold']])).toMatchObject({
        rows: { length: 2 },
        notes: [expect.stringMatching(/line 5.*Stow on the Wold.*--all-rows/)],
      });
      expect(await after([[], ['Stow on the Wold']], { allRows: true })).toMatchObject({
        rows: { length: 3 },
        notes: [],
      });
    });

    test('is kept if rows follow it, or no empty one is above it', async () => {
      expect(await after([[], ['Note: x'], ['Bath', 3]])).toMatchObject({
        rows: { length: 4 },
        notes: noting('Line 5 looks like a note, but rows follow'),
      });
      expect(await after([['Note: x']])).toMatchObject({
        rows: { length: 3 },
        notes: noting('no empty row'),
      });
    });

    test.each([
      [
        'has two values',
        [['name', 'city', 'phone', 'mail'], ['Ann', 'York', 'a', 'b'], [], ['Carl von der Heide', 'Ely']],
      ],
      ['is as full as another', [['name', 'city'], ['Ann', 'York'], ['Bo'], [], ['Carl von der Heide']]],
      [
        'starts with a label, as the others do',
        [['label', 'value'], ['Name:', 'Ann'], [], ['City:', 'York']],
      ],
      ['has only a missing value', [['name', 'size'], ['Ann', 1], [], ['', 'n/a']]],
    ])('that %s is kept below an empty one', async (_, sheet) => {
      expect((await drafted(sheet))[1]).toBe(sheet.length - 2);
    });

    test('is kept among more lines than footnotes take', async () => {
      const many = Array.from({ length: 70 }, (_, i) => [`Stow on the Wold ${i}`]);
      expect((await after([[], ...many])).rows).toHaveLength(72);
    });
  });

  test('a column without a heading is numbered if it is full, and can be given a field', async () => {
    const sheet = [HEADER.slice(0, 3), ...BODY];
    expect(await drafted(sheet)).toEqual([MODEL.replace('size', 'column4'), 2]);
    expect((await imported(sheet)).notes).toEqual(noting('like 1 more. To keep its column'));
    expect(await imported(sheet, { map: { 'Column 4': 'size' } })).toEqual({ rows: ROWS, notes: [] });
  });

  test('a column among the others, or a full one beyond a gap, needs a field', async () => {
    expect(await imported([['id', '', 'city', 'size'], BODY[0]])).toEqual(
      saying('--map "Column 2=field"', { line: 2 }),
    );
    const apart = [HEADER, ...BODY].map((row) => [...row, '', 'more']);
    expect(await imported(apart)).toEqual(saying('matches no field', { column: 'more' }));
  });
});

test('in a text whose lines differ in length, a cell next to the table is no remark', async () => {
  expect(await read(TEXTS, 'id,name,\n1,Lee, Ann\n2,Bo\n')).toEqual(saying('in quotes', { line: 2 }));
});

test('a quoted cell of a TSV file with tabs and line breaks is read, unless it seems to hold rows and is no export', async () => {
  expect(await read(TEXTS, 'id\tname\n1\t"x\ty\nz"\n', 'a.tsv')).toEqual({
    rows: [{ id: 1, name: 'x\ty\nz' }],
    notes: noting('opens a quote'),
  });
  expect(await read({ name: 'string' }, 'id\tname\n1\t"x\n2\ty"\n', 'a.tsv')).toEqual({
    rows: [{ id: 1, name: 'x\n2\ty' }],
    notes: noting('opens a quote'),
  });
});

test('a row that differs from the header only by a quoted byte-order mark, as an export writes it, is a row', async () => {
  expect(await read({ id: 'string', name: 'string' }, 'id,name\n"\uFEFFid",name\n')).toEqual({
    rows: [{ id: '\uFEFFid', name: 'name' }],
    notes: [],
  });
});

test("options that were saved for another file pass over no export's rows in silence", async () => {
  const options = { headerLine: 2, columns: ['id', 'name'] };
  expect(await read({ name: 'string' }, 'id,name\n1,Ann\n2,Bo\n', 'a.csv', options)).toEqual({
    rows: [{ id: 2, name: 'Bo' }],
    notes: noting('line 1 is a header of this table'),
  });
});
