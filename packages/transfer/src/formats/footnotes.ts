// What the notes below a table look like. They cannot be told from rows for certain, so each guess is reported.
import type { Cell } from './sink.js';

export const TOTAL = /^(grand )?(totals?|sum|summe|gesamt):?$/i;
/** It starts a note, whatever stands beside it. */
const LABEL = /^(sources?|(foot)?notes?|quellen?|fuentes?|fonte)\s*:|^\p{L}[\p{L} ]*:$|^[*†‡]+$/iu;
const PROSE = /^([*†‡©¹²³]|# |[([]?\w[)\]] )|\p{L}: /u;

const wordsIn = (text = ''): number => text.split(/\s+/).filter((word) => /^\P{N}*\p{L}/u.test(word)).length;

export class Footnotes {
  readonly #width: number;
  readonly #rows: readonly (readonly string[])[];

  /** `rows` are the first of a table that has `width` columns. */
  constructor(width: number, rows: readonly (readonly string[])[]) {
    this.#width = width;
    const filled = rows.filter((row) => row.some(Boolean));
    this.#rows = filled.filter((row) => !this.mayContinue(row));
  }

  /** Whether it is text in too few cells for a row. */
  mayContinue(cells: readonly Cell[]): boolean {
    const filled = cells.filter((cell) => cell !== '');
    const [first] = filled;
    if (this.#width < 2 || typeof first !== 'string' || filled.some((cell) => TOTAL.test(String(cell))))
      return false;
    const most = this.#width > 3 ? 2 : 1;
    return LABEL.test(first) || (filled.length <= most && filled.every((cell) => wordsIn(String(cell)) > 0));
  }

  /** It must also be unlike the values of its column, in a table whose rows fill more cells. */
  mayBegin(cells: readonly Cell[], positions: readonly number[] | undefined): boolean {
    if (!this.mayContinue(cells)) return false;
    const at = cells.findIndex((cell) => cell !== '');
    const [text, position] = [cells[at] as string, positions?.[at] ?? at];
    const column = this.#rows.map((row) => row[position] ?? '');
    if (LABEL.test(text) || column.length === 0) return LABEL.test(text);
    if (PROSE.test(text) && !column.some((cell) => PROSE.test(cell))) return true;
    return wordsIn(text) > 2 * Math.max(...column.map(wordsIn));
  }
}
