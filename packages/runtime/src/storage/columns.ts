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
import { BlockMemory } from './block-memory.js';
import { StoredTexts } from './text-column.js';
import { bytesOf, fromWire } from './wire.js';

export const VALUES = 0;
export const TEXTS = 1;
export const INTEGERS = 2;
export const DOUBLES = 3;
export const DATES = 4;
export const BOOLEANS = 5;
export const BIGINTS = 6;

export type StoredColumn = [form: number, content: unknown, lengths?: Uint8Array];

type NumberType = 'number' | 'bigint' | 'date' | 'boolean';

const NUMBER_FORMS = new Map<number, { type: NumberType; width: number }>([
  [INTEGERS, { type: 'number', width: 4 }],
  [DOUBLES, { type: 'number', width: 8 }],
  [DATES, { type: 'date', width: 8 }],
  [BOOLEANS, { type: 'boolean', width: 1 }],
  [BIGINTS, { type: 'bigint', width: 8 }],
]);
const LATEST_TIME = 8.64e15;

/** It shares no memory with what it is given. Throws if the columns are malformed. */
export function readBlock(columns: readonly StoredColumn[]): Block {
  const parts = columns.map(partOf);
  const memory = new BlockMemory(parts.reduce((sum, { size }) => sum + size, 0));
  const block = parts.map((part) => part.copyTo(memory));
  if (block.some(({ length }) => length !== sizeOf(block))) throw new Error('columns differ in length');
  return block;
}

function partOf([form, content, lengths]: StoredColumn): {
  size: number;
  copyTo(memory: BlockMemory): Column;
} {
  if (form === VALUES && Array.isArray(content))
    return { size: 0, copyTo: () => new ValueColumn(content.map(fromWire)) };
  const bytes = bytesOf(content);
  if (form === TEXTS) return new StoredTexts(bytes, bytesOf(lengths));
  const { type, width } = NUMBER_FORMS.get(form) ?? {};
  if (type === undefined || width === undefined) throw new Error('a column is of an unknown kind');
  if (bytes.length % width !== 0) throw new Error('a column has a part of a number');
  return {
    size: bytes.length,
    copyTo(memory) {
      const column = new NumberColumn(type, width, bytes.length / width, memory.view, memory.add(bytes));
      return column.needsNoCheck()
        ? column
        : new ValueColumn(Array.from({ length: column.length }, (_, i) => column.at(i)));
    },
  };
}

class NumberColumn implements Column {
  readonly holdsNull = false;
  readonly holdsUndefined = false;

  constructor(
    readonly type: NumberType,
    readonly width: number,
    readonly length: number,
    readonly view: DataView,
    readonly start: number,
  ) {}

  at(position: number): unknown {
    const { type, view } = this;
    const at = this.start + this.width * position;
    if (type === 'number') return this.width === 4 ? view.getInt32(at, true) : view.getFloat64(at, true);
    if (type === 'date') return frozenDate(view.getFloat64(at, true));
    return type === 'boolean' ? view.getUint8(at) !== 0 : view.getBigInt64(at, true);
  }

  peek(position: number): number {
    return this.view.getUint8(this.start + this.width * position);
  }

  /** A check would change -0, and refuse NaN or an invalid date as a key. */
  needsNoCheck(): boolean {
    if (this.width !== 8 || this.type === 'bigint') return true;
    const greatest = this.type === 'date' ? LATEST_TIME : Number.POSITIVE_INFINITY;
    for (let i = 0; i < this.length; i++) {
      const value = this.view.getFloat64(this.start + 8 * i, true);
      if (!(Math.abs(value) <= greatest) || Object.is(value, -0)) return false;
    }
    return true;
  }
}
