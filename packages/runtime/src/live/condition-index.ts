import { type Condition, conjunctsOf } from '../model/condition.js';
import type { Field, Row } from '../model/field.js';
import { constraintsOf } from '../query/constraints.js';
import type { Key, KeyRange } from '../values/key.js';
import { RangeSet } from './range-set.js';

/** Something that every row within a condition has: a key of a field, or one in a range. */
interface Mark {
  readonly field: Field;
  readonly keys: Key | KeyRange;
}

interface FieldMarks<T> {
  readonly byKey: Map<Key, Set<T>>;
  readonly byRange: RangeSet<T>;
}

/** An index turned round: values under conditions, found by a row that may meet them. */
export class ConditionIndex<T> {
  readonly #fields = new Map<Field, FieldMarks<T>>();
  /** Those whose conditions have no mark, and which any row may meet. */
  readonly #unmarked = new Set<T>();

  /** Returns a function that removes it. */
  add(condition: Condition, value: T): () => void {
    const marks = marksOf(condition);
    if (marks === undefined) {
      this.#unmarked.add(value);
      return () => void this.#unmarked.delete(value);
    }
    const removals = marks.map((mark) => this.#mark(mark, value));
    return () => {
      for (const remove of removals) remove();
      for (const [field, { byKey, byRange }] of this.#fields)
        if (byKey.size + byRange.size === 0) this.#fields.delete(field);
    };
  }

  /** Visits at least every value whose condition the row meets, perhaps more than once. */
  forEachCandidate(row: Row, visit: (value: T) => void): void {
    this.#unmarked.forEach(visit);
    for (const [field, { byKey, byRange }] of this.#fields) {
      if (field.isScalar) {
        const key = field.sortKey(row);
        if (key === undefined) continue;
        byKey.get(key)?.forEach(visit);
        if (byRange.size > 0) byRange.forEachHolding(key, visit);
      } else {
        for (const item of (field.read(row) ?? []) as Iterable<unknown>)
          byKey.get(field.toKey(item))?.forEach(visit);
      }
    }
  }

  #mark({ field, keys }: Mark, value: T): () => void {
    const marks = this.#fields.get(field) ?? { byKey: new Map<Key, Set<T>>(), byRange: new RangeSet<T>() };
    this.#fields.set(field, marks);
    if (typeof keys === 'object') return marks.byRange.add(keys, value);
    const values = marks.byKey.get(keys) ?? new Set();
    marks.byKey.set(keys, values.add(value));
    return () => {
      if (values.delete(value) && values.size === 0) marks.byKey.delete(keys);
    };
  }
}

/** Marks of which every row within the condition has one, or `undefined` if none can be named. */
function marksOf(condition: Condition): Mark[] | undefined {
  if (condition.op === 'or') {
    const branches = condition.of.map(marksOf);
    return branches.includes(undefined) ? undefined : (branches as Mark[][]).flat();
  }
  const conjuncts = conjunctsOf(condition);
  const choices: Mark[][] = [];
  for (const [field, { points, range }] of constraintsOf(conjuncts)) {
    if (range !== undefined) choices.push([{ field, keys: range }]);
    else if (points && !points.includes(undefined))
      choices.push(points.map((key) => ({ field, keys: key as Key })));
  }
  for (const part of conjuncts) {
    const marks =
      part.op === 'or'
        ? marksOf(part)
        : part.op === 'hasKey'
          ? [{ field: part.field, keys: part.key }]
          : undefined;
    if (marks !== undefined) choices.push(marks);
  }
  return choices.sort((a, b) => vagueness(a) - vagueness(b))[0];
}

/** A guess at how many rows have these marks. A flag or an enum divides rows less than an id does. */
function vagueness(marks: readonly Mark[]): number {
  const fewValues = ({ description: { type } }: Field): boolean =>
    type === 'boolean' || (typeof type === 'object' && type.kind === 'enum');
  return Math.max(
    0,
    ...new Set(marks.map(({ field, keys }) => (fewValues(field) ? 2 : typeof keys === 'object' ? 1 : 0))),
  );
}
