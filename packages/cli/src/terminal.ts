// What differs between a terminal and a pipe.
import { relative } from 'node:path';
import { pipeline } from 'node:stream/promises';
import stringWidth from 'string-width';
import { withoutPasswords } from './passwords.js';

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };
const GAP = '  ';
/** Text is not cut shorter than this. */
const NARROWEST = 10;

export function paint(
  style: keyof typeof STYLES,
  text: string,
  stream: NodeJS.WriteStream = process.stdout,
): string {
  const coloured = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return coloured ? `\x1b[${STYLES[style]}m${text}\x1b[0m` : text;
}

/** Shows control characters as escapes, so that data cannot move the cursor or reorder the line. */
export function printable(text: string, keepLines = false): string {
  return text.replace(/[\p{Cc}\p{Bidi_Control}\u2028\u2029]/gu, (character) =>
    keepLines && character === '\n'
      ? character
      : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

/** For everything that is not data. */
export function tell(text: string, style?: keyof typeof STYLES): void {
  const safe = printable(withoutPasswords(text), true);
  process.stderr.write(`${style ? paint(style, safe, process.stderr) : safe}\n`);
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

/** From each table's count. */
export function countedRows(counts: readonly number[]): string {
  const total = counts.reduce((sum, count) => sum + count, 0);
  return `${counted(total, 'row')} in ${counted(counts.length, 'table')}`;
}

/** Relative, and the same on every system. */
export function displayPath(path: string): string {
  return relative('.', path).replaceAll('\\', '/') || '.';
}

/** Writes data to stdout, at the reader's pace. */
export async function writeData(pieces: AsyncIterable<string>): Promise<void> {
  async function* shown(): AsyncGenerator<string> {
    for await (const piece of pieces) yield process.stdout.isTTY ? printable(piece, true) : piece;
  }
  await pipeline(shown(), process.stdout, { end: false });
}

/** Numbers stand to the right. On a terminal, long texts are cut until a row fits its width, and then the last columns go. */
export function printTable(
  headings: readonly string[],
  rows: readonly (readonly (string | number | bigint | undefined)[])[],
): void {
  const columns = headings.map((heading, i) => {
    const cells = [heading, ...rows.map((row) => String(row[i] ?? ''))].map((text) => printable(text));
    const widths = cells.map((cell) => stringWidth(cell.slice(0, process.stdout.isTTY ? 1000 : undefined)));
    const width = widths.reduce((a, b) => Math.max(a, b));
    const isNumeric =
      rows.some((row) => row[i] !== undefined) && rows.every((row) => typeof row[i] !== 'string');
    // A number that is cut would be another number.
    const least = widths.slice(1).reduce((a, b) => (isNumeric ? Math.max(a, b) : a), NARROWEST);
    return { cells, widths, width, least: Math.min(width, least), isNumeric };
  });
  const widths = process.stdout.isTTY
    ? fitted(columns, process.stdout.columns || 80)
    : columns.map(({ width }) => width);
  for (let line = 0; line <= rows.length; line++) {
    const cells = widths.map((width, i) => {
      const column = columns[i] as (typeof columns)[number];
      const [whole, wholeWidth] = [column.cells[line] as string, column.widths[line] as number];
      const cell = wholeWidth > width ? cut(whole, width) : whole;
      const padding = ' '.repeat(width - (cell === whole ? wholeWidth : stringWidth(cell)));
      return column.isNumeric ? padding + cell : cell + padding;
    });
    const text = cells.join(GAP).trimEnd();
    console.log(line === 0 ? paint('bold', text) : text);
  }
  if (widths.length < headings.length)
    tell(`No room for ${headings.slice(widths.length).join(', ')}.`, 'dim');
}

/** The width of each column that fits, taken from the widest first. */
function fitted(columns: readonly { width: number; least: number }[], room: number): number[] {
  const total = (widths: readonly number[]): number =>
    widths.reduce((sum, width) => sum + GAP.length + width, -GAP.length);
  const shown = [...columns];
  while (shown.length > 1 && total(shown.map(({ least }) => least)) > room) shown.pop();
  for (let most = room; ; most--) {
    const widths = shown.map(({ width, least }) => Math.max(least, Math.min(width, most)));
    if (total(widths) <= room || most <= NARROWEST) return widths;
  }
}

const GRAPHEMES = new Intl.Segmenter('en');

function cut(text: string, width: number): string {
  let [start, used] = ['', 1];
  for (const { segment } of GRAPHEMES.segment(text.slice(0, 1000))) {
    used += stringWidth(segment);
    if (used > width) break;
    start += segment;
  }
  return `${start}…`;
}
