// Which of a file's first rows is its header. A text has one list of rows for each delimiter that it may have.
import { type Fault, quoted } from '../faults.js';
import type { ImportOptions } from '../options.js';
import { NOTHING, type Sink } from './sink.js';

/** How far down a header is looked for. */
export const MAX_TITLE_ROWS = 50;

const YEAR = /^(1[6-9]|2[01])\d\d$/;

type Rows = readonly (readonly string[])[];

interface FoundHeader {
  /** The position of the list of rows. */
  readonly way: number;
  /** Of the header, or of the first row of data if there is none. */
  readonly row: number;
  /** The names of the columns, where the file has no header. */
  readonly columns?: readonly string[];
}

export function aboveHeader(line: number, text: string): string {
  return `Passed over line ${line}, above the header: ${quoted(text)}`;
}

export function noHeader({ headerLine: line }: ImportOptions): Fault {
  return line === undefined
    ? { message: 'It is empty. A header must name the columns.' }
    : { line, message: 'It has no headings, though the headerLine option (--header-line) names it.' };
}

/** If the options give the header's line, the rows start there. */
export function findHeader(
  ways: readonly Rows[],
  { fieldOf }: Sink,
  { columns, headerLine }: ImportOptions,
): FoundHeader {
  const byFields = columns === undefined && fieldOf && headerByFields(ways, fieldOf);
  if (headerLine !== undefined) {
    const way = byFields ? byFields.way : likeliestWay(ways);
    return columns ? { way, row: 1, columns } : { way, row: 0 };
  }
  if (byFields) return byFields;
  const way = likeliestWay(ways);
  const rows = ways[way] as Rows;
  const row = Math.max(
    0,
    rows.findIndex((_, i) => !isTitle(rows, i)),
  );
  if (columns !== undefined) return { way, row: rows[0]?.[0]?.startsWith('sep=') ? 1 : 0, columns };
  if (fieldOf || !isData(rows[row] ?? [], rows.slice(row + 1))) return { way, row };
  // What stands above data is its header, however narrow.
  const above = rows.slice(0, row).findLastIndex(extentOf);
  if (above >= 0) return { way, row: above };
  const width = Math.max(...rows.slice(row).map((cells) => cells.length));
  return { way, row, columns: Array.from({ length: width }, (_, i) => `column${i + 1}`) };
}

/** The row with the most headings that are fields, unless that row may be data. */
function headerByFields(
  ways: readonly Rows[],
  fieldOf: NonNullable<Sink['fieldOf']>,
): FoundHeader | undefined {
  const matchesIn = (cells: readonly string[] = []): number =>
    new Set(cells.flatMap((cell) => (cell && fieldOf(cell)) || [])).size;
  let best = { way: 0, row: 0, matches: 0 };
  for (let row = 0; ways.some((rows) => row < rows.length); row++) {
    for (const [way, rows] of ways.entries()) {
      const matches = matchesIn(rows[row]);
      if (matches > best.matches) best = { way, row, matches };
    }
  }
  if (best.matches === 0) return undefined;
  const rows = ways[best.way] as Rows;
  const width = extentOf(rows[best.row] as string[]);
  // A full row as wide that names a field is no title. As the header, its other headings are faults, and no row is lost.
  const mayBeHeader = (cells: readonly string[], i: number): boolean =>
    i === best.row || (extentOf(cells) === width && matchesIn(cells) > 0 && !isTitle(rows, i));
  return { way: best.way, row: rows.findIndex(mayBeHeader) };
}

/** The delimiter that gives the most rows one width, from the header on, and then the widest. */
function likeliestWay(ways: readonly Rows[]): number {
  const scores = ways.map((rows) => {
    const header = rows.findIndex((_, i) => !isTitle(rows, i));
    const width = rows[header]?.length ?? 0;
    if (width < 2) return 0;
    const alike = rows
      .slice(header)
      .filter((cells) => cells.length === width || (cells.length > width && extentOf(cells) <= width));
    // In a file of one column, some rows may have a comma, but then the first has none.
    const isProse = header > 0 && alike.length * 2 <= rows.filter(extentOf).length - Math.min(header, 4);
    return isProse ? 0 : alike.length + width / (width + 1);
  });
  return scores.indexOf(Math.max(...scores));
}

/** A title, a remark or a blank row. It fills a cell or two, where a later row that could be the header fills more. */
function isTitle(rows: Rows, position: number): boolean {
  const cells = rows[position] as string[];
  const later = rows.slice(position + 1).filter(extentOf);
  const filled = filledIn(cells);
  if (filled === 0 || /^sep=/i.test(cells[0] as string)) return true;
  const isRemark =
    /^(# |#$|\/\/)/.test(cells[0] as string) &&
    later.every(({ length }, i) => i < later.length / 2 || length !== cells.length);
  // Two cells may also be the header of rows that have shifted.
  const isLabel =
    filled === 1 ||
    (filled === 2 &&
      (/:$/.test(cells.find(Boolean) as string) ||
        /\d/.test(cells.join()) ||
        !extentOf(rows[position + 1] ?? [])));
  // A header may leave its first cell empty, above the names of the rows.
  const most = filled + (cells[0] === '' ? 1 : 0);
  const wider = later.filter(
    (other) => extentOf(other) > extentOf(cells) || (hasGap(cells) && filledIn(other) > most),
  );
  if (later.length > 0 && (isRemark || (isLabel && wider.length * 2 > later.length))) return true;
  // A line that is spread across the page may fill as many cells as a narrow table's header.
  const isSpread = hasGap(cells.slice(cells.findIndex(Boolean)));
  return (
    (filled <= 2 || hasGap(cells)) &&
    !headsNumbers(cells, later) &&
    hasFullerHeader(later, isSpread ? filled - 1 : cells[1] ? most : filled)
  );
}

/** However many titles there are, and however wide, they end at a row of words above numbers that is fuller than any of them. */
function hasFullerHeader(rows: Rows, filled: number): boolean {
  const next = rows.findIndex((cells) => filledIn(cells) > filled);
  const [cells, below] = [rows[next], rows.slice(next + 1)];
  if (cells === undefined || cells.some((cell) => /number|date/.test(kindOf(cell)) && !YEAR.test(cell)))
    return false;
  // A row of data may have a word among numbers too, such as `n/a`. Its values tend to come again in other rows.
  const others = below.filter((row) => String(row) !== String(cells));
  if (cells.some((cell, i) => cell && (NOTHING.test(cell) || others.some((row) => row[i] === cell))))
    return false;
  // A cell with nothing below it may be a remark beside the first row.
  const headings = cells.filter((cell, i) => cell && !columnIs(below, i, '')).length;
  return (headings > filled && headsNumbers(cells, below)) || hasFullerHeader(below, filledIn(cells));
}

function extentOf(cells: readonly string[]): number {
  return cells.findLastIndex(Boolean) + 1;
}

function filledIn(cells: readonly string[]): number {
  return cells.reduce((sum, cell) => sum + (cell ? 1 : 0), 0);
}

function hasGap(cells: readonly string[]): boolean {
  return filledIn(cells) < extentOf(cells);
}

function kindOf(cell = ''): string {
  return /^-?\d+([.,]\d+)?$/.test(cell)
    ? 'number'
    : /^\d+[-/.]\d+[-/.]\d+/.test(cell)
      ? 'date'
      : cell && 'text';
}

function columnIs(rows: Rows, column: number, kind: string): boolean {
  return rows.every((row) => [kind, ''].includes(kindOf(row[column])));
}

/** Without the lines at the end that may be footnotes: those that are half empty, or start with a label. */
function withoutNotes(rows: Rows): Rows {
  const most = Math.max(...rows.map(filledIn));
  const isRow = (cells: readonly string[]): boolean =>
    2 * filledIn(cells) > most && !cells.find(Boolean)?.endsWith(':');
  return rows.slice(0, rows.findLastIndex(isRow) + 1 || undefined);
}

/** A word above numbers or dates is a heading, whatever stands beside it. */
function headsNumbers(cells: readonly string[], rows: Rows): boolean {
  const below = withoutNotes(rows);
  return cells.some(
    (cell, i) =>
      kindOf(cell) === 'text' &&
      !columnIs(below, i, '') &&
      (columnIs(below, i, 'number') || columnIs(below, i, 'date')),
  );
}

/** Whether one of its cells is a number or a date, as those below are. A year or a position can be a heading. */
function isData(cells: readonly string[], rows: Rows): boolean {
  const below = withoutNotes(rows);
  const isLabel = (cell: string, i: number): boolean =>
    (i > 0 && YEAR.test(cell)) || (cells[0] === '' && cell === `${i - 1}`);
  return (
    !headsNumbers(cells, below) &&
    cells.some(
      (cell, i) => /number|date/.test(kindOf(cell)) && !isLabel(cell, i) && columnIs(below, i, kindOf(cell)),
    )
  );
}
