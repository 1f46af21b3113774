import { parseIsoDate, readDate } from '../dates.js';
import type { DateOrder, ImportOptions } from '../options.js';

/** A `Date` ends at the millisecond. */
const TOO_FINE = /:\d\d[.,]\d{3}0*[1-9]/;
const HAS_OFFSET = /\d:\d\d.*[+-](?!00:?(00)?$)\d\d:?(\d\d)?$/;

/** Whether every text so far is a date, which an import would read with nothing lost. */
export class DateGuess {
  isPossible = true;
  /** Every text is ISO 8601, as dates inside objects and arrays have to be. */
  isIso = true;
  hasOffsets = false;
  readonly #options: ImportOptions;
  #orders: DateOrder[] | undefined;
  /** A text that the orders so far read as different days. */
  #doubtful: string | undefined;
  #withShortYear: string | undefined;
  #hasDotsOnly = true;

  constructor(options: ImportOptions) {
    this.#options = options;
  }

  /** The order that its own texts have settled. */
  get order(): DateOrder | undefined {
    return this.#orders?.length === 1 ? this.#orders[0] : undefined;
  }

  add(text: string): void {
    if (!this.isPossible) return;
    this.isPossible = text.length < 60 && /\d\D+\d/.test(text) && !TOO_FINE.test(text) && this.#read(text);
    this.hasOffsets ||= this.isPossible && HAS_OFFSET.test(text);
  }

  /** The text that stays open and the flag that would read it, if any does. `elsewhere` is the order of the other columns. */
  doubt(elsewhere: DateOrder | undefined): { text: string; flag: string } | undefined {
    const isOpen =
      this.#doubtful !== undefined && !this.order && !this.#orders?.includes(elsewhere as DateOrder);
    const needsOrder = isOpen && !(this.#hasDotsOnly && this.#orders?.includes('dmy'));
    const flags = [
      needsOrder && `--date-order ${this.#orders?.join(' or ')}`,
      this.#withShortYear && '--years-from 1950',
    ];
    const text = needsOrder ? this.#doubtful : this.#withShortYear;
    return text === undefined ? undefined : { text, flag: flags.filter(Boolean).join(', with ') };
  }

  #read(text: string): boolean {
    if (parseIsoDate(text) !== undefined) return true;
    this.isIso = false;
    const { yearsFrom, dateOrder } = this.#options;
    let readings: ReturnType<typeof readDate>;
    try {
      readings = readDate(text, yearsFrom ?? 1950);
    } catch {
      return false;
    }
    if (yearsFrom === undefined && !/\d{4}/.test(text.replace(/\d:\d\d.*/, ''))) this.#withShortYear ??= text;
    if (readings.any) return true;
    const before = this.#orders ?? (dateOrder ? [dateOrder] : (['dmy', 'mdy', 'ymd'] as const));
    this.#orders = before.filter((order) => readings[order]);
    if (new Set(this.#orders.map((order) => readings[order]?.getTime())).size > 1) {
      this.#doubtful ??= text;
      this.#hasDotsOnly &&= /^\d+\.\s?\d+\./.test(text);
    }
    return this.#orders.length > 0;
  }
}
