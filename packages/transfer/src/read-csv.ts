import { pipeline } from 'node:stream/promises';
import { CsvError, type Options, parse } from 'csv-parse';
import { parse as parseAll } from 'csv-parse/sync';
import { quoted } from './faults.js';
import type { FieldReader } from './field-reader.js';
import type { Inputs } from './inputs.js';

const DELIMITERS = [',', ';', '\t', '|'];
/** How far down a header is looked for. */
const MAX_TITLE_LINES = 50;

const CSV: Options = {
  trim: true,
  relax_quotes: true,
  relax_column_count: true,
  record_delimiter: ['\n', '\r\n', '\r'],
};

interface Layout {
  readonly delimiter: string;
  /** The lines above the header, with their endings. */
  readonly above: readonly string[];
}

/** `start` is the file's first piece of text, and `rest` what follows. */
export async function readCsv(
  start: string,
  rest: AsyncIterable<string>,
  delimiter: string | undefined,
  inputs: Inputs,
): Promise<void> {
  const layout = findLayout(start, delimiter, inputs);
  // A file with decimal commas is hardly ever separated by commas too.
  inputs.reading.usualDecimal = layout.delimiter === ',' ? '.' : undefined;
  for (const [i, text] of layout.above.entries()) {
    if (/[^\s,;|"]/.test(text) && !/^"?sep=/i.test(text))
      inputs.notes.push(`Passed over line ${i + 1}, above the header: ${quoted(text.trim())}`);
  }
  let line = layout.above.length + 1;
  let columns: Columns | undefined;
  const parser = parse({ ...CSV, delimiter: layout.delimiter });
  parser.on('data', (cells: string[]) => {
    if (columns === undefined) columns = new Columns(cells, line, inputs);
    else if (columns.isSound && !inputs.isFull) columns.add(cells, line);
    line += linesIn(cells);
  });
  async function* text(): AsyncGenerator<string> {
    yield start.slice(layout.above.join('').length);
    for await (const piece of rest) {
      if (inputs.isFull || columns?.isSound === false) return;
      yield piece;
    }
  }
  try {
    await pipeline(text(), parser);
  } catch (error) {
    if (!(error instanceof CsvError)) throw error;
    const unclosed = error.code === 'CSV_QUOTE_NOT_CLOSED';
    const message = unclosed
      ? 'A quote opens here and is never closed.'
      : 'A quoted cell has text after its closing quote. Write a quote inside a cell twice.';
    if (!inputs.isFull && columns?.isSound !== false) inputs.faults.push({ line, message });
  }
  columns?.noteShortRows();
  columns?.noteTotals();
  if (columns === undefined && inputs.faults.length === 0)
    inputs.faults.push({ message: 'It is empty. A header must name the columns.' });
}

/** The delimiter and the line that give the most headings that are fields, unless that line may be data. */
function findLayout(start: string, given: string | undefined, { headings }: Inputs): Layout {
  const lines = start.slice(0, 65_536).split(/(?<=\n|\r(?!\n))/, MAX_TITLE_LINES);
  const declared = given ?? /^"?sep=(.)/i.exec(start)?.[1];
  let best = { delimiter: declared ?? ',', above: [] as string[], matches: 0 };
  for (const [i, line] of lines.entries()) {
    for (const delimiter of declared === undefined ? DELIMITERS : [declared]) {
      const fields = new Set(
        cellsOf(line, delimiter).flatMap((cell) => (cell && headings.fieldOf(cell)) || []),
      );
      if (fields.size > best.matches) best = { delimiter, above: lines.slice(0, i), matches: fields.size };
    }
  }
  if (best.matches > 0) {
    const { delimiter, above } = best;
    const width = cellsOf(lines[above.length] as string, delimiter).length;
    // A line as wide that names a field is no title. As the header, its other headings are faults, and no row is lost.
    const earlier = above.findIndex((line) => {
      const cells = cellsOf(line, delimiter);
      return cells.length === width && cells.some((cell) => cell && headings.fieldOf(cell));
    });
    return { delimiter, above: earlier < 0 ? above : above.slice(0, earlier) };
  }
  if (declared !== undefined) return best;
  // No heading fits. The likeliest delimiter makes the faults about that readable.
  const [delimiter = ','] = DELIMITERS.toSorted(
    (a, b) => cellsOf(lines[0] ?? '', b).length - cellsOf(lines[0] ?? '', a).length,
  );
  return { delimiter, above: [] };
}

function cellsOf(line: string, delimiter: string): string[] {
  try {
    return parseAll(line, { ...CSV, delimiter })[0] ?? [];
  } catch {
    return [];
  }
}

function linesIn(cells: readonly string[]): number {
  let lines = 1;
  for (const cell of cells)
    for (let at = cell.indexOf('\n'); at >= 0; at = cell.indexOf('\n', at + 1)) lines++;
  return lines;
}

class Columns {
  readonly isSound: boolean;
  /** `null` for a column that is left out, and `undefined` for one without a heading. */
  readonly #readers: (FieldReader | null | undefined)[];
  readonly #inputs: Inputs;
  /** Up to the last heading. */
  readonly #width: number;
  #firstShortLine: number | undefined;
  #shortRows = 0;
  #lastCells: readonly string[] = [];

  constructor(headings: readonly string[], line: number, inputs: Inputs) {
    const { faults, columns, table } = inputs;
    this.#inputs = inputs;
    this.#width = headings.findLastIndex(Boolean) + 1;
    this.#readers = headings.map((column) => {
      const field = inputs.headings.fieldOf(column);
      if (field === undefined && column !== '')
        faults.push({ line, column, message: inputs.headings.unmatched(column) });
      if (!field) return field;
      if (columns.has(field.name))
        faults.push({
          line,
          column,
          message: `The column ${quoted(columns.get(field.name) as string)} stands for ${field.name} too.`,
        });
      columns.set(field.name, column);
      return inputs.readers.get(field.name);
    });
    const { fields, primaryKey } = table.description;
    for (const { name, optional, nullable, defaulted } of fields) {
      const isGenerated = primaryKey.generate !== undefined && primaryKey.fields.includes(name);
      if (columns.has(name) || optional || nullable || defaulted || isGenerated) continue;
      faults.push({
        line,
        message: `No column stands for ${name}, which every row needs. Name one with the map option (--map "Heading=${name}").`,
      });
    }
    this.isSound = faults.length === 0;
  }

  /** Some programs leave out empty cells at the end, so a short row is no fault. */
  noteShortRows(): void {
    if (this.#shortRows === 0) return;
    const others = this.#shortRows > 1 ? `, like ${this.#shortRows - 1} more` : '';
    this.#inputs.notes.push(
      `Line ${this.#firstShortLine} has fewer cells than the header${others}. The file may be cut short.`,
    );
  }

  /** A row of totals cannot be told from data, so it is imported, and pointed out. */
  noteTotals(): void {
    const label = this.#lastCells.find((cell) => /^(grand )?(totals?|sum|summe|gesamt):?$/i.test(cell));
    if (label !== undefined)
      this.#inputs.notes.push(
        `Line ${this.#inputs.lines.at(-1)} has ${quoted(label)}, and counts as a row like any other.`,
      );
  }

  add(cells: readonly string[], line: number): void {
    if (cells[0] === '' && cells.every((cell) => cell === '')) return;
    const inputs = this.#inputs;
    for (let i = 0; i < cells.length; i++) {
      if (this.#readers[i] !== undefined || cells[i] === '') continue;
      inputs.faults.push({
        line,
        value: cells[i],
        message: `Cell ${i + 1} has no heading. A cell that holds the delimiter must be in quotes.`,
      });
      return;
    }
    const row = inputs.begin(line);
    this.#lastCells = cells;
    if (cells.length < this.#width) {
      this.#firstShortLine ??= line;
      this.#shortRows++;
    }
    for (let i = 0; i < cells.length; i++) {
      const reader = this.#readers[i];
      if (reader) inputs.set(row, reader, cells[i], false);
    }
  }
}
