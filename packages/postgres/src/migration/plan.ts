// From the transitions of the tables, the statements of a migration, in their order.

import type { Model } from '@rowdex/runtime/tools';
import { invalidOption } from '@rowdex/runtime/tools';
import { checksOf } from '../layout/checks.js';
import { expiredSql } from '../layout/conditions.js';
import type { Layout } from '../layout/layout.js';
import { quoted } from '../layout/names.js';
import {
  columnPartsOf,
  computedPartsOf,
  type ForeignKeyPart,
  foreignKeysOf,
  type IndexPart,
  indexesOf,
  indexUnder,
  takenTablesOf,
} from '../layout/parts.js';
import { routinesOf } from '../layout/routines.js';
import type { Survey } from './catalogue.js';
import { addCheckSteps, checkDefinition } from './check-steps.js';
import { addColumnSteps, columnDefinition, ORDER_COLUMN } from './column-steps.js';
import { addComputedSteps, replacesComputed } from './computed-steps.js';
import { type Converted, convertRows, hiddenRows, mergeDuplicates } from './conversion.js';
import {
  addForeignKeySteps,
  addIndexSteps,
  addRoutineSteps,
  addSequenceSteps,
  addTakenSteps,
  dropRoutine,
  dropTaken,
  foreignKeyChanges,
  indexesBeyond,
  replacesTaken,
} from './part-steps.js';
import { renamingOf } from './renaming.js';
import { type Plan, type Stage, type Step, Steps } from './steps.js';
import type { Transition } from './target.js';

/** What goes round the steps of the tables. */
export interface Frame {
  /** Makes the namespace, and what its tables share. */
  readonly first: readonly Step[];
  /** Says what is under way, if the migration is more than one transaction. */
  readonly pending: Step;
  readonly forgetPending: string;
  readonly last: Step;
}

/**
 * Slow work is done beside reads and writes, between two short transactions. A change that old instances could not live
 * through half done is one transaction instead.
 */
export function planOf(transitions: readonly Transition[], found: Survey, frame: Frame): Plan {
  const layoutsOf = (name: string): [Layout | undefined, Layout | undefined] => {
    const { from, to } = transitions.find((each) => (each.to ?? each.from)?.name === name) ?? {};
    return [from, to];
  };
  // A foreign key is added before the indexes that are built beside writers.
  const restsOnNewIndex = (part: ForeignKeyPart): boolean => {
    const [from, to] = layoutsOf(part.parent);
    const { name } = (part.key && from && to && indexUnder(part, to)) || {};
    return name !== undefined && indexesBeyond(to, from).some((index) => index.name === name);
  };
  const foreignKeys = transitions.flatMap(({ to }) => (to ? foreignKeysOf(to) : []));
  assertServerKnows(foreignKeys, found);
  const steps = new Steps(!transitions.some(needsOneTransaction) && !foreignKeys.some(restsOnNewIndex));
  const [exclusive, shared] = [new Set<string>(), new Set<string>()];
  const storedSqlOf = (name: string): string[] =>
    transitions.flatMap(({ from, stored }) => (from?.name === name && stored ? stored.sql : []));

  for (const transition of transitions) {
    const { stored, from, to } = transition;
    const [count, slow] = [steps.size, steps.readsRows];
    const keys = foreignKeyChanges(from, to, layoutsOf);
    addForeignKeySteps(steps, (to ?? from) as Layout, from === undefined, keys);
    if (to === undefined) addDropSteps(steps, stored as Layout);
    else if (from === undefined) addCreateSteps(steps, to);
    else
      addAlterSteps(
        steps,
        transition,
        found,
        transitions.flatMap((each) => each.to ?? []),
      );
    if (to && steps.size > count) steps.add('hook', handingOver(objectsOf(to), found.otherOwner));
    if (stored && steps.size > count) exclusive.add(stored.sql);
    for (const { parent } of keys.gone) for (const sql of storedSqlOf(parent)) exclusive.add(sql);
    for (const { parent } of keys.added) for (const sql of storedSqlOf(parent)) shared.add(sql);
    if (stored && found.guarded.has(stored.sql) && steps.readsRows > slow) throw hiddenRows(stored);
  }
  // The owner's default privileges apply only to what it creates itself.
  if (found.otherOwner && steps.between('create', 'create').length > 0) {
    steps.add('become owner', [`SET LOCAL ROLE ${found.otherOwner}`]);
    steps.add('become self', [`SET LOCAL ROLE ${found.role}`]);
  }
  if (!steps.isOnline)
    steps.add('check', ['SET CONSTRAINTS ALL IMMEDIATE'], {
      note: 'A table with checks pending cannot be altered.',
    });

  const stage = (list: readonly Step[]): Stage => ({
    exclusive: [...exclusive].sort(),
    shared: [...shared].filter((sql) => !exclusive.has(sql)).sort(),
    steps: list,
  });
  const [before, beside, after] = [
    steps.between('unhook', 'link'),
    steps.between('convert', 'validate'),
    steps.between('unlink', 'hook'),
  ];
  const undone = [...before, ...beside].flatMap(({ undo }) => (undo ? [undo] : [])).reverse();
  const undo = stage([{ statements: [...undone.flat(), frame.forgetPending] }]);
  const sweep = sweepOf(transitions, beside.length > 0);
  for (const { stored, from, to } of transitions)
    if (stored?.expires && to && from?.expires?.sql !== to.expires?.sql && found.guarded.has(stored.sql))
      throw hiddenRows(stored);
  if (!steps.isOnline || beside.length === 0) {
    const swept = sweep.map((step) => ({
      ...step,
      statements: [...step.statements, 'SET CONSTRAINTS ALL IMMEDIATE', 'SET CONSTRAINTS ALL DEFERRED'],
    }));
    return { undo, parts: [stage([...frame.first, ...swept, ...before, ...beside, ...after, frame.last])] };
  }
  const opening = [...frame.first, frame.pending, ...before];
  const first = before.length > 0 ? stage(opening) : { exclusive: [], shared: [], steps: opening };
  return {
    undo,
    parts: [first, ...[...sweep, ...beside].map((step) => ({ step })), stage([...after, frame.last])],
  };
}

function assertServerKnows(foreignKeys: readonly ForeignKeyPart[], { version }: Survey): void {
  const part =
    version === 14 && foreignKeys.find(({ definition }) => definition.includes(' ON DELETE SET NULL ('));
  if (part)
    throw invalidOption(
      `The foreign key "${part.name}" clears only some of its fields, which needs PostgreSQL 15 or later.`,
    );
}

/** The parts of a namespace call on each other as their owner, so they keep one, whoever migrates it. */
export function handingOver(objects: readonly string[], owner: string | undefined): string[] {
  return owner === undefined ? [] : objects.map((object) => `ALTER ${object} OWNER TO ${owner}`);
}

/** Those that a migration may have made in its own name. */
function objectsOf(to: Layout): string[] {
  return [
    ...takenTablesOf(to).map(({ name }) => `TABLE ${quoted(to.namespace, name)}`),
    `SEQUENCE ${to.gate}`,
    ...routinesOf(to).map(({ sql }) => `FUNCTION ${sql}`),
  ];
}

function mayMerge({ from, to, conversion }: Transition): boolean {
  if (to?.description.kind !== 'bag') return false;
  return conversion !== undefined || Boolean(from?.columns.some(({ field }) => !to.has(field.name)));
}

function needsOneTransaction(transition: Transition): boolean {
  const { stored, from, to, conversion } = transition;
  if (!stored || !from || !to) return false;
  if (mayMerge(transition)) return true;
  const keyOf = (layout: Layout): string => (indexesOf(layout)[0] as IndexPart).on;
  return (
    conversion !== undefined ||
    isRenamed(stored, from) ||
    keyOf(from) !== keyOf(to) ||
    replacesTaken(from, to) ||
    replacesComputed(from, to)
  );
}

function isRenamed(stored: Layout, from: Layout): boolean {
  return renamingOf(stored, from).length > 0;
}

/** What has expired must neither break a new rule, nor come back when the old one is dropped. */
function sweepOf(transitions: readonly Transition[], readsRows: boolean): Step[] {
  return transitions.flatMap(({ stored, from, to }) => {
    if (!stored?.expires || !(readsRows || from?.expires?.sql !== to?.expires?.sql)) return [];
    return {
      statements: [`DELETE FROM ${stored.sql} WHERE ${expiredSql(stored)}`],
      note: 'Deletes the rows that have expired.',
    };
  });
}

function addCreateSteps(steps: Steps, to: Layout): void {
  const key = indexesOf(to)[0] as IndexPart;
  const parts = [
    ...[...columnPartsOf(to), ...computedPartsOf(to)].map(columnDefinition),
    ...(to.sequence ? [ORDER_COLUMN] : []),
    `CONSTRAINT ${quoted(key.name)} PRIMARY KEY ${key.on}`,
    ...checksOf(to).map(checkDefinition),
  ];
  addSequenceSteps(steps, undefined, to);
  steps.add('create', [`CREATE TABLE ${to.sql} (\n  ${parts.join(',\n  ')}\n)`], {
    undo: [`DROP TABLE IF EXISTS ${to.sql}`, ...takenTablesOf(to).map((part) => dropTaken(to, part))],
  });
  addIndexSteps(steps, undefined, to);
  addTakenSteps(steps, undefined, to, false);
  addRoutineSteps(steps, undefined, to, false);
}

/** Takes away its triggers and its gate. */
function unhooking(layout: Layout): string[] {
  const gate = layout.stored.format > 1 ? [`DROP SEQUENCE ${layout.gate}`] : [];
  return [...routinesOf(layout).flatMap((routine) => dropRoutine(layout, routine)), ...gate];
}

function addDropSteps(steps: Steps, layout: Layout): void {
  const statements = [
    ...unhooking(layout),
    `DROP TABLE ${layout.sql}`,
    ...takenTablesOf(layout).map((part) => dropTaken(layout, part)),
    ...(layout.counter ? [`DROP SEQUENCE IF EXISTS ${layout.counter}`] : []),
  ];
  steps.add(steps.isOnline ? 'drop' : 'extend', statements, { note: `Discards ${layout.name}.` });
}

function addAlterSteps(steps: Steps, transition: Transition, found: Survey, all: readonly Layout[]): void {
  const { stored, from, to, model } = transition as {
    [Name in keyof Transition]-?: NonNullable<Transition[Name]>;
  };
  const isUnhooked = from.stored.epoch !== to.stored.epoch;
  if (isUnhooked) {
    const note = `From here on, instances with earlier models of ${to.name} get SCHEMA_MISMATCH.`;
    steps.add(steps.isOnline ? 'unlink' : 'unhook', unhooking(stored), { note });
  }
  steps.add('rename', renamingOf(stored, from), { note: 'Touches no row.' });
  addSequenceSteps(steps, from, to);
  // What rests on a column goes before the column does.
  addIndexSteps(steps, from, to);
  addTakenSteps(steps, from, to, transition.conversion !== undefined);
  addColumnSteps(steps, transition, from, to, found);
  addCheckSteps(steps, transition, from, to);
  if (transition.conversion) addConversionSteps(steps, from, to, model, transition.conversion, all);
  if (mayMerge(transition)) {
    const note = `Merges the rows of ${to.name} that have become identical.`;
    steps.add('fill', [], { note, work: ({ run }) => mergeDuplicates(run, to, model) });
  }
  addComputedSteps(steps, transition, from, to);
  addRoutineSteps(steps, from, to, isUnhooked);
}

function addConversionSteps(
  steps: Steps,
  from: Layout,
  to: Layout,
  model: Model,
  conversion: NonNullable<Transition['conversion']>,
  all: readonly Layout[],
): void {
  let converted: Converted;
  steps.add('convert', [], {
    note: `Passes every row of ${to.name} through the model and its migrations, and updates those that change.`,
    async work({ run }) {
      converted = await convertRows(run, from, to, model, conversion(), all);
    },
  });
  const restoring = (what: keyof Converted): Pick<Step, 'work'> => ({
    async work({ run }) {
      for (const text of converted[what]) await run({ text });
    },
  });
  steps.add('update', [], restoring('updates'));
  steps.add('key', [], restoring('keys'));
  steps.add('build', [], restoring('uniques'));
  steps.add('hook', [], restoring('foreignKeys'));
}
