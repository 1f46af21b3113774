// A query that a client has written, held to the fields and relations that a service allows.

import { RowdexError } from '../errors.js';
import type { Field } from '../model/field.js';
import type { Model, Relation } from '../model/model.js';
import { readPageQuery } from '../query/page.js';
import { relationOrdered } from '../query/read-order.js';
import { relationFiltered } from '../query/read-where.js';
import { markAsClients } from '../values/client-mark.js';
import { JsonValues } from '../values/json-values.js';
import { MAX_DEPTH } from '../values/limits.js';
import { isPlainObject, type PlainObject, withoutClass } from '../values/objects.js';
import { invalidOption } from '../values/options.js';
import { showValue } from '../values/show.js';
import type { Validation } from './validator-types.js';

const DEFAULT_MOST_ROWS = 100;
const HARMLESS = ['limit', 'offset', 'after', 'total'];

/** What is allowed of one table, at one place in a query. */
class Allowance {
  readonly #fields = new Set<string>();
  readonly #relations = new Map<string, Allowance>();

  constructor(
    readonly model: Model,
    allowed: unknown,
    readonly path: readonly string[] = [],
  ) {
    const invalid = (message: string): RowdexError =>
      new RowdexError('INVALID_OPTION', message, { table: model.name });
    if (!isPlainObject(allowed) || path.length > MAX_DEPTH)
      throw invalid(
        `What is allowed of ${model.name} is an object such as { id: true }, not ${showValue(allowed)}.`,
      );
    for (const [name, value] of Object.entries(allowed)) {
      const relation = model.relations.get(name);
      if (value === true && model.fields.at(name)) this.#fields.add(name);
      else if (relation) this.#relations.set(name, new Allowance(relation.target, value, [...path, name]));
      else
        throw invalid(
          model.fields.at(name) ? `${model.name}.${name} is allowed by true.` : model.unknownField(name),
        );
    }
  }

  get selection(): string[] {
    return [...this.#fields].filter((name) => this.model.fields.named(name));
  }

  field(name: unknown): Field {
    const field = this.model.fields.at(name);
    if (field && (this.#fields.has(field.name) || this.#fields.has(field.root?.name as string))) return field;
    throw this.refusal(name);
  }

  into(relation: string | Relation): Allowance {
    const name = typeof relation === 'string' ? relation : relation.name;
    const inside = this.#relations.get(name);
    if (inside) return inside;
    throw this.refusal(name);
  }

  refusal(name: unknown): RowdexError {
    const shown = typeof name === 'string' ? [...this.path, name].join('.') : name;
    return new RowdexError('INVALID_QUERY', `${showValue(shown)} is not allowed in this query.`);
  }
}

export function clientQueryCheck(
  model: Model,
  allowed: unknown,
  { maxLimit = DEFAULT_MOST_ROWS }: { readonly maxLimit?: number | undefined } = {},
): (query: unknown) => Validation<PlainObject> {
  const allowance = new Allowance(model, allowed);
  const hidden = model.primaryKey.fields.find(({ name }) => !allowance.selection.includes(name));
  if (hidden)
    throw hidden.error('INVALID_OPTION', "must be allowed, since a page's cursor shows the primary key.");
  if (!(Number.isInteger(maxLimit) && maxLimit >= 1))
    throw invalidOption(`maxLimit must be a whole number from 1, but is ${showValue(maxLimit)}.`);
  return (given) => {
    try {
      const value = { where: {}, limit: maxLimit, ...restricted(given ?? {}, allowance) };
      if (readPageQuery(model, value).checked.limit <= maxLimit) return { value };
      return { issues: [{ message: `limit must be at most ${maxLimit}.`, path: [] }] };
    } catch (error) {
      if (error instanceof RowdexError) return { issues: [{ message: error.message, path: [] }] };
      throw error;
    }
  };
}

/** A copy that selects only allowed fields. */
function restricted(query: unknown, allowance: Allowance): PlainObject {
  const copy: PlainObject = { select: allowance.selection };
  for (const [option, value] of entriesOf(query)) {
    if (option === 'orderBy') for (const entry of [value].flat()) checkOrder(entry, allowance);
    else if (['select', 'omit', 'distinct'].includes(option))
      for (const name of [value].flat()) allowance.field(name);
    else if (!['where', 'include', ...HARMLESS].includes(option)) throw allowance.refusal(option);
    copy[option] =
      option === 'where'
        ? filterOf(value, allowance, 0)
        : option === 'include'
          ? included(value, allowance)
          : value;
  }
  if (Array.isArray(copy.select)) copy.select = markAsClients([...copy.select]);
  return copy;
}

function included(include: unknown, allowance: Allowance, isCount = false): PlainObject {
  return mapEntries(include, (name, asked) => {
    if (name === '_count' && !isCount) return included(asked, allowance, true);
    const inside = allowance.into(name);
    if (asked === false) return false;
    const { select, ...others } = restricted(asked === true ? {} : asked, inside);
    return isCount ? others : { select, ...others };
  });
}

function filterOf(filter: unknown, allowance: Allowance, depth: number): PlainObject {
  if (depth > MAX_DEPTH)
    throw new RowdexError('LIMIT_EXCEEDED', `A filter is nested more than ${MAX_DEPTH} levels deep.`);
  return mapEntries(filter, (name, value) => {
    const inner = (part: unknown): PlainObject => filterOf(part, allowance, depth + 1);
    if (name === 'AND' || name === 'OR' || name === 'NOT')
      return Array.isArray(value) ? value.map(inner) : inner(value);
    const relation = relationFiltered(allowance.model, name, value);
    if (relation === undefined) return operandOf(allowance.field(name), value);
    const inside = allowance.into(relation);
    return mapEntries(value, (operator, part) =>
      part === null || operator === '_count' ? part : filterOf(part, inside, depth + 1),
    );
  });
}

/** JSON has dates and bigints as text. */
function operandOf({ keyKind, table }: Field, given: unknown): unknown {
  if (keyKind !== 'date' && keyKind !== 'bigint') return given;
  const one = (value: unknown): unknown =>
    typeof value === 'string' ? new JsonValues(table).fromJson(value, keyKind) : value;
  const some = (value: unknown): unknown => (Array.isArray(value) ? value.map(one) : one(value));
  return isPlainObject(given) ? mapEntries(given, (_, value) => some(value)) : some(given);
}

function checkOrder(entry: unknown, allowance: Allowance): void {
  for (const [name, value] of entriesOf(entry)) {
    const relation = relationOrdered(allowance.model, name, withoutClass(value));
    if (relation === undefined) allowance.field(name);
    else if (relation.isToMany) allowance.into(relation);
    else checkOrder(value, allowance.into(relation));
  }
}

function mapEntries(given: unknown, change: (name: string, value: unknown) => unknown): PlainObject {
  return Object.fromEntries(entriesOf(given).map(([name, value]) => [name, change(name, value)]));
}

/** Without those that are `undefined`, as JSON would have it. */
function entriesOf(given: unknown): [string, unknown][] {
  const object = withoutClass(given);
  if (isPlainObject(object)) return Object.entries(object).filter(([, value]) => value !== undefined);
  throw new RowdexError('INVALID_QUERY', `A query has ${showValue(object)} where an object belongs.`);
}
