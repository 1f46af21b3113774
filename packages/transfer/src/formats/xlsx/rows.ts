// A sheet's XML, turned into rows of the cells that have a value.
import { type Cell, SheetValue } from '../sink.js';
import type { NumberReader } from './number-formats.js';
import { RichText, stringOf } from './strings.js';
import type { Attributes, XmlVisitor } from './xml.js';

const MOST_COLUMNS = 16_384;

/** What the cells of every sheet refer to. */
export interface Shared {
  readonly strings: readonly string[];
  /** By style. */
  readonly numbers: readonly (NumberReader | undefined)[];
  /** The workbook asks to be calculated when it is opened, as those do whose writer cannot calculate. */
  readonly isUncalculated: boolean;
}

export interface SheetRow {
  readonly line: number;
  readonly cells: Cell[];
  /** The column of each cell, from 0. */
  readonly positions: number[];
  /** Its first doubtful cell, in words that follow "Line 2". */
  doubt: string | undefined;
}

/** The lines of a range of merged cells. */
export type Merge = readonly [first: number, last: number];

export class RowReader implements XmlVisitor {
  /** They follow the last row. */
  readonly merges: Merge[] = [];
  readonly #shared: Shared;
  readonly #inline = new RichText();
  #rows: SheetRow[] = [];
  #row: SheetRow = { line: 0, cells: [], positions: [], doubt: undefined };
  #position = -1;
  /** The attributes of the open cell. */
  #cell: Attributes | undefined;
  #value: string | undefined;
  #formula: string | undefined;

  constructor(shared: Shared) {
    this.#shared = shared;
  }

  /** The rows that have ended since the last call. None is empty. */
  take(): SheetRow[] {
    const rows = this.#rows;
    this.#rows = [];
    return rows;
  }

  open(name: string, attributes: Attributes, parent: string | undefined): void {
    if (this.#cell !== undefined) {
      if (name === 'v') this.#value = '';
      else if (name === 'f') this.#formula = '';
      else this.#inline.open(name, parent);
    } else if (name === 'c' && parent === 'row') {
      this.#cell = attributes;
      this.#value = this.#formula = undefined;
      this.#position = positionOf(attributes.r) ?? this.#position + 1;
      if (this.#position >= MOST_COLUMNS) throw new Error(`line ${this.#row.line} has too many columns`);
    } else if (name === 'row' && parent === 'sheetData') {
      const line = Number(attributes.r) || this.#row.line + 1;
      this.#row = { line, cells: [], positions: [], doubt: undefined };
      this.#position = -1;
    } else if (name === 'mergeCell') {
      const [first = 0, last = first] = attributes.ref?.match(/\d+/g)?.map(Number) ?? [];
      this.merges.push([first, last]);
    }
  }

  text(text: string, element: string | undefined): void {
    if (this.#cell === undefined) return;
    if (element === 'v') this.#value += text;
    else if (element === 'f') this.#formula += text;
    else this.#inline.add(text, element);
  }

  close(name: string): void {
    if (name === 'c' && this.#cell !== undefined) {
      const cell = this.#cellOf(this.#cell);
      this.#cell = undefined;
      if (cell === '') return;
      this.#row.cells.push(cell);
      this.#row.positions.push(this.#position);
    } else if (name === 'sheetData') this.#row = { ...this.#row, cells: [] };
    else if (name === 'row' && this.#row.cells.some(isVisible)) this.#rows.push(this.#row);
  }

  #cellOf({ t: type, s: style }: Attributes): Cell {
    const inline = this.#inline.take();
    if (inline !== '') return inline;
    const value = this.#value;
    if (this.#formula !== undefined) {
      // Only text can be stored and empty.
      if (value === undefined || (value === '' && type !== 'str'))
        return new SheetValue(
          `=${this.#formula}`,
          undefined,
          'The formula has no stored value. Open the workbook in a spreadsheet, and save it again.',
        );
      if (this.#shared.isUncalculated && (value === '0' || value === ''))
        this.#row.doubt ??=
          'has a formula that may never have been calculated, and counts as 0 or empty. Recalculate the workbook in a spreadsheet, and save it again.';
    }
    if (value === undefined || value === '') return '';
    if (type === 's') return this.#shared.strings[Number(value)] ?? damaged(value);
    if (type === 'b') return String(/^(1|true)$/i.test(value.trim()));
    if (type === 'e') this.#row.doubt ??= `has the error ${value}, where a formula has failed.`;
    return type === undefined || type === 'n' ? this.#numberOf(value, style) : stringOf(value);
  }

  #numberOf(written: string, style: string | undefined): Cell {
    const number = Number(written);
    if (!Number.isFinite(number)) return damaged(written);
    if (number === 0 && written.trim() === '') return '';
    const cell = this.#shared.numbers[Number(style ?? 0)]?.(number) ?? number;
    // A program may write more digits of an id than a number holds.
    const isRounded = cell === number && !Number.isSafeInteger(number) && /^-?\d+$/.test(written);
    return isRounded ? new SheetValue(stringOf(written), number) : cell;
  }
}

/** People empty a cell with the space bar. */
function isVisible(cell: Cell): boolean {
  return typeof cell !== 'string' || /\S/.test(cell);
}

function damaged(written: string): Cell {
  return new SheetValue(written, undefined, 'The cell is damaged. Type its value again in a spreadsheet.');
}

/** Of a reference such as `AB12`. */
function positionOf(reference = ''): number | undefined {
  let column = 0;
  for (let i = 0; reference.charCodeAt(i) >= 65; i++) column = 26 * column + (reference.charCodeAt(i) & 31);
  return column === 0 ? undefined : column - 1;
}
