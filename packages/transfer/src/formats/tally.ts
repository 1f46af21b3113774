import { MAX_FAULTS } from '../faults.js';

/** The first lines of some kind, and how many there are. */
export class Tally {
  readonly lines: number[] = [];
  count = 0;

  add(line: number): void {
    if (this.count++ < MAX_FAULTS) this.lines.push(line);
  }
}

/** Ends a note on the first of `count` lines. */
export function others(count: number): string {
  return count > 1 ? `, like ${count - 1} more` : '';
}
