import type { Row } from '../model/field.js';
import { BYTES_PER_VALUE } from '../values/limits.js';
import { valueBytes } from '../values/value-size.js';
import { BIGINTS, BOOLEANS, DATES, DOUBLES, INTEGERS, type StoredColumn, TEXTS, VALUES } from './columns.js';
import { toBytes } from './little-endian.js';
import { NULL_LENGTH, UNDEFINED_LENGTH } from './text-column.js';
import { toWire } from './wire.js';

const LONGEST_TEXT = 2 ** 15 - 1;
/** The most bytes that UTF-8 takes for one UTF-16 unit. */
const WIDEST_UNIT = 3;

/** Makes one field's columns, batch after batch, in the same memory. Fresh memory would cost a page fault every 4 KiB. */
export class ColumnEncoder {
  readonly #read: (row: Row) => unknown;
  readonly #integers: Int32Array;
  readonly #doubles: Float64Array;
  readonly #lengths: Int16Array;
  #utf8 = Buffer.alloc(0);
  #rows: readonly Row[] = [];
  #form = VALUES;
  #text = '';

  constructor(read: (row: Row) => unknown, mostRows: number) {
    this.#read = read;
    this.#integers = new Int32Array(mostRows);
    this.#doubles = new Float64Array(mostRows);
    this.#lengths = new Int16Array(mostRows);
  }

  /** Takes a batch. Its column will take about the bytes that this returns, and never more than three times that. */
  measure(rows: readonly Row[]): number {
    this.#rows = rows;
    this.#form = this.#take(rows);
    const least = BYTES_PER_VALUE * rows.length;
    if (this.#form !== VALUES) return this.#form === TEXTS ? least + this.#text.length : least;
    return rows.reduce((bytes: number, row) => bytes + valueBytes(this.#read(row)), 0);
  }

  /** The column of the batch that was measured. It is valid until the next one is. */
  encode(): StoredColumn {
    const form = this.#form;
    if (form === VALUES) return this.#asValues();
    if (form === TEXTS) return this.#asTexts();
    const { length } = this.#rows;
    if (form === BOOLEANS) return [form, Buffer.from(this.#integers.buffer, 0, length)];
    // Bigints lie in the memory of the doubles.
    return [form, toBytes((form === INTEGERS ? this.#integers : this.#doubles).subarray(0, length))];
  }

  /** Returns the form that fits. */
  #take(rows: readonly Row[]): number {
    const first = this.#read(rows[0] as Row);
    if (first instanceof Date) return this.#takeDates(rows);
    if (typeof first === 'boolean') return this.#takeBooleans(rows);
    if (typeof first === 'bigint') return this.#takeBigints(rows);
    return typeof first === 'number' ? this.#takeNumbers(rows) : this.#takeTexts(rows);
  }

  #takeNumbers(rows: readonly Row[]): number {
    const read = this.#read;
    const integers = this.#integers;
    const doubles = this.#doubles;
    let form = INTEGERS;
    for (let i = 0; i < rows.length; i++) {
      const value = read(rows[i] as Row);
      if (typeof value !== 'number') return VALUES;
      integers[i] = value;
      doubles[i] = value;
      if ((value | 0) !== value) form = DOUBLES;
    }
    return form;
  }

  #takeDates(rows: readonly Row[]): number {
    const read = this.#read;
    for (let i = 0; i < rows.length; i++) {
      const value = read(rows[i] as Row);
      if (!(value instanceof Date)) return VALUES;
      this.#doubles[i] = value.getTime();
    }
    return DATES;
  }

  #takeBooleans(rows: readonly Row[]): number {
    const [read, bytes] = [this.#read, new Uint8Array(this.#integers.buffer)];
    for (let i = 0; i < rows.length; i++) {
      const value = read(rows[i] as Row);
      if (typeof value !== 'boolean') return VALUES;
      bytes[i] = Number(value);
    }
    return BOOLEANS;
  }

  #takeBigints(rows: readonly Row[]): number {
    const [read, bigints] = [this.#read, new BigInt64Array(this.#doubles.buffer)];
    for (let i = 0; i < rows.length; i++) {
      const value = read(rows[i] as Row);
      if (typeof value !== 'bigint' || BigInt.asIntN(64, value) !== value) return VALUES;
      bigints[i] = value;
    }
    return BIGINTS;
  }

  #takeTexts(rows: readonly Row[]): number {
    const read = this.#read;
    const lengths = this.#lengths;
    // V8 copies no characters until the whole is read.
    let text = '';
    for (let i = 0; i < rows.length; i++) {
      const value = read(rows[i] as Row);
      if (typeof value === 'string' && value.length <= LONGEST_TEXT) {
        lengths[i] = value.length;
        text += value;
      } else if (value === null || value === undefined) {
        lengths[i] = value === null ? NULL_LENGTH : UNDEFINED_LENGTH;
      } else {
        return VALUES;
      }
    }
    this.#text = text;
    return TEXTS;
  }

  #asTexts(): StoredColumn {
    const text = this.#text;
    if (this.#utf8.length < WIDEST_UNIT * text.length)
      this.#utf8 = Buffer.allocUnsafeSlow((WIDEST_UNIT + 1) * text.length);
    const size = this.#utf8.write(text);
    const isWhole = (row: Row): boolean => (this.#read(row) as string | undefined)?.isWellFormed() ?? true;
    if (size !== text.length && !this.#rows.every(isWhole)) return this.#asValues();
    return [TEXTS, this.#utf8.subarray(0, size), toBytes(this.#lengths.subarray(0, this.#rows.length))];
  }

  #asValues(): StoredColumn {
    return [VALUES, this.#rows.map((row) => toWire(this.#read(row)))];
  }
}
