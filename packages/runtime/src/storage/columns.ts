// The pieces of columns as a snapshot holds them. Nearly all are the bytes that the columns have in memory.
//
//   [VALUES, values]                    in the form that wire.ts gives them
//   [UTF8, bytes, lengths]              only in formats 2 and 3: strings joined, and for each its UTF-16 units or a negated mark
//   [INTEGERS, bytes, marks?]           32 bits each
//   [DOUBLES, bytes, marks?]            64 bits each
//   [DATES, bytes, marks?]              as DOUBLES, in milliseconds
//   [BOOLEANS, bytes, marks?]           8 bits each
//   [BIGINTS, bytes]                    64 bits each
//   [TEXTS, bytes, lengths]             a `TextsPiece`, with 16 bits for each length
//   [MEMBERS, bytes, marks, members]    positions among an enum's members: 8 bits each, or 32 if there are over 256
//
// Numbers are signed and little-endian, but those of 8 bits have no sign. Marks are a byte for each value, or nil.
import { newBytes } from '#platform';
import {
  type Block,
  bytesOfLength,
  type Meaning,
  missingFor,
  type NumbersPiece,
  type Piece,
  sizeOf,
} from '../columns/block.js';
import { isAscii } from '../platform/node-library.js';
import type { Literal } from '../schema/description.js';
import { ownText } from '../values/own-text.js';
import { valueBytes } from '../values/value-size.js';
import { bufferOver, numbersIn, toBytes } from './little-endian.js';
import { bytesOf, fromWire, toWire } from './wire.js';

const VALUES = 0;
const UTF8 = 1;
const INTEGERS = 2;
const DOUBLES = 3;
const DATES = 4;
const BOOLEANS = 5;
const BIGINTS = 6;
const TEXTS = 7;
const MEMBERS = 8;

const MOST_SMALL_MEMBERS = 256;

export type StoredColumn = [form: number, content: unknown, more?: unknown, members?: unknown];

/** The most bytes that its values take. */
export function bytesOfPiece(piece: Piece): number {
  if (piece.form === 'values') return valueBytes(piece.values);
  if (piece.form === 'texts') return piece.bytes.length + piece.values.byteLength;
  return 9 * piece.values.length + valueBytes(piece.meaning);
}

/** It may share the piece's memory. */
export function storedFormOf(piece: Piece): StoredColumn {
  if (piece.form === 'texts') return [TEXTS, piece.bytes, toBytes(piece.values)];
  if (piece.form === 'numbers') return storedNumbers(piece);
  const { values } = piece;
  return values.every((value) => typeof value === 'bigint' && BigInt.asIntN(64, value) === value)
    ? [BIGINTS, toBytes(new BigInt64Array(values as bigint[]))]
    : [VALUES, values.map(toWire)];
}

function storedNumbers({ meaning, values, marks: given }: NumbersPiece): StoredColumn {
  const marks = given ? bufferOver(given) : null;
  if (meaning === 'number')
    return [values instanceof Int32Array ? INTEGERS : DOUBLES, toBytes(values), marks];
  if (meaning === 'date')
    return [DATES, toBytes(values instanceof Float64Array ? values : new Float64Array(values)), marks];
  if (meaning === 'boolean') return [BOOLEANS, Buffer.from(values), marks];
  const codes = meaning.length > MOST_SMALL_MEMBERS ? toBytes(values) : Buffer.from(values);
  return [MEMBERS, codes, marks, toWire(meaning)];
}

/** Whether MessagePack's own strings may be in it. */
export function mayHoldStrings(column: StoredColumn): boolean {
  return column[0] === VALUES || column[0] === MEMBERS;
}

/** It shares no memory with what it is given. Throws if the columns are malformed. */
export function readBlock(columns: readonly StoredColumn[]): Block {
  const block = columns.map(readPiece);
  if (block.some(({ values }) => values.length !== sizeOf(block)))
    throw new Error('columns differ in length');
  return block;
}

export function readPiece([form, content, more, members]: StoredColumn): Piece {
  if (form === VALUES && Array.isArray(content)) return { form: 'values', values: content.map(ownValue) };
  const bytes = bytesOf(content);
  switch (form) {
    case TEXTS:
    case UTF8: {
      const lengths = numbersIn(Int16Array, bytesOf(more));
      return form === TEXTS || isAscii(bytes) ? textsOf(bytes, lengths) : decodedTexts(bytes, lengths);
    }
    case INTEGERS:
      return numbersOf('number', numbersIn(Int32Array, bytes), more);
    case DOUBLES:
    case DATES:
      return numbersOf(form === DATES ? 'date' : 'number', numbersIn(Float64Array, bytes), more);
    case BOOLEANS:
      return numbersOf('boolean', new Int32Array(bytes), more);
    case BIGINTS:
      return { form: 'values', values: Array.from(numbersIn(BigInt64Array, bytes)) };
    case MEMBERS: {
      const meaning = fromWire(members) as Literal[];
      if (!Array.isArray(meaning)) throw new Error('a column has no members');
      const codes =
        meaning.length > MOST_SMALL_MEMBERS ? numbersIn(Int32Array, bytes) : new Int32Array(bytes);
      return numbersOf(meaning, codes, more);
    }
    default:
      throw new Error('a column is of an unknown kind');
  }
}

/** As `fromWire`. msgpackr's addon gives slices of the text of many values. */
export function ownValue(wire: unknown): unknown {
  return typeof wire === 'string' ? ownText(wire) : fromWire(wire);
}

function numbersOf(meaning: Meaning, values: NumbersPiece['values'], stored: unknown): Piece {
  const marks = stored === undefined || stored === null ? undefined : new Uint8Array(bytesOf(stored));
  if (marks && marks.length !== values.length) throw new Error('a column has other marks than values');
  return { form: 'numbers', meaning, values, marks };
}

function textsOf(stored: Uint8Array, values: Int16Array): Piece {
  let size = 0;
  for (let i = 0; i < values.length; i++) size += bytesOfLength(values[i] as number);
  if (size !== stored.length) throw new Error('a column has other lengths than its text');
  const bytes = newBytes(size);
  bytes.set(stored);
  return { form: 'texts', bytes, values };
}

function decodedTexts(bytes: Uint8Array, lengths: Int16Array): Piece {
  const whole = bufferOver(bytes).toString('utf8');
  let end = 0;
  const values = Array.from(lengths, (length) => {
    end += Math.max(0, length);
    return length < 0 ? missingFor(-length) : ownText(whole.slice(end - length, end));
  });
  if (end !== whole.length) throw new Error('a column has other lengths than its text');
  return { form: 'values', values };
}
