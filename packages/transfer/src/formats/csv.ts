import { pipeline } from 'node:stream/promises';
import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseAll } from 'csv-parse/sync';
import { MAX_FAULTS, MAX_ROW_TEXT, TOO_LONG } from '../faults.js';
import type { ImportOptions } from '../options.js';
import { aboveHeader, findHeader, MAX_TITLE_ROWS, noHeader } from './find-header.js';
import { Grid } from './grid.js';
import type { Sink } from './sink.js';
import type { Source } from './source.js';
import { readText } from './text.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** Of a quoted cell among the first rows. */
const MOST_LINES = 20;
const LINE_END = /\r\n?|\n/;
const AFTER_LINE = /(?<=\n|\r(?!\n))/;
const NO_QUOTES = 'If quotes in this file are ordinary text, say so with the quotes option (--no-quotes).';

const CSV: Options = {
  trim: true,
  relax_quotes: true,
  relax_column_count: true,
  record_delimiter: ['\n', '\r\n', '\r'],
  max_record_size: MAX_ROW_TEXT,
};

const PROBLEMS: Record<string, string> = {
  CSV_QUOTE_NOT_CLOSED: `A quote opens here and is never closed. ${NO_QUOTES}`,
  CSV_MAX_RECORD_SIZE: TOO_LONG,
};

export async function readCsv(source: Source, options: ImportOptions, sink: Sink): Promise<void> {
  const pieces = readText(source, options, sink.notes);
  try {
    await readPieces((await pieces.next()).value ?? '', pieces, options, sink);
  } finally {
    await pieces.return(undefined);
  }
}

async function readPieces(
  start: string,
  rest: AsyncIterable<string>,
  options: ImportOptions,
  sink: Sink,
): Promise<void> {
  const { settings, above, columns, first } = findLayout(start, options, sink);
  if (options.headerLine && !(columns ? first[0] : first[0]?.some(Boolean)))
    return void sink.faults.push(noHeader(options));
  const delimiter = settings.delimiter as string;
  for (const [i, text] of options.headerLine ? [] : above.entries()) {
    if (/[^\s,;|"]/.test(text) && !/^"?sep=/i.test(text)) sink.notes.push(aboveHeader(i + 1, text.trim()));
  }
  // Saved options may be meant for another file than an export.
  if (
    options.headerLine &&
    columns &&
    sink.fieldNames &&
    above[0]?.trim() === sink.fieldNames.join(delimiter)
  )
    sink.notes.push(
      `Passed over the lines up to ${options.headerLine}, as the headerLine option (--header-line) says, though line 1 is a header of this table.`,
    );
  let line = above.length + 1;
  const [isAbsent, below] = [columns !== undefined, first.slice(columns ? 0 : 1)];
  const gridUnder = (cells: readonly string[]): Grid =>
    new Grid({ cells, line, below, isAbsent, delimiter }, sink, options);
  let grid = columns && gridUnder(columns);
  const mayBeExport = String(first[0]) === String(sink.fieldNames);
  let isTooLong = false;
  const parser = parse(settings).on('data', (cells: string[]) => {
    const lines = linesIn(cells);
    if (lines > 1 && options.quotes === undefined) doubtQuotes(cells, line, delimiter, mayBeExport, sink);
    if (grid === undefined) grid = gridUnder(cells);
    else grid.add(cells, line);
    line += lines;
  });
  async function* text(): AsyncGenerator<string> {
    yield start.slice(above.join('').length);
    // The parser is slow on a long line, and does not count its delimiters, so that is held back until it ends.
    let held = '';
    for await (const piece of rest) {
      if (grid?.wantsMore === false) return;
      held += piece;
      isTooLong = held.length > MAX_ROW_TEXT;
      if (isTooLong) return;
      if (!/[\r\n]/.test(piece)) continue;
      yield held;
      held = '';
    }
    yield held;
  }
  const faults = sink.faults.length;
  let problem: string | undefined;
  try {
    await pipeline(text(), parser);
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    problem =
      PROBLEMS[error.code] ??
      `A quoted cell has text after its closing quote. Write a quote inside a cell twice. ${NO_QUOTES}`;
    if (grid?.wantsMore === false && !isTooLong) problem = undefined;
  }
  if (isTooLong) {
    // What the parser made of the line's start means nothing.
    if (problem === undefined) line--;
    sink.faults.push(...sink.faults.splice(faults).filter((fault) => fault.line !== line), {
      line,
      message: TOO_LONG,
    });
    return;
  }
  if (problem !== undefined) sink.faults.push({ line, message: problem });
  grid?.end();
  if (grid === undefined && sink.faults.length === 0) sink.faults.push(noHeader(options));
}

/** `above` are the lines before the header, with their endings, and `first` are the first rows from there on. */
function findLayout(
  start: string,
  options: ImportOptions,
  sink: Sink,
): { settings: Options; above: string[]; first: string[][]; columns: readonly string[] | undefined } {
  const skipped = start.split(AFTER_LINE, Math.min((options.headerLine ?? 1) - 1, start.length));
  const offset = skipped.join('').length;
  const lines = start.slice(offset, offset + 65_536).split(AFTER_LINE, MAX_TITLE_ROWS);
  const declared = options.delimiter ?? (options.format === 'tsv' ? '\t' : /^"?sep=(.)/i.exec(start)?.[1]);
  const ways = (declared === undefined ? DELIMITERS : [declared]).map((delimiter) => {
    const settings = { ...CSV, delimiter, ...(options.quotes === false && { quote: false }) };
    return { settings, records: recordsOf(lines, settings) };
  });
  const { way, row, columns } = findHeader(
    ways.map(({ records }) => records.map(({ cells }) => cells)),
    sink,
    options,
  );
  const { settings, records } = ways[way] as (typeof ways)[number];
  const above = [...skipped, ...lines.slice(0, records[row]?.from ?? (row > 0 ? undefined : 0))];
  return { settings, above, first: records.slice(row).map(({ cells }) => cells), columns };
}

/** A line that cannot be read, as a title may not be, has no cells. */
function recordsOf(lines: readonly string[], settings: Options): { cells: string[]; from: number }[] {
  const records = [];
  for (let from = 0; from < lines.length; ) {
    let [cells, count] = [[] as string[], 1];
    for (let tried = 1; tried <= MOST_LINES && from + tried <= lines.length; tried++) {
      try {
        [cells, count] = [parseAll(lines.slice(from, from + tried).join(''), settings)[0] ?? [], tried];
        break;
      } catch (error) {
        if ((error as CsvError).code !== 'CSV_QUOTE_NOT_CLOSED') break;
      }
    }
    records.push({ cells, from });
    from += count;
  }
  return records;
}

function linesIn(cells: readonly string[]): number {
  let lines = 1;
  for (const cell of cells)
    if (cell.includes('\n') || cell.includes('\r')) lines += cell.split(LINE_END).length - 1;
  return lines;
}

/**
 * A program that never quotes, as with most TSV, may start one cell with a quote and end a later one with another. But the
 * first release exported a cell with tabs and line breaks in just that way, so what may be an export is never refused.
 */
function doubtQuotes(
  cells: readonly string[],
  line: number,
  delimiter: string,
  mayBeExport: boolean,
  sink: Sink,
): void {
  const holdsBoth = cells.some((cell) => cell.includes(delimiter) && LINE_END.test(cell));
  if (!holdsBoth && delimiter !== '\t' && cells.length > 1) return;
  const lines = cells.join(delimiter).split(LINE_END);
  const areRows = new Set(lines.map((text) => text.split(delimiter).length)).size === 1;
  const doubt = `opens a quote that takes in the rows up to line ${line + lines.length - 1}. ${NO_QUOTES}`;
  if (delimiter === '\t' && holdsBoth && areRows && !mayBeExport) {
    if (sink.faults.length < MAX_FAULTS)
      sink.faults.push({ line, message: `It ${doubt} If this is one cell, say so with --quotes.` });
  } else if (!sink.notes.at(-1)?.endsWith(NO_QUOTES) && (!holdsBoth || areRows || delimiter === '\t'))
    sink.notes.push(`Line ${line} ${doubt}`);
}
