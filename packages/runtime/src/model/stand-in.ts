// A stand-in reads a row's fields from their columns, so that a filter or a sum needs no row. Whatever reads a row through
// its `Field`s takes one. It must never reach a user.
import { ownText } from '../values/own-text.js';
import { BLOCK_ROWS, type Block, type Column, type SlotRows } from './block.js';
import type { Field, Row } from './field.js';

// Any name could be a field's.
const BLOCK = Symbol('block');
const SLOT = Symbol('slot');
const ROWS = Symbol('rows');

interface StandIn {
  [BLOCK]: Block;
  [SLOT]: number;
  [ROWS]: SlotRows;
}

export type StandInMaker = (rows: SlotRows, slot: number, block: Block) => Row;

class AnyStandIn {}

/** `names` has the property of each column. */
export function standInMaker(names: readonly (string | symbol)[]): StandInMaker {
  // A scan makes one for each row, so it has no base constructor to call.
  function Maker(this: StandIn, rows: SlotRows, slot: number, block: Block): void {
    this[BLOCK] = block;
    this[SLOT] = slot;
    this[ROWS] = rows;
  }
  Maker.prototype = new AnyStandIn();
  for (const [i, name] of names.entries()) {
    Object.defineProperty(Maker.prototype, name, {
      get(this: StandIn): unknown {
        return (this[BLOCK][i] as Column).at(this[SLOT] & (BLOCK_ROWS - 1));
      },
    });
  }
  const Class = Maker as unknown as new (...parts: Parameters<StandInMaker>) => Row;
  return (rows, slot, block) => new Class(rows, slot, block);
}

/** The row itself, or the one that it stands in for, which is built now. */
export function realRow(row: Row): Row {
  return row instanceof AnyStandIn ? ((row as StandIn)[ROWS].at((row as StandIn)[SLOT]) as Row) : row;
}

/** A field's value for a user. A stand-in's text may be a slice of its whole column. */
export function valueToKeep(field: Field, row: Row): unknown {
  const value = field.read(row);
  return typeof value === 'string' ? ownText(value) : value;
}
