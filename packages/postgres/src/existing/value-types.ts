// How values of the types that other applications' columns have travel as text. None is rounded in silence: what a column or a
// field cannot hold exactly is refused.
import {
  type KeyRange,
  plainDecimal,
  STRING_OR_NUMBER,
  showValue,
  withoutExponent,
} from '@rowdex/runtime/tools';
import { COLUMN_TYPES, type ColumnType, INTEGER_TYPES, integerRange } from '../layout/column-types.js';
import { storableRange } from '../layout/text-order.js';

const DAY = 86_400_000;

/** Without a value that stands in for another, since the table's own triggers would see that. */
const like = ({ spare, declared, ...type }: ColumnType): ColumnType => type;

/** `name` is the type in which it is compared. */
export function integerType(kind: 'number' | 'bigint', bits: number, name: string): ColumnType {
  const [base, most] = [like(INTEGER_TYPES[kind]), 2n ** BigInt(bits - 1)];
  return {
    ...base,
    name,
    bounds: (range) => integerRange(range, [-most, most - 1n]),
    objection: (value) =>
      base.objection?.(value) ??
      ((value as number) < -most || (value as number) >= most ? `is ${value}` : undefined),
  };
}

/** The number with the fewest digits that a `real` holds as this one, as PostgreSQL shows it. */
function shortestReal(value: number): number {
  const real = Math.fround(value);
  for (let digits = 1; digits < 9 && Number.isFinite(real); digits++) {
    const short = Number(real.toPrecision(digits));
    if (Math.fround(short) === real) return short;
  }
  return Number.isFinite(real) ? Number(real.toPrecision(9)) : real;
}

export const REAL: ColumnType = {
  name: 'real',
  write: String,
  select: (sql) => `encode(float4send(${sql}), 'hex')`,
  read: (text) => shortestReal(Buffer.from(text, 'hex').readFloatBE()),
  unordered: 'NaN',
  objection: (value) =>
    Object.is(shortestReal(value as number), value)
      ? undefined
      : `is ${value}, with more digits than a real has`,
  bounds({ from, to, includeFrom, includeTo }: KeyRange): KeyRange {
    const [low, high] = [from, to].map((end) =>
      end === undefined ? undefined : shortestReal(end as number),
    );
    return {
      from: low,
      to: high,
      includeFrom: low === from ? includeFrom : (low as number) > (from as number),
      includeTo: high === to ? includeTo : (high as number) < (to as number),
    };
  },
};

const plainOf = (text: string): string | undefined => plainDecimal(withoutExponent(text));

/** A `numeric` for a number. Without a scale, it holds any. */
export function numericNumberType(scale: number | undefined): ColumnType {
  return {
    name: 'numeric',
    write: String,
    select: (sql) => sql,
    unordered: 'NaN',
    read(text) {
      if (plainOf(String(Number(text))) === plainOf(text)) return Number(text);
      throw new RangeError('No number is exactly that.');
    },
    objection: (value) =>
      scale !== undefined && (plainOf(String(value))?.split('.')[1]?.length ?? 0) > scale
        ? `is ${value}, with more than ${scale} digits after the point`
        : undefined,
  };
}

/** It compares by the column's own collation. PostgreSQL would cut off the spaces that a text is too long by. */
export function textType(name: string, length: number | undefined): ColumnType {
  const base = like(COLUMN_TYPES.string);
  const isTooLong = (text: string): boolean =>
    length !== undefined && text.length > length && [...text].length > length;
  return {
    ...base,
    name,
    select: (sql) => `${sql}::text`,
    bounds: storableRange,
    isCollated: true,
    objection: (text) =>
      base.objection?.(text) ??
      (isTooLong(text as string) ? `has more than ${length} characters` : undefined),
  };
}

/** The same type, which also refuses the texts in which `faultIn` finds a fault. */
export function refusing(base: ColumnType, faultIn: (text: string) => string | false): ColumnType {
  return { ...base, objection: (text) => base.objection?.(text) ?? (faultIn(text as string) || undefined) };
}

/** Only in the spelling that the server gives, so that it finds what a copy in memory finds. */
export const UUID: ColumnType = {
  name: 'uuid',
  write: String,
  select: (sql) => sql,
  read: (text) => text,
  objection: (text) =>
    /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(text as string)
      ? undefined
      : `is ${showValue(text)}, and no UUID in lower case`,
};

/** It orders as its labels' text does. */
export function enumType(name: string): ColumnType {
  return { name, write: String, select: (sql) => sql, read: (text) => text, ordered: COLUMN_TYPES.string };
}

/** A type that a row holds as the server's text, and that is compared as that text. `digits` is how many may follow a point. */
export function spelledType(assigned: string, digits?: number): ColumnType {
  const base = like(COLUMN_TYPES.string);
  const isTooFine = (text: string): boolean =>
    digits !== undefined && new RegExp(`\\.\\d{${digits}}0*[1-9]`).test(text);
  return {
    ...base,
    assigned,
    // A cast would add a mask to an address.
    select: (sql) => `CASE WHEN ${sql} IS NOT NULL THEN format('%s', ${sql}) END`,
    objection: (text) =>
      base.objection?.(text) ??
      (isTooFine(text as string) ? `has more than ${digits} digits after the point` : undefined),
  };
}

/** The server would drop a date, or a zone that the column lacks, and take a missing zone from the session. */
export function timeOfDayType(name: 'time' | 'timetz', digits: number): ColumnType {
  const [zone, example] =
    name === 'time' ? ['', '09:30:00'] : ['(Z|[+-]\\d\\d(:?\\d\\d){0,2})', '09:30:00+02'];
  const pattern = new RegExp(`^\\d\\d?:\\d\\d(:\\d\\d(\\.\\d+)?)?${zone}$`);
  return refusing(
    spelledType(name, digits),
    (text) => !pattern.test(text) && `is ${showValue(text)}, and no time such as '${example}'`,
  );
}

/** Only seconds have a fraction, since the server would round that of a year or a month. */
const DURATION =
  /^P(?:(-?\d+)Y)?(?:(-?\d+)M)?(?:(-?\d+)W)?(?:(-?\d+)D)?(?:T(?:(-?\d+)H)?(?:(-?\d+)M)?(?:(-?\d+(?:\.\d+)?)S)?)?$/;
/** For each part of `DURATION`: its unit, and the bit for that among an interval's fields. */
const UNITS = [
  ['years', 2],
  ['months', 1],
  ['days', 3],
  ['days', 3],
  ['hours', 10],
  ['minutes', 11],
  ['seconds', 12],
] as const;

/** In ISO 8601, whatever the session's `IntervalStyle`. The server would drop what is finer than the last of `fields`. */
export function intervalType(digits: number, fields: number): ColumnType {
  const finest = UNITS.findLastIndex(([, bit]) => fields & (1 << bit));
  const faultIn = (text: string): string | false => {
    const parts = DURATION.exec(text)?.slice(1);
    if (parts === undefined)
      return !/^-?infinity$/.test(text) && `is ${showValue(text)}, and no duration such as 'P1DT2H30M0.5S'`;
    return (
      parts.slice(finest + 1).some(Number) && `is ${showValue(text)}, with a unit below ${UNITS[finest]?.[0]}`
    );
  };
  return {
    ...refusing(spelledType('interval', digits), faultIn),
    select(sql) {
      const value = `${sql}::interval`;
      const parts = (...units: string[]): string =>
        units
          .map((unit) => `trim_scale(nullif(extract(${unit} FROM ${value}), 0)) || '${unit[0]}'`)
          .join(', ');
      const iso = `concat('P', ${parts('YEAR', 'MONTH', 'DAY')}, 'T' || nullif(concat(${parts('HOUR', 'MINUTE', 'SECOND')}), ''))`;
      return `CASE WHEN isfinite(${value}) THEN coalesce(nullif(${iso}, 'P'), 'PT0S') ELSE ${value}::text END`;
    },
  };
}

/** A `date`, or a timestamp with so many digits after the point. What has no zone is read as UTC. */
export function timeType(name: 'timestamp' | 'timestamptz', digits: number | 'date'): ColumnType {
  const base = like(COLUMN_TYPES.date);
  const step = digits === 'date' ? DAY : 10 ** Math.max(0, 3 - digits);
  const fault =
    digits === 'date' ? 'is not midnight in UTC' : `has more than ${digits} digits in its seconds' fraction`;
  return {
    ...base,
    name,
    select: (sql) => `floor(extract(epoch FROM ${sql}) * 1000)`,
    objection: (date) => base.objection?.(date) ?? (Number(date) % step ? fault : undefined),
  };
}

/** As it is, without tags. */
export function plainJsonType(name: 'json' | 'jsonb'): ColumnType {
  return {
    name,
    isJson: true,
    select: (sql) => sql,
    write: (value) => JSON.stringify(value),
    read(text) {
      const isRounded = (token: string): boolean =>
        token[0] !== '"' && plainOf(String(Number(token))) !== plainOf(token);
      if (/\d[\d.]{15}|\d[eE][+-]?\d{3}/.test(text) && text.match(STRING_OR_NUMBER)?.some(isRounded))
        throw new RangeError('It has a number that JavaScript would round.');
      return JSON.parse(text);
    },
    objection: (value) => faultInJson(value, name === 'jsonb'),
  };
}

function faultInJson(value: unknown, needsText: boolean): string | undefined {
  if (typeof value === 'string') return needsText ? COLUMN_TYPES.string.objection?.(value) : undefined;
  if (value === null || typeof value === 'boolean' || Number.isFinite(value)) return undefined;
  const isObject =
    typeof value === 'object' && [Object.prototype, null].includes(Object.getPrototypeOf(value));
  if (!isObject && !Array.isArray(value)) return `has ${showValue(value)} in its JSON`;
  const parts = isObject
    ? Object.entries(value as object).flatMap((entry) => (entry[1] === undefined ? [] : entry))
    : value;
  for (const part of parts as unknown[]) {
    const fault = faultInJson(part, needsText);
    if (fault !== undefined) return fault;
  }
  return undefined;
}
