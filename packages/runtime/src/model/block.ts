// Rows field by field, as a snapshot holds them. Storage reads them into this form, and a table keeps them in it.
import type { ValueType } from '../schema/description.js';
import type { Row } from './field.js';

export const BLOCK_BITS = 10;
/** Few enough rows to stay in the processor's cache from one column to the next. */
export const BLOCK_ROWS = 1 << BLOCK_BITS;

/** One field's values in some rows. It never changes. */
export interface Column {
  readonly length: number;
  /** Set if every value that is present is of this type, and needs no check to be stored or to be a key. */
  readonly type: ValueType | undefined;
  readonly holdsNull: boolean;
  readonly holdsUndefined: boolean;
  at(position: number): unknown;
  /** Starts to fetch a value from memory, and returns a meaningless number. */
  peek(position: number): number;
  /** The same values, for reading most of them. They may keep one another alive, so they are not for keeping. */
  forScan?(): Column;
}

/** A column for each stored value of a row, all of one length. */
export type Block = readonly Column[];

/** Values of any kind. */
export class ValueColumn implements Column {
  readonly type = undefined;
  readonly holdsNull = true;
  readonly holdsUndefined = true;
  readonly length: number;

  constructor(readonly values: readonly unknown[]) {
    this.length = values.length;
  }

  at(position: number): unknown {
    return this.values[position];
  }

  peek(position: number): number {
    return this.values[position] === undefined ? 1 : 0;
  }
}

export function sizeOf(block: Block): number {
  return block[0]?.length ?? 0;
}

/** Each row as an array of its values. */
export function rowsOf(block: Block): unknown[][] {
  return Array.from({ length: sizeOf(block) }, (_, position) => valuesAt(block, position));
}

export function valuesAt(block: Block, position: number): unknown[] {
  const values = new Array<unknown>(block.length);
  for (let i = 0; i < values.length; i++) values[i] = (block[i] as Column).at(position);
  return values;
}

/** Rows by slot, some of which may be free. */
export interface SlotRows {
  readonly length: number;
  at(slot: number): Row | undefined;
  /** The slots of one block, from its first. A row that is not built yet is there as a stand-in. */
  blockFrom(start: number): (Row | undefined)[];
}
