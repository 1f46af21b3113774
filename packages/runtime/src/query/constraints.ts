import type { Condition } from '../model/condition.js';
import type { Field } from '../model/field.js';
import { inRange, intersectRanges, type Key, type KeyRange } from '../values/key.js';
import { compareIn } from './order.js';

/** What conditions that must all hold say about one scalar field: some keys, or else a range. */
export interface Constraint {
  /** Ascending, each once. `undefined` stands for a missing value. */
  points: readonly (Key | undefined)[] | undefined;
  range: KeyRange | undefined;
  /** The conditions that hold for every row within the constraint. */
  readonly settles: Condition[];
}

export type Constraints = ReadonlyMap<Field, Constraint>;

export function constraintsOf(conjuncts: readonly Condition[]): Constraints {
  const constraints = new Map<Field, Constraint>();
  for (const condition of conjuncts) {
    if (condition.op !== 'in' && condition.op !== 'missing' && condition.op !== 'range') continue;
    if (!condition.field.isScalar) continue;
    const constraint = constraints.get(condition.field) ?? {
      points: undefined,
      range: undefined,
      settles: [],
    };
    constraints.set(condition.field, constraint);
    constraint.settles.push(condition);
    if (condition.op === 'range') {
      constraint.range = constraint.range
        ? intersectRanges(constraint.range, condition.range)
        : condition.range;
    } else {
      constraint.points = commonPoints(
        condition.op === 'in' ? condition.keys : [undefined],
        constraint.points,
      );
    }
    const { points, range } = constraint;
    if (points !== undefined && range !== undefined) {
      constraint.points = points.filter((key) => key !== undefined && inRange(key, range));
      constraint.range = undefined;
    }
  }
  return constraints;
}

/** Whether every row within the constraints has the same value in this field. */
export function isPinned(constraints: Constraints, field: Field): boolean {
  return constraints.get(field)?.points?.length === 1;
}

function commonPoints(
  keys: readonly (Key | undefined)[],
  earlier: readonly (Key | undefined)[] | undefined,
): readonly (Key | undefined)[] {
  if (earlier === undefined && keys.length <= 1) return keys;
  const distinct = new Set(keys);
  return earlier === undefined
    ? [...distinct].sort((a, b) => compareIn({ descending: false }, a, b))
    : earlier.filter((key) => distinct.has(key));
}
