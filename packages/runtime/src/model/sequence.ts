// The rows of a bag are told apart, and kept in insertion order, by a hidden number.

/** No field can have this name. */
export const SEQUENCE_NAME = '__proto__';

/** Shared, since a tool may read rows that a project's own copy of the runtime has made. */
export const SEQUENCE = Symbol.for('rowdex.sequence');

export function sequenceOf(row: object): number {
  return (row as { [SEQUENCE]: number })[SEQUENCE];
}

export function setSequence(row: object, sequence: number): void {
  Object.defineProperty(row, SEQUENCE, { value: sequence });
}

/** For one that was read from a file. */
export const toSequence = (value: unknown): number => Number(value) || 0;
