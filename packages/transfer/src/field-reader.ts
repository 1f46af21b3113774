import type { Codec, FieldDescription, ValueType } from '@rowdex/runtime';
import {
  INVALID_DATE,
  type JsonValues,
  plainDecimal,
  ValueFault,
  withoutExponent,
} from '@rowdex/runtime/tools';
import { jsonIn, unprotectText } from './cell-escapes.js';
import { Convention, type Question, type Readings } from './conventions.js';
import { DATE_UNITS, readDate, readDateNumber } from './dates.js';
import { type Cell, NOTHING, type SheetValue } from './formats/sink.js';
import { exactDecimal, readNumber, toBigInt, toNumber } from './numbers.js';
import type { DateNumbers, ImportOptions } from './options.js';
import { isJson, parseExactly } from './parse-json.js';

const TRUE = /^(true|t|yes|y|1|on|wahr|ja|vrai|oui|verdadero|s[ií]|vero|waar|verdadeiro)$/i;
const FALSE = /^(false|f|no|n|0|off|falsch|nein|faux|non|falso|onwaar|nee)$/i;

/** What the readers of one file share. */
export interface Reading {
  readonly values: JsonValues;
  readonly options: ImportOptions;
  readonly numbers: Question;
  readonly dates: Question;
  /** The mark to assume for a number such as 1.234, when the file gives no other sign. */
  usualDecimal: '.' | undefined;
  /** A workbook's text is as it stands, where an apostrophe may be an escape in any other. */
  hasEscapes: boolean;
}

export function readingOf(values: JsonValues, options: ImportOptions): Reading {
  return {
    values,
    options,
    usualDecimal: '.',
    hasEscapes: true,
    numbers: {
      given: options.decimal,
      ambiguous:
        'Its mark may separate thousands or decimals, and no other number shows which. Settle it with the decimal option (--decimal): "." or ",".',
      contradicts: (mark) =>
        `It is not a number with the decimal mark "${mark}", as the decimal option (--decimal) or the column so far has it.`,
    },
    dates: {
      given: options.dateOrder,
      ambiguous:
        'Its day and month may be either way round, and no other date shows which. Settle it with the dateOrder option (--date-order): dmy or mdy.',
      contradicts: (order) =>
        `It is not a date in the order ${order}, as the dateOrder option (--date-order) or the column so far has it.`,
    },
  };
}

/** A cell that can be read in more than one way so far. */
export class Deferred {
  constructor(readonly whenSettled: (deliver: (read: () => unknown) => void) => void) {}
}

/** A missing value that the file spells out, and that no default may replace. */
export const EXPLICITLY_UNDEFINED: unique symbol = Symbol('undefined');

/** Converts the cells of one field, by its type alone. Throws `ValueFault`. */
export class FieldReader {
  readonly #convention: Convention<unknown>;
  /** Of the numbers in a date's column. Each column has its own unit. */
  #units: Convention<unknown> | undefined;
  #likelyUnit: string | undefined;
  readonly #type: ValueType | 'decimal';
  readonly #isText: boolean;

  constructor(
    readonly field: FieldDescription,
    readonly codec: Codec | undefined,
    readonly reading: Reading,
  ) {
    this.#type = field.decimal ? 'decimal' : reading.values.narrow(field.type);
    this.#isText =
      this.#type === 'string' ||
      (typeof this.#type === 'object' &&
        this.#type.kind === 'enum' &&
        this.#type.values.every((value) => typeof value === 'string'));
    this.#convention = new Convention(this.#type === 'date' ? reading.dates : reading.numbers);
  }

  get conventions(): Convention<unknown>[] {
    return this.#units ? [this.#convention, this.#units] : [this.#convention];
  }

  /** What its numbers were taken to count, if that was a guess. */
  get unitsRead(): string | undefined {
    const unit = this.reading.options.dateNumbers ? undefined : (this.#units?.way ?? this.#likelyUnit);
    return unit && DATE_UNITS[unit as DateNumbers].meaning;
  }

  fromCell(cell: Cell): unknown {
    if (typeof cell === 'object') return this.#fromSheet(cell);
    // A sheet shows 15 digits of a number, and the others are the noise of its arithmetic.
    if (typeof cell === 'number' && this.#type === 'decimal')
      return exactDecimal(Number(cell.toPrecision(15)));
    if (typeof cell === 'number')
      return this.#type === 'number' ? this.#decode(cell) : this.fromCell(String(cell));
    // Most cells are plain text or whole numbers.
    if (this.codec === undefined && cell !== '') {
      if (this.#type === 'string' && (cell[0] !== "'" || !this.reading.hasEscapes)) return cell;
      if (this.#type === 'number' && isShortInteger(cell)) return Number(cell);
    }
    const json = jsonIn(cell);
    if (json !== undefined && (this.#type !== 'string' || isJson(json))) return this.#exact(parseJson(json));
    const { optional, nullable, defaulted } = this.field;
    const text = unprotectText(cell);
    if (
      cell === '' ||
      ((optional || nullable || defaulted) && !this.#isText && this.#isScalar() && NOTHING.test(cell.trim()))
    ) {
      if (nullable && !optional) return null;
      if (optional || defaulted || this.#type !== 'string') return undefined;
    }
    return this.#fromText(text);
  }

  fromJson(json: unknown): unknown {
    if (json === null) return this.field.nullable ? null : undefined;
    if (typeof json === 'number' && this.#type === 'date') return this.#fromDateNumber(json);
    if (this.#type === 'decimal') {
      if (typeof json === 'string') return plainDecimal(json) === undefined ? this.fromCell(json) : json;
      const value = this.#exact(json);
      return typeof value === 'number' || typeof value === 'bigint' ? exactDecimal(value) : value;
    }
    const isSpelled =
      typeof json === 'string' &&
      (this.#type === 'number' || this.#type === 'date' || this.#type === 'boolean');
    return isSpelled ? this.fromCell(json) : this.#exact(json);
  }

  /** A field for numbers gets the number, whatever its format adds. Any other gets what the cell shows. */
  #fromSheet({ text, number, fault }: SheetValue): unknown {
    const type = this.#type;
    if (number !== undefined && type === 'date' && this.reading.options.dateNumbers)
      return this.#fromDateNumber(number);
    if (fault !== undefined) throw new ValueFault(fault);
    const isNumeric =
      type === 'bigint' || (typeof type === 'object' && type.kind === 'enum' && !this.#isText);
    return this.fromCell(
      type === 'number' || type === 'decimal' || (isNumeric && Number.isSafeInteger(number))
        ? (number as number)
        : text,
    );
  }

  #exact(json: unknown): unknown {
    const value = this.reading.values.fromJson(json, this.field.type);
    return value === undefined ? EXPLICITLY_UNDEFINED : this.#decode(value);
  }

  #isScalar(): boolean {
    return typeof this.#type === 'string'
      ? this.#type !== 'unknown' && this.#type !== 'bytes'
      : this.#type.kind === 'enum';
  }

  #fromText(text: string): unknown {
    const type = this.#type;
    // Full-width digits and the like mean what the plain ones do.
    const trimmed =
      type === 'string' ? text : text.trim().replace(/[\uff01-\uff5e]/g, (wide) => wide.normalize('NFKC'));
    if (type === 'string') return this.#decode(text);
    if (type === 'number' || type === 'decimal')
      return this.#choose(
        readNumber(trimmed),
        type === 'number' ? toNumber : withoutExponent,
        trimmed.includes('.') ? this.reading.usualDecimal : undefined,
      );
    if (type === 'bigint') return this.#choose(readNumber(trimmed), toBigInt, undefined);
    if (type === 'bytes') return this.#exact(trimmed);
    if (type === 'date') {
      if (trimmed === INVALID_DATE) return this.#exact(trimmed);
      // Eight digits are a date such as 20250304.
      if (/^-?\d+(\.\d+)?$/.test(trimmed) && (this.reading.options.dateNumbers || !/^\d{8}$/.test(trimmed)))
        return this.#fromDateNumber(Number(trimmed));
      // Dots are written day first wherever they are used.
      return this.#choose(
        readDate(trimmed, this.reading.options.yearsFrom),
        (date) => date,
        /^\d+\.\s?\d+\./.test(trimmed) ? 'dmy' : undefined,
      );
    }
    if (type === 'boolean') {
      if (TRUE.test(trimmed) || FALSE.test(trimmed)) return this.#decode(TRUE.test(trimmed));
      throw new ValueFault('It is not true or false, yes or no, or 1 or 0.');
    }
    if (typeof type === 'object' && type.kind === 'enum') return this.#decode(memberOf(type.values, text));
    // Where a field takes text among other things, whatever is not JSON is text.
    return this.#exact(type === 'unknown' && !isJson(text) ? text : parseJson(text));
  }

  #fromDateNumber(number: number): unknown {
    const given = this.reading.options.dateNumbers;
    const remedy = 'the dateNumbers option (--date-numbers): seconds, milliseconds or serial.';
    this.#units ??= new Convention({
      given,
      ambiguous: `A number can stand for a date in several ways. Settle it with ${remedy}`,
      contradicts: (unit) => `It is no likely date in ${unit || 'any unit'}. Check the column, or ${remedy}`,
    });
    const { readings, likely } = readDateNumber(number, given);
    this.#likelyUnit ??= likely;
    return this.#choose(readings, (date) => date, likely, this.#units);
  }

  #choose<T>(
    readings: Readings<T>,
    convert: (reading: T) => unknown,
    fallback: string | undefined,
    convention = this.#convention,
  ): unknown {
    const finish = (reading: unknown): unknown => this.#decode(convert(reading as T));
    const chosen = convention.choose(readings);
    if (chosen !== undefined) return finish(chosen);
    return new Deferred((deliver) =>
      convention.defer(readings, fallback, (read) => deliver(() => finish(read()))),
    );
  }

  #decode(stored: unknown): unknown {
    try {
      return this.codec === undefined || stored === null ? stored : this.codec.decode(stored);
    } catch (error) {
      throw new ValueFault(`The codec of ${this.field.name} refuses it: ${(error as Error).message}`);
    }
  }
}

function isShortInteger(text: string): boolean {
  for (let i = 0; i < text.length; i++) if (text.charCodeAt(i) < 48 || text.charCodeAt(i) > 57) return false;
  return text.length < 16;
}

function memberOf(values: readonly unknown[], text: string): unknown {
  const alike = values.filter((value) => String(value).toLowerCase() === text.trim().toLowerCase());
  const member =
    values.find((value) => String(value) === text) ?? (alike.length === 1 ? alike[0] : undefined);
  if (member === undefined) throw new ValueFault(`It is not one of ${values.slice(0, 20).join(', ')}.`);
  return member;
}

function parseJson(text: string): unknown {
  try {
    return parseExactly(text);
  } catch {
    throw new ValueFault('It is not JSON, such as ["a", "b"], which this field needs.');
  }
}
