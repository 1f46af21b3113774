// A field over a column that is there already. Its expressions leave the column bare wherever they can, so that its indexes serve.
import type { FieldDescription, TableDescription } from '@rowdex/runtime';
import { type KeyKind, keyKindOf, resolveType } from '@rowdex/runtime/tools';
import { COLUMN_TYPES, type ColumnType, decimalType, listOf } from '../layout/column-types.js';
import { DEFAULT_COLLATION } from '../layout/joins.js';
import type { Column } from '../layout/layout.js';
import { quoted } from '../layout/names.js';
import { inTextOrder, lowerCase, withoutAccents } from '../layout/text-order.js';
import type { FoundColumn, FoundTable, FoundType } from './found-tables.js';
import {
  enumType,
  integerType,
  intervalType,
  numericNumberType,
  plainJsonType,
  REAL,
  refusing,
  spelledType,
  textType,
  timeOfDayType,
  timeType,
  UUID,
} from './value-types.js';

type Kind = KeyKind | 'bytes' | undefined;
type Expression = (sql: string) => string;

/** One value of a column, or one item. */
interface Scalar {
  readonly type: ColumnType;
  /** What equality tests. Default: the value. */
  readonly match?: Expression;
  /** The value in one of the types that Rowdex's own columns have. Default: it is good as it is. */
  readonly plain?: readonly [ColumnType, Expression];
  /** It holds microseconds. */
  readonly isFine?: boolean;
}

const INTEGERS: Record<string, readonly [bits: number, name: string]> = {
  int2: [16, 'smallint'],
  int4: [32, 'integer'],
  int8: [64, 'bigint'],
};
const SPELLED = ['inet', 'cidr', 'macaddr', 'macaddr8'];
const asBytes: Expression = (sql) => `(${sql}::text COLLATE "C")`;
const AS_TEXT = [COLUMN_TYPES.string, asBytes] as const;

/** Of a `varchar` or a `char`. */
export function lengthOf({ modifier }: FoundType): number | undefined {
  return modifier < 0 ? undefined : modifier - 4;
}

/** Of a `numeric`. */
export function sizeOf({ modifier }: FoundType): { precision: number; scale: number } | undefined {
  // The scale has eleven bits, with a sign.
  return modifier < 0
    ? undefined
    : { precision: (modifier - 4) >> 16, scale: (((modifier - 4) & 0x7ff) ^ 1024) - 1024 };
}

/** How many digits a time or an interval has after the point. */
function digitsOf({ modifier }: FoundType): number {
  return Math.min(6, modifier & 0xffff);
}

/** `undefined` if a field of that kind cannot stand for the type. */
function scalarOf(
  found: FoundType,
  kind: Kind,
  field: FieldDescription,
  isItem: boolean,
): Scalar | undefined {
  const { name, isBuiltIn } = found;
  if (kind === 'string') return textScalarOf(found, field, isItem);
  if (!isBuiltIn) return undefined;
  if (Object.hasOwn(INTEGERS, name) && (kind === 'number' || kind === 'bigint')) {
    const [bits, own] = INTEGERS[name] as [number, string];
    // Arrays compare only with their own type.
    return { type: integerType(kind, bits, isItem ? own : 'bigint') };
  }
  if (name === 'numeric') return numericOf(sizeOf(found)?.scale, kind, field);
  if (kind === 'number' && name === 'float8') return { type: COLUMN_TYPES.number };
  if (kind === 'number' && name === 'float4')
    return { type: REAL, plain: [COLUMN_TYPES.number, (sql) => `(${sql}::text::float8)`] };
  if (kind === 'boolean' && name === 'bool') return { type: COLUMN_TYPES.boolean };
  if (kind === 'bytes' && name === 'bytea' && !isItem) return { type: COLUMN_TYPES.bytes };
  if (kind !== 'date' || !['date', 'timestamp', 'timestamptz'].includes(name)) return undefined;
  const digits = name === 'date' ? name : digitsOf(found);
  const isFine = digits !== 'date' && digits > 3;
  const match: Expression = (sql) => (isFine ? `date_trunc('milliseconds', ${sql})` : sql);
  const instant: Expression = (sql) =>
    name === 'timestamptz' ? match(sql) : `(${match(sql)}::timestamp AT TIME ZONE 'UTC')`;
  return {
    type: timeType(name === 'timestamptz' ? name : 'timestamp', digits),
    match,
    isFine,
    plain: [COLUMN_TYPES.date, instant],
  };
}

function numericOf(scale: number | undefined, kind: Kind, { decimal }: FieldDescription): Scalar | undefined {
  if (scale !== undefined && scale < (decimal?.scale ?? 0)) return undefined;
  if (decimal) return { type: decimalType(decimal.scale) };
  return kind === 'bigint'
    ? { type: COLUMN_TYPES.bigint }
    : kind === 'number'
      ? { type: numericNumberType(scale) }
      : undefined;
}

function textScalarOf(found: FoundType, field: FieldDescription, isItem: boolean): Scalar | undefined {
  const { name, sql, labels, isBuiltIn } = found;
  const spelled = (type: ColumnType): Scalar => {
    const match: Expression = (value) => asBytes(`(${type.select(value)})`);
    return { type, match, plain: [COLUMN_TYPES.string, match] };
  };
  if (labels !== null) {
    // Only a field that refuses other labels can be sent as the enum, where the server would refuse the statement.
    return valuesOf(field)?.every((value) => labels.includes(value as string))
      ? { type: enumType(sql), plain: AS_TEXT }
      : spelled(spelledType(sql));
  }
  if (name === 'citext')
    return { type: textType('text', undefined), match: (value) => `${value}::text`, plain: AS_TEXT };
  if (!isBuiltIn) return undefined;
  if (name === 'text') return { type: textType('text', undefined), plain: AS_TEXT };
  if (name === 'varchar') return { type: textType(isItem ? name : 'text', lengthOf(found)), plain: AS_TEXT };
  if (name === 'name') {
    const faultIn = (text: string): string | false =>
      Buffer.byteLength(text) > 63 && 'has more than 63 bytes';
    return { type: refusing(textType('text', undefined), faultIn), plain: AS_TEXT };
  }
  if (name === 'bpchar') {
    const faultIn = (text: string): string | false => text.endsWith(' ') && 'ends in a space';
    return { type: refusing(textType(name, lengthOf(found)), faultIn), plain: AS_TEXT };
  }
  if (name === 'uuid') return { type: UUID, plain: AS_TEXT };
  if (name === 'interval') return spelled(intervalType(digitsOf(found), found.modifier >> 16));
  if (name === 'time' || name === 'timetz') return spelled(timeOfDayType(name, digitsOf(found)));
  return SPELLED.includes(name) ? spelled(spelledType(name)) : undefined;
}

function valuesOf({ type }: FieldDescription): readonly unknown[] | undefined {
  const item = typeof type === 'object' && (type.kind === 'array' || type.kind === 'set') ? type.of : type;
  return typeof item === 'object' && item.kind === 'enum' ? item.values : undefined;
}

/** `undefined` if the field cannot stand for the column. */
export function columnOver(
  table: TableDescription,
  field: FieldDescription,
  home: FoundTable,
  found: FoundColumn,
): Column | undefined {
  const declared = resolveType(field.type, table.types);
  const list =
    typeof declared === 'object' && (declared.kind === 'array' || declared.kind === 'set')
      ? declared
      : undefined;
  const single = list?.of ?? declared;
  const kind: Kind = field.decimal ? 'decimal' : single === 'bytes' ? single : keyKindOf(single);
  const sql = quoted(found.name);
  const mayBeNull = Boolean(field.optional || field.nullable || declared === 'unknown');
  const base = {
    field,
    sql,
    key: sql,
    match: sql,
    order: sql,
    mayBeNull,
    mayLackOrder: mayBeNull,
    undefinedFlag: undefined,
    twin: undefined,
  };
  const { name, isBuiltIn } = found.type;
  if (isBuiltIn && (name === 'json' || name === 'jsonb')) {
    const type = plainJsonType(name);
    const fits = !found.isArray && (kind === undefined || list !== undefined);
    return fits
      ? {
          ...base,
          type,
          item: type,
          json: `${sql}::json`,
          takesNull: found.isNullable,
          plain: list && plainJsonList(sql, kind, field, list.kind),
        }
      : undefined;
  }
  const scalar =
    found.isArray === (list !== undefined) ? scalarOf(found.type, kind, field, found.isArray) : undefined;
  if (scalar === undefined) return undefined;
  if (list) return { ...base, ...asList(sql, scalar, field, list.kind) };
  const isKey = [table.primaryKey, ...table.indexes].some(({ fields }) => fields.includes(field.name));
  const own = {
    ...base,
    ...(kind === 'string' ? asText(sql, scalar, field, home, found) : asValue(sql, scalar, isKey)),
  };
  const collation = own.match.includes('COLLATE "C"') ? '"C"' : (found.collation ?? DEFAULT_COLLATION);
  const column = {
    ...own,
    ...(kind === 'string' && { collation }),
    key: own.match,
    mayLackOrder: mayBeNull || own.order.startsWith('NULLIF'),
  };
  return { ...column, plain: scalar.plain && plainOf(column, scalar.plain, isKey) };
}

type Parts = Pick<Column, 'type' | 'item' | 'match' | 'order'> & Partial<Column>;

function asValue(sql: string, { type, match: matched, isFine }: Scalar, isKey: boolean): Parts {
  const match = matched?.(sql) ?? sql;
  const edge = (which: string, keys: string): string =>
    `(SELECT ${which}(":key") FROM unnest(${keys}) ":key")`;
  // An infinite time keeps its place at the end, since no index would serve otherwise.
  const order = type.unordered === 'NaN' && !isKey ? `NULLIF(${match}, 'NaN')` : match;
  const near = (keys: string): string =>
    `${sql} >= ${edge('min', keys)} AND ${sql} < ${edge('max', keys)} + interval '1 ms'`;
  return { type, item: type, match, order, ...(isFine && { fine: sql, near }) };
}

function asText(
  sql: string,
  scalar: Scalar,
  field: FieldDescription,
  home: FoundTable,
  found: FoundColumn,
): Parts {
  const { type } = scalar;
  const citext = found.type.name === 'citext' && found.type.isVisible ? found.type.sql : undefined;
  if (field.caseInsensitive) {
    const isLowered = home.indexes.some(({ parts }) =>
      parts.some((part) => part.isLowered && part.column === found.name),
    );
    if (citext && !field.accentInsensitive) {
      const item = { ...type, name: citext };
      return { type: item, item, match: sql, order: sql, text: `lower(${sql}::text)` };
    }
    const item = { ...type, name: 'text', assigned: type.assigned ?? type.name };
    if (isLowered && !field.accentInsensitive)
      return { type: item, item, match: `lower(${sql})`, order: `lower(${sql})` };
    const [match, exact] = [
      foldedCase(field, asBytes(sql)),
      { ...item, isCollated: false, ordered: COLUMN_TYPES.string },
    ];
    return { type: exact, item: exact, match, order: inTextOrder(match) };
  }
  const match = scalar.match?.(sql) ?? sql;
  const text = found.hasLooseCollation || !type.isCollated ? asBytes(match) : `${match}::text`;
  const isNative = type.isCollated || type === UUID;
  const near = citext && ((keys: string): string => `${sql} = ANY (${keys}::${citext}[])`);
  return {
    type,
    item: type,
    match,
    text,
    order: isNative ? match : inTextOrder(text),
    ...(near && { near }),
  };
}

function foldedCase({ caseInsensitive, accentInsensitive }: FieldDescription, sql: string): string {
  return accentInsensitive ? withoutAccents(sql) : caseInsensitive ? lowerCase(sql) : sql;
}

function asList(
  sql: string,
  { type, match, plain }: Scalar,
  field: FieldDescription,
  kind: 'array' | 'set',
): Parts {
  const each = (item: Expression): string => `ARRAY(SELECT ${item('item')} FROM unnest(${sql}) item)`;
  const list = listOf(type, kind);
  const flat: ColumnType = {
    ...list,
    assigned: `${type.assigned ?? type.name}[]`,
    // No list is read from this, where `unnest` would flatten it.
    select: (value) =>
      `CASE WHEN array_ndims(${value}) > 1 THEN to_json(array_dims(${value})) ELSE ${list.select(value)} END`,
  };
  const item = field.caseInsensitive ? COLUMN_TYPES.string : type;
  const keys = field.caseInsensitive
    ? each((value) => lowerCase(`${value}::text`))
    : match && match('item') !== 'item'
      ? each(match)
      : `(${sql}::${list.name})`;
  const parts = { type: flat, item, match: keys, key: keys, order: keys };
  if (plain === undefined) return parts;
  const [items, values] = [each((value) => foldedCase(field, plain[1](value))), each(plain[1])];
  return {
    ...parts,
    plain: {
      sql: values,
      type: listOf(plain[0], kind),
      item: plain[0],
      key: items,
      match: items,
      order: items,
    },
  };
}

/** The items of a JSON array, as an array of SQL's. */
function plainJsonList(
  sql: string,
  kind: Kind,
  field: FieldDescription,
  listKind: 'array' | 'set',
): Column['plain'] {
  if (kind !== 'string' && kind !== 'number' && kind !== 'boolean') return undefined;
  const item = COLUMN_TYPES[kind];
  const value = kind === 'string' ? asBytes('item') : `item::${item.name}`;
  const each = (output: string): string =>
    `ARRAY(SELECT ${output} FROM json_array_elements_text(CASE json_typeof(${sql}::json) WHEN 'array' THEN ${sql}::json END) item)`;
  const keys = each(foldedCase(field, value));
  return { sql: each(value), type: listOf(item, listKind), item, key: keys, match: keys, order: keys };
}

function plainOf(
  { sql: own, field }: Column,
  [type, convert]: NonNullable<Scalar['plain']>,
  isKey: boolean,
): Column['plain'] {
  const sql = convert(own);
  const match = foldedCase(field, sql);
  const unordered = isKey ? undefined : type.unordered;
  const order =
    type === COLUMN_TYPES.string
      ? inTextOrder(match)
      : unordered
        ? `NULLIF(${match}, '${unordered}')`
        : match;
  return { sql, type, item: type, key: match, match, order };
}
