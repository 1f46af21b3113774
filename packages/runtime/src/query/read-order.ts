import { ALWAYS } from '../model/condition.js';
import { Field } from '../model/field.js';
import type { Model, Relation } from '../model/model.js';
import type { FieldDescription } from '../schema/description.js';
import { isPlainObject, type PlainObject, withoutClass } from '../values/objects.js';
import { showValue } from '../values/show.js';
import { fieldAt, invalidQuery, optionsAmong } from './arguments.js';
import type { Branch, OrderTerm, Sense } from './checked.js';
import { type Locale, localeOf } from './locales.js';
import { RelationBudget } from './relation-budget.js';

/** A term as a caller has written it. */
interface SortKey {
  readonly relations: readonly Relation[];
  /** Absent for the number of the last relation's rows. */
  readonly leaf: Field | undefined;
  readonly sense: Sense;
  readonly locale?: Locale | undefined;
}

/** The terms of a total order: the caller's, then the primary key. */
export function readOrder(model: Model, orderBy: unknown, budget?: RelationBudget): OrderTerm[] {
  const terms: OrderTerm[] = [];
  const add = (term: OrderTerm): void => {
    if (!terms.some(({ field }) => field === term.field)) terms.push(term);
  };
  for (const entry of orderBy === undefined ? [] : Array.isArray(orderBy) ? orderBy : [orderBy])
    for (const sortKey of sortKeysIn(model, entry, budget ?? new RelationBudget()))
      add(termOf(model, sortKey));
  for (const field of model.identity.fields) add({ field, descending: false });
  return terms;
}

export function sortable(field: Field): Field {
  if (field.isScalar) return field;
  throw field.error('INVALID_QUERY', `is ${field.typeText}, which has no order.`);
}

/** From a direction, or an object with one and perhaps `nulls`, or one of the `others`. */
export function readSense(model: Model, name: string, given: unknown, others: readonly string[] = []): Sense {
  const value = withoutClass(given);
  const { direction, nulls } = isPlainObject(value)
    ? optionsAmong(model, value, ['direction', 'nulls', ...others])
    : { direction: value, nulls: undefined };
  if (direction !== 'asc' && direction !== 'desc')
    throw invalidQuery(
      model,
      `${model.name}.${name} is ordered 'asc' or 'desc', not ${showValue(direction)}.`,
      name,
    );
  if (nulls !== undefined && nulls !== 'first' && nulls !== 'last')
    throw invalidQuery(model, `nulls is 'first' or 'last', not ${showValue(nulls)}.`, name);
  const descending = direction === 'desc';
  return nulls === (descending ? 'last' : 'first') ? { descending, missingIsLeast: true } : { descending };
}

export function orderEntry(model: Model, given: unknown): PlainObject {
  const entry = withoutClass(given);
  if (isPlainObject(entry)) return entry;
  throw invalidQuery(model, `orderBy takes objects such as { name: 'asc' }, but got ${showValue(entry)}.`);
}

const COUNT: FieldDescription = { name: '_count', type: 'number' };
const LOCALE = ['locale'];
const NO_RELATIONS: readonly Relation[] = [];

/** The relation that an entry of an order is about, if any. A reference may have the name of its relation. */
export function relationOrdered(model: Model, name: string, value: unknown): Relation | undefined {
  const relation = model.relations.get(name);
  if (relation === undefined || !model.fields.has(name)) return relation;
  const isOwn = !isPlainObject(value) || ('direction' in value && !relation.target.fields.has('direction'));
  return isOwn ? undefined : relation;
}

function sortKeysIn(model: Model, given: unknown, budget: RelationBudget): SortKey[] {
  const [entry, sortKeys] = [orderEntry(model, given), [] as SortKey[]];
  for (const name of Object.keys(entry)) {
    const value = withoutClass(entry[name]);
    const relation = relationOrdered(model, name, value);
    if (relation === undefined) sortKeys.push(sortKeyOf(model, fieldAt(model, name), value));
    else if (relation.isToMany) sortKeys.push(countSortKey(model, relation, value, budget));
    else if (!isPlainObject(value))
      throw invalidQuery(
        model,
        `${model.name}.${name} is a relation, so order by one of its fields, as in { ${name}: { ${relation.target.primaryKey.last.name}: 'asc' } }.`,
        name,
      );
    else
      for (const sortKey of sortKeysIn(relation.target, value, budget.into(relation)))
        sortKeys.push({ ...sortKey, relations: [relation, ...sortKey.relations] });
  }
  return sortKeys;
}

function sortKeyOf(model: Model, field: Field, value: unknown): SortKey {
  const sense = readSense(model, field.name, value, LOCALE);
  const tag = isPlainObject(value) ? value.locale : undefined;
  const locale = tag === undefined ? undefined : localeOf(tag);
  if (tag !== undefined && field.keyKind !== 'string')
    throw field.error('INVALID_QUERY', 'is no text, so it has no locale.');
  if (tag !== undefined && locale === undefined)
    throw field.error(
      'INVALID_QUERY',
      `cannot be ordered in the locale ${showValue(tag)}. Name a language, such as 'de' or 'fr-CA'.`,
    );
  return { relations: NO_RELATIONS, leaf: sortable(field), sense, locale };
}

function countSortKey(model: Model, relation: Relation, value: unknown, budget: RelationBudget): SortKey {
  budget.into(relation);
  if (!isPlainObject(value) || Object.keys(value).join() !== '_count') {
    const message = `${model.name}.${relation.name} has many rows, so order by their number: { ${relation.name}: { _count: 'desc' } }.`;
    throw invalidQuery(model, message, relation.name);
  }
  return {
    relations: [relation],
    leaf: undefined,
    sense: readSense(model, relation.name, value._count),
  };
}

function termOf(model: Model, { relations, leaf, sense, locale }: SortKey): OrderTerm {
  if (relations.length === 0 && locale === undefined) return { field: leaf as Field, ...sense };
  const via: Branch[] = [];
  for (const relation of relations.toReversed()) {
    const select = via.length === 0 && leaf ? [leaf.root ?? leaf] : [];
    const query = {
      condition: ALWAYS,
      order: [],
      offset: 0,
      limit: Number.POSITIVE_INFINITY,
      select,
      after: undefined,
      distinct: undefined,
      include: via.slice(0, 1),
      isPlain: via.length === 0,
    };
    via.unshift({ relation, isCount: relation.isToMany, query });
  }
  const name = [...relations.map((relation) => relation.name), leaf?.name ?? '_count', locale?.tag ?? []]
    .flat()
    .join('.');
  // A locale orders the text as it is spelt.
  const { type, decimal, caseInsensitive = false, accentInsensitive = false } = leaf?.description ?? COUNT;
  const compared = decimal ? { decimal } : !locale && { caseInsensitive, accentInsensitive };
  const description = { name, type, nullable: true, ...compared };
  const field = new Field(leaf?.table ?? model.description, description, leaf?.read ?? (() => undefined));
  return { field, ...sense, derived: { via, leaf, locale: locale?.tag }, compare: locale?.compare };
}
