// The field that suits a column best, with what its default and its checks say.
import type { FieldDescription, TableDescription, ValueType } from '@rowdex/runtime';
import { type Constraints, decimalKey, plainDecimal, type SourceColumn } from '@rowdex/runtime/tools';
import { columnOver, lengthOf, sizeOf } from './columns.js';
import { type Constant, constantOf, type Test } from './expressions.js';
import type { FoundColumn, FoundTable } from './found-tables.js';
import { plainJsonType } from './value-types.js';

/** For a `numeric` that has none. It is what the server's own division usually gives. */
const OPEN_SCALE = 20;

const TYPES: Readonly<Record<string, ValueType>> = {
  int2: 'number',
  int4: 'number',
  int8: 'bigint',
  float4: 'number',
  float8: 'number',
  numeric: 'number',
  bool: 'boolean',
  bytea: 'bytes',
  date: 'date',
  timestamp: 'date',
  timestamptz: 'date',
  json: 'unknown',
  jsonb: 'unknown',
};
const NOW =
  /^(now\(\)|(transaction|statement|clock)_timestamp\(\)|(CURRENT_TIMESTAMP|LOCALTIMESTAMP)(\(\d\))?|\(now\(\) AT TIME ZONE 'utc'::text\)|timezone\('utc'::text, now\(\)\))$/i;
const RANDOM_UUID = /^\(?(\w+\.)?(gen_random_uuid|uuid_generate_v4|uuidv4)\(\)(\)::text)?$/;

export function isCounted({ identity, default: preset }: FoundColumn): boolean {
  return identity !== null || /^nextval\('(?:[^']|'')+'::regclass\)$/.test(preset ?? '');
}

/** `undefined` if no field can stand for it. With `isSmall`, a `bigint` is known to hold counted keys. */
export function sourceColumnOf(
  home: FoundTable,
  found: FoundColumn,
  isSmall: boolean,
): SourceColumn | undefined {
  const { name, type, isArray, isNullable, comment } = found;
  const builtIn = type.isBuiltIn && Object.hasOwn(TYPES, type.name) ? TYPES[type.name] : undefined;
  const item: ValueType = type.labels?.length
    ? { kind: 'enum', values: type.labels }
    : builtIn === 'bigint' && isSmall
      ? 'number'
      : (builtIn ?? 'string');
  const isDecimal = builtIn !== undefined && type.name === 'numeric' && !isArray;
  const size = isDecimal ? sizeOf(type) : undefined;
  const length = !isArray && ['varchar', 'bpchar'].includes(type.name) ? lengthOf(type) : undefined;
  const field: FieldDescription = {
    name,
    type: isDecimal ? 'string' : isArray ? { kind: 'array', of: item } : item,
    ...(isNullable && { nullable: true }),
    ...(isDecimal && {
      decimal: {
        scale: Math.max(0, size?.scale ?? OPEN_SCALE),
        ...(size && size.precision >= size.scale && { precision: size.precision }),
      },
    }),
    ...(length !== undefined && { constraints: { maxLength: length } }),
  };
  const table: TableDescription = {
    name: home.name,
    fields: [field],
    primaryKey: { fields: [] },
    indexes: [],
  };
  if ((isArray && item === 'unknown') || columnOver(table, field, home, found) === undefined)
    return undefined;
  const remark =
    isDecimal && !size
      ? ['The column has no scale, so set the one that its values need. None is ever rounded to it.']
      : [];
  const hasDefault =
    found.identity !== null || (found.default !== null && !found.default.startsWith('NULL::'));
  return {
    ...field,
    doc: [...(comment ? [comment] : []), ...remark],
    ...(hasDefault && { generated: found.isGenerated || found.identity === 'always' ? 'always' : true }),
    ignoresCase: type.name === 'citext' && !isArray,
    isCounted: isCounted(found) && isWhole(found),
    initial: found.isGenerated ? undefined : initialOf(found, field, item),
  };
}

export function isWhole({ type, isArray }: FoundColumn): boolean {
  return type.isBuiltIn && !isArray && /^int\d$/.test(type.name);
}

function initialOf(
  { default: preset, type, isArray }: FoundColumn,
  field: FieldDescription,
  item: ValueType,
): SourceColumn['initial'] {
  if (preset === null) return undefined;
  if (field.type === 'date') return type.name !== 'date' && NOW.test(preset) ? 'now' : undefined;
  if (field.type === 'string' && RANDOM_UUID.test(preset)) return 'uuid';
  const constant = constantOf(preset);
  // The server would spell these in its own way.
  if (constant === undefined || ['interval', 'bpchar'].includes(type.name)) return undefined;
  if (!isArray) {
    const value = typeof constant === 'string' ? heldValue(constant, field) : undefined;
    return value === undefined ? undefined : { value };
  }
  const items =
    constant === '{}'
      ? []
      : typeof constant === 'string'
        ? [undefined]
        : constant.map((each) => heldValue(each, { type: item }));
  return items.includes(undefined) ? undefined : { value: items };
}

/** `undefined` if the field cannot hold it exactly. */
export function heldValue(
  text: Constant,
  { type, decimal }: Pick<FieldDescription, 'type' | 'decimal'>,
): unknown {
  if (decimal) return plainDecimal(text, decimal.scale);
  if (typeof type === 'object') return type.kind === 'enum' && type.values.includes(text) ? text : undefined;
  if (type === 'string') return text;
  if (type === 'bigint') return /^-?\d+$/.test(text) ? BigInt(text) : undefined;
  if (type === 'boolean') return text === 'true' || text === 'false' ? text === 'true' : undefined;
  if (type !== 'number' && type !== 'unknown') return undefined;
  try {
    const value = plainJsonType('json').read(text);
    return type === 'unknown' || typeof value === 'number' ? value : undefined;
  } catch {
    return undefined;
  }
}

/** The column with one more check, or `undefined` if a field cannot say that. */
export function withCheck(
  column: SourceColumn,
  found: FoundColumn,
  { operator, isOfLength, values }: Test,
): SourceColumn | undefined {
  const isText =
    column.type === 'string' && ['text', 'varchar'].includes(found.type.name) && !found.hasLooseCollation;
  const [text = ''] = values;
  if (isText && !isOfLength && operator === 'in' && values.length > 0) {
    const { constraints: _, initial, ...rest } = column;
    const isKept = typeof initial === 'object' && values.includes(initial.value as string);
    return {
      ...rest,
      type: { kind: 'enum', values: [...new Set(values)] },
      initial: isKept ? initial : undefined,
    };
  }
  if (isText && !isOfLength && operator === '<>' && text === '') return narrowed(column, { minLength: 1 });
  const isNumeric = column.type === 'number' || column.type === 'bigint' || column.decimal !== undefined;
  if (!(isOfLength ? isText : isNumeric) || !/^([<>]=?|=)$/.test(operator)) return undefined;
  const step = operator === '>' ? 1 : operator === '<' ? -1 : 0;
  const scale = isOfLength || isWhole(found) ? 0 : column.decimal && sizeOf(found.type)?.scale;
  const moved = step === 0 ? text : scale === undefined ? undefined : next(text, scale, step);
  const bound = moved === undefined ? undefined : heldValue(moved, isOfLength ? { type: 'number' } : column);
  if (bound === undefined || (isOfLength && !(Number.isSafeInteger(bound) && (bound as number) >= 0)))
    return undefined;
  const [least, most] = isOfLength ? ['minLength', 'maxLength'] : ['min', 'max'];
  const given = column.decimal ? plainDecimal(bound as string) : bound;
  return narrowed(column, {
    ...(operator[0] !== '<' && { [least]: given }),
    ...(operator[0] !== '>' && { [most]: given }),
  });
}

/** The neighbour of a number, among those with that scale. */
function next(text: Constant, scale: number, step: number): string | undefined {
  const plain = plainDecimal(text, scale);
  if (plain === undefined) return undefined;
  const units = BigInt(plain.replace('.', '')) + BigInt(step);
  const digits = String(units < 0n ? -units : units).padStart(scale + 1, '0');
  return `${units < 0n ? '-' : ''}${scale === 0 ? digits : `${digits.slice(0, -scale)}.${digits.slice(-scale)}`}`;
}

function narrowed(column: SourceColumn, more: Constraints): SourceColumn {
  const rank = (bound: unknown): number | string =>
    column.decimal ? decimalKey(bound as string) : (bound as number);
  const stricter = Object.entries(more).filter(([name, bound]) => {
    const old = column.constraints?.[name as keyof Constraints];
    return old === undefined || rank(bound) > rank(old) === name.startsWith('min');
  });
  return { ...column, constraints: { ...column.constraints, ...Object.fromEntries(stricter) } };
}
