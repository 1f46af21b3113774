// What the clocks of a time zone show, from the runtime's own rules.

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;
const LAST_TIME = 8.64e15;
/** Names and dates can come from requests. */
const MOST_ZONES = 100;
const MOST_DAYS = 20_000;

/** Counted from 1970. A small integer, which a Map finds faster than a double. */
export function dayOf(time: number): number {
  return Math.floor(time / DAY) | 0;
}

/** The offsets of one day, in which the clocks change at most once. */
interface Offsets {
  readonly before: number;
  readonly changeAt: number;
  readonly after: number;
}

export class TimeZone {
  /** Absent for UTC. Asking it takes microseconds, so each day's answer is kept. */
  readonly #format: Intl.DateTimeFormat | undefined;
  readonly #days = new Map<number, Offsets>();

  constructor(readonly name: string) {
    if (name !== 'UTC')
      this.#format = new Intl.DateTimeFormat('en-US', {
        timeZone: name,
        year: 'numeric',
        timeZoneName: 'longOffset',
      });
  }

  /** How many milliseconds its clocks are ahead of UTC. */
  offsetAt(time: number): number {
    if (this.#format === undefined) return 0;
    const day = dayOf(time);
    const offsets = this.#days.get(day) ?? this.#learn(day);
    return time < offsets.changeAt ? offsets.before : offsets.after;
  }

  /** When its clocks show a time. As in PostgreSQL, one that is skipped has the offset before the change, and one that comes twice is the second. */
  timeOf(shown: number): number {
    const after = this.offsetAt(shown + DAY);
    return shown - (this.offsetAt(shown - after) === after ? after : this.offsetAt(shown - DAY));
  }

  #learn(day: number): Offsets {
    let [early, late] = [day * DAY, (day + 1) * DAY];
    const [before, after] = [this.#ask(early), this.#ask(late)];
    while (before !== after && late - early > 1) {
      const middle = early + Math.floor((late - early) / 2);
      if (this.#ask(middle) === before) early = middle;
      else late = middle;
    }
    if (this.#days.size >= MOST_DAYS) this.#days.clear();
    const offsets = { before, changeAt: late, after };
    this.#days.set(day, offsets);
    return offsets;
  }

  #ask(time: number): number {
    const text = this.#format?.format(Math.max(-LAST_TIME, Math.min(time, LAST_TIME))) as string;
    const [, sign, hours = 0, minutes = 0, seconds = 0] = /GMT(\D)(\d+):(\d+)(?::(\d+))?/.exec(text) ?? [];
    const size = ((Number(hours) * 60 + Number(minutes)) * 60 + Number(seconds)) * 1000;
    return sign === '+' ? size : 0 - size;
  }
}

const zones = new Map<string, TimeZone>();

/** PostgreSQL gives other meanings to 'CET' and '+01:00', and reads ICU's own 'SystemV/EST5EDT' as a POSIX rule. */
const PORTABLE_NAME = /^(?!SystemV\/)\w+\//i;

/** `undefined` unless it is UTC or a known place. */
export function timeZoneOf(name: unknown): TimeZone | undefined {
  if (typeof name !== 'string' || (name !== 'UTC' && !PORTABLE_NAME.test(name))) return undefined;
  try {
    const zone = zones.get(name) ?? new TimeZone(name);
    if (zones.size >= MOST_ZONES) zones.clear();
    zones.set(name, zone);
    return zone;
  } catch {
    return undefined;
  }
}
