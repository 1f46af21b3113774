// Rows of a snapshot, field by field, since many values encode as one several times as fast as one by one.
//
//   [VALUES, values]          in the form that wire.ts gives them
//   [TEXTS, bytes, lengths]   the strings joined, as UTF-8, and for each 16 bits: its UTF-16 units, or that it is missing
//   [INTEGERS, bytes]         32 bits each
//   [DOUBLES, bytes]          64 bits each
//   [DATES, bytes]            as DOUBLES, in milliseconds
//
// Numbers are signed and little-endian.
import { isAscii } from '../platform/node-library.js';
import { LONGEST_COPIED_SLICE } from '../values/limits.js';
import { bufferOver, fromBytes, type Numbers } from './little-endian.js';
import { bytesOf, fromWire } from './wire.js';

export const VALUES = 0;
export const TEXTS = 1;
export const INTEGERS = 2;
export const DOUBLES = 3;
export const DATES = 4;

export const NULL_LENGTH = -1;
export const UNDEFINED_LENGTH = -2;

export type Column = [form: number, content: unknown, lengths?: Uint8Array];

/** Each row as an array of its values. Throws if the columns are malformed. */
export function rowsOf(columns: readonly Column[]): unknown[][] {
  const decoded = columns.map(decode);
  const count = decoded[0]?.length ?? 0;
  if (decoded.some((values) => values.length !== count)) throw new Error('columns differ in length');
  const rows = new Array<unknown[]>(count);
  for (let i = 0; i < count; i++) {
    const row = new Array<unknown>(decoded.length);
    for (let field = 0; field < decoded.length; field++)
      row[field] = (decoded[field] as ArrayLike<unknown>)[i];
    rows[i] = row;
  }
  return rows;
}

function decode([form, content, lengths]: Column): ArrayLike<unknown> {
  if (form === VALUES && Array.isArray(content)) return content.map(fromWire);
  const bytes = bytesOf(content);
  if (form === TEXTS) return decodeTexts(bufferOver(bytes), fromBytes(Int16Array, bytesOf(lengths)));
  if (form === INTEGERS) return fromBytes(Int32Array, bytes);
  if (form === DOUBLES) return fromBytes(Float64Array, bytes);
  if (form === DATES) return Array.from(fromBytes(Float64Array, bytes), (time) => new Date(time));
  throw new Error('a column is of an unknown kind');
}

function decodeTexts(bytes: Buffer, lengths: Numbers): unknown[] {
  const texts = new Array<unknown>(lengths.length);
  const latin1 = bytes.toString('latin1');
  const onlyAscii = isAscii(bytes);
  let start = 0;
  for (let i = 0; i < texts.length; i++) {
    const length = lengths[i] as number;
    if (length < 0) {
      texts[i] = length === NULL_LENGTH ? null : undefined;
      continue;
    }
    const end = onlyAscii ? start + length : endOf(bytes, start, length);
    if (end - start !== length) texts[i] = bytes.toString('utf8', start, end);
    else
      texts[i] =
        length > LONGEST_COPIED_SLICE ? bytes.toString('latin1', start, end) : latin1.slice(start, end);
    start = end;
  }
  if (start !== bytes.length) throw new Error('a column has other lengths than its text');
  return texts;
}

/** Where the UTF-8 for this many UTF-16 units ends. */
function endOf(bytes: Buffer, start: number, units: number): number {
  let at = start;
  for (let left = units; left > 0 && at <= bytes.length; left--) {
    const lead = bytes[at] as number;
    if (lead >= 0xf0) left--;
    at += lead < 0x80 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  }
  return at;
}
