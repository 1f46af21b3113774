// Workbooks written by hand, for what no library writes.
import { zipSync } from 'fflate';

const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\r\n';
const RELATED = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';
const part = (root, content) =>
  `${DECLARATION}<${root} xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main" xmlns:r="${RELATED}">${content}</${root}>`;

export const text = (value, at?) => `<c${at ? ` r="${at}"` : ''} t="inlineStr"><is><t>${value}</t></is></c>`;
export const HEADER = `<row>${text('id')}${text('value')}</row>`;

/** Each has its type for an id. */
export function relationships(targets) {
  const each = Object.entries(targets).map(
    ([type, target]) => `<Relationship Id="${type}" Type="${RELATED}/${type}" Target="${target}"/>`,
  );
  return `${DECLARATION}<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">${each.join('')}</Relationships>`;
}

/** Style 1 has `format`, which is a code or the number of a built-in one. */
export function partsOf(rows, { format = 0, strings = [], settings = '' } = {}) {
  const id = typeof format === 'number' ? format : 164;
  const own = `<numFmt numFmtId="164" formatCode="${String(format).replaceAll('"', '&quot;')}"/>`;
  return {
    '_rels/.rels': relationships({ officeDocument: 'xl/workbook.xml' }),
    'xl/workbook.xml': part(
      'workbook',
      `${settings}<sheets><sheet name="Sheet1" r:id="worksheet"/></sheets>`,
    ),
    'xl/_rels/workbook.xml.rels': relationships({
      worksheet: 'worksheets/sheet1.xml',
      styles: 'styles.xml',
      sharedStrings: 'sharedStrings.xml',
    }),
    'xl/styles.xml': part(
      'styleSheet',
      `<numFmts>${own}</numFmts><cellStyleXfs><xf numFmtId="14"/></cellStyleXfs><cellXfs><xf/><xf numFmtId="${id}"/></cellXfs>
       <dxfs><dxf><numFmt numFmtId="164" formatCode="yyyy"/></dxf></dxfs>`,
    ),
    'xl/sharedStrings.xml': part('sst', strings.map((each) => `<si>${each}</si>`).join('')),
    'xl/worksheets/sheet1.xml': part('worksheet', `<sheetData>${rows}</sheetData>`),
  };
}

export function zipped(parts, options = {}) {
  const files = Object.entries(parts).map(([name, content]) => [name, Buffer.from(content)]);
  return Buffer.from(zipSync(Object.fromEntries(files), options));
}
