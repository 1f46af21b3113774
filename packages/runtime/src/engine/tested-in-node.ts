// What `explain` says of the filters that an engine cannot test.

import { conjunctsOf, type Leaf, leavesOf } from '../model/condition.js';
import type { Model, Relation } from '../model/model.js';
import type { CheckedQuery } from '../query/checked.js';
import { isForEngine } from '../query/for-engine.js';

/** The fields and paths that are left to a selection's `test`, each after the relations that lead to it. */
export function testedInNode(model: Model, query: Pick<CheckedQuery, 'condition' | 'include'>): string[] {
  const own = conjunctsOf(query.condition).flatMap((part) =>
    isForEngine(part) ? [] : leavesOf(part).flatMap((leaf) => namesIn(model, leaf)),
  );
  return [...new Set([...own, ...query.include.flatMap((branch) => through(branch.relation, branch.query))])];
}

function through({ name, target }: Relation, query: Pick<CheckedQuery, 'condition' | 'include'>): string[] {
  return testedInNode(target, query).map((inner) => `${name}.${inner}`);
}

function namesIn(model: Model, leaf: Leaf): string[] {
  if (leaf.op !== 'related') return ['field' in leaf ? leaf.field.name : '(function)'];
  const { step, where } = leaf;
  const relation = model.relations.get(step.name) as Relation;
  const isJoinTable = relation.steps.length > 1 && where.op === 'related';
  return through(relation, { condition: isJoinTable ? where.where : where, include: [] });
}
