// The pieces of columns as a snapshot holds them. Nearly all are the bytes that the columns have in memory.
//
//   [VALUES, values]                    in the form that wire.ts gives them
//   [UTF8, bytes, lengths]              only in formats 2 and 3: strings joined, and for each its UTF-16 units or a negated mark
//   [INTEGERS, bytes, marks?]           32 bits each
//   [DOUBLES, bytes, marks?]            64 bits each
//   [DATES, bytes, marks?]              as DOUBLES, in milliseconds
//   [BOOLEANS, bytes, marks?]           8 bits each
//   [BIGINTS, bytes]                    64 bits each
//   [TEXTS, bytes, spans, boxed]        a `TextsPiece`, with 32 bits for each span
//   [MEMBERS, bytes, marks, members]    positions among an enum's members: 8 bits each, or 32 if there are over 256
//
// Numbers are signed and little-endian, but those of 8 bits have no sign. Marks are a byte for each value, or nil.
import { newBytes } from '#platform';
import {
  type Block,
  type Meaning,
  missingFor,
  type NumbersPiece,
  type Piece,
  sizeOf,
} from '../columns/block.js';
import { BOXED_SPAN, MOST_HEAP_BYTES } from '../columns/spans.js';
import type { Literal } from '../schema/description.js';
import { ownText } from '../values/own-text.js';
import { valueBytes } from '../values/value-size.js';
import { bufferOver, type NumberMemory, toBytes } from './little-endian.js';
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

export type StoredColumn = [form: number, content: unknown, more?: unknown, list?: unknown];

/** The most bytes that its values take. */
export function bytesOfPiece(piece: Piece): number {
  if (piece.form === 'values') return valueBytes(piece.values);
  if (piece.form === 'texts') return piece.bytes.length + piece.values.byteLength + valueBytes(piece.boxed);
  return 9 * piece.values.length + valueBytes(piece.meaning);
}

/** It may share the piece's memory. */
export function storedFormOf(piece: Piece): StoredColumn {
  if (piece.form === 'texts') return [TEXTS, piece.bytes, toBytes(piece.values), piece.boxed.map(toWire)];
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
  return column[0] === VALUES || column[0] === MEMBERS || (Array.isArray(column[3]) && column[3].length > 0);
}

/** Its numbers and spans lie in `memory`, and all else is its own. Throws if the columns are malformed. */
export function readBlock(columns: readonly StoredColumn[], memory: NumberMemory): Block {
  const block = columns.map((column) => readPiece(column, memory));
  if (block.some(({ values }) => values.length !== sizeOf(block)))
    throw new Error('columns differ in length');
  return block;
}

export function readPiece([form, content, more, list]: StoredColumn, memory: NumberMemory): Piece {
  if (form === VALUES && Array.isArray(content)) return { form: 'values', values: content.map(ownValue) };
  const bytes = bytesOf(content);
  switch (form) {
    case TEXTS:
      return textsOf(bytes, memory.copy(Int32Array, bytesOf(more)), list);
    case UTF8:
      return decodedTexts(bytes, memory.copy(Int16Array, bytesOf(more)));
    case INTEGERS:
      return numbersOf('number', memory.copy(Int32Array, bytes), more);
    case DOUBLES:
    case DATES:
      return numbersOf(form === DATES ? 'date' : 'number', memory.copy(Float64Array, bytes), more);
    case BOOLEANS:
      return numbersOf('boolean', new Int32Array(bytes), more);
    case BIGINTS:
      return { form: 'values', values: Array.from(memory.copy(BigInt64Array, bytes)) };
    case MEMBERS: {
      const meaning = fromWire(list) as Literal[];
      if (!Array.isArray(meaning)) throw new Error('a column has no members');
      const codes =
        meaning.length > MOST_SMALL_MEMBERS ? memory.copy(Int32Array, bytes) : new Int32Array(bytes);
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

function textsOf(stored: Uint8Array, values: Int32Array, list: unknown): Piece {
  const boxed = (list as unknown[]).map(ownValue) as string[];
  let boxes = 0;
  for (let at = values.indexOf(BOXED_SPAN); at >= 0; at = values.indexOf(BOXED_SPAN, at + 1)) boxes++;
  if (
    boxes !== boxed.length ||
    boxed.some((text) => typeof text !== 'string') ||
    stored.length > MOST_HEAP_BYTES
  )
    throw new Error('a column has other spans than texts');
  const bytes = newBytes(stored.length);
  bytes.set(stored);
  return { form: 'texts', bytes, values, boxed };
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
