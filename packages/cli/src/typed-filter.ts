import { parseWhere, type TableDescription, type ValueType } from '@rowdex/runtime';
import { allFieldsOf, pathIn } from '@rowdex/runtime/tools';
import { assertAmong, CommandError, WRONG_CALL } from './failures.js';

type Plain = Record<string, unknown>;

/** As `parseWhere`, but a date may be written as text, and a bigint as a number, since here the fields' types are known. */
export function readFilter(text: string, table: TableDescription): Plain {
  return typedFilter(parseWhere(text), table);
}

function typedFilter(filter: Plain, table: TableDescription): Plain {
  const fields = allFieldsOf(table);
  const names = fields.map(({ name }) => name);
  const entries = Object.entries(filter).map(([name, value]) => {
    if (name === 'NOT') return [name, typedFilter(value as Plain, table)];
    if (name === 'AND' || name === 'OR')
      return [name, (value as Plain[]).map((part) => typedFilter(part, table))];
    const field = fields[names.indexOf(name)] ?? pathIn(table, name)?.description;
    if (field === undefined) assertAmong(name, names, 'field');
    const type = field?.type as ValueType;
    return [name, convert(value, kindsOf(type))];
  });
  return Object.fromEntries(entries);
}

/** What a field, or an item of it, can be: `bigint`, `date`, `string` and so on. */
function kindsOf(type: ValueType): string[] {
  if (typeof type === 'string') return [type];
  if (type.kind === 'enum') return type.values.map((member) => typeof member);
  if (type.kind === 'union') return type.of.flatMap(kindsOf);
  return type.kind === 'array' || type.kind === 'set' ? kindsOf(type.of) : [];
}

function convert(value: unknown, kinds: readonly string[]): unknown {
  if (Array.isArray(value)) return value.map((item) => convert(item, kinds));
  if (value?.constructor === Object)
    return Object.fromEntries(
      Object.entries(value as Plain).map(([operator, operand]) => [operator, convert(operand, kinds)]),
    );
  if (kinds.includes(typeof value)) return value;
  const isWhole = Number.isSafeInteger(value) || (typeof value === 'string' && /^-?\d+$/.test(value));
  if (kinds.includes('bigint') && isWhole) return BigInt(value as number | string);
  if (!kinds.includes('date') || typeof value !== 'string') return value;
  try {
    return parseWhere(`x = date '${value.replaceAll("'", "''")}'`).x;
  } catch {
    throw new CommandError(
      `${JSON.stringify(value)} is not a date such as '2025-03-04' or '2025-03-04T12:30Z'.`,
      WRONG_CALL,
    );
  }
}
