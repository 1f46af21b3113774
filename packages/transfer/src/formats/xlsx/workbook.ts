// The sheets of a workbook. Its shared strings and styles are kept in memory, and a sheet is read as a stream.
import { ImportError } from '../../faults.js';
import type { Part } from '../sink.js';
import type { Source } from '../source.js';
import { Archive, noWorkbook } from './archive.js';
import { numberReaders } from './number-formats.js';
import { RowReader, type Shared } from './rows.js';
import { SheetTable } from './sheet-table.js';
import { sharedStrings } from './strings.js';
import type { Attributes } from './xml.js';

const isTrue = (text: string | undefined): boolean => text === '1' || text === 'true';

export async function sheetsOf(source: Source): Promise<Part[]> {
  const archive = await Archive.open(source);
  const main = (await archive.relationshipsOf('')).find(({ type }) => type === 'officeDocument')?.part;
  if (main === undefined) throw noWorkbook(source.name, 'it names no document');
  const tabs: Attributes[] = [];
  let [is1904, isUncalculated] = [false, false];
  await archive.visit(main, {
    open(name, attributes, parent) {
      if (name === 'sheet' && parent === 'sheets') tabs.push(attributes);
      if (name === 'workbookPr' && parent === 'workbook') is1904 = isTrue(attributes.date1904);
      if (name === 'calcPr') isUncalculated = isTrue(attributes.fullCalcOnLoad);
    },
  });
  if (tabs.length === 0) throw new ImportError(source.name, [{ message: 'It has no sheet.' }]);

  const related = await archive.relationshipsOf(main);
  // Some programs leave out a relationship, or name a part that they had no need to write.
  const [strings, styles] = ['sharedStrings', 'styles'].map((wanted) => {
    const part = related.find(({ type }) => type === wanted)?.part ?? `xl/${wanted}.xml`;
    return archive.has(part) ? part : undefined;
  });
  const shared: Shared = {
    strings: strings ? await sharedStrings(archive, strings) : [],
    numbers: styles ? await numberReaders(archive, styles, is1904) : [],
    isUncalculated,
  };

  const byId = new Map(related.map((each) => [each.id, each]));
  const isFilled = new Map<string, boolean>();
  const parts: Part[] = [];
  for (const { name = '', state = 'visible', ...rest } of tabs) {
    const target = byId.get(Object.entries(rest).find(([key]) => key.endsWith(':id'))?.[1]);
    // The tab of a chart or a macro has no rows, but counts when a sheet is chosen by its number.
    const part = target?.type === 'worksheet' ? target.part : undefined;
    const isShown = part !== undefined && state === 'visible';
    if (isShown && !isFilled.has(part)) isFilled.set(part, await hasCells(archive, part, shared));
    parts.push({
      name,
      kind: 'sheet',
      isMinor: !(isShown && isFilled.get(part)),
      isChart: part === undefined,
      async read(sink, options) {
        if (part === undefined) return void sink.faults.push({ message: 'It is no sheet of cells.' });
        const [reader, table] = [new RowReader(shared), new SheetTable(sink, options)];
        for await (const share of archive.visitInPieces(part, reader)) {
          for (const row of reader.take()) table.add(row);
          if (!table.wantsMore) break;
          options.onProgress?.(share);
        }
        table.end(reader.merges);
      },
    });
  }
  return parts;
}

async function hasCells(archive: Archive, part: string, shared: Shared): Promise<boolean> {
  const reader = new RowReader(shared);
  for await (const _ of archive.visitInPieces(part, reader)) if (reader.take().length > 0) return true;
  return false;
}
