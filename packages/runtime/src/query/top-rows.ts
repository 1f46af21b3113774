import type { Row, RowOrView } from '../model/field.js';
import { realRow } from '../model/row-view.js';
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

  constructor(terms: readonly OrderTerm[], count: number) {
    this.#terms = terms;
    this.#count = count;
    this.#firstKeyOf = (terms[0] as OrderTerm).field.keyOf;
    this.#firstDescends = (terms[0] as OrderTerm).descending;
    this.#firstIsPlain = (terms[0] as OrderTerm).compare === undefined;
  }

  add(row: RowOrView): void {
    // Most rows fall at the first term. A missing key compares as false, and takes the long way.
    const key = this.#firstKeyOf(row) as Key;
    const limit = this.#firstIsPlain ? this.#cutoff?.[0] : undefined;
    if (limit !== undefined && (this.#firstDescends ? key < limit : key > limit)) return;
    if (this.#cutoff !== undefined && compareToPosition(this.#terms, row, this.#cutoff) > 0) return;
    const held = this.#rows.push(this.#count > MOST_VIEWS ? realRow(row) : row);
    if (held === this.#count || held === 2 * this.#count) {
      this.#last = this.#trim().at(-1) as RowOrView;
      this.#cutoff = positionOf(this.#terms, this.#last);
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
    this.#rows.sort((a, b) => compareRows(this.#terms, a, b));
    if (this.#rows.length > this.#count) this.#rows.length = this.#count;
    return this.#rows;
  }
}
