import { wordsOf } from '@rowdex/runtime/tools';
import { quoted } from '../faults.js';
import { NOTHING } from '../formats/sink.js';
import type { DateOrder, ImportOptions } from '../options.js';
import { DateGuess } from './date-guess.js';
import type { FieldGuess } from './draft.js';
import { NumberGuess } from './number-guess.js';

/** The last word of a heading whose digits are a name, and no amount. */
const NAMING =
  /^(zip(code)?|post(al)?(code)?|plz|(tele)?phone|tel|fax|mobile|isbn(1[03])?|issn|ean|upc|gtin|barcode|sku|ssn|iban|version|fips)$/;
/** One word of such a pair alone may mean anything, as NO does Norway. */
const PAIRS = [
  'yes no',
  'y n',
  't f',
  'on off',
  'wahr falsch',
  'ja nein',
  'vrai faux',
  'oui non',
  'verdadero falso',
];

const SAMPLE = 50;

/** How the file's other columns write their numbers and dates, where they agree. */
export interface Elsewhere {
  readonly mark: '.' | ',' | undefined;
  readonly order: DateOrder | undefined;
}

export function isNaming(heading: string): boolean {
  const words = wordsOf(heading).map((word) => word.toLowerCase());
  return NAMING.test(words.findLast((word) => !/^(code|number|no|nr|\d+)$/.test(word)) ?? '');
}

/** What the cells of a column can all be. */
export class TextColumn {
  readonly numbers: NumberGuess;
  readonly dates: DateGuess;
  filled = 0;
  readonly #isNaming: boolean;
  /** In lower case, while they are two at most. */
  #words: Set<string> | undefined = new Set();
  /** Cells such as `n/a`, which are missing values if the column is not text. */
  #nothings = 0;
  /** How many of the first cells look like numbers. */
  #numeric = 0;
  #nothing: string | undefined;

  constructor(heading: string, options: ImportOptions, delimiter: string | undefined) {
    this.numbers = new NumberGuess(options.decimal, delimiter === ',');
    this.dates = new DateGuess(options);
    this.#isNaming = isNaming(heading);
    if (this.#isNaming) this.dates.isPossible = false;
  }

  get mayBeNumber(): boolean {
    return this.numbers.isPossible && !this.#isNaming && this.filled > this.#nothings;
  }

  add(cell: string | number): void {
    if (++this.filled <= SAMPLE && /^-?[\d.,]+$/.test(String(cell))) this.#numeric++;
    if (typeof cell === 'number') {
      this.numbers.areWhole &&= Number.isSafeInteger(cell);
      [this.dates.isPossible, this.#words] = [false, undefined];
      return;
    }
    if (!this.numbers.isPossible && !this.dates.isPossible && !this.#words) return;
    if (cell.length < 5 && NOTHING.test(cell)) {
      this.#nothings++;
      this.#nothing ??= cell;
      return;
    }
    if (cell !== 'NaN') this.numbers.add(cell);
    this.dates.add(cell);
    if (this.#words && this.#words.add(cell.toLowerCase()).size > 2) this.#words = undefined;
  }

  guess(rows: number, { mark, order }: Elsewhere): FieldGuess {
    const text = (remark?: string): FieldGuess => ({
      type: 'string',
      optional: this.filled < rows,
      nullable: false,
      remark,
    });
    const other = (type: 'number' | 'boolean' | 'date', remark?: string): FieldGuess => ({
      type,
      optional: this.filled - this.#nothings < rows,
      nullable: false,
      remark:
        [remark, this.#nothing && `${quoted(this.#nothing)} counts as a missing value.`]
          .filter(Boolean)
          .join(' ') || undefined,
    });
    if (this.filled === this.#nothings)
      return text(this.filled === 0 && rows > 0 ? 'It is empty in every row.' : undefined);
    const words = [...(this.#words ?? [''])].sort().join(' ');
    if (
      /^(true|false|false true)$/.test(words) ||
      PAIRS.some((pair) => pair.split(' ').sort().join(' ') === words)
    )
      return other('boolean');
    if (this.numbers.isPossible) {
      if (this.#isNaming) return text('It is text, since its heading suggests a code and no amount.');
      const doubt = this.numbers.doubt(mark);
      if (doubt === undefined) return other('number');
      return text(
        `It is text, since ${quoted(doubt)} can be read in two ways. --decimal . or --decimal , would read it as a number.`,
      );
    }
    if (this.dates.isPossible) return dateGuessOf(this.dates, order, other, text);
    const { lossy, obstacle = '' } = this.numbers;
    if (lossy) return text(`It is text, since ${quoted(lossy)} would not come back from a number.`);
    const isMostlyNumbers = !this.#isNaming && 2 * this.#numeric > Math.min(this.filled, SAMPLE);
    return text(isMostlyNumbers ? `It is text, since ${quoted(obstacle)} is no plain number.` : undefined);
  }
}

export function dateGuessOf(
  dates: DateGuess,
  order: DateOrder | undefined,
  asDate: (type: 'date', remark?: string) => FieldGuess,
  asText: (remark: string) => FieldGuess,
): FieldGuess {
  const doubt = dates.doubt(order);
  if (doubt)
    return asText(
      `It is text, since ${quoted(doubt.text)} is ambiguous. ${doubt.flag} would read it as a date.`,
    );
  return asDate('date', dates.hasOffsets ? 'Each time keeps its instant, and shows in UTC.' : undefined);
}
