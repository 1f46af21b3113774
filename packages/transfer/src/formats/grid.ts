// Rows of cells under a header, from a text or a sheet.
import { MAX_FAULTS, quoted } from '../faults.js';
import { isAlike } from '../headings.js';
import type { ImportOptions } from '../options.js';
import { type Columns, columnsOf, type GridStart } from './columns.js';
import { Footnotes, isTotal } from './footnotes.js';
import type { Cell, Sink } from './sink.js';
import { QUOTE_IT, Strays } from './strays.js';
import { others, Tally } from './tally.js';

/** More lines than this are rows, whatever they look like. */
const MOST_FOOTNOTES = 50;
const ALL_ROWS = 'the allRows option (--all-rows)';

/** A sheet gives only the cells that have a value, with their positions. */
type Line = [cells: readonly Cell[], line: number, positions: readonly number[] | undefined];

export class Grid {
  readonly #sink: Sink;
  readonly #start: GridStart;
  readonly #columns: Columns;
  /** From a position in the file to that in a row of the table. */
  readonly #slots: ReadonlyMap<number, number>;
  /** The table is the file's first columns, in order. */
  readonly #isPlain: boolean;
  readonly #allRows: boolean;
  readonly #footnotes: Footnotes;
  readonly #add: ReturnType<Sink['beginGrid']>;
  /** A text's rows by how many cells they have. */
  readonly #byLength: Tally[] = [];
  readonly #repeats = new Tally();
  readonly #strays: Strays;
  /** They are footnotes, unless a row follows. */
  #held: Line[] = [];
  /** The caller has named the columns, and no row has come yet. */
  #mayHaveHeader: boolean;
  #isAfterGap = false;
  #previous = 0;
  #last: Line = [[], 0, undefined];

  constructor(start: GridStart, sink: Sink, { allRows = false }: ImportOptions) {
    const { line, below, isAbsent, delimiter } = start;
    [this.#sink, this.#start, this.#allRows, this.#mayHaveHeader] = [sink, start, allRows, isAbsent];
    this.#columns = columnsOf(start, sink);
    const { positions, headings, unnamed } = this.#columns;
    this.#slots = new Map(positions.map((position, i) => [position, i]));
    this.#isPlain = positions.at(-1) === positions.length - 1;
    this.#footnotes = new Footnotes(headings.length - unnamed.size, below);
    this.#strays = new Strays(start, this.#columns, sink);
    this.#add = sink.beginGrid({ headings, unnamed, line, isAbsent, delimiter });
  }

  /** When false, there is no point in reading on. */
  get wantsMore(): boolean {
    return this.#add !== undefined && this.#sink.faults.length < MAX_FAULTS;
  }

  /** That of the last row so far. */
  get lastLine(): number {
    return this.#last[1];
  }

  add(cells: readonly Cell[], line: number, positions?: readonly number[]): void {
    if (!this.wantsMore) return;
    // A sheet leaves out its empty rows.
    if (positions !== undefined && line > this.#previous + 1) this.#isAfterGap = true;
    this.#previous = line;
    if (this.#isAfterGap && this.#mayBeFootnote(cells, positions)) {
      this.#held.push([cells, line, positions]);
      return;
    }
    const row = this.#rowOf(cells, line, positions);
    if (this.#isBlank(row, cells, positions)) {
      this.#isAfterGap = true;
      return;
    }
    if (this.#held.length > 0) this.#releaseHeld();
    this.#isAfterGap = false;
    this.#addRow(row, [cells, line, positions]);
  }

  end(): void {
    const { notes } = this.#sink;
    this.#checkLengths();
    this.#strays.report(this.#byLength.some((_, length) => length !== this.#start.cells.length));
    if (this.#repeats.count > 0) {
      const [line, more] = [this.#repeats.lines[0], others(this.#repeats.count)];
      notes.push(
        this.#keepsRepeats
          ? `Line ${line} repeats the header${more}, and counts as a row like any other.`
          : `Passed over line ${line}, which repeats the header${more}. If it is a row, keep it with ${ALL_ROWS}.`,
      );
    }
    for (const [cells, line] of this.#held)
      notes.push(
        `Passed over line ${line}, below the table: ${textOf(cells)}. If it is a row, keep it with ${ALL_ROWS}.`,
      );
    // A row of totals cannot be told from data, so it is imported, and pointed out.
    const [cells, line, positions] = this.#last;
    const label = cells.find(isTotal);
    if (label !== undefined)
      notes.push(`Line ${line} has ${quoted(String(label))}, and counts as a row like any other.`);
    else if (!this.#allRows && this.#footnotes.mayBegin(cells, positions))
      notes.push(`Line ${line} looks like a note, but no empty row is above it, so it counts as a row.`);
  }

  #mayBeFootnote(cells: readonly Cell[], positions: readonly number[] | undefined): boolean {
    if (this.#allRows || this.lastLine === 0 || this.#held.length === MOST_FOOTNOTES) return false;
    return this.#held.length > 0
      ? this.#footnotes.mayContinue(cells)
      : this.#footnotes.mayBegin(cells, positions);
  }

  #releaseHeld(): void {
    const { notes } = this.#sink;
    const doubt = 'looks like a note, but rows follow it, so it counts as a row.';
    for (const held of this.#held.splice(0)) {
      const row = this.#rowOf(...held);
      if (this.#isBlank(row, held[0], held[2])) continue;
      if (!notes.some((note) => note.endsWith(doubt))) notes.push(`Line ${held[1]} ${doubt}`);
      this.#addRow(row, held);
    }
  }

  /** A remark beside the table makes no row, but a value in one of its unread columns does. */
  #isBlank(row: readonly Cell[], cells: readonly Cell[], positions: readonly number[] | undefined): boolean {
    const { unread } = this.#columns;
    return (
      row.every(isEmpty) && cells.every((cell, i) => isEmpty(cell) || !unread.includes(positions?.[i] ?? i))
    );
  }

  /** The cells that are in the table's columns. A short line of text gives a short row. */
  #rowOf(cells: readonly Cell[], line: number, positions: readonly number[] | undefined): readonly Cell[] {
    const width = this.#slots.size;
    if (this.#isPlain && positions === undefined && cells.length <= width) return cells;
    const row = new Array<Cell>(width).fill('');
    for (let i = 0; i < cells.length; i++) {
      const [position, cell] = [positions?.[i] ?? i, cells[i] as Cell];
      const slot = this.#slots.get(position);
      if (slot !== undefined) row[slot] = cell;
      else if (String(cell).trim() !== '') this.#strays.add(position, String(cell), line);
    }
    if (positions === undefined)
      row.length = this.#columns.positions.findLastIndex((position) => position < cells.length) + 1;
    return row;
  }

  #addRow(row: readonly Cell[], given: Line): void {
    const [cells, line, positions] = given;
    if (this.#isHeader(row, cells)) {
      this.#repeats.add(line);
      if (!this.#keepsRepeats) return;
    } else if (this.#mayHaveHeader && this.#namesColumns(cells)) {
      const message =
        'It looks like a header, but the columns option (--columns) says that the file has none.';
      return void this.#sink.faults.push({ line, message });
    }
    this.#mayHaveHeader = false;
    // A stray cell is at fault, and the others may have shifted.
    if (this.#sink.faults.at(-1)?.line === line) return;
    if (positions === undefined) {
      this.#byLength[cells.length] ??= new Tally();
      this.#byLength[cells.length]?.add(line);
    }
    this.#last = given;
    this.#add?.(row, line);
  }

  /** A delimiter inside a cell shifts the rest, which shows only in the count if the last is empty. A program may end every row with one. */
  #checkLengths(): void {
    const [{ notes, faults }, headings] = [this.#sink, this.#start.cells.length];
    const shortest = this.#byLength.findIndex(Boolean);
    const usual = Math.max(headings, (this.#byLength[shortest]?.count ?? 0) > 1 ? shortest : 0);
    if (usual > headings)
      notes.push(
        `Every row has ${usual} cells under ${headings} headings. If a cell in each holds the delimiter without quotes, the columns have shifted.`,
      );
    this.#byLength.forEach(({ lines }, length) => {
      const message = `It has ${length} cells instead of ${usual}, so its columns may have shifted. ${QUOTE_IT}`;
      for (const line of length > usual ? lines : []) faults.push({ line, message });
    });
    // Some programs leave out empty cells at the end, so a short row is no fault.
    const short = this.#byLength.slice(0, this.#columns.span[1] + 1).filter(Boolean);
    if (short.length === 0) return;
    const line = Math.min(...short.map(({ lines }) => lines[0] as number));
    const count = short.reduce((sum, each) => sum + each.count, 0);
    notes.push(`Line ${line} has fewer cells than the header${others(count)}. The file may be cut short.`);
  }

  /** In a list of words, the heading may be one of them. */
  get #keepsRepeats(): boolean {
    return this.#allRows || this.#columns.span[1] < 1;
  }

  #namesColumns(cells: readonly Cell[]): boolean {
    const names = this.#start.cells.filter(Boolean);
    return names.length > 1 && names.every((name) => cells.some((cell) => isAlike(String(cell), name)));
  }

  #isHeader(row: readonly Cell[], cells: readonly Cell[]): boolean {
    const [header, { positions }] = [this.#start.cells, this.#columns];
    for (let i = positions.length - 1; i > 0; i--)
      if ((row[i] ?? '') !== (header[positions[i] as number] ?? '')) return false;
    return (
      String(row[0]) === header[positions[0] as number] &&
      cells.filter((cell) => cell !== '').length <= header.filter(Boolean).length
    );
  }
}

function isEmpty(cell: Cell): boolean {
  return cell === '';
}

function textOf(cells: readonly Cell[]): string {
  return quoted(cells.filter((cell) => cell !== '').join(' '));
}
