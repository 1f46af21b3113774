// Dates as people write them. Nothing here depends on the machine's locale or time zone: a time without a zone is UTC.
import { ValueFault } from '@rowdex/runtime/tools';
import type { DateNumbers, DateOrder } from './options.js';

const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const TIME =
  /(?:[t\s]|,\s|\sat\s)\s*(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)?\s*([ap]\.?m\.?)?\s*(?:z|utc|gmt)?(?:([+-])(\d\d):?(\d\d)?)?$/i;
const WEEKDAY =
  /^(?:(?:mon|tues|wednes|thurs|fri|satur|sun)day|mon|tues?|weds?|thu|thurs?|fri|sat|sun)\.?,?\s+/i;
const ISO_DAY = /^(\d{4}|[+-]\d{6})-(\d\d)-(\d\d)$/;
const NOT_A_DATE = 'It is not a date. Write it as 2025-03-04, with a time such as 14:30:00Z if it has one.';

/** The date under each order in which a text can be read. A text that has one reading has it under `any`. */
type DateReadings = Partial<Record<DateOrder | 'any', Date>>;

export function parseIsoDate(text: string): Date | undefined {
  const { day, time } = splitTime(text);
  const [, year, month, date] = ISO_DAY.exec(day) ?? [];
  return dateOf(Number(year), Number(month), Number(date), time);
}

export function readDate(text: string, yearsFrom: number | undefined): DateReadings {
  const iso = parseIsoDate(text);
  if (iso !== undefined) return { any: iso };
  const { day, time } = splitTime(text.replace(WEEKDAY, ''));
  const parts = (
    /^(\d{4})(\d\d)(\d\d)$/.exec(day)?.slice(1) ??
    day.replace(/(?<=\d)(st|nd|rd|th)\b/i, '').split(/[\s,./-]+/)
  ).filter(Boolean);
  const named = parts.findIndex((part) => monthNamed(part) > 0);
  if (parts.length !== 3 || !parts.every((part, i) => i === named || /^(\d{1,2}|\d{4})$/.test(part)))
    throw new ValueFault(NOT_A_DATE);

  const read = (year: number, month: number, date: number): Date | undefined => {
    if ((parts[date] as string).length > 2 || (named >= 0 && month !== named)) return undefined;
    return dateOf(
      fullYear(parts[year] as string, yearsFrom),
      named < 0 ? Number(parts[month]) : monthNamed(parts[month] as string),
      Number(parts[date]),
      time,
    );
  };
  const yearFirst = named !== 0 && (parts[0] as string).length === 4;
  const candidates = {
    dmy: !yearFirst && read(2, 1, 0),
    mdy: !yearFirst && read(2, 0, 1),
    ymd: (yearFirst || named < 0) && read(0, 1, 2),
  };
  const readings = Object.entries(candidates).filter((entry): entry is [string, Date] => Boolean(entry[1]));
  const [first] = readings;
  if (first === undefined) throw new ValueFault('There is no such date or time.');
  return yearFirst || named >= 0 ? { any: first[1] } : Object.fromEntries(readings);
}

const COMPACT = /^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])([0-5]\d){0,2}$/;
const DAY = 86_400_000;

/** `likely` are the sizes of the numbers that it gives a date of our times for, and `most` the greatest that it may mean at all. */
export const DATE_UNITS: Record<
  DateNumbers,
  { meaning: string; timeOf(number: number): number; likely: [number, number]; most: number }
> = {
  serial: {
    meaning: "a spreadsheet's days since 1900",
    // Spreadsheets count a 29 February 1900.
    timeOf: (days) => Date.UTC(1899, 11, days < 61 ? 31 : 30) + days * DAY,
    likely: [10_000, 80_000],
    most: 3e6,
  },
  seconds: {
    meaning: 'seconds since 1970',
    timeOf: (seconds) => 1000 * seconds,
    likely: [1e8, 1e10],
    most: 1e10,
  },
  milliseconds: {
    meaning: 'milliseconds since 1970',
    timeOf: (time) => time,
    likely: [1e10, 1e13],
    most: 1e13,
  },
};

/** The date in each unit that a number may be in, and the unit that is likely if nothing speaks against it. */
export function readDateNumber(
  number: number,
  given: DateNumbers | undefined,
): { readings: Partial<Record<DateNumbers, Date>>; likely: DateNumbers | undefined } {
  if (!given && COMPACT.test(String(number)))
    throw new ValueFault(
      'It may be a year, month, day and time run together. Write it as 2025-03-04T10:15, or if it counts time, give the dateNumbers option (--date-numbers).',
    );
  const size = Math.abs(number);
  const units = (Object.keys(DATE_UNITS) as DateNumbers[]).filter((unit) =>
    given ? unit === given : size < DATE_UNITS[unit].most,
  );
  const dates = units.map((unit) => [unit, new Date(Math.round(DATE_UNITS[unit].timeOf(number)))] as const);
  return {
    readings: Object.fromEntries(dates.filter(([, date]) => !Number.isNaN(date.getTime()))),
    likely: units.find((unit) => size >= DATE_UNITS[unit].likely[0] && size < DATE_UNITS[unit].likely[1]),
  };
}

function splitTime(text: string): { day: string; time: readonly (string | undefined)[] } {
  // No date is this long, and the pattern is slow on a long run of spaces.
  const match = text.length > 100 ? null : TIME.exec(text);
  return { day: match === null ? text : text.slice(0, match.index), time: match?.slice(1) ?? [] };
}

function monthNamed(word: string): number {
  return word.length < 3 ? 0 : 1 + MONTHS.findIndex((month) => month.startsWith(word.toLowerCase()));
}

function fullYear(digits: string, yearsFrom: number | undefined): number {
  if (digits.length !== 2) return digits.length === 4 ? Number(digits) : Number.NaN;
  if (yearsFrom === undefined)
    throw new ValueFault(
      'Its year has two digits, so the century is unknown. Settle it with the yearsFrom option (--years-from), such as 1950.',
    );
  return yearsFrom + ((((Number(digits) - yearsFrom) % 100) + 100) % 100);
}

function dateOf(
  year: number,
  month: number,
  day: number,
  time: readonly (string | undefined)[],
): Date | undefined {
  const [
    hours = '0',
    minutes = '0',
    seconds = '0',
    fraction = '',
    half,
    sign,
    zoneHours = '0',
    zoneMinutes = '0',
  ] = time;
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  if (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day) return undefined;
  if (Number(hours) > (half ? 12 : 23) || Number(minutes) > 59 || Number(seconds) > 59) return undefined;
  if (half && Number(hours) === 0) return undefined;
  if (Number(zoneHours) > 23 || Number(zoneMinutes) > 59) return undefined;
  const hour = half ? (Number(hours) % 12) + (/^p/i.test(half) ? 12 : 0) : Number(hours);
  const offset = (sign === '-' ? -1 : 1) * (60 * Number(zoneHours) + Number(zoneMinutes));
  date.setUTCHours(
    hour,
    Number(minutes) - offset,
    Number(seconds),
    Number(fraction.slice(0, 3).padEnd(3, '0')),
  );
  return date;
}
