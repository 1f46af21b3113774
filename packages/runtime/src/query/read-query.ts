import type { Field } from '../model/field.js';
import type { Model, Relation } from '../model/model.js';
import { isClients } from '../values/client-mark.js';
import { isPlainObject, type PlainObject, withoutClass } from '../values/objects.js';
import { showValue } from '../values/show.js';
import { countOption, fieldAt, fieldsNamed, invalidQuery, optionsAmong } from './arguments.js';
import type { Branch, CheckedQuery } from './checked.js';
import { readOrder, sortable } from './read-order.js';
import { readWhere } from './read-where.js';
import { RelationBudget } from './relation-budget.js';

const COUNT_OPTIONS = ['where'];
const TO_ONE_OPTIONS = ['select', 'omit', 'include'];
const TO_MANY_OPTIONS = ['where', 'orderBy', 'limit', 'offset', ...TO_ONE_OPTIONS];
export const QUERY_OPTIONS = [...TO_MANY_OPTIONS, 'distinct'];

const NO_BRANCHES: readonly Branch[] = [];

export function readQuery(
  model: Model,
  query: unknown,
  known: readonly string[] = QUERY_OPTIONS,
  budget = new RelationBudget(),
): CheckedQuery {
  const { where, orderBy, select, omit, include, distinct, limit, offset } = optionsAmong(
    model,
    query,
    known,
  );
  const condition = readWhere(model, where, budget);
  const order = readOrder(model, orderBy, budget);
  const branches = include === undefined ? NO_BRANCHES : readInclude(model, include, budget);
  const keys = distinct === undefined ? [] : fieldsNamed(model, 'distinct', distinct, fieldAt).map(sortable);
  return {
    condition,
    order,
    offset: countOption(model, 'offset', offset, 0),
    limit: countOption(model, 'limit', limit, Number.POSITIVE_INFINITY),
    select: select === undefined && omit === undefined ? undefined : selectedFields(model, select, omit),
    after: undefined,
    distinct: keys.length === 0 ? undefined : keys,
    include: branches,
    isPlain:
      budget.used === 0 &&
      keys.length === 0 &&
      (orderBy === undefined || !order.some(({ derived }) => derived)),
    isFromClient: isClients(select) || branches.some((branch) => branch.query.isFromClient),
  };
}

function selectedFields(model: Model, select: unknown, omit: unknown): Field[] {
  const chosen = select === undefined ? model.fields.all : fieldsNamed(model, 'select', select);
  const omitted = omit === undefined ? [] : fieldsNamed(model, 'omit', omit);
  return chosen.filter((field) => !omitted.includes(field));
}

function readInclude(model: Model, include: unknown, budget: RelationBudget): Branch[] {
  const asked = entriesOf(model, 'include', include);
  const branches: Branch[] = [];
  const add = (name: string, value: unknown, isCount: boolean): void => {
    const relation = relationNamed(model, name, isCount);
    if (value === undefined || value === false) return;
    const known = isCount ? COUNT_OPTIONS : relation.isToMany ? TO_MANY_OPTIONS : TO_ONE_OPTIONS;
    const query = value === true ? undefined : value;
    if (typeof (query as PlainObject | undefined)?.where === 'function')
      throw invalidQuery(
        model,
        `The filter of ${model.name}.${name} must be an object. Only the outermost can be a function.`,
        name,
      );
    branches.push({
      relation,
      isCount,
      query: readQuery(relation.target, query, known, budget.into(relation)),
    });
  };
  for (const name of Object.keys(asked)) if (name !== '_count') add(name, asked[name], false);
  if (asked._count !== undefined) {
    const counted = entriesOf(model, '_count', asked._count);
    for (const name of Object.keys(counted)) add(name, counted[name], true);
  }
  return branches;
}

function entriesOf(model: Model, option: string, given: unknown): PlainObject {
  const entries = withoutClass(given);
  if (isPlainObject(entries)) return entries;
  throw invalidQuery(
    model,
    `${option} takes an object such as { comments: true }, but got ${showValue(given)}.`,
  );
}

function relationNamed(model: Model, name: string, isToMany: boolean): Relation {
  const relation = model.relations.get(name);
  if (relation !== undefined && (relation.isToMany || !isToMany)) return relation;
  const suited = [...model.relations.values()].filter((each) => each.isToMany || !isToMany);
  const known =
    suited.length > 0
      ? `It has ${suited.map((each) => each.name).join(', ')}.`
      : 'If it is new, run `rowdex generate`.';
  throw invalidQuery(
    model,
    `${model.name} has no relation ${showValue(name)}${isToMany ? ' to many rows' : ''}. ${known}`,
    name,
  );
}
