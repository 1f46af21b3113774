// What the notes below a table look like. They cannot be told from rows for certain, so each guess is reported.
import { type Cell, NOTHING } from './sink.js';

const TOTAL = /^(grand )?(totals?|sum|summe|gesamt):?$/i;
/** It starts a note, whatever stands beside it. */
const LABEL = /^(sources?|(foot)?notes?|quellen?|fuentes?|fonte)\s*:|^\p{L}[\p{L} ]*:$|^[*†‡]+$/iu;
const PROSE = /^([*†‡©¹²³]|# |[([]?\w[)\]] )|\p{L}: /u;

const wordsIn = (text = ''): number =>
  NOTHING.test(text) ? 0 : text.split(/\s+/).filter((word) => /^\P{N}*\p{L}/u.test(word)).length;

export const isTotal = (cell: Cell): boolean => TOTAL.test(String(cell));
const filledIn = (cells: readonly Cell[]): Cell[] => cells.filter((cell) => cell !== '');

export class Footnotes {
  /** How many cells a note without a label may fill. */
  readonly #most: number;
  /** How many the emptiest row fills, above the first empty one. */
  readonly #fewest: number;
  /** The table's own rows start with labels, as those of a form do. */
  readonly #hasLabels: boolean;
  readonly #rows: readonly (readonly string[])[];

  /** `rows` are the first of a table that has `width` columns. */
  constructor(width: number, rows: readonly (readonly string[])[]) {
    const filled = rows.filter((row) => row.some(Boolean));
    const top = rows.slice(rows.indexOf(filled[0] as string[]));
    const gap = top.findIndex((row) => !row.some(Boolean));
    this.#most = width > 3 ? 2 : width > 1 ? 1 : 0;
    this.#fewest = Math.min(...top.slice(0, gap < 0 ? undefined : gap).map((row) => filledIn(row).length));
    this.#hasLabels = LABEL.test(filled[0]?.find(Boolean) ?? '');
    this.#rows = filled.filter((row) => !this.#isText(filledIn(row)));
  }

  /** It must be unlike the values of its column, in a table whose rows fill more cells. */
  mayBegin(cells: readonly Cell[], positions: readonly number[] | undefined): boolean {
    const filled = filledIn(cells);
    if (!this.#isText(filled)) return false;
    const at = cells.findIndex((cell) => cell !== '');
    const [text, position] = [cells[at] as string, positions?.[at] ?? at];
    const column = this.#rows.map((row) => row[position] ?? '');
    if (this.#isLabel(text) || column.length === 0) return this.#isLabel(text);
    if (PROSE.test(text) && !column.some((cell) => PROSE.test(cell))) return true;
    const words = Math.max(...column.map(wordsIn));
    // Among names, length is a weak sign, which a value in the next cell outweighs.
    const hasNeighbour = positions ? positions[at + 1] === position + 1 : Boolean(cells[at + 1]);
    if (words > 0 && (hasNeighbour || filled.length >= this.#fewest)) return false;
    return wordsIn(text) > 2 * words;
  }

  /** Below a note, a date or a number may be one too. */
  mayContinue(cells: readonly Cell[]): boolean {
    const filled = filledIn(cells);
    const isShort = filled.length > 0 && filled.length <= this.#most && filled.length < this.#fewest;
    return isShort ? !filled.some(isTotal) : this.#isText(filled);
  }

  /** Whether it has a label, or words in too few cells for a row. */
  #isText(filled: readonly Cell[]): boolean {
    const [first] = filled;
    if (this.#most === 0 || typeof first !== 'string' || filled.some(isTotal)) return false;
    return (
      this.#isLabel(first) ||
      (filled.length <= this.#most && filled.every((cell) => wordsIn(String(cell)) > 0))
    );
  }

  #isLabel(text: string): boolean {
    return !this.#hasLabels && LABEL.test(text);
  }
}
