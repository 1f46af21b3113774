// The steps for a table's indexes, constraints and triggers. What both layouts have alike is left alone.
import type { Layout } from '../layout/layout.js';
import { literal, quoted, SPARE } from '../layout/names.js';
import {
  type ForeignKeyPart,
  foreignKeysOf,
  type IndexPart,
  indexesOf,
  indexUnder,
  type TakenPart,
  takenTablesOf,
  typeOf,
} from '../layout/parts.js';
import { passingSql, type Routine, routinesOf, takenRoutine } from '../layout/routines.js';
import { canonical } from './catalogue.js';
import { fillTaken, takenCheck } from './row-work.js';
import type { Steps } from './steps.js';

/** The parts of `mine` that `theirs` lacks. */
export function lacking<Part>(
  mine: readonly Part[],
  theirs: readonly Part[],
  identify: (part: Part) => unknown,
): Part[] {
  const known = new Set(theirs.map((part) => canonical(identify(part))));
  return mine.filter((part) => !known.has(canonical(identify(part))));
}

const identifyIndex = ({ name, on, isUnique, constraint, isDeferrable, columns }: IndexPart): unknown => [
  ...[name, on, Boolean(isUnique), constraint, Boolean(isDeferrable)],
  columns.map(typeOf),
];

/** Those of `layout` that `other` lacks. */
export function indexesBeyond(layout: Layout | undefined, other: Layout | undefined): IndexPart[] {
  return lacking(layout ? indexesOf(layout) : [], other ? indexesOf(other) : [], identifyIndex);
}

/** It holds up writes until it is done. */
export function createIndex({ sql }: Layout, { name, on, isUnique, constraint }: IndexPart): string {
  if (constraint) return `ALTER TABLE ${sql} ADD CONSTRAINT ${quoted(name)} ${constraint} ${on}`;
  return `CREATE ${isUnique ? 'UNIQUE ' : ''}INDEX ${quoted(name)} ON ${sql} ${on}`;
}

export function dropIndex({ sql, namespace }: Layout, { name, constraint }: IndexPart): string {
  if (constraint) return `ALTER TABLE ${sql} DROP CONSTRAINT IF EXISTS ${quoted(name)}`;
  return `DROP INDEX IF EXISTS ${quoted(namespace, name)}`;
}

export function addIndexSteps(steps: Steps, from: Layout | undefined, to: Layout): void {
  const gone = indexesBeyond(from, to);
  for (const index of gone) {
    // An update needs the primary key if the table is published, so that goes last.
    const phase = steps.isOnline ? 'drop' : index.constraint === 'PRIMARY KEY' ? 'settle' : 'extend';
    steps.add(phase, [dropIndex(to, index)]);
  }
  const added = indexesBeyond(to, from);
  for (const index of added) {
    const { name, on, isUnique, constraint } = index;
    if (from === undefined) {
      if (constraint !== 'PRIMARY KEY') steps.add('create', [createIndex(to, index)]);
    } else if (!steps.isOnline) {
      const note = `Reads ${to.name} while it is locked.`;
      steps.add(constraint === 'PRIMARY KEY' ? 'key' : 'build', [createIndex(to, index)], { note });
    } else {
      const isTaken =
        gone.some((old) => old.name === name) || takenTablesOf(from).some((old) => old.constraint === name);
      const built = isTaken ? name + SPARE : name;
      steps.add(
        'build',
        [`CREATE ${isUnique ? 'UNIQUE ' : ''}INDEX CONCURRENTLY ${quoted(built)} ON ${to.sql} ${on}`],
        {
          note: `Reads ${to.name} twice, and holds up nobody. It waits for older transactions to end.`,
          undo: [`DROP INDEX IF EXISTS ${quoted(to.namespace, built)}`],
        },
      );
      if (constraint)
        steps.add('attach', [
          `ALTER TABLE ${to.sql} ADD CONSTRAINT ${quoted(name)} ${constraint} USING INDEX ${quoted(built)}`,
        ]);
      else if (isTaken)
        steps.add('attach', [`ALTER INDEX ${quoted(to.namespace, built)} RENAME TO ${quoted(name)}`]);
    }
  }
  // The planner knows nothing of an expression until the table has been sampled.
  if (from && added.some(({ on }) => on.lastIndexOf('(') > 0))
    steps.add('validate', [`ANALYZE ${to.sql}`], { note: 'Samples the table for the new indexes.' });
}

export function dropTaken({ namespace }: Layout, { name }: TakenPart): string {
  return `DROP TABLE IF EXISTS ${quoted(namespace, name)}`;
}

/** With `isRewritten`, the rows change while no trigger is at work, so every table of items is made afresh. */
export function addTakenSteps(
  steps: Steps,
  from: Layout | undefined,
  to: Layout,
  isRewritten: boolean,
): void {
  const identify = ({ name, column }: TakenPart): unknown => [name, column.key, typeOf(column)];
  const olds = from ? takenTablesOf(from) : [];
  const kept = isRewritten ? [] : olds;
  for (const part of isRewritten ? olds : lacking(olds, takenTablesOf(to), identify))
    steps.add(steps.isOnline ? 'drop' : 'extend', [dropTaken(to, part)]);
  const added = lacking(takenTablesOf(to), kept, identify);
  for (const part of takenTablesOf(to)) {
    const { column } = part;
    const [table, constraint] = [quoted(to.namespace, part.name), quoted(part.constraint)];
    const create = `CREATE TABLE ${table} (item ${typeOf({ type: column.item, item: column.item })}, CONSTRAINT ${constraint} PRIMARY KEY (item))`;
    if (!added.some(({ name }) => name === part.name)) {
      if (from?.stored.format === 1) addTakenUpgrade(steps, to, part);
    } else if (from === undefined) {
      steps.add('create', [create]);
    } else if (!steps.isOnline) {
      const fill = `INSERT INTO ${table} SELECT items.* FROM ${to.sql}, LATERAL (SELECT DISTINCT unnest(${column.key})) items`;
      steps.add('build', [create, fill], {
        needsEveryRow: true,
        note: `Reads ${to.name} while it is locked.`,
      });
    } else {
      const routine = takenRoutine(to, part);
      steps.add('link', [create, ...createRoutine(routine)], {
        undo: [...dropRoutine(to, routine), dropTaken(to, part)],
      });
      const note = `Lists the items of ${column.field.name} in ${to.name}, a batch of rows at a time.`;
      steps.add('build', [], { note, work: (place) => fillTaken(place, to, part) });
      steps.add('validate', [takenCheck(to, part)], { note: `Reads ${to.name}, and holds up nobody.` });
    }
  }
}

/** A deferrable primary key is no replica identity, so a table with one cannot be published. */
function addTakenUpgrade(steps: Steps, { namespace }: Layout, { name, constraint }: TakenPart): void {
  const [table, spare] = [quoted(namespace, name), constraint + SPARE];
  steps.add(
    'build',
    [`CREATE UNIQUE INDEX ${steps.isOnline ? 'CONCURRENTLY ' : ''}${quoted(spare)} ON ${table} (item)`],
    {
      undo: [`DROP INDEX IF EXISTS ${quoted(namespace, spare)}`],
    },
  );
  steps.add('attach', [
    `ALTER TABLE ${table} DROP CONSTRAINT ${quoted(constraint)}`,
    `ALTER TABLE ${table} ADD CONSTRAINT ${quoted(constraint)} PRIMARY KEY USING INDEX ${quoted(spare)}`,
  ]);
}

/** Whether a table of items has to be replaced by one of the same name, which cannot be done beside writers. */
export function replacesTaken(from: Layout, to: Layout): boolean {
  const names = indexesOf(from).map(({ name }) => name);
  return takenTablesOf(to).some(
    ({ name, constraint, column }) =>
      names.includes(constraint) ||
      takenTablesOf(from).some((old) => old.name === name && old.column.key !== column.key),
  );
}

/** `layoutsOf` gives a table's layouts before and after, since a foreign key goes with the index that it rests on. */
export function foreignKeyChanges(
  from: Layout | undefined,
  to: Layout | undefined,
  layoutsOf: (table: string) => readonly [Layout | undefined, Layout | undefined],
): { gone: ForeignKeyPart[]; added: ForeignKeyPart[] } {
  const described = (layout: Layout | undefined, side: 0 | 1): [ForeignKeyPart, unknown][] =>
    (layout ? foreignKeysOf(layout) : []).map((part) => {
      const parent = layoutsOf(part.parent)[side];
      const index = parent && indexUnder(part, parent);
      return [part, [part.name, part.definition, part.columns.map(typeOf), index && identifyIndex(index)]];
    });
  const [olds, news] = [described(from, 0), described(to, 1)];
  const only = (mine: typeof olds, theirs: typeof olds): ForeignKeyPart[] =>
    lacking(mine, theirs, ([, identity]) => identity).map(([part]) => part);
  return { gone: only(olds, news), added: only(news, olds) };
}

export function addForeignKey({ sql }: Layout, { name, definition }: ForeignKeyPart): string {
  return `ALTER TABLE ${sql} ADD CONSTRAINT ${quoted(name)} ${definition}`;
}

export function dropForeignKey({ sql }: Layout, { name }: ForeignKeyPart): string {
  return `ALTER TABLE ${sql} DROP CONSTRAINT IF EXISTS ${quoted(name)}`;
}

export function addForeignKeySteps(
  steps: Steps,
  layout: Layout,
  isNew: boolean,
  { gone, added }: ReturnType<typeof foreignKeyChanges>,
): void {
  for (const part of gone) steps.add(steps.isOnline ? 'unlink' : 'detach', [dropForeignKey(layout, part)]);
  for (const part of added) {
    if (isNew || !steps.isOnline) {
      steps.add('relink', [addForeignKey(layout, part)], {
        note: isNew ? undefined : `Reads ${layout.name} while it is locked.`,
      });
      continue;
    }
    const spare = gone.some(({ name }) => name === part.name) ? { ...part, name: part.name + SPARE } : part;
    const alter = `ALTER TABLE ${layout.sql}`;
    steps.add('link', [`${addForeignKey(layout, spare)} NOT VALID`], {
      undo: [dropForeignKey(layout, spare)],
      note: 'Reads no row.',
    });
    steps.add('validate', [`${alter} VALIDATE CONSTRAINT ${quoted(spare.name)}`], {
      note: `Reads ${layout.name}, and holds up nobody.`,
    });
    if (spare !== part)
      steps.add('relink', [`${alter} RENAME CONSTRAINT ${quoted(spare.name)} TO ${quoted(part.name)}`]);
  }
}

export function createRoutine({ sql, definition, triggers }: Routine): string[] {
  // Otherwise anybody could put the function on a table of their own, and write as its owner.
  return [definition, `REVOKE ALL ON FUNCTION ${sql} FROM PUBLIC`, ...triggers.values()];
}

export function dropRoutine(layout: Layout, { sql, triggers }: Routine): string[] {
  return [
    ...[...triggers.keys()].map((name) => `DROP TRIGGER IF EXISTS ${quoted(name)} ON ${layout.sql}`),
    `DROP FUNCTION IF EXISTS ${sql}`,
  ];
}

/** With `isUnhooked`, the old triggers have gone at the start. */
export function addRoutineSteps(
  steps: Steps,
  from: Layout | undefined,
  to: Layout,
  isUnhooked: boolean,
): void {
  const olds = from && !isUnhooked ? routinesOf(from) : [];
  const routines = routinesOf(to);
  for (const old of lacking(olds, routines, ({ sql }) => sql)) steps.add('unlink', dropRoutine(to, old));
  for (const routine of routines) {
    const old = olds.find(({ sql }) => sql === routine.sql);
    const had = [old?.definition, ...(old?.triggers.values() ?? [])];
    if (!old?.definition) steps.add('hook', createRoutine(routine));
    else
      steps.add(
        'hook',
        [routine.definition, ...routine.triggers.values()].filter((text) => !had.includes(text)),
      );
  }
}

/** The table's counter and its gate. */
export function addSequenceSteps(steps: Steps, from: Layout | undefined, to: Layout): void {
  const { counter, gate } = to;
  if (counter && !from?.counter)
    steps.add('create', [`CREATE SEQUENCE ${counter} MAXVALUE ${Number.MAX_SAFE_INTEGER}`], {
      undo: [`DROP SEQUENCE IF EXISTS ${counter}`],
    });
  // A counter from format 1 would give 0 first.
  if (counter && from?.counter && from.stored.format === 1)
    steps.add('hook', [
      `SELECT setval(${literal(counter)}, 0) FROM pg_sequence WHERE seqrelid = ${literal(counter)}::regclass AND seqmin = 0 AND pg_sequence_last_value(seqrelid) IS NULL`,
    ]);
  if (from && to.description.primaryKey.generate === 'increment')
    if (
      from.stored.format === 1 ||
      from.stored.epoch !== to.stored.epoch ||
      !from.description.primaryKey.generate
    )
      steps.add('hook', [`SELECT ${passingSql(to, `FROM ${to.sql}`)}`], {
        note: 'Moves the counter past the stored keys.',
      });
  if (from?.stored.format === to.stored.format && from.gate === gate) return;
  steps.add('attach', [`CREATE SEQUENCE ${gate} MINVALUE 0`, `GRANT SELECT ON SEQUENCE ${gate} TO PUBLIC`]);
}
