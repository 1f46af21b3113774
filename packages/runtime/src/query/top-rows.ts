import type { Field, Row, RowOrView } from '../model/field.js';
import { realRow } from '../model/row-view.js';
import { EXACT_UNITS, unitsOf } from '../values/decimal.js';
import type { Key } from '../values/key.js';
import type { OrderTerm, Position } from './checked.js';
import { compareRows, compareToPosition, positionOf } from './order.js';

/** Sorting more views than this costs more than building their rows. */
const MOST_VIEWS = 256;

/** Keeps the first `count` rows of an order, holding at most twice as many at a time. */
export class TopRows {
  readonly #terms: readonly OrderTerm[];
  readonly #count: number;
  readonly #firstKeyOf: (row: RowOrView) => Key | undefined;
  readonly #firstDescends: boolean;
  readonly #firstIsPlain: boolean;
  #rows: RowOrView[] = [];
  /** No row beyond this can be among the first. */
  #last: RowOrView | undefined;
  #cutoff: Position | undefined;
  /** What `#firstKeyOf` gives for it, where `<` goes by that. */
  #limit: Key | undefined;

  constructor(terms: readonly OrderTerm[], count: number) {
    this.#terms = terms;
    this.#count = count;
    const { field } = terms[0] as OrderTerm;
    this.#firstKeyOf = field.keyKind === 'decimal' ? unitsIn(field) : field.keyOf;
    this.#firstDescends = (terms[0] as OrderTerm).descending;
    this.#firstIsPlain = (terms[0] as OrderTerm).compare === undefined;
  }

  add(row: RowOrView): void {
    // Most rows fall at the first term. A missing key compares as false, and takes the long way.
    const key = this.#firstKeyOf(row) as Key;
    const limit = this.#limit;
    if (limit !== undefined && (this.#firstDescends ? key < limit : key > limit)) return;
    if (this.#cutoff !== undefined && compareToPosition(this.#terms, row, this.#cutoff) > 0) return;
    const held = this.#rows.push(this.#count > MOST_VIEWS ? realRow(row) : row);
    if (held === this.#count || held === 2 * this.#count) {
      this.#last = this.#trim().at(-1) as RowOrView;
      this.#cutoff = positionOf(this.#terms, this.#last);
      this.#limit = this.#firstIsPlain ? this.#firstKeyOf(this.#last) : undefined;
    }
  }

  /** Whether these terms alone put this row, and so all that follow it in them, out of the running. */
  excludes(row: RowOrView, terms: readonly OrderTerm[]): boolean {
    return this.#last !== undefined && compareRows(terms, row, this.#last) > 0;
  }

  sorted(): Row[] {
    return this.#trim().map(realRow);
  }

  #trim(): RowOrView[] {
    if (this.#terms[0]?.field.keyKind === 'decimal') this.#rows = this.#sortedByUnits();
    else this.#rows.sort((a, b) => compareRows(this.#terms, a, b));
    if (this.#rows.length > this.#count) this.#rows.length = this.#count;
    return this.#rows;
  }

  /** A decimal's key is a new text each time, so each row's number is read once instead. */
  #sortedByUnits(): RowOrView[] {
    const [rows, terms, sign] = [this.#rows, this.#terms, this.#firstDescends ? -1 : 1];
    const [units, later] = [
      Float64Array.from(rows, (row) => this.#firstKeyOf(row) as number),
      terms.slice(1),
    ];
    const compare = (a: number, b: number): number => {
      const difference = (units[a] as number) - (units[b] as number);
      if (difference) return sign * difference;
      const areEqual = difference === 0 && Math.abs(units[a] as number) < EXACT_UNITS;
      return compareRows(areEqual ? later : terms, rows[a] as RowOrView, rows[b] as RowOrView);
    };
    return rows
      .map((_, i) => i)
      .sort(compare)
      .map((i) => rows[i] as RowOrView);
  }
}

function unitsIn({ read }: Field): (row: RowOrView) => number | undefined {
  return (row) => {
    const plain = read(row);
    return typeof plain === 'string' ? unitsOf(plain) : undefined;
  };
}
