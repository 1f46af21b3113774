// What every row within a condition has, so that the condition can be found by the row.

import { type Condition, conjunctsOf, type Step } from '../model/condition.js';
import type { Field } from '../model/field.js';
import { constraintsOf } from '../query/constraints.js';
import { referencesIn } from '../schema/description.js';
import type { Key, KeyRange } from '../values/key.js';

/** A field of the row, or of one that `path` leads to. */
export interface Place {
  readonly path: readonly Step[];
  readonly field: Field;
}

export interface Mark extends Place {
  /** `'included'` stands for the keys whose rows a result includes, which come and go. */
  readonly keys: readonly Key[] | KeyRange | 'included';
}

/** Every row that matters has one of them. `undefined` if none can be named. */
export type Marks = readonly Mark[] | undefined;

/** How many are in the index under a mark's keys already. */
export type CrowdAt = (mark: Mark) => number;

export function marksOf(condition: Condition, crowdAt: CrowdAt): Marks {
  if (condition.op === 'or') {
    const branches = condition.of.map((branch) => marksOf(branch, crowdAt));
    return branches.includes(undefined) ? undefined : (branches as Mark[][]).flat();
  }
  const conjuncts = conjunctsOf(condition);
  const choices: Marks[] = [];
  for (const [field, { points, range }] of constraintsOf(conjuncts)) {
    if (range !== undefined) choices.push([{ path: [], field, keys: range }]);
    else if (points && !points.includes(undefined))
      choices.push([{ path: [], field, keys: points as Key[] }]);
  }
  for (const part of conjuncts) {
    if (part.op === 'or') choices.push(marksOf(part, crowdAt));
    if (part.op === 'hasKey') choices.push([{ path: [], field: part.field, keys: [part.key] }]);
    if (part.op !== 'related') continue;
    const crowdBeyond: CrowdAt = (mark) => crowdAt({ ...mark, path: [part.step, ...mark.path] });
    choices.push(marksThrough(part.step, marksOf(part.where, crowdBeyond)));
  }
  return choices.reduce((best, marks) => sharperOf(best, marks, crowdAt), undefined);
}

/** For the rows at the start of a step, given the marks of those at its end. */
export function marksThrough(step: Step, marks: Marks): Marks {
  return marks?.map((mark) => ({ ...mark, path: [step, ...mark.path] }));
}

export function reversed({ name, own, other }: Step): Step {
  return { name, own: other, table: own.table.name, other: own };
}

/** Those that fewer rows have, at a guess, or else those that fewer queries share, as all of one tenant would. */
export function sharperOf(first: Marks, second: Marks, crowdAt: CrowdAt): Marks {
  if (first === undefined || second === undefined) return first ?? second;
  const crowd = (marks: readonly Mark[]): number => marks.reduce((sum, mark) => sum + crowdAt(mark), 0);
  return (vagueness(second) - vagueness(first) || crowd(second) - crowd(first)) < 0 ? second : first;
}

/** A flag or an enum divides rows less than an id does. Every step must add to it, so that no marks lead out and back. */
function vagueness(marks: readonly Mark[]): number {
  const ofMark = ({ path, field: { description }, keys }: Mark): number => {
    const { type } = description;
    const hasFewValues = type === 'boolean' || (typeof type === 'object' && type.kind === 'enum');
    const own = keys === 'included' || !hasFewValues ? (isRange(keys) ? 8 : 0) : 16;
    return path.reduce((sum, step) => sum + (leadsToOne(step) ? 1 : 4), own);
  };
  return marks.reduce((most, mark) => Math.max(most, ofMark(mark)), 0);
}

export function isRange(keys: Mark['keys']): keys is KeyRange {
  return keys !== 'included' && !Array.isArray(keys);
}

function leadsToOne({ own, table }: Step): boolean {
  return referencesIn(own.table).some(
    (reference) => reference.table === table && reference.fields[0] === own.parts[0]?.name,
  );
}
