// Rows field by field, as they pass between a table's columns and a snapshot.
import type { Literal } from '../schema/description.js';
import { frozenDate } from '../values/frozen.js';
import { areInSequence, BOXED_SPAN, textOfSpan } from './spans.js';

export const BLOCK_BITS = 10;
/** Few enough rows to stay in the processor's cache from one column to the next. */
export const BLOCK_ROWS = 1 << BLOCK_BITS;
/** Larger rows are stored singly. */
export const MOST_BLOCK_BYTES = 2 ** 20;

/** The marks of missing numbers. */
export const NULL = 1;
export const UNDEFINED = 2;

/** What a number stands for: itself, a time, a boolean, or one of these members of an enum. */
export type Meaning = 'number' | 'date' | 'boolean' | readonly Literal[];

export interface ValuesPiece {
  readonly form: 'values';
  readonly values: readonly unknown[];
}

export interface NumbersPiece {
  readonly form: 'numbers';
  readonly meaning: Meaning;
  /** 0 where there is a mark. */
  readonly values: Int32Array | Float64Array;
  readonly marks: Uint8Array | undefined;
}

export interface TextsPiece {
  readonly form: 'texts';
  /** Nothing but the texts. */
  readonly bytes: Uint8Array;
  /** A span for each text. See spans.ts. */
  readonly values: Int32Array;
  /** The text of each span that is boxed, in order. */
  readonly boxed: readonly string[];
}

export type Piece = ValuesPiece | NumbersPiece | TextsPiece;

/** A piece for each stored value of a row, all of one length. */
export type Block = readonly Piece[];

export function sizeOf(block: Block): number {
  return block[0]?.values.length ?? 0;
}

export function valueFor(meaning: Meaning, number: number): unknown {
  if (meaning === 'number') return number;
  if (meaning === 'date') return frozenDate(number);
  return meaning === 'boolean' ? number !== 0 : meaning[number];
}

export const missingFor = (mark: number): null | undefined => (mark === NULL ? null : undefined);

export function valuesOf(piece: Piece): readonly unknown[] {
  if (piece.form === 'values') return piece.values;
  if (piece.form === 'numbers') {
    const { meaning, values, marks } = piece;
    return Array.from(values, (number, i) => (marks?.[i] ? missingFor(marks[i]) : valueFor(meaning, number)));
  }
  let boxes = 0;
  return Array.from(piece.values, (span) =>
    span === BOXED_SPAN ? piece.boxed[boxes++] : textOfSpan(span, piece.bytes),
  );
}

export function isSound(block: Block): boolean {
  return block.every((piece) => piece.form !== 'texts' || areInSequence(piece.values, piece.bytes.length));
}

/** Each row as an array of its values. */
export function rowsOf(block: Block): unknown[][] {
  const columns = block.map(valuesOf);
  return Array.from({ length: sizeOf(block) }, (_, i) => columns.map((values) => values[i]));
}

/** Some slots that ascend, a block's worth at a time. */
export function* blocksOf(slots: Int32Array): Generator<Int32Array, void, void> {
  for (let start = 0; start < slots.length; start += BLOCK_ROWS)
    yield slots.subarray(start, start + BLOCK_ROWS);
}
