// Rows of a snapshot, field by field, since many values encode as one several times as fast as one by one, and can be read
// where they lie.
//
//   [VALUES, values]          in the form that wire.ts gives them
//   [TEXTS, bytes, lengths]   the strings joined, as UTF-8, and for each 16 bits: its UTF-16 units, or that it is missing
//   [INTEGERS, bytes]         32 bits each
//   [DOUBLES, bytes]          64 bits each
//   [DATES, bytes]            as DOUBLES, in milliseconds
//   [BOOLEANS, bytes]         8 bits each, from format 3 on
//   [BIGINTS, bytes]          64 bits each, from format 3 on
//
// Numbers are signed and little-endian.
import { type Block, type Column, sizeOf, ValueColumn } from '../model/block.js';
import { frozenDate } from '../values/frozen.js';
import { hashWords } from '../values/hash.js';
import { fromBytes } from './little-endian.js';
import { readTexts } from './text-column.js';
import { bytesOf, fromWire } from './wire.js';

export const VALUES = 0;
export const TEXTS = 1;
export const INTEGERS = 2;
export const DOUBLES = 3;
export const DATES = 4;
export const BOOLEANS = 5;
export const BIGINTS = 6;

export type StoredColumn = [form: number, content: unknown, lengths?: Uint8Array];

const LATEST_TIME = 8.64e15;

/** It shares no memory with what it is given. Throws if the columns are malformed. */
export function readBlock(columns: readonly StoredColumn[]): Block {
  const block = columns.map(readColumn);
  if (block.some(({ length }) => length !== sizeOf(block))) throw new Error('columns differ in length');
  return block;
}

function readColumn([form, content, lengths]: StoredColumn): Column {
  if (form === VALUES && Array.isArray(content)) return new ValueColumn(content.map(fromWire));
  const bytes = bytesOf(content);
  if (form === TEXTS) return readTexts(bytes, bytesOf(lengths));
  if (form === INTEGERS) return new NumberColumn('number', fromBytes(Int32Array, bytes));
  if (form === BIGINTS) return new BigintColumn(fromBytes(BigInt64Array, bytes));
  if (form === BOOLEANS) {
    if (!areBits(bytes)) throw new Error('a column has a boolean that is neither true nor false');
    return new NumberColumn('boolean', new Uint8Array(bytes));
  }
  if (form !== DOUBLES && form !== DATES) throw new Error('a column is of an unknown kind');
  const doubles = fromBytes(Float64Array, bytes);
  if (areKeys(doubles, form === DATES)) return new NumberColumn(form === DATES ? 'date' : 'number', doubles);
  return new ValueColumn(Array.from(doubles, (value) => (form === DATES ? new Date(value) : value)));
}

function areBits(bytes: Uint8Array): boolean {
  for (let i = 0; i < bytes.length; i++) if ((bytes[i] as number) > 1) return false;
  return true;
}

/** Whether a check would pass them all, and change none. */
function areKeys(doubles: Float64Array, areTimes: boolean): boolean {
  for (let i = 0; i < doubles.length; i++) {
    const value = doubles[i] as number;
    if (Number.isNaN(value) || (value === 0 && 1 / value < 0)) return false;
    if (areTimes && (Math.abs(value) > LATEST_TIME || Math.trunc(value) !== value)) return false;
  }
  return true;
}

class NumberColumn implements Column {
  readonly holdsNull = false;
  readonly holdsUndefined = false;
  readonly length: number;

  constructor(
    readonly type: 'number' | 'date' | 'boolean',
    readonly numbers: ArrayLike<number>,
  ) {
    this.length = numbers.length;
  }

  at(position: number): unknown {
    const value = this.numbers[position] as number;
    return this.type === 'number' ? value : this.type === 'date' ? frozenDate(value) : value === 1;
  }
}

class BigintColumn implements Column {
  readonly type = 'bigint';
  readonly holdsNull = false;
  readonly holdsUndefined = false;
  readonly length: number;

  constructor(readonly bigints: BigInt64Array) {
    this.length = bigints.length;
  }

  at(position: number): unknown {
    return this.bigints[position];
  }

  hashInto(hashes: Int32Array, first: number): void {
    const halves = new Int32Array(this.bigints.buffer);
    for (let i = 0; i < this.length; i++) hashes[first + i] = hashWords(halves, 2 * i);
  }
}
