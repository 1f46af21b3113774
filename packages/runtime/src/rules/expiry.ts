import type { Field, Row, RowOrView } from '../model/field.js';
import { KeyShape } from '../model/key-shape.js';
import type { Predicate } from '../query/predicate.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import { EVERY_KEY, type KeyRange } from '../values/key.js';
import { Alarm } from './alarm.js';

/** What the expiring tables of a database share. */
export class Clock {
  /** It moves between calls only, so that one call never sees a row both there and gone. */
  now = Date.now();
  readonly alarm = new Alarm();
}

/** Which rows of a table have expired. They are gone for callers, but stay stored until they are swept. */
export class Expiry {
  /** How many rows were written while others waited to be swept. The sweep resets it. */
  writesBehind = 0;
  readonly #table: Table;
  readonly #field: Field;
  readonly #clock: Clock;
  readonly #index: TableIndex;
  /** No row expires before this. */
  #soonest = Number.POSITIVE_INFINITY;

  private constructor(table: Table, field: Field, clock: Clock) {
    this.#table = table;
    this.#field = field;
    this.#clock = clock;
    this.#index = table.indexOn(field.name) ?? table.addHiddenIndex(new KeyShape([field], false));
    this.review();
  }

  /** `undefined` if the table's rows do not expire. */
  static of(table: Table, clock: Clock): Expiry | undefined {
    const field = [...table.model.fields.values()].find(({ description }) => description.expires);
    return field && new Expiry(table, field, clock);
  }

  get hasUnswept(): boolean {
    if (this.#clock.now < this.#soonest) return false;
    this.review();
    return this.#clock.now >= this.#soonest;
  }

  get now(): number {
    return this.#clock.now;
  }

  hasExpired(row: RowOrView, time = this.#clock.now): boolean {
    return (this.#field.keyOf(row) as number) <= time;
  }

  /** The stored rows that expire after one time, and by another. `undefined` if they are more than `most`. */
  between(from: number, to: number, most: number): Row[] | undefined {
    const range = { from, to, includeFrom: false, includeTo: true };
    if (this.#index.countIn(range, most + 1) > most) return undefined;
    return this.#index.rowsIn(range, false, Number.POSITIVE_INFINITY);
  }

  /** Whether a row is there at this moment, whenever it is asked. */
  unexpiredTest(): Predicate {
    const [{ now }, { keyOf }] = [this.#clock, this.#field];
    return (row) => !((keyOf(row) as number) <= now);
  }

  /** The earliest first. */
  unswept(limit = Number.POSITIVE_INFINITY): Row[] {
    return this.hasUnswept ? this.#index.rowsIn(this.#past, false, limit) : [];
  }

  /** Their number, or any from `cap` up if there are that many. */
  countUnswept(cap = Number.POSITIVE_INFINITY): number {
    return this.hasUnswept ? this.#index.countIn(this.#past, cap) : 0;
  }

  /** The expired rows that hold a unique key of this one. */
  inTheWayOf(row: Row): Row[] {
    if (this.#clock.now < this.#soonest) return [];
    return this.#table.indexes
      .filter(({ shape }) => shape.unique)
      .flatMap((index) => index.shape.keysOf(row).flatMap((key) => index.rowsOf(key, false, 1)))
      .filter((holder) => this.hasExpired(holder));
  }

  /** Must hear of every row that is stored, by a rollback too. */
  note(row: Row): void {
    const time = this.#field.keyOf(row) as number | undefined;
    if (time === undefined) return;
    if (time < this.#soonest) this.#soonest = time;
    if (this.#soonest <= this.#clock.now) this.writesBehind++;
    this.#clock.alarm.setFor(this.#soonest);
  }

  /** Looks at the table afresh, and sets the alarm for its first row to expire. */
  review(): void {
    const [first] = this.#index.rowsIn(EVERY_KEY, false, 1);
    this.#soonest = first === undefined ? Number.POSITIVE_INFINITY : (this.#field.keyOf(first) as number);
    this.#clock.alarm.setFor(this.#soonest);
  }

  get #past(): KeyRange {
    return { ...EVERY_KEY, to: this.#clock.now };
  }
}
