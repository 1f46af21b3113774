import type { Row } from '../model/field.js';
import type { Model } from '../model/model.js';
import { Figure } from '../query/figures.js';
import { compareRows, kindOf } from '../query/order.js';
import type { CheckedAggregation } from '../query/read-aggregation.js';
import { frozenDate } from '../values/frozen.js';
import type { PlainObject } from '../values/objects.js';
import { valuesEqual } from '../values/value-equality.js';
import type { LiveResult } from './live-query.js';
import { type Compare, type Span, Window } from './window.js';

/** The result of `watchAggregate`. */
export class LiveGroups extends Window implements LiveResult {
  /** No two groups are equal by it. */
  readonly compare: Compare;
  readonly #groupedBy: readonly Figure[];

  constructor(model: Model, { groupBy, order }: CheckedAggregation, span: Span) {
    super(span);
    this.#groupedBy = groupBy.map(({ field }) => new Figure(model, 'group', field));
    const terms = [...order, ...this.#groupedBy.map((field) => ({ field, descending: false }))];
    this.compare = (a, b) => compareRows(terms, a, b);
  }

  /** Takes groups that were all made afresh, in any order. Each that looks like a known one is replaced by that. */
  reuse(groups: readonly PlainObject[]): Row[] {
    const known = new Map(this.items.map((group) => [this.#keyOf(group), group]));
    return groups.map(frozenGroup).map((group) => {
      const old = known.size > 0 ? known.get(this.#keyOf(group)) : undefined;
      return old !== undefined && valuesEqual(old, group) ? old : group;
    });
  }

  forListener(): Row[] {
    return this.published.slice();
  }

  protected enter(group: Row): Row {
    return group;
  }

  protected leave(): void {}

  protected looksAlike(a: Row, b: Row): boolean {
    return valuesEqual(a, b);
  }

  #keyOf(group: Row): string {
    return kindOf(this.#groupedBy, group);
  }
}

/** One result after another shares a group, so nobody may change it. */
export function frozenGroup(group: PlainObject): Row {
  for (const name in group) {
    const part = group[name] as PlainObject;
    if (name === 'count') continue;
    for (const key in part) {
      const value = part[key];
      if (value instanceof Date && !Object.isFrozen(value)) part[key] = frozenDate(value.getTime());
    }
    Object.freeze(part);
  }
  return Object.freeze(group);
}
