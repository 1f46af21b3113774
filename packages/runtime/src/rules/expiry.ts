import type { Predicate } from '../query/predicate.js';
import type { Field, Row } from '../schema/field.js';
import { EVERY_KEY } from '../schema/key.js';
import { KeyShape } from '../schema/key-shape.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';

/** How many rows one turn of the event loop deletes. */
const SLICE_ROWS = 1000;
/** Timers do not follow the clock when it is set, or while the machine sleeps. */
const LONGEST_WAIT = 10_000;
const RETRY_WAIT = 1000;

/**
 * Reads never delete: they hide what has expired, which costs nothing while nothing has. A timer deletes those rows
 * in slices, and a write deletes the ones that hold a key it needs.
 */
export class Expiry {
  readonly #table: Table;
  readonly #field: Field;
  readonly #index: TableIndex;
  /** No row expires before this. */
  #soonest = Number.POSITIVE_INFINITY;
  #timer: NodeJS.Timeout | undefined;
  /** Returns whether it could delete the rows. */
  #purge: ((rows: readonly Row[]) => boolean) | undefined;

  constructor(table: Table, field: Field) {
    this.#table = table;
    this.#field = field;
    this.#index = table.indexOn(field.name) ?? table.addHiddenIndex(new KeyShape([field], false));
    this.review();
  }

  /** Whether a row is still there. `undefined` if every row is. */
  liveTest(): Predicate | undefined {
    const now = Date.now();
    if (now < this.#soonest) return undefined;
    const { keyOf } = this.#field;
    return (row) => !((keyOf(row) as number) <= now);
  }

  liveCount(): number {
    const now = Date.now();
    return (
      this.#table.size -
      (now < this.#soonest ? 0 : this.#index.countIn({ ...EVERY_KEY, to: now }, Number.POSITIVE_INFINITY))
    );
  }

  /** Must hear of every row that is written. */
  note(row: Row): void {
    const time = this.#field.keyOf(row) as number | undefined;
    if (time === undefined || time >= this.#soonest) return;
    // If the timer is due already, setting it again would only put it off.
    const wasWaiting = this.#soonest > Date.now();
    this.#soonest = time;
    if (wasWaiting) this.#wait();
  }

  /** Looks at the table afresh. It must not be in a transaction, whose rollback could bring rows back. */
  review(): void {
    const [first] = this.#index.rowsIn(EVERY_KEY, false, 1);
    this.#soonest = first === undefined ? Number.POSITIVE_INFINITY : (this.#field.keyOf(first) as number);
    this.#wait();
  }

  start(purge: (rows: readonly Row[]) => boolean): void {
    this.#purge = purge;
    this.#wait();
  }

  stop(): void {
    this.#purge = undefined;
    clearTimeout(this.#timer);
  }

  #wait(milliseconds = Math.min(this.#soonest - Date.now(), LONGEST_WAIT)): void {
    clearTimeout(this.#timer);
    if (this.#purge === undefined || this.#soonest === Number.POSITIVE_INFINITY) return;
    this.#timer = setTimeout(() => this.#sweep(), Math.max(0, milliseconds)).unref();
  }

  #sweep(): void {
    const expired = this.#index.rowsIn({ ...EVERY_KEY, to: Date.now() }, false, SLICE_ROWS);
    if (expired.length === 0 || this.#purge?.(expired)) this.review();
    else this.#wait(RETRY_WAIT);
  }
}
