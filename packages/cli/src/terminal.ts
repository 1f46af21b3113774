// What differs between a terminal and a pipe.
import { relative } from 'node:path';
import { pipeline } from 'node:stream/promises';
import stringWidth from 'string-width';

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };
const MAX_CELL_WIDTH = 60;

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
  const safe = printable(text, true);
  process.stderr.write(`${style ? paint(style, safe, process.stderr) : safe}\n`);
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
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

/** Numbers stand to the right. On a terminal, long cells are cut. */
export function printTable(
  headings: readonly string[],
  rows: readonly (readonly (string | number | bigint | undefined)[])[],
): void {
  const columns = headings.map((heading, i) => {
    const cells = [heading, ...rows.map((row) => String(row[i] ?? ''))].map((text) =>
      shorten(printable(text)),
    );
    const widths = cells.map((cell) => stringWidth(cell));
    const width = widths.reduce((a, b) => Math.max(a, b));
    const numeric =
      rows.some((row) => row[i] !== undefined) && rows.every((row) => typeof row[i] !== 'string');
    return cells.map((cell, line) => {
      const padding = ' '.repeat(width - (widths[line] as number));
      return numeric ? padding + cell : cell + padding;
    });
  });
  for (let line = 0; line <= rows.length; line++) {
    const text = columns
      .map((column) => column[line])
      .join('  ')
      .trimEnd();
    console.log(line === 0 ? paint('bold', text) : text);
  }
}

function shorten(text: string): string {
  return process.stdout.isTTY && text.length > MAX_CELL_WIDTH
    ? `${text.slice(0, MAX_CELL_WIDTH - 1).toWellFormed()}…`
    : text;
}
