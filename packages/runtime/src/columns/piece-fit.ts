import { valuesEqual } from '../values/value-equality.js';
import { NULL, type NumbersPiece, type Piece } from './block.js';
import type { Contents } from './new-column.js';
import { NULL_SPAN, UNDEFINED_SPAN } from './spans.js';

const LATEST_TIME = 8.64e15;

/** Whether a piece from a file holds only what a column may, so that its values need no check one by one. */
export function fits(piece: Piece, contents: Contents, nullable = false, optional = false): boolean {
  if (piece.form === 'values') return false;
  if (piece.form === 'texts') {
    const { values } = piece;
    return (
      contents === 'string' &&
      (nullable || !values.includes(NULL_SPAN)) &&
      (optional || !values.includes(UNDEFINED_SPAN))
    );
  }
  const isAllowed = (mark: number): boolean => mark === 0 || (mark === NULL ? nullable : optional);
  return valuesEqual(piece.meaning, contents) && (piece.marks?.every(isAllowed) ?? true) && areSound(piece);
}

/** A check would change -0, and refuse NaN or an invalid date as a key. */
function areSound({ meaning, values }: NumbersPiece): boolean {
  if (meaning === 'boolean' || typeof meaning === 'object') {
    const limit = meaning === 'boolean' ? 2 : meaning.length;
    for (let i = 0; i < values.length; i++) if ((values[i] as number) >>> 0 >= limit) return false;
    return values instanceof Int32Array;
  }
  if (values instanceof Int32Array) return true;
  const greatest = meaning === 'date' ? LATEST_TIME : Number.POSITIVE_INFINITY;
  for (let i = 0; i < values.length; i++) {
    const value = values[i] as number;
    if (!(Math.abs(value) <= greatest) || Object.is(value, -0)) return false;
    if (meaning === 'date' && !Number.isInteger(value)) return false;
  }
  return true;
}
