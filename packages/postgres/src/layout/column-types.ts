// Values travel as text that no setting of the session and none of pg's global parsers can change.
import { decimalOfKey, type Key, type KeyKind, type KeyRange, plainDecimal } from '@rowdex/runtime/tools';
import { fromJson, toJson } from './json.js';
import { textRange } from './text-order.js';

export interface ColumnType {
  readonly name: string;
  /** The type of a column, where that is narrower. */
  readonly declared?: string | undefined;
  /** The type in which a value is sent to be stored, where `name` is only that in which it is compared. */
  readonly assigned?: string | undefined;
  /** The type of its column's `order`, where that is another. */
  readonly ordered?: ColumnType;
  /** It is text that orders by a collation of the table's. */
  readonly isCollated?: boolean;
  readonly isJson?: boolean;
  /** The same range with ends that it holds, or `undefined` if it has no such values. */
  bounds?(range: KeyRange): KeyRange | undefined;
  /** The expression whose text `read` takes. */
  select(sql: string): string;
  /** Throws for what no field of this type can hold. */
  read(text: string): unknown;
  /** Takes a value, or its key. */
  write(value: unknown): string;
  /** The text of the one value that has no order, if there is such a value. */
  readonly unordered?: string;
  /** An expression for a value that no row has, to stand in for a moment. */
  readonly spare?: string;
  /** Why PostgreSQL cannot hold a value, if it cannot. */
  objection?(value: unknown): string | undefined;
}

const EARLIEST_TIME = Date.UTC(-4713, 10, 24);
const same = (text: string): string => text;

export function isStorableText(text: string): boolean {
  return text.isWellFormed() && !text.includes('\0');
}

function timestamp(time: number): string {
  if (Number.isNaN(time)) return 'infinity';
  if (time < EARLIEST_TIME) return '-infinity';
  const date = new Date(time);
  const year = date.getUTCFullYear();
  return `${String(year > 0 ? year : 1 - year).padStart(4, '0')}${date.toISOString().slice(-20)}${year > 0 ? '' : ' BC'}`;
}

const BITS = new DataView(new ArrayBuffer(8));

/** Takes a double's bits in hex. */
function readDouble(text: string): number {
  BITS.setInt32(0, hexWord(text, 0));
  BITS.setInt32(4, hexWord(text, 8));
  return BITS.getFloat64(0);
}

/** Several times as fast as slicing and `parseInt`, which counts over the numbers of a hundred rows. */
function hexWord(text: string, start: number): number {
  let word = 0;
  for (let at = start; at < start + 8; at++) {
    const code = text.charCodeAt(at);
    word = (word << 4) | ((code & 15) + 9 * (code >> 6));
  }
  return word;
}

function readDate(text: string): Date {
  const date = new Date(Number(text));
  if (Number.isNaN(date.getTime()) && !text.endsWith('Infinity'))
    throw new RangeError('It is beyond the last date.');
  return date;
}

const SPARE_NUMBER = '(-4e15 - floor(random() * 4e15))';

const DATE: ColumnType = {
  name: 'timestamptz',
  // As a Date has them, so that a date which was read from a row finds that row.
  declared: 'timestamptz(3)',
  write: (value) => timestamp(Number(value)),
  select: (sql) => `(extract(epoch FROM ${sql}) * 1000)`,
  read: readDate,
  unordered: 'infinity',
  spare: 'to_timestamp(8e12 - random() * 4e12)',
  objection: (date) => (Number(date) < EARLIEST_TIME ? 'is before 4713 BC' : undefined),
};

export const COLUMN_TYPES: Record<Exclude<KeyKind, 'decimal'> | 'fineDate' | 'bytes' | 'json', ColumnType> = {
  string: {
    name: 'text',
    write: String,
    select: same,
    read: same,
    spare: 'gen_random_uuid()::text',
    bounds: textRange,
    objection: (text) => (isStorableText(text as string) ? undefined : 'has a NUL or half a surrogate pair'),
  },
  // As bits, since extra_float_digits may round a double's text, and a pooler's connection keeps no setting of ours.
  number: {
    name: 'double precision',
    write: String,
    select: (sql) => `encode(float8send(${sql}), 'hex')`,
    read: readDouble,
    unordered: 'NaN',
    spare: SPARE_NUMBER,
  },
  bigint: {
    name: 'numeric',
    write: String,
    select: same,
    read: (text) => BigInt(text.includes('.') ? text.replace(/\.0+$/, '') : text),
    spare: SPARE_NUMBER,
  },
  boolean: {
    name: 'boolean',
    write: (value) => (value ? 't' : 'f'),
    select: same,
    read: (text) => text[0] === 't',
  },
  date: DATE,
  fineDate: { ...DATE, declared: undefined, select: (sql) => DATE.select(`${sql}::timestamptz(3)`) },
  bytes: {
    name: 'bytea',
    write: (bytes) => `\\x${Buffer.from(bytes as Uint8Array).toString('hex')}`,
    select: (sql) => `encode(${sql}, 'hex')`,
    read: (text) => new Uint8Array(Buffer.from(text, 'hex')),
  },
  // Not jsonb, which reorders keys and refuses NUL.
  json: {
    name: 'json',
    isJson: true,
    write: (value) => JSON.stringify(toJson(value)),
    select: same,
    read: (text) => fromJson(JSON.parse(text)),
  },
};

/** The column has no size of its own, with which the server would round what SQL writes. Its CHECK refuses that instead. */
export function decimalType(scale: number): ColumnType {
  return {
    name: 'numeric',
    write: (value) => decimalOfKey(String(value)),
    select: same,
    read: (text) => plainDecimal(text, scale) ?? text,
    spare: SPARE_NUMBER,
  };
}

/** The keys that a `bigint` column holds. */
const INTEGER_RANGE = [-(2n ** 63n), 2n ** 63n - 1n] as const;

export function integerRange(
  { from, to, includeFrom, includeTo }: KeyRange,
  [least, most]: readonly [bigint, bigint],
): KeyRange | undefined {
  const [low, high] = [from as number | undefined, to as number | undefined];
  if ((low !== undefined && low > most) || (high !== undefined && high < least)) return undefined;
  const rounded = (end: number, round: (value: number) => number): Key =>
    typeof end === 'number' ? round(end) : end;
  const start = low === undefined || low < least ? undefined : rounded(low, Math.ceil);
  const end = high === undefined || high > most ? undefined : rounded(high, Math.floor);
  return {
    from: start,
    to: end,
    includeFrom: includeFrom || start !== from,
    includeTo: includeTo || end !== to,
  };
}

const INTEGER: ColumnType = {
  name: 'bigint',
  write: (value) => String(Number.isSafeInteger(value) ? value : BigInt(value as number)),
  select: same,
  read: BigInt,
  bounds: (range) => integerRange(range, INTEGER_RANGE),
  spare: SPARE_NUMBER,
  objection(value) {
    const isWhole = typeof value === 'bigint' || Number.isInteger(value);
    const fits = isWhole && (value as number) >= INTEGER_RANGE[0] && (value as number) <= INTEGER_RANGE[1];
    return fits ? undefined : `is ${value}`;
  },
};

/** For generated keys, by the kind of their field. */
export const INTEGER_TYPES: Record<'number' | 'bigint', ColumnType> = {
  bigint: INTEGER,
  number: {
    ...INTEGER,
    read(text) {
      const value = Number(text);
      if (Number.isSafeInteger(value) || BigInt(value) === BigInt(text)) return value;
      throw new RangeError('No number is exactly that.');
    },
  },
};

export function arrayText(items: readonly (string | null)[]): string {
  // Most lists need no escape, which one search of all their text tells.
  if (items.length > 1 && !items.includes(null) && !/["\\]/.test(items.join('')))
    return `{"${items.join('","')}"}`;
  return `{${items.map((item) => (item === null ? 'NULL' : `"${item.replace(/["\\]/g, '\\$&')}"`)).join()}}`;
}

export function listOf(item: ColumnType, kind: 'array' | 'set'): ColumnType {
  const items = (list: unknown): unknown[] => [...(list as Iterable<unknown>)];
  return {
    name: `${item.name}[]`,
    declared: item.declared && `${item.declared}[]`,
    write: (list) => arrayText(items(list).map(item.write)),
    select: (sql) =>
      `CASE WHEN ${sql} IS NOT NULL THEN to_json(ARRAY(SELECT ${item.select('item')}::text FROM unnest(${sql}) item)) END`,
    read(text) {
      const values = (JSON.parse(text) as (string | null)[]).map((cell) =>
        cell === null ? null : item.read(cell),
      );
      return kind === 'set' ? new Set(values) : values;
    },
    spare: "'{}'",
    objection: (list) => item.objection && items(list).map(item.objection).find(Boolean),
  };
}
