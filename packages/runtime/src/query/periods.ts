import { DAY, dayOf, HOUR, type TimeZone } from './time-zones.js';

export const PERIOD_UNITS = ['year', 'quarter', 'month', 'week', 'day', 'hour'] as const;
export type PeriodUnit = (typeof PERIOD_UNITS)[number];

const MONTHS = { year: 12, quarter: 3, month: 1 };
/** Day 0, the first of 1970, was a Thursday. */
const A_MONDAY = 4;
const MOST_DAYS = 20_000;

/** Time cut into calendar periods, just as PostgreSQL's `date_trunc` does it. */
export class Periods {
  /** By the number of a day on the zone's calendar. */
  readonly #starts = new Map<number, number>();

  constructor(
    readonly unit: PeriodUnit,
    readonly zone: TimeZone,
  ) {}

  /** When the period of a time starts. NaN for an invalid date. */
  startOf(time: number): number {
    if (Number.isNaN(time)) return time;
    const offset = this.zone.offsetAt(time);
    // An hour that comes twice is two hours.
    if (this.unit === 'hour') return Math.floor((time + offset) / HOUR) * HOUR - offset;
    const day = dayOf(time + offset);
    return this.#starts.get(day) ?? this.#learn(day, this.unit);
  }

  #learn(day: number, unit: Exclude<PeriodUnit, 'hour'>): number {
    const first = new Date(day * DAY);
    if (unit === 'week') first.setTime((Math.floor((day - A_MONDAY) / 7) * 7 + A_MONDAY) * DAY);
    else if (unit !== 'day') first.setUTCMonth(first.getUTCMonth() - (first.getUTCMonth() % MONTHS[unit]), 1);
    // At the very ends of what a Date holds, there may be no start.
    const start = Number.isNaN(first.getTime()) ? Number.NaN : this.zone.timeOf(first.getTime());
    if (this.#starts.size >= MOST_DAYS) this.#starts.clear();
    this.#starts.set(day, start);
    return start;
  }
}
