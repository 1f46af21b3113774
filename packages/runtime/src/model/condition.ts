import type { Key, KeyRange } from '../values/key.js';
import type { Field, RowOrView } from './field.js';

export type TextOperator = 'endsWith' | 'contains' | 'like' | 'ilike';

/** The way from a row to those rows of `table` whose `other` equals its `own`. One of the two is a reference, and the other a unique key. */
export interface Step {
  /** Of the relation, for messages. */
  readonly name: string;
  readonly own: Field;
  readonly table: string;
  readonly other: Field;
}

/** So many rows at the end of the step meet `where`. */
export interface Related {
  readonly op: 'related';
  readonly step: Step;
  readonly where: Condition;
  /** From 1. */
  readonly atLeast: number;
}

/** A checked filter. Only `missing` and `not` can hold for a missing value. */
export type Condition =
  | { readonly op: 'and' | 'or'; readonly of: readonly Condition[] }
  | { readonly op: 'not'; readonly of: Condition }
  | Leaf;

export type Leaf =
  | { readonly op: 'missing'; readonly field: Field }
  | { readonly op: 'empty'; readonly field: Field }
  | Related
  | { readonly op: 'in'; readonly field: Field; readonly keys: readonly Key[] }
  | { readonly op: 'range'; readonly field: Field; readonly range: KeyRange }
  | { readonly op: 'hasKey'; readonly field: Field; readonly key: Key }
  | { readonly op: 'equal' | 'hasValue'; readonly field: Field; readonly value: unknown }
  | { readonly op: TextOperator; readonly field: Field; readonly text: string }
  /** A user's filter function. It is a whole condition, but for a view's or a scope's before it, and may read any table. */
  | { readonly op: 'function'; readonly test: (row: RowOrView) => unknown }
  /** A test of our own, which no index answers. */
  | { readonly op: 'test'; readonly test: (row: RowOrView) => boolean };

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

export function callsUser(condition: Condition): boolean {
  return condition.op === 'and' ? condition.of.some(callsUser) : condition.op === 'function';
}

/** What to make of each kind of part. `isNegated` says that a `not` lies round it. */
interface Fold<T> {
  leaf(leaf: Leaf, isNegated: boolean): T;
  and(parts: T[]): T;
  or(parts: T[]): T;
  not(part: T): T;
}

/** The walk over AND, OR and NOT. It does not enter a relation. */
export function foldCondition<T>(condition: Condition, fold: Fold<T>, isNegated = false): T {
  if (condition.op === 'not') return fold.not(foldCondition(condition.of, fold, true));
  if (!('of' in condition)) return fold.leaf(condition, isNegated);
  return fold[condition.op](condition.of.map((part) => foldCondition(part, fold, isNegated)));
}

export function leavesOf(condition: Condition): Leaf[] {
  const [leaves, skip] = [[] as Leaf[], (): void => {}];
  foldCondition(condition, { leaf: (leaf) => void leaves.push(leaf), and: skip, or: skip, not: skip });
  return leaves;
}

/** Its parts that look at other rows, without those inside them. */
export function relatedIn(condition: Condition): readonly Related[] {
  return leavesOf(condition).filter((leaf) => leaf.op === 'related');
}

/** The same condition, with something else for each of those parts. */
export function replaceRelated(
  condition: Condition,
  replace: (related: Related, isNegated: boolean) => Condition,
): Condition {
  const leaf = (part: Leaf, isNegated: boolean): Condition =>
    part.op === 'related' ? replace(part, isNegated) : part;
  return foldCondition(condition, { leaf, and: allOf, or: anyOf, not });
}

/** Takes each row that meets a `Related`'s `where`, and gathers the keys for which it holds. */
export function gathererFor({ step, atLeast }: Related): { add(row: RowOrView): void; keys: Set<Key> } {
  const [keys, counts, { keyOf }] = [new Set<Key>(), new Map<Key, number>(), step.other];
  const add = (row: RowOrView): void => {
    const key = keyOf(row);
    if (key === undefined) return;
    const count = atLeast === 1 ? 1 : (counts.get(key) ?? 0) + 1;
    if (count < atLeast) counts.set(key, count);
    else keys.add(key);
  };
  return { add, keys };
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
