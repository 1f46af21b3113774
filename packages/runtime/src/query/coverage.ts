// Partial indexes: which rows one has, and whether it has all that a query wants.
import { type Condition, conjunctsOf, foldCondition } from '../model/condition.js';
import type { Coverage } from '../model/key-shape.js';
import type { Model } from '../model/model.js';
import type { Table } from '../table/table.js';
import type { TableIndex } from '../table/table-index.js';
import { valuesEqual } from '../values/value-equality.js';
import { predicateOf } from './predicate.js';
import { readWhere } from './read-where.js';

export function readCoverage(model: Model, where: object): Coverage {
  const condition = readWhere(model, where);
  return { condition, covers: predicateOf(condition) };
}

/** The indexes that have every row which meets these conditions. A partial one counts if they repeat its own. */
export function indexesFor(
  { indexes, isPartlyIndexed }: Table,
  conjuncts: readonly Condition[],
): readonly TableIndex[] {
  if (!isPartlyIndexed) return indexes;
  const isAsked = (needed: Condition): boolean => conjuncts.some((given) => areAlike(needed, given));
  return indexes.filter(
    ({ shape: { coverage } }) => !coverage || conjunctsOf(coverage.condition).every(isAsked),
  );
}

function areAlike(a: Condition, b: Condition): boolean {
  return a.op === b.op && valuesEqual(asData(a), asData(b));
}

/** A partial index's own filter has only fields, so it never equals one with anything else. */
function asData(condition: Condition): unknown {
  return foldCondition<unknown>(condition, {
    leaf: (leaf) => 'field' in leaf && { ...leaf, field: leaf.field.name },
    and: (and) => ({ and }),
    or: (or) => ({ or }),
    not: (not) => ({ not }),
  });
}
