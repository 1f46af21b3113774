// The steps for a table's computed columns. Rows get their new values beside the writers.

import type { Model } from '@rowdex/runtime/tools';
import { type Layout, STAMP } from '../layout/layout.js';
import { PARKING } from '../layout/names.js';
import { type ColumnPart, computedPartsOf } from '../layout/parts.js';
import { lastOfSeries } from '../layout/revisions.js';
import { stampRoutine } from '../layout/routines.js';
import { hasUniqueComputed } from '../store/computed.js';
import { columnDefinition } from './column-steps.js';
import { createRoutine, dropRoutine, lacking } from './part-steps.js';
import { fillComputed } from './row-work.js';
import type { Steps } from './steps.js';
import type { Transition } from './target.js';

const identify = ({ sql, type }: ColumnPart): unknown => [sql, type];

/** Whether a column has to go before its successor can come, or a unique key to change while nobody writes. */
export function replacesComputed(from: Layout, to: Layout): boolean {
  const names = computedPartsOf(to).map(({ sql }) => sql);
  const isRetyped = lacking(computedPartsOf(from), computedPartsOf(to), identify).some(({ sql }) =>
    names.includes(sql),
  );
  return isRetyped || (lastOfSeries(to.revision) !== lastOfSeries(from.revision) && hasUniqueComputed(from));
}

export function addComputedSteps(steps: Steps, { model }: Transition, from: Layout, to: Layout): void {
  const [olds, parts, alter] = [computedPartsOf(from), computedPartsOf(to), `ALTER TABLE ${to.sql}`];
  steps.add(
    steps.isOnline ? 'drop' : 'extend',
    lacking(olds, parts, identify).map(({ sql }) => `${alter} DROP ${sql}`),
  );
  for (const part of lacking(parts, olds, identify))
    steps.add('extend', [`${alter} ADD ${columnDefinition(part)}`], {
      undo: [`${alter} DROP IF EXISTS ${part.sql}`],
      note: 'Touches no row.',
    });
  if (parts.length === 0 || to.revision === from.revision) return;

  // From here on, a write by an older model makes its row stale again.
  const routine = stampRoutine(to);
  steps.add('link', createRoutine(routine), {
    undo: olds.length === 0 ? dropRoutine(to, routine) : undefined,
  });
  const forget = `UPDATE ${to.sql} SET ${STAMP.sql} = 0 WHERE ${STAMP.sql} = ${to.revision}`;
  steps.add('fill', [], {
    note: `Computes ${to.computed.map(({ field }) => field.name).join(', ')} for every row of ${to.name}, a batch at a time.`,
    work: (place) => fillComputed(place, to, model as Model, steps.isOnline),
    undo: olds.length === 0 ? undefined : [`SET LOCAL ${PARKING} = on`, forget],
  });
}
