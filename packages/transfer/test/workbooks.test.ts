import { withTablesOf } from '@rowdex/transfer/init';
import { strToU8, unzipSync, zipSync } from 'fflate';
import { describe, expect, test } from 'vitest';
import { node } from '../../../test/support/processes.js';
import { draftOf, fileWith, noting, optional, read, saying, TEXTS, workbook } from './support.js';
import { HEADER as FIRST_ROW, partsOf, relationships, text, zipped } from './workbook-parts.js';

describe('a workbook', () => {
  const FIELDS = { zip: 'string', at: 'date', total: 'number', opens: optional('string') };
  const HEADER = ['ID', 'Zip', 'At', 'Total', 'Opens'];
  const at = new Date('2025-03-04T14:30:00Z');
  const row = (id, total = 1.234) => [
    id,
    { value: 501, format: '00000' },
    { value: at, format: 'dd/mm/yyyy hh:mm' },
    total,
    { value: 0.375, format: 'h:mm' },
  ];
  const expected = (id) => ({ id, zip: '00501', at, total: 1.234, opens: '09:00:00' });

  /** With the XML of its first sheet changed. */
  function edited(bytes, change) {
    const files = unzipSync(bytes);
    const name = 'xl/worksheets/sheet1.xml';
    return zipSync({ ...files, [name]: strToU8(change(Buffer.from(files[name]).toString())) });
  }

  test('gives its dates, times and zeros as they show, below a title', async () => {
    const bytes = await workbook({ Sheet1: [['Shops in March'], [], HEADER, row(1), [], row(2)], Empty: [] });
    expect(await read(FIELDS, bytes, 'a.xlsx', { decimal: ',' })).toEqual({
      rows: [expected(1), expected(2)],
      notes: noting('"Shops in March"'),
    });
  });

  test('gives long durations, and text that starts with an apostrophe', async () => {
    const bytes = await workbook({
      Sheet1: [
        ['id', 'name', 'note'],
        [1, { value: 70.25, format: '[h]:mm:ss' }, "'=x"],
      ],
    });
    expect((await read(TEXTS, bytes, 'a.xlsx')).rows).toEqual([{ id: 1, name: '1686:00:00', note: "'=x" }]);
  });

  test('has its sheet chosen by name, by number or by the table', async () => {
    const bytes = await workbook({ First: [HEADER, row(1)], Second: [HEADER, row(2)] });
    expect(await read(FIELDS, bytes, 'a.xlsx')).toEqual(
      saying('"First", "Second". Choose one with the sheet option'),
    );
    for (const sheet of ['second', '2'])
      expect((await read(FIELDS, bytes, 'a.xlsx', { sheet })).rows).toEqual([expected(2)]);
    expect(
      (await read(FIELDS, await workbook({ First: [['x']], Things: [HEADER, row(3)] }), 'a')).rows,
    ).toEqual([expected(3)]);
  });

  test("gives a formula's stored value, and names one that has none or has failed", async () => {
    const bytes = await workbook({ Sheet1: [HEADER, row(1, 77)] });
    const withCell = (attributes, content) =>
      read(
        FIELDS,
        edited(bytes, (xml) => xml.replace(/<c r="D2".*?<\/c>/, `<c r="D2"${attributes}>${content}</c>`)),
        'a.xlsx',
      );
    expect((await withCell('', '<f>A2+0.234</f><v>1.234</v>')).rows).toEqual([expected(1)]);
    expect((await withCell('', '<f>A2</f>'))[0]).toMatchObject({ line: 2, value: '=A2' });
    expect(await withCell(' t="e"', '<f>1/0</f><v>#DIV/0!</v>')).toMatchObject([
      { line: 2, column: 'Total', value: '#DIV/0!' },
    ]);
  });
});

/** The value that one cell gives a field, or the faults. */
async function cellAs(type, cell, book = {}, options = {}) {
  const parts = partsOf(`${FIRST_ROW}<row><c><v>1</v></c>${cell}</row>`, book);
  const result = await read({ value: type }, zipped(parts), 'a.xlsx', options);
  return result.rows ? result.rows[0].value : result;
}
const numberAs = (type, value, format, book = {}, options = {}) =>
  cellAs(type, `<c s="1"><v>${value}</v></c>`, { format, ...book }, options);

describe("a number's format", () => {
  test.each([
    '[$₪-40D] #,##0.00',
    '[$S/-280A] #,##0.00',
    '#,##0.00 [$€-de-DE]',
    '0.0 "days"',
    '0.0\\ \\h',
    '0.0_m',
    '[Red]0.00',
    '0.00E+00',
    '0.00 USD',
    '[DBNum1][$-804]General',
    44,
  ])('%s is no date', async (format) => {
    expect(await numberAs('number', 39.9, format)).toBe(39.9);
  });

  test.each([
    [60.5, '[h]:mm', '1452:00:00'],
    [59.5, 46, '1428:00:00'],
    [-1.25, '[mm]:ss', '-30:00:00'],
    [0.000005787037, '[s].000', '00:00:00.500'],
    [0.375, 32, '09:00:00'],
    [0.375, 55, '09:00:00'],
    [45720, 55, '2025-03-04'],
    [45720, 31, '2025-03-04'],
    [0.0625, 'mm:ss', '01:30:00'],
    [45720.375, 'h:mm', '2025-03-04T09:00:00.000Z'],
    [45720.99999999999, 22, '2025-03-05'],
    [45720, '[$-411]ggge"年"m"月"d"日"', '2025-03-04'],
    [45720, '[NatNum1]mmm', '2025-03-04'],
    [45720.375, 'yyyy-mm-dd hh:mm:ss.000000', '2025-03-04T09:00:00.000Z'],
    [0.375, 'hh:mm:ss.000000', '09:00:00'],
    [1.5, '[h]:mm:ss.000000', '36:00:00'],
    [45720, '[ENG][$-409]d mmmm yyyy', '2025-03-04'],
    [45720, '[~buddhist]NNNND MMM YYYY', '2025-03-04'],
    [1, 14, '1900-01-01'],
    [61, 14, '1900-03-01'],
    [-1, 14, '1899-12-29'],
    [123456789, '000\\-00\\-0000', '123-45-6789'],
    [7, '"ID-"0000', 'ID-0007'],
    [7, '000_ ', '007'],
    [7, '#,000', '7'],
  ])('%d in %s is the text %s', async (value, format, shown) => {
    expect(await numberAs('string', value, format)).toBe(shown);
  });

  test('counts from 1904 where the workbook does, except in a duration', async () => {
    const book = { settings: '<workbookPr date1904="true"/>' };
    expect(await numberAs('string', 1, 14, book)).toBe('1904-01-02');
    expect(await numberAs('string', 60.5, 46, book)).toBe('1452:00:00');
  });

  test.each(['00" kg"', '000-000', '"No. "00'])('%s adds nothing in a field for numbers', async (format) => {
    expect([await numberAs('number', 5, format), await numberAs('bigint', 5, format)]).toEqual([5, 5n]);
  });

  test('makes an amount for init if it has a unit, and a code otherwise', async () => {
    const typeOf = async (format) =>
      (
        await draftOf(
          zipped(partsOf(`${FIRST_ROW}<row><c><v>1</v></c><c s="1"><v>5</v></c></row>`, { format })),
        )
      ).fields[1].type;
    expect(await Promise.all(['00" kg"', '000', '"A"00'].map(typeOf))).toEqual([
      'number',
      'string',
      'string',
    ]);
  });

  test.each([1700000000, 1700000000000, -1e9, 1e300])('cannot make a date of %d', async (value) => {
    for (const format of [14, 'h:mm'].slice(0, value > 0 ? 2 : 1))
      expect(await numberAs('date', value, format)).toEqual(
        saying('no date has this number', { line: 2, column: 'value', value: String(value) }),
      );
  });

  test('gives way to the unit that the caller names', async () => {
    expect(await numberAs('date', 17e8, 14, {}, { dateNumbers: 'seconds' })).toEqual(new Date(17e11));
  });
});

describe('a cell', () => {
  test.each([
    ['<t>a\r\nb</t>', 'a\nb'],
    ['<t>a_x000D_\r\nb</t>', 'a\r\nb'],
    ['<t>a&#13;&#10;b &#x1F600; &amp;lt;</t>', 'a\r\nb 😀 &lt;'],
    ['<t>_x005F_x000D_</t>', '_x000D_'],
    ['<t>東京</t><rPh sb="0" eb="2"><t>トウキョウ</t></rPh><phoneticPr fontId="1"/>', '東京'],
    ['\n <r><rPr><b/></rPr><t xml:space="preserve">a </t></r>\n <r><t><![CDATA[<b>]]></t></r>', 'a <b>'],
  ])('with the string %j is %j, inline or shared', async (xml, value) => {
    expect(await cellAs('string', `<c t="inlineStr"><is>${xml}</is></c>`)).toBe(value);
    expect(await cellAs('string', '<c t="s"><v>1</v></c>', { strings: ['', xml] })).toBe(value);
  });

  test.each(['<c t="str"><f>A1</f></c>', '<c><f>A1</f><v/></c>', '<c t="b"><f>A1</f></c>'])(
    '%s has no stored value, which only matters in a column that is read',
    async (cell) => {
      const fault = saying('no stored value', { line: 2, column: 'value', value: '=A1' });
      expect(await cellAs(optional('string'), cell)).toEqual(fault);
      expect(await cellAs(optional('string'), cell, {}, { map: { value: null } })).toBeUndefined();
      const bytes = zipped(partsOf(`${FIRST_ROW}<row><c><v>1</v></c>${cell}</row>`));
      await expect(draftOf(bytes)).rejects.toMatchObject({ faults: fault });
    },
  );

  test('whose formula gave the empty text is empty', async () => {
    expect(await cellAs('string', '<c t="str"><f>""</f><v></v></c>')).toBe('');
  });

  test('whose formula has the 0 of a writer that cannot calculate gets a note', async () => {
    const rows = `${FIRST_ROW}<row><c><v>1</v></c><c><f>A2</f><v>0</v></c></row>`;
    const notesOf = async (settings) =>
      (await read({ value: 'number' }, zipped(partsOf(rows, { settings })))).notes;
    expect(await notesOf('<calcPr fullCalcOnLoad="1"/>')).toEqual(
      noting('Line 2 has a formula that may never'),
    );
    expect(await notesOf('<calcPr calcId="1"/>')).toEqual([]);
  });

  test('keeps digits that a number cannot hold, and an ISO date', async () => {
    expect(await cellAs('bigint', '<c><v>9007199254740993</v></c>')).toBe(9007199254740993n);
    expect(await cellAs('date', '<c t="d"><v>2025-03-04T10:00:00</v></c>')).toEqual(
      new Date('2025-03-04T10:00Z'),
    );
  });

  test.each(['<c t="s"><v>7</v></c>', '<c><v>1,5</v></c>'])('%s is named as damaged', async (cell) => {
    expect(await cellAs('string', cell)).toEqual(saying('damaged', { line: 2 }));
  });
});

describe('the parts of a workbook', () => {
  const SHEET = 'xl/worksheets/sheet1.xml';
  const parts = partsOf(`${FIRST_ROW}<row><c><v>1</v></c><c t="s"><v>0</v></c></row>`, {
    strings: ['<t>é😀</t>'],
  });
  const outcome = (bytes, options = {}) => read({ value: 'string' }, bytes, 'a.xlsx', options);
  const changed = (change) =>
    zipped(Object.fromEntries(Object.entries(parts).map(([name, xml]) => change(name, xml))));
  const utf16 = (xml) => Buffer.from(`\uFEFF${xml.replace('UTF-8', 'UTF-16')}`, 'utf16le');
  const EXPECTED = { rows: [{ id: 1, value: 'é😀' }], notes: [] };

  test.each([
    ['in UTF-16', (name, xml) => [name, utf16(xml)]],
    ['in big-endian UTF-16', (name, xml) => [name, utf16(xml).swap16()]],
    ['with a byte-order mark', (name, xml) => [name, `\uFEFF${xml}`]],
    ['named in another case', (name, xml) => [name.replace('shared', 'Shared').replace('xl', 'XL'), xml]],
    ['named with backslashes', (name, xml) => [name.replaceAll('/', '\\'), xml]],
    ['stored under names from the root', (name, xml) => [`/${name}`, xml]],
    ['after a line break', (name, xml) => [name, `\r\n${xml}`]],
    ['named from the root', (name, xml) => [name, xml.replace('"worksheets/', '"/xl/worksheets/')]],
    ['named with escapes', (name, xml) => [name.replace('sheet1', 'a b'), xml.replace('sheet1', 'a%20b')]],
    [
      'with prefixes',
      (name, xml) => [name, xml.replace(/<(\/?)(?=\w)/g, '<$1x:').replace('xmlns=', 'xmlns:x=')],
    ],
  ])('may be %s', async (_, change) => {
    expect(await outcome(changed(change))).toEqual(EXPECTED);
  });

  test.each([1, 70_000])('may be followed by %d bytes that a download added', async (count) => {
    expect(await outcome(Buffer.concat([zipped(parts), Buffer.alloc(count, '\n')]))).toEqual(EXPECTED);
  });

  test('may hold characters that XML forbids, wherever a piece of the stream ends', async () => {
    const written = 'a\v&#xB;&#1;&#55357;&#56832;&#10;&#233;&amp;#1;'.repeat(20_000);
    expect(await cellAs('string', text(written))).toBe('a\v\v\x01😀\né&#1;'.repeat(20_000));
  });

  test('get a note where the header is merged with the line below', async () => {
    const rows = `${FIRST_ROW}<row>${text('in metres', 'B2')}</row><row><c><v>1</v></c>${text('x')}</row>`;
    const sheet = partsOf(rows)[SHEET].replace(
      '</sheetData>',
      '$&<mergeCells><mergeCell ref="A1:A2"/></mergeCells>',
    );
    const rest = { primaryKey: { fields: ['id'], generate: 'increment' } };
    const { notes } = await read(
      { value: 'string' },
      zipped({ ...parts, [SHEET]: sheet }),
      'a.xlsx',
      {},
      rest,
    );
    expect(notes).toEqual([expect.stringMatching(/Line 2 is merged with the header.*--header-line 2/)]);
  });

  test("may have a chart's tab, which counts but is never chosen", async () => {
    const bytes = zipped({
      ...parts,
      'xl/workbook.xml': parts['xl/workbook.xml'].replace(
        '<sheets>',
        '<sheets><sheet name="Things" r:id="chartsheet"/>',
      ),
      'xl/_rels/workbook.xml.rels': relationships({
        worksheet: 'worksheets/sheet1.xml',
        chartsheet: 'chart.xml',
      }),
      'xl/chart.xml': '<chartsheet/>',
    });
    expect([await outcome(bytes), await outcome(bytes, { sheet: '2' })]).toEqual([EXPECTED, EXPECTED]);
    expect(await outcome(bytes, { sheet: '1' })).toEqual(saying('no sheet of cells'));
  });

  test('are named if they are missing, cut short, changed or too large', async () => {
    const { [SHEET]: sheet, ...others } = parts;
    expect(await outcome(zipped(others))).toEqual(saying(`it has no ${SHEET}`));
    expect(await outcome(zipped({ ...parts, [SHEET]: sheet.slice(0, -12) }))).toEqual(saying('unclosed tag'));
    expect(await outcome(zipped({ ...parts, [SHEET]: '<a>'.repeat(200) }))).toEqual(saying('nested'));
    expect(await outcome(zipped(parts).subarray(0, -30))).toEqual(saying('no .xlsx workbook'));
    expect(await outcome(zipped({ 'content.xml': '<a/>' }))).toEqual(saying('no .xlsx workbook'));

    const stored = zipped(parts, { level: 0 });
    stored.write('<v>2', stored.indexOf('<v>1'));
    expect(await outcome(stored)).toEqual(saying('checksum'));
    // The unpacked size stands 22 bytes before the name, in the archive's directory.
    const large = zipped(parts);
    large.writeUInt32LE(2 ** 30 + 1, large.lastIndexOf(SHEET) - 22);
    expect(await outcome(large)).toEqual(saying('more than 1 GiB'));
  });
});

describe('memory follows the cells', () => {
  test('where twelve sheets name one part with cells that are far apart', async () => {
    const parts = partsOf(
      `<row r="1">${text('id', 'A1')}</row><row r="1048576">${text('x', 'XFD1048576')}</row>`,
    );
    parts['xl/workbook.xml'] = parts['xl/workbook.xml'].replace(/<sheet .*?\/>/, (tab) =>
      Array.from({ length: 12 }, (_, i) => tab.replace('Sheet1', `Sheet${i}`)).join(''),
    );
    const bytes = zipped(parts);
    expect(await read({}, bytes, 'a.xlsx', { sheet: '12' })).toEqual({
      rows: [],
      notes: noting('line 1048576'),
    });
    const drafts = await withTablesOf(fileWith(bytes), {}, (tables) =>
      Promise.all(tables.map(({ draft }) => draft('a', {}))),
    );
    expect(drafts).toHaveLength(12);
  });

  test('in a heap that is smaller than the sheet', async () => {
    const padding = ' '.repeat(8000);
    const rows = Array.from(
      { length: 8000 },
      (_, i) =>
        `<row>${text(`the key of row number ${i}`)}${padding}${i % 9 ? '' : text('x', `XFD${i + 2}`)}</row>`,
    );
    const file = fileWith(zipped(partsOf(`<row>${text('id')}</row>${rows.join('')}`), { level: 1 }));
    const script = `import { withTablesOf } from '@rowdex/transfer/init';
      const { rows } = await withTablesOf(process.argv[1], {}, ([{ draft }]) => draft('a', {}));
      console.log(rows, 'rows');`;
    await node(['--max-old-space-size=32', '--input-type=module', '-e', script, file]).printed(/^8000 rows/);
  });
});
