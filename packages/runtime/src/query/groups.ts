// The groups that an aggregation returns, however their figures were worked out.
import { ALWAYS } from '../model/condition.js';
import type { PlainObject } from '../values/objects.js';
import type { Measure } from './figures.js';
import type { Operand } from './operands.js';
import { compareRows } from './order.js';
import { predicateOf } from './predicate.js';
import type { CheckedAggregation } from './read-aggregation.js';

/** For each part, what a group has for an operand, which is at `position` in that part's list. */
export type GroupFigures<Group> = {
  readonly [Part in Measure | 'group']: (group: Group, position: number, operand: Operand) => unknown;
} & { readonly count: (group: Group) => number };

/** What makes each group's object. A `group` that gives no value shows its operand's `missing`. */
export function groupMaker<Group>(
  query: CheckedAggregation,
  figures: GroupFigures<Group>,
): (group: Group) => PlainObject {
  const { groupBy, sum, min, max, avg, countDistinct } = query;
  const shown: GroupFigures<Group>['group'] = (group, position, operand) =>
    figures.group(group, position, operand) ?? operand.missing;
  const part = (operands: readonly Operand[], figure: typeof shown, group: Group): PlainObject => {
    const values: PlainObject = {};
    for (let i = 0; i < operands.length; i++) {
      const operand = operands[i] as Operand;
      values[operand.field.name] = figure(group, i, operand);
    }
    return values;
  };
  return (group) => {
    const made: PlainObject = {
      group: part(groupBy, shown, group),
      count: figures.count(group),
      sum: part(sum, figures.sum, group),
      min: part(min, figures.min, group),
      max: part(max, figures.max, group),
      avg: part(avg, figures.avg, group),
    };
    if (countDistinct.length > 0) made.countDistinct = part(countDistinct, figures.countDistinct, group);
    return made;
  };
}

export function havingTest({ having }: CheckedAggregation): (group: PlainObject) => boolean {
  return predicateOf(having);
}

/** Filters, orders and limits groups that are in group order. */
export function arranged(all: PlainObject[], query: CheckedAggregation): PlainObject[] {
  const { having, order, offset, limit } = query;
  const groups = having === ALWAYS ? all : all.filter(havingTest(query));
  return (order.length > 0 ? groups.sort((a, b) => compareRows(order, a, b)) : groups).slice(
    offset,
    offset + limit,
  );
}
