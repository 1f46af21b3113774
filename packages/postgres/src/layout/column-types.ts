// Values travel as text that no setting of the session and none of pg's global parsers can change.
import type { KeyKind } from '@rowdex/runtime/internal';
import { fromJson, toJson } from './json.js';

/** How a value gets from the server to Node. */
interface Reading {
  /** The expression whose text `read` takes. */
  select(sql: string): string;
  read(text: string): unknown;
}

export interface ColumnType extends Reading {
  readonly name: string;
  /** Takes a value, or its key. */
  write(value: unknown): string;
  /** Stands in for it in a trigger, whose function has settings of its own. Triggers are stored, so this must stay. */
  readonly announced?: Reading;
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

export const COLUMN_TYPES: Record<KeyKind | 'bytes' | 'json' | 'sequence', ColumnType> = {
  string: {
    name: 'text',
    write: String,
    select: same,
    read: same,
    objection: (text) => (isStorableText(text as string) ? undefined : 'has a NUL or half a surrogate pair'),
  },
  // As bits, since extra_float_digits may round a double's text, and a pooler's connection keeps no setting of ours.
  number: {
    name: 'double precision',
    write: String,
    select: (sql) => `encode(float8send(${sql}), 'hex')`,
    read: readDouble,
    announced: { select: same, read: Number },
  },
  bigint: { name: 'numeric', write: String, select: same, read: BigInt },
  sequence: { name: 'bigint', write: String, select: same, read: Number },
  boolean: {
    name: 'boolean',
    write: (value) => (value ? 't' : 'f'),
    select: same,
    read: (text) => text[0] === 't',
  },
  date: {
    name: 'timestamptz',
    write: (value) => timestamp(Number(value)),
    select: (sql) => `(extract(epoch FROM ${sql}) * 1000)`,
    read: (text) => new Date(Number(text)),
    objection: (date) => (Number(date) < EARLIEST_TIME ? 'is before 4713 BC' : undefined),
  },
  bytes: {
    name: 'bytea',
    write: (bytes) => `\\x${Buffer.from(bytes as Uint8Array).toString('hex')}`,
    select: (sql) => `encode(${sql}, 'hex')`,
    read: (text) => new Uint8Array(Buffer.from(text, 'hex')),
  },
  // Not jsonb, which reorders keys and refuses NUL.
  json: {
    name: 'json',
    write: (value) => JSON.stringify(toJson(value)),
    select: same,
    read: (text) => fromJson(JSON.parse(text)),
  },
};

export function arrayText(items: readonly (string | null)[]): string {
  return `{${items.map((item) => (item === null ? 'NULL' : `"${item.replace(/["\\]/g, '\\$&')}"`)).join()}}`;
}

export function listOf(item: ColumnType, kind: 'array' | 'set'): ColumnType {
  const items = (list: unknown): unknown[] => [...(list as Iterable<unknown>)];
  const each = ({ select, read }: Reading): Reading => ({
    select: (sql) =>
      `CASE WHEN ${sql} IS NOT NULL THEN to_json(ARRAY(SELECT ${select('item')}::text FROM unnest(${sql}) item)) END`,
    read(text) {
      const values = (JSON.parse(text) as string[]).map((cell) => read(cell));
      return kind === 'set' ? new Set(values) : values;
    },
  });
  return {
    name: `${item.name}[]`,
    write: (list) => arrayText(items(list).map(item.write)),
    ...each(item),
    announced: each(item.announced ?? item),
    objection: (list) => item.objection && items(list).map(item.objection).find(Boolean),
  };
}
