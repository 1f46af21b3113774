import type { Row } from '../model/field.js';
import type { Key } from '../values/key.js';
import type { SlotRows } from './rows.js';

/** What writes have replaced in a table, for the loops that began before them. All of those share one. */
export class History {
  /** The primary key of each write, in order. */
  readonly keys: Key[] = [];
  /** What stood under each of those keys before. */
  readonly rows: (Row | undefined)[] = [];
  /** Set once the table has stopped noting its writes here: its rows after the last that it noted. */
  finalRows: SlotRows | undefined;
  /** How many loops have not come to their end. One that was broken off may be taken up again, so it counts. */
  readers = 0;
}
