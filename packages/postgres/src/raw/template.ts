// From a tagged template to one statement with parameters.
import { types } from 'node:util';
import { RowdexError } from '@rowdex/runtime';
import { isPlainObject, showValue } from '@rowdex/runtime/tools';
import { plainJsonType } from '../existing/value-types.js';
import { arrayText, COLUMN_TYPES, type ColumnType, isStorableText } from '../layout/column-types.js';
import { MAX_PARAMETERS, type Statement } from '../sql/statement.js';

const JSON_TYPE = plainJsonType('json');

/** By how a statement begins. */
const REFUSED: readonly (readonly [RegExp, string])[] = [
  [
    /^(BEGIN|START|COMMIT|END|ROLLBACK|ABORT|SAVEPOINT|RELEASE|PREPARE TRANSACTION|SET (LOCAL )?TRANSACTION) /,
    'Use db.transaction, which may be nested.',
  ],
  [
    /^(SET(?! LOCAL | CONSTRAINTS )|RESET) /,
    'It would stay on a connection that other calls share. Use SET LOCAL in a transaction.',
  ],
  [/^(PREPARE|DEALLOCATE|DISCARD|LISTEN|UNLISTEN|COPY) /, 'That needs a connection of your own, from pg.'],
];

export function statementOf(parts: TemplateStringsArray, values: readonly unknown[]): Statement {
  if (!Array.isArray(parts) || !Array.isArray(parts.raw) || parts.length !== values.length + 1)
    throw invalid(
      'sql(db) is a tag, so that values never become SQL. Write sql(db)`select …`, without parentheses.',
    );
  if (!parts.every((part) => typeof part === 'string' && isStorableText(part)))
    throw invalid('The SQL has an escape that JavaScript cannot read, or a NUL. Write a backslash as \\\\.');
  if (values.length > MAX_PARAMETERS)
    throw new RowdexError(
      'LIMIT_EXCEEDED',
      `The SQL has more than ${MAX_PARAMETERS} values. An array counts as one.`,
    );
  const text = parts.reduce((before, part, i) => `${before}$${i}${part}`);
  const start = firstWords(text);
  for (const [pattern, remedy] of REFUSED) {
    const words = pattern.exec(start)?.[1];
    if (words) throw invalid(`sql does not run ${words}. ${remedy}`);
  }
  return { text, values: values.map((value, i) => cellOf(value, `$${i + 1}`)), isSingle: true };
}

function invalid(message: string): RowdexError {
  return new RowdexError('INVALID_QUERY', message);
}

/** Up to three, in upper case, each with a space after it. Comments nest, and empty statements do not count. */
function firstWords(text: string): string {
  const [words, tokens] = [[] as string[], /\/\*|\*\/|--|\w+|[^\s;]/g];
  for (let depth = 0, token = tokens.exec(text); token && words.length < 3; token = tokens.exec(text)) {
    if (token[0] === '/*') depth++;
    else if (depth > 0) depth -= Number(token[0] === '*/');
    else if (token[0] === '--') tokens.lastIndex += text.slice(tokens.lastIndex).search(/[\n\r]|$/);
    else words.push(`${token[0].toUpperCase()} `);
  }
  return words.join('');
}

/** It has no type, so the server reads it as whatever its place in the statement calls for. */
function cellOf(value: unknown, name: string): string | null {
  const refuse = (fault: string): never => {
    throw new RowdexError('INVALID_VALUE', `The value for ${name} ${fault}.`);
  };
  const as = (type: ColumnType): string => {
    const fault = type.objection?.(value);
    return fault === undefined ? type.write(value) : refuse(fault);
  };
  if (value === null) return null;
  if (value === undefined) return refuse('is undefined. For NULL, give null');
  if (typeof value === 'string') return as(COLUMN_TYPES.string);
  if (['number', 'bigint', 'boolean'].includes(typeof value))
    return Object.is(value, -0) ? '-0' : String(value);
  if (types.isDate(value))
    return Number.isNaN(value.getTime()) ? refuse('is an invalid date') : as(COLUMN_TYPES.date);
  if (types.isUint8Array(value)) return as(COLUMN_TYPES.bytes);
  if (isPlainObject(value)) return as(JSON_TYPE);
  if (types.isPromise(value))
    return refuse('is a promise. Await it first. One sql cannot be a part of another');
  if (!Array.isArray(value)) return refuse(`is ${showValue(value)}, which SQL has no type for`);
  const items = Array.from(value, (item, i) => cellOf(item, `${name}[${i}]`));
  return value.length > 0 && value.every(Array.isArray) ? `{${items.join()}}` : arrayText(items);
}
