import type { Key, KeyRange } from '../values/key.js';
import type { Field, Row } from './field.js';

export type TextOperator = 'endsWith' | 'contains' | 'like' | 'ilike';

/** The way from a row to those rows of `table` whose `other` equals its `own`. One of the two is a reference, and the other a primary key. */
export interface Step {
  /** Of the relation, for messages. */
  readonly name: string;
  readonly own: Field;
  readonly table: string;
  readonly other: Field;
}

/** Some row at the end of the step meets `where`. */
export interface Related {
  readonly op: 'related';
  readonly step: Step;
  readonly where: Condition;
}

/** A checked filter. Only `missing` and `not` can hold for a missing value. */
export type Condition =
  | { readonly op: 'and' | 'or'; readonly of: readonly Condition[] }
  | { readonly op: 'not'; readonly of: Condition }
  | { readonly op: 'missing'; readonly field: Field }
  | { readonly op: 'empty'; readonly field: Field }
  | Related
  | { readonly op: 'in'; readonly field: Field; readonly keys: readonly Key[] }
  | { readonly op: 'range'; readonly field: Field; readonly range: KeyRange }
  | { readonly op: 'hasKey'; readonly field: Field; readonly key: Key }
  | { readonly op: 'equal' | 'hasValue'; readonly field: Field; readonly value: unknown }
  | { readonly op: TextOperator; readonly field: Field; readonly text: string }
  | { readonly op: 'custom'; readonly test: (row: Row) => unknown };

export const ALWAYS: Condition = { op: 'and', of: [] };
export const NEVER: Condition = { op: 'or', of: [] };

// These fold constants, so a filter that says nothing about any field is `ALWAYS` or `NEVER` itself.

export function allOf(conditions: readonly Condition[]): Condition {
  return join('and', conditions, ALWAYS, NEVER);
}

export function anyOf(conditions: readonly Condition[]): Condition {
  return join('or', conditions, NEVER, ALWAYS);
}

export function not(condition: Condition): Condition {
  if (condition === ALWAYS) return NEVER;
  if (condition === NEVER) return ALWAYS;
  return condition.op === 'not' ? condition.of : { op: 'not', of: condition };
}

export function conjunctsOf(condition: Condition): readonly Condition[] {
  return condition.op === 'and' ? condition.of : [condition];
}

/** Its parts that look at other rows, without those inside them. */
export function relatedIn(condition: Condition): readonly Related[] {
  if (condition.op === 'related') return [condition];
  if (condition.op === 'not') return relatedIn(condition.of);
  return 'of' in condition ? condition.of.flatMap(relatedIn) : [];
}

/** The same condition, with something else for each of those parts. `isNegated` says that a `not` lies round it. */
export function replaceRelated(
  condition: Condition,
  replace: (related: Related, isNegated: boolean) => Condition,
  isNegated = false,
): Condition {
  if (condition.op === 'related') return replace(condition, isNegated);
  if (condition.op === 'not') return not(replaceRelated(condition.of, replace, true));
  if (!('of' in condition)) return condition;
  return (condition.op === 'and' ? allOf : anyOf)(
    condition.of.map((part) => replaceRelated(part, replace, isNegated)),
  );
}

function join(
  op: 'and' | 'or',
  conditions: readonly Condition[],
  neutral: Condition,
  decisive: Condition,
): Condition {
  if (conditions.length === 1) return conditions[0] as Condition;
  const of: Condition[] = [];
  for (const condition of conditions) {
    if (condition === decisive) return decisive;
    if (condition.op === op) for (const part of condition.of) of.push(part);
    else of.push(condition);
  }
  return of.length > 1 ? { op, of } : (of[0] ?? neutral);
}
