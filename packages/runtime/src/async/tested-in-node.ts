// What `explain` says of the filters that an engine cannot test.
import { type Condition, conjunctsOf } from '../model/condition.js';
import type { Model, Relation } from '../model/model.js';
import type { CheckedQuery } from '../query/checked.js';
import { isForEngine } from './selections.js';

/** The fields and paths that are left to a selection's `test`, each after the relations that lead to it. */
export function testedInNode(model: Model, query: Pick<CheckedQuery, 'condition' | 'include'>): string[] {
  const own = conjunctsOf(query.condition).flatMap((part) => (isForEngine(part) ? [] : namesIn(model, part)));
  return [...new Set([...own, ...query.include.flatMap((branch) => through(branch.relation, branch.query))])];
}

function through({ name, target }: Relation, query: Pick<CheckedQuery, 'condition' | 'include'>): string[] {
  return testedInNode(target, query).map((inner) => `${name}.${inner}`);
}

function namesIn(model: Model, condition: Condition): string[] {
  if (condition.op === 'custom') return ['(function)'];
  if (condition.op === 'not') return namesIn(model, condition.of);
  if ('of' in condition) return condition.of.flatMap((part) => namesIn(model, part));
  if (condition.op !== 'related') return [condition.field.name];
  const { step, where } = condition;
  const relation = model.relations.get(step.name) as Relation;
  const isJoinTable = relation.steps.length > 1 && where.op === 'related';
  return through(relation, { condition: isJoinTable ? where.where : where, include: [] });
}
