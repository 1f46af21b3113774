// A caller's filter, checked and turned into a Condition. Nothing in it is ever ignored.

import { RowdexError } from '../errors.js';
import { ALWAYS, allOf, anyOf, type Condition, NEVER, not } from '../model/condition.js';
import type { Model, Relation } from '../model/model.js';
import { realRow } from '../model/row-view.js';
import { SEQUENCE, sequenceOf } from '../model/sequence.js';
import { MAX_DEPTH } from '../values/limits.js';
import { isPlainObject, type PlainObject, withoutClass } from '../values/objects.js';
import { showValue } from '../values/show.js';
import { fieldAt, invalidQuery } from './arguments.js';
import { readCount } from './read-count.js';
import { readField } from './read-operators.js';
import { RelationBudget } from './relation-budget.js';

export function readWhere(model: Model, where: unknown, budget = new RelationBudget()): Condition {
  if (where === undefined) return ALWAYS;
  return typeof where === 'function'
    ? { op: 'function', test: (row) => where(realRow(row)) }
    : readFilter(model, where, 1, budget);
}

/** The filter of a write, which must have a condition. */
export function readWhereToChange(model: Model, where: unknown, change: 'update' | 'delete'): Condition {
  const condition = readWhere(model, where);
  if (condition !== ALWAYS) return condition;
  const remedy = change === 'update' ? 'pass () => true' : 'call clear()';
  throw invalidQuery(
    model,
    `The filter on ${model.name} has no condition. To ${change} every row, ${remedy}.`,
  );
}

function readFilter(model: Model, given: unknown, depth: number, budget: RelationBudget): Condition {
  const filter = withoutClass(given);
  if (depth > MAX_DEPTH) {
    const message = `A filter on ${model.name} is nested more than ${MAX_DEPTH} levels deep, or contains itself.`;
    throw new RowdexError('LIMIT_EXCEEDED', message, { table: model.name });
  }
  if (!isPlainObject(filter)) {
    throw invalidQuery(
      model,
      `A filter on ${model.name} must be a plain object, but is ${showValue(filter)}.`,
    );
  }
  const conditions: Condition[] = [];
  // How a tool picks one of a bag's identical rows. A row has the symbol too, but does not enumerate it.
  if (!model.primaryKey.unique && Object.prototype.propertyIsEnumerable.call(filter, SEQUENCE))
    conditions.push({ op: 'in', field: model.identity.last, keys: [sequenceOf(filter)] });
  for (const name of Object.keys(filter)) {
    const value = filter[name];
    if (name === 'NOT') {
      conditions.push(not(readFilter(model, value, depth + 1, budget)));
    } else if (name === 'AND' || name === 'OR') {
      if (!Array.isArray(value))
        throw invalidQuery(model, `${name} takes an array of filters, but got ${showValue(value)}.`);
      const parts = Array.from(value, (part) => readFilter(model, part, depth + 1, budget));
      conditions.push(name === 'AND' ? allOf(parts) : anyOf(parts));
    } else {
      const relation = relationFiltered(model, name, value);
      conditions.push(
        relation
          ? readRelation(model, relation, value, depth, budget)
          : readField(fieldAt(model, name), value),
      );
    }
  }
  return allOf(conditions);
}

const [TO_ONE, TO_MANY] = [
  ['is', 'isNot'],
  ['some', 'every', 'none', '_count'],
];

/** The relation that an entry of a filter is about, if any. A reference may have the name of its relation. */
export function relationFiltered(model: Model, name: string, given: unknown): Relation | undefined {
  const relation = model.relations.size === 0 ? undefined : model.relations.get(name);
  if (relation === undefined || !model.fields.has(name)) return relation;
  const value = withoutClass(given);
  return isPlainObject(value) && TO_ONE.some((operator) => operator in value) ? relation : undefined;
}

function readRelation(
  model: Model,
  relation: Relation,
  given: unknown,
  depth: number,
  budget: RelationBudget,
): Condition {
  const { name, target, isToMany, steps } = relation;
  const value = withoutClass(given);
  const known = isToMany ? TO_MANY : TO_ONE;
  const operators = isPlainObject(value) ? Object.keys(value) : [];
  if (operators.length === 0 || operators.some((operator) => !known.includes(operator))) {
    const message = `${model.name}.${name} is a relation, so its filter goes under ${known.join(' or ')}, as in { ${name}: { ${known[0]}: ${value === null && !isToMany ? 'null' : '{ ... }'} } }.`;
    throw invalidQuery(model, message, name);
  }
  // Each joining row has a far end of its own, so the first step does the counting.
  const some = (where: Condition, atLeast = 1): Condition =>
    where === NEVER
      ? NEVER
      : steps.reduceRight<Condition>(
          (inner, step, i) => ({ op: 'related', step, where: inner, atLeast: i === 0 ? atLeast : 1 }),
          where,
        );
  const counted = (count: number): Condition => {
    budget.into(relation);
    return some(ALWAYS, count);
  };
  return allOf(
    operators.map((operator) => {
      const filter = (value as PlainObject)[operator];
      if (operator === '_count')
        return readCount(filter, counted, (problem) =>
          invalidQuery(model, `The _count of ${model.name}.${name} ${problem}`, name),
        );
      const inside = budget.into(relation);
      if (filter === null && !isToMany) return operator === 'is' ? not(some(ALWAYS)) : some(ALWAYS);
      const where = readFilter(target, filter, depth + 1, inside);
      if (operator === 'every') return not(some(not(where)));
      return operator === 'is' || operator === 'some' ? some(where) : not(some(where));
    }),
  );
}
