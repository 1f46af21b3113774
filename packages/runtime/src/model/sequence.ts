// The rows of a bag are told apart, and kept in insertion order, by a hidden number.

/** No field can have this name. */
export const SEQUENCE_NAME = '__proto__';

export const SEQUENCE = Symbol('sequence');

export function sequenceOf(row: object): number {
  return (row as { [SEQUENCE]: number })[SEQUENCE];
}

export function setSequence(row: object, sequence: number): void {
  Object.defineProperty(row, SEQUENCE, { value: sequence });
}
