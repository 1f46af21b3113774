import { readNumber } from '../numbers.js';

type Mark = '.' | ',';

/** No zero in front, and no sign but a minus, since those belong to codes and phone numbers. */
const SPELLING = /^-?(?!0\d)[\d.,]+([\u00a0\u202f\u2009'’ ]\d{3})*([.,]\d+)?(e[+-]?\d+)?$/i;
/** `12E3` is more often a code. */
const BARE_EXPONENT = /^\d+e\d+$/i;

/** Whether every text so far is a number, which an import would read with nothing lost. */
export class NumberGuess {
  isPossible = true;
  areWhole = true;
  /** The first text that is written as a number, but would not come back from one. */
  lossy: string | undefined;
  /** The first text that is no number, or is lossy. */
  obstacle: string | undefined;
  #marks: readonly Mark[];
  /** A text that has a mark. */
  #marked: string | undefined;
  readonly #spellings = new Set<string>();
  #hasComma = false;
  /** Spaces between digits alone may be a phone number's. */
  #isSpaced = false;

  constructor(
    readonly given: Mark | undefined,
    readonly isCommaDelimited: boolean,
  ) {
    this.#marks = given ? [given] : ['.', ','];
  }

  /** The decimal mark that its own texts have settled. */
  get mark(): Mark | undefined {
    return this.#marked !== undefined && this.#marks.length === 1 ? this.#marks[0] : undefined;
  }

  add(text: string): void {
    if (!this.isPossible || /^(0|-?[1-9]\d{0,14})$/.test(text)) return;
    // As pandas writes them.
    this.areWhole &&= /^\d+\.0$/.test(text);
    this.isPossible = this.#read(text);
    if (!this.isPossible) this.obstacle = text;
    if (!this.isPossible && /^\+?\d+(e\d+|\.\d+)?$/i.test(text)) this.lossy = text;
  }

  /** The text that stays open, if any does. `elsewhere` is the mark of the other columns. */
  doubt(elsewhere: Mark | undefined): string | undefined {
    if (this.given) return undefined;
    if (this.#marked === undefined) return this.#isSpaced ? '1 234' : undefined;
    // Between commas, "1,2" is as likely a list, and 1.234.567 a code.
    if (this.mark) return this.mark === ',' && this.isCommaDelimited ? this.#marked : undefined;
    return elsewhere || (this.isCommaDelimited && !this.#hasComma) ? undefined : this.#marked;
  }

  /** `1.1` beside `1.10` is the numbering of versions or sections. */
  #isSecondSpelling(text: string): boolean {
    if (this.#spellings.size > 1000 || !/^\d+\.[1-9]0?$/.test(text)) return false;
    return this.#spellings.add(text).has(text.endsWith('0') ? text.slice(0, -1) : `${text}0`);
  }

  #read(text: string): boolean {
    if (/^-?Infinity$/.test(text)) return true;
    if (!SPELLING.test(text) || BARE_EXPONENT.test(text) || /[.,]$/.test(text)) return false;
    let readings: ReturnType<typeof readNumber>;
    try {
      readings = readNumber(text);
    } catch {
      return false;
    }
    this.#isSpaced ||= text.includes(' ');
    if (readings.any !== undefined) return isExact(readings.any);
    if (this.#isSecondSpelling(text)) return false;
    this.#marked ??= text;
    this.#hasComma ||= text.includes(',');
    this.#marks = this.#marks.filter((mark) => readings[mark] !== undefined);
    return this.#marks.length > 0 && this.#marks.every((mark) => isExact(readings[mark] as string));
  }
}

/** Whether the nearest double has the same digits, as far as they are written. A longer whole number is more often an id. */
function isExact(plain: string): boolean {
  const value = Number(plain);
  if (/^-?\d{16,}$/.test(plain) || !Number.isFinite(value)) return false;
  const digitsOf = (text: string): string =>
    text
      .replace(/e.*$/i, '')
      .replace(/\D/g, '')
      .replace(/^0+|0+$/g, '');
  const digits = digitsOf(plain);
  if (digits === '' || value === 0) return digits === '';
  return (
    digits.length <= 100 &&
    (digitsOf(String(value)) === digits || digitsOf(value.toPrecision(digits.length)) === digits)
  );
}
