import { RowdexError } from '../errors.js';
import { MAX_DEPTH } from '../values/limits.js';
import { isPlainObject, type PlainObject, withoutClass } from '../values/objects.js';
import { showValue } from '../values/show.js';

/** `true` allows a field and the paths into it, or one path. An object allows a relation, with those fields of its own. */
export interface Allowed {
  readonly [name: string]: true | Allowed;
}

const RELATION_OPERATORS = ['is', 'isNot', 'some', 'every', 'none'];
const HARMLESS = ['limit', 'offset', 'after', 'total'];

/**
 * For a query of `findMany` or `page` that comes from a request. It throws `INVALID_QUERY` if the query filters, orders, selects or
 * includes anything but what is allowed, and returns a copy that selects only the allowed fields, at every level.
 *
 * @example
 * posts.page(restrictQuery(request.body, { id: true, title: true, author: { name: true } }));
 */
export function restrictQuery<Query extends object = Record<string, unknown>>(
  query: unknown,
  allowed: Allowed,
): Query {
  return restricted(query ?? {}, allowed, 0) as Query;
}

function restricted(query: unknown, allowed: Allowed, depth: number): PlainObject {
  const fields = Object.keys(allowed).filter((name) => allowed[name] === true && !name.includes('.'));
  const copy: PlainObject = { select: fields };
  for (const [option, value] of entriesOf(query, depth)) {
    if (value === undefined) continue;
    if (option === 'where') checkFilter(value, allowed, depth);
    else if (option === 'orderBy') for (const entry of [value].flat()) checkOrder(entry, allowed, depth);
    else if (['select', 'omit', 'distinct'].includes(option))
      for (const name of [value].flat()) assertField(allowed, name);
    else if (option !== 'include' && !HARMLESS.includes(option)) throw refusal(option);
    copy[option] = option === 'include' ? included(value, allowed, depth) : value;
  }
  return copy;
}

function included(include: unknown, allowed: Allowed, depth: number): PlainObject {
  const entries = entriesOf(include, depth).map(([name, asked]) => {
    if (name === '_count') {
      for (const [counted, options] of entriesOf(asked, depth)) {
        const inside = relationIn(allowed, counted);
        if (typeof options === 'object') restricted(options, inside, depth + 1);
      }
      return [name, asked];
    }
    const inside = relationIn(allowed, name);
    return [
      name,
      asked === false || asked === undefined
        ? false
        : restricted(asked === true ? {} : asked, inside, depth + 1),
    ];
  });
  return Object.fromEntries(entries);
}

function checkFilter(filter: unknown, allowed: Allowed, depth: number): void {
  for (const [name, given] of entriesOf(filter, depth)) {
    const value = withoutClass(given);
    if (name === 'AND' || name === 'OR' || name === 'NOT') {
      for (const part of [value].flat()) checkFilter(part, allowed, depth + 1);
    } else if (isPlainObject(value) && RELATION_OPERATORS.some((operator) => operator in value)) {
      const inside = relationIn(allowed, name);
      for (const part of Object.values(value)) if (part !== null) checkFilter(part, inside, depth + 1);
    } else {
      assertField(allowed, name);
    }
  }
}

function checkOrder(entry: unknown, allowed: Allowed, depth: number): void {
  for (const [name, given] of entriesOf(entry, depth)) {
    const value = withoutClass(given);
    const isOwn =
      !isPlainObject(value) || Object.keys(value).every((key) => key === 'direction' || key === 'locale');
    if (isOwn && typeof ownEntry(allowed, name) !== 'object') assertField(allowed, name);
    else checkOrder(value, { _count: true, ...relationIn(allowed, name) }, depth + 1);
  }
}

function entriesOf(given: unknown, depth: number): [string, unknown][] {
  const value = withoutClass(given);
  if (depth > MAX_DEPTH)
    throw new RowdexError('LIMIT_EXCEEDED', `A query is nested more than ${MAX_DEPTH} levels deep.`);
  if (isPlainObject(value)) return Object.entries(value);
  throw new RowdexError('INVALID_QUERY', `A query has ${showValue(value)} where an object belongs.`);
}

function ownEntry(allowed: Allowed, name: string): true | Allowed | undefined {
  return Object.hasOwn(allowed, name) ? allowed[name] : undefined;
}

function assertField(allowed: Allowed, name: unknown): void {
  const names = typeof name === 'string' ? [name, name.split('.', 1)[0] as string] : [];
  if (!names.some((each) => ownEntry(allowed, each) === true)) throw refusal(name);
}

function relationIn(allowed: Allowed, name: string): Allowed {
  const inside = ownEntry(allowed, name);
  if (typeof inside === 'object') return inside;
  throw refusal(name);
}

function refusal(name: unknown): RowdexError {
  return new RowdexError('INVALID_QUERY', `${showValue(name)} is not allowed in this query.`, {
    field: typeof name === 'string' ? name : undefined,
  });
}
