import { RowdexError } from '../errors.js';
import { parseIsoDate } from '../values/iso-date.js';
import { MAX_DEPTH } from '../values/limits.js';
import { isPlainObject, type PlainObject, setOwn } from '../values/objects.js';
import { showValue } from '../values/show.js';
import { Tokens } from './where-tokens.js';

const MAX_LENGTH = 2 ** 20;
const JOINERS = ['AND', 'OR', 'NOT'];
const COMPARISONS = new Map([
  ['<', 'lt'],
  ['<=', 'lte'],
  ['>', 'gt'],
  ['>=', 'gte'],
  ['!=', 'ne'],
  ['<>', 'ne'],
]);
const WORD_OPERATORS = ['like', 'ilike', 'has', 'contains', 'startsWith', 'endsWith'];
const CONSTANTS = new Map([
  ['true', true],
  ['false', false],
  ['null', null],
]);

/**
 * Turns text into a filter, without evaluating anything. Fields and types are checked when the filter is used.
 *
 * @example
 * users.findMany({ where: parseWhere("year >= 1940 and name ilike 'a%'") });
 */
export function parseWhere<Filter extends object = Record<string, unknown>>(text: string): Filter {
  if (typeof text !== 'string')
    throw new RowdexError('INVALID_QUERY', `parseWhere takes a string, but got ${showValue(text)}.`);
  if (text.length > MAX_LENGTH)
    throw new RowdexError('LIMIT_EXCEEDED', `The text of a filter may have ${MAX_LENGTH} characters.`);
  const tokens = new Tokens(text);
  const filter = alternatives(tokens, 1);
  if (tokens.current.kind !== 'end') throw tokens.error('Expected "and", "or" or the end');
  return filter as Filter;
}

function alternatives(tokens: Tokens, depth: number): PlainObject {
  const parts = [conjunction(tokens, depth)];
  while (tokens.take('or')) parts.push(conjunction(tokens, depth));
  return parts.length === 1 ? (parts[0] as PlainObject) : { OR: parts };
}

function conjunction(tokens: Tokens, depth: number): PlainObject {
  const parts = [operand(tokens, depth)];
  while (tokens.take('and')) parts.push(operand(tokens, depth));
  return merged(parts) ?? { AND: parts };
}

/** One object, as a person would write it, unless that would lose a condition. */
function merged(parts: readonly PlainObject[]): PlainObject | undefined {
  const filter: PlainObject = {};
  for (const [name, condition] of parts.flatMap(Object.entries)) {
    const earlier = Object.hasOwn(filter, name) ? filter[name] : {};
    const joins = !JOINERS.includes(name) && isPlainObject(earlier) && isPlainObject(condition);
    if (!Object.hasOwn(filter, name)) setOwn(filter, name, condition);
    else if (joins && !Object.keys(condition).some((operator) => operator in earlier))
      setOwn(filter, name, { ...earlier, ...condition });
    else return undefined;
  }
  return filter;
}

function operand(tokens: Tokens, depth: number): PlainObject {
  if (depth > MAX_DEPTH)
    throw tokens.error(`More than ${MAX_DEPTH} levels of nesting`, undefined, 'LIMIT_EXCEEDED');
  if (tokens.take('not')) return { NOT: operand(tokens, depth + 1) };
  if (!tokens.take('(')) return comparison(tokens);
  const inner = alternatives(tokens, depth + 1);
  tokens.expect(')');
  return inner;
}

function comparison(tokens: Tokens): PlainObject {
  const { kind, text: field } = tokens.current;
  const isKeyword = JOINERS.includes(kind === 'word' ? field.toUpperCase() : field);
  if ((kind !== 'word' && kind !== 'quoted') || isKeyword) throw tokens.error('Expected a field name');
  tokens.next();
  if (tokens.take('=') || tokens.take('==')) return { [field]: value(tokens) };
  for (const [symbol, operator] of COMPARISONS)
    if (tokens.take(symbol)) return { [field]: { [operator]: value(tokens) } };
  if (tokens.take('is')) {
    const isNegated = tokens.take('not');
    if (tokens.take('empty')) return { [field]: { isEmpty: !isNegated } };
    tokens.expect('null');
    return { [field]: isNegated ? { ne: null } : null };
  }
  const negated = tokens.take('not');
  if (tokens.take('in')) return { [field]: { [negated ? 'notIn' : 'in']: list(tokens) } };
  const filter = { [field]: wordOperator(tokens) };
  // Like `!=` and `not in`, these match no missing value.
  return negated ? { [field]: { ne: null }, NOT: filter } : filter;
}

function wordOperator(tokens: Tokens): PlainObject {
  if (tokens.take('between')) {
    const from = value(tokens);
    tokens.expect('and');
    return { between: [from, value(tokens)] };
  }
  const onList = ['hasSome', 'hasEvery'].find((name) => tokens.take(name.toLowerCase()));
  if (onList !== undefined) return { [onList]: list(tokens) };
  const operator = WORD_OPERATORS.find((name) => tokens.take(name.toLowerCase()));
  if (operator === undefined)
    throw tokens.error('Expected an operator, such as =, <, in, between, like or is null,');
  return { [operator]: value(tokens) };
}

function list(tokens: Tokens): unknown[] {
  const values: unknown[] = [];
  tokens.expect('(');
  if (tokens.take(')')) return values;
  do values.push(value(tokens));
  while (tokens.take(','));
  tokens.expect(')');
  return values;
}

function value(tokens: Tokens): unknown {
  const { kind, text } = tokens.current;
  if (kind === 'string' || kind === 'quoted') return tokens.next().text;
  if (kind === 'number') return number(tokens, text);
  for (const [word, constant] of CONSTANTS) if (tokens.take(word)) return constant;
  if (!tokens.take('date'))
    throw tokens.error(kind === 'word' ? "Expected a value (text goes in 'quotes')" : 'Expected a value');
  const date = tokens.current.kind === 'string' ? parseIsoDate(tokens.current.text) : undefined;
  if (date === undefined)
    throw tokens.error("Expected a date such as '2025-03-04' or '2025-03-04T12:30:00Z'");
  tokens.next();
  return date;
}

function number(tokens: Tokens, text: string): number | bigint {
  if (text.length > 1000)
    throw tokens.error('A number of more than 1000 characters', undefined, 'LIMIT_EXCEEDED');
  const parsed = /n$/i.test(text) ? BigInt(text.slice(0, -1)) : Number(text);
  if (/^[+-]?\d+$/.test(text) && !Number.isSafeInteger(parsed))
    throw tokens.error(`A number would round this, so write ${text}n`);
  tokens.next();
  return parsed;
}
