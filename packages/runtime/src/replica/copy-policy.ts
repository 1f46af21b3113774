// Many writes go to a copy of their table. That holds up no read, but takes as long as the table is large, and what piles up
// meanwhile would be enough for the next copy, for ever. So after a copy, and for as long as writes keep coming in such
// numbers, they are made in place, unless one commit alone is a good part of the table.
import { realTime } from '#platform';
import type { Table } from '../table/table.js';

const MANY_WRITES = 4096;
/** Of the table, beyond those: as a rule, and after a copy. */
const [USUAL_SHARE, BUSY_SHARE] = [1 / 128, 1 / 4];
/** Writes have stopped coming in numbers after this many milliseconds, or this many times the length of the last copy. */
const [SHORTEST_CALM, CALM_IN_COPIES] = [5000, 5];

export class CopyPolicy {
  #calm = SHORTEST_CALM;
  #busyUntil = 0;

  /** For this many rows, of which the largest commit changes `largest`. */
  needsCopy({ size }: Table, rows: number, largest: number): boolean {
    if (rows <= MANY_WRITES + size * USUAL_SHARE) return false;
    if (realTime() >= this.#busyUntil || largest > MANY_WRITES + size * BUSY_SHARE) return true;
    this.#busyUntil = realTime() + this.#calm;
    return false;
  }

  noteCopy(milliseconds: number): void {
    this.#calm = Math.max(SHORTEST_CALM, CALM_IN_COPIES * milliseconds);
    this.#busyUntil = realTime() + this.#calm;
  }
}
