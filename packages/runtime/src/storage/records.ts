// A frame's payload is an array of records. Tables are numbered by their place in the header.
//
//   [HEADER, header]            the whole of unit 0
//   [PUT, table, rows, sets?]   each row an array of its fields' values, in the order of the description, and in a log
//                               from format 4 on, the set of the fields that its change may have touched
//   [DELETE, table, keys]       each key an array of the primary key's values
//   [INCREMENT, table, value]   the greatest key that the table has generated or held
//   [COLUMNS, table, columns]   as PUT, in the form of columns.ts. Only in snapshots, from format 2 on.
//   [OLD_INDEX, table, part]    a part of an index as format 3 stored it, which is passed over
//   [SEAL, seal]                alone in a snapshot's last frame: the seal of the frames before it
//   [LIST, table, part]         a part of a list of a `StoredIndex`. Only in snapshots, from format 4 on.
//   [KEYS, table, index, keys]  the next of its keys, in the form of columns.ts. The same.
//
// The header and all values are in the form that wire.ts gives them.
import { Packr, Unpackr } from 'msgpackr';
import { type Piece, rowsOf } from '../columns/block.js';
import { isSoundDescription } from '../model/description-check.js';
import type { TableDescription } from '../schema/description.js';
import { mayHoldStrings, ownValue, readBlock, readPiece, type StoredColumn } from './columns.js';
import { bufferOver, NumberMemory } from './little-endian.js';
import { needsExactReading, unpackExactly } from './message-pack.js';
import { bytesOf, fromWire } from './wire.js';

export const HEADER = 0;
export const PUT = 1;
export const DELETE = 2;
export const INCREMENT = 3;
export const COLUMNS = 4;
const OLD_INDEX = 5;
export const SEAL = 6;
export const LIST = 7;
export const KEYS = 8;

export interface FileHeader {
  readonly kind: 'snapshot' | 'log';
  /** Random for each snapshot. A log carries the id of the snapshot that it continues. */
  readonly id: string;
  readonly tables: readonly TableDescription[];
  /** For each table, in the snapshot. */
  readonly rowCounts: readonly number[];
  readonly increments: readonly number[];
  /** In the log of a compaction: the log whose rows it starts with, and where that one ends. */
  readonly compacts?: { readonly id: string; readonly end: number };
}

export function totalRows({ rowCounts }: FileHeader): number {
  return rowCounts.reduce((sum, count) => sum + count, 0);
}

export type ValuesRecord = [
  kind: typeof PUT | typeof DELETE,
  table: number,
  entries: unknown[][],
  changed?: number[],
];
/** The next integers, of 32 bits each, of one list of one index. `length` is that of the whole list. */
export type ListPart = [index: number, list: number, length: number, bytes: Uint8Array];
type AnyRecord<Column> =
  | [kind: typeof HEADER, header: unknown]
  | ValuesRecord
  | [kind: typeof INCREMENT, table: number, value: number]
  | [kind: typeof COLUMNS, table: number, columns: readonly Column[]]
  | [kind: typeof OLD_INDEX, table: number, part: unknown]
  | [kind: typeof LIST, table: number, part: ListPart]
  | [kind: typeof KEYS, table: number, index: number, keys: Column]
  | [kind: typeof SEAL, seal: number];
export type StoredRecord = AnyRecord<Piece>;
export type RecordToStore = AnyRecord<StoredColumn>;

export function isOfIndex(record: StoredRecord | RecordToStore | undefined): boolean {
  return record?.[0] === LIST || record?.[0] === KEYS || record?.[0] === OLD_INDEX;
}

const packr = new Packr({ useRecords: false });
const unpackr = new Unpackr({ useRecords: false });

const LARGEST_KEPT_BUFFER = 4 * 2 ** 20;
/** No writer makes a larger frame of columns, and within this none of their rows can be too large. */
const LARGEST_BLOCK = 4 * 2 ** 20;

/** The bytes are valid until the next call. */
export function packRecords(records: readonly RecordToStore[]): Uint8Array {
  const bytes = packr.pack(records);
  // msgpackr would keep the buffer that it grew for a huge row.
  if (bytes.length > LARGEST_KEPT_BUFFER) packr.useBuffer(Buffer.allocUnsafeSlow(8192));
  return bytes;
}

/** Returns records whose values are decoded. The bytes of a `ListPart` are the payload's, and a block's numbers lie in `memory`. Throws if they are malformed. */
export function unpackRecords(payload: Uint8Array, memory = new NumberMemory()): StoredRecord[] {
  const bytes = bufferOver(payload);
  const quick = arrayOf<RecordToStore[]>(unpackr.unpack(payload));
  const unpacked = quick.some(hasStrings) && needsExactReading(bytes) ? unpackExactly(bytes) : quick;
  return (unpacked as RecordToStore[]).map((record): StoredRecord => {
    const kind: unknown = arrayOf(record)[0];
    if (record[0] === COLUMNS) {
      const block = readBlock(arrayOf(record[2]), memory);
      return payload.length > LARGEST_BLOCK ? [PUT, record[1], rowsOf(block)] : [COLUMNS, record[1], block];
    }
    if (record[0] === KEYS)
      return [KEYS, record[1], record[2], readPiece(arrayOf(record[3]), new NumberMemory())];
    if (record[0] === LIST) bytesOf(arrayOf(record[2])[3]);
    if (record[0] === LIST || record[0] === OLD_INDEX || record[0] === SEAL) return record;
    if (record[0] === HEADER) record[1] = checkedHeader(fromWire(record[1]) as FileHeader);
    else if (record[0] === PUT || record[0] === DELETE) decodeEntries(record);
    else if (kind !== INCREMENT || typeof record[2] !== 'number')
      throw new Error('a record is of an unknown kind');
    return record;
  });
}

function hasStrings(record: RecordToStore): boolean {
  arrayOf(record);
  if (record[0] === COLUMNS) return arrayOf(record[2]).some(mayHoldStrings);
  return record[0] === KEYS ? mayHoldStrings(record[3]) : !isOfIndex(record);
}

/** Where a record names the changed fields, its texts are left to `LoggedRow` to copy. */
function decodeEntries([, , entries, changed]: ValuesRecord): void {
  if (changed !== undefined && !arrayOf(changed).every(Number.isInteger))
    throw new Error('a record is malformed');
  for (const values of arrayOf(entries))
    for (let i = arrayOf(values).length - 1; i >= 0; i--)
      values[i] = changed ? fromWire(values[i]) : ownValue(values[i]);
}

function checkedHeader(header: FileHeader): FileHeader {
  for (const [i, table] of arrayOf(header.tables).entries()) {
    const counts = [header.rowCounts[i], header.increments[i]];
    if (!isSoundDescription(table) || counts.some((n) => typeof n !== 'number')) {
      throw new Error('the header is inconsistent');
    }
  }
  return header;
}

function arrayOf<T extends readonly unknown[]>(value: T): T {
  if (Array.isArray(value)) return value;
  throw new Error('a record is malformed');
}
