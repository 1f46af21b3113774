// A default that only the model can compute is left NULL by SQL, and by an older version that lacks the field. The first
// reader of such a row computes it and stores it, so that every reader sees the same value.
import { RowdexError } from '@rowdex/runtime';
import type { Model } from '@rowdex/runtime/tools';
import type { Cell, Column, Layout } from '../layout/layout.js';
import { Reading } from '../layout/reading.js';
import { MARK_AS_FILLING } from '../layout/routines.js';
import { isRefusal } from '../server/errors.js';
import type { Run } from '../sql/statement.js';
import { onRows, updates } from '../sql/writes.js';

function unfilledIn(layout: Layout, reading: Reading): Column[] {
  return reading.columns.filter(({ field }) => layout.stored.unfilled.includes(field.name));
}

/** `rows` are what `reading` has read. */
export function hasGaps(layout: Layout, reading: Reading, rows: readonly (readonly unknown[])[]): boolean {
  if (layout.stored.unfilled.length === 0) return false;
  const positions = unfilledIn(layout, reading).map((column) => layout.columns.indexOf(column));
  return rows.some((values) => positions.some((at) => values[at] === undefined));
}

/** Puts into `rows` the values that the server holds afterwards. A row that has gone meanwhile keeps the computed ones. */
export async function fillGaps(
  run: Run,
  { layout, model }: { readonly layout: Layout; readonly model: Model },
  reading: Reading,
  rows: readonly unknown[][],
): Promise<void> {
  const columns = unfilledIn(layout, reading);
  const positions = columns.map((column) => layout.columns.indexOf(column));
  const names = columns.map(({ field }) => field.name);
  const byIdentity = new Map<string, unknown[][]>();
  const computed = new Map<unknown[], number[]>();
  const given: Cell[][] = [];
  try {
    for (const values of rows) {
      const empty = positions.filter((at) => values[at] === undefined);
      if (empty.length === 0) continue;
      computed.set(values, empty);
      const identity = identityCells(layout, values);
      const defaults = model.storedDefaults(names);
      for (const [i, at] of positions.entries()) values[at] ??= defaults[i];
      const same = byIdentity.get(JSON.stringify(identity)) ?? [];
      if (same.length === 0) given.push([...layout.write(defaults, columns), ...identity]);
      byIdentity.set(JSON.stringify(identity), [...same, values]);
    }
    for (const { text, values = [] } of updates(layout, columns, given, {
      onlyIfNull: true,
      guard: MARK_AS_FILLING,
    }))
      await run({ text, values });
    // Another reader may have been first.
    const filled = new Reading(layout, (column) => columns.includes(column));
    const identities = [...byIdentity.values()].map(([values]) => identityOf(layout, values as unknown[]));
    for (const cells of (await run(onRows(layout, `SELECT ${filled.outputs} FROM ${layout.sql}`, identities)))
      .rows) {
      const stored = filled.read(cells);
      for (const values of byIdentity.get(JSON.stringify(identityCells(layout, stored))) ?? [])
        for (const at of computed.get(values) ?? []) values[at] = stored[at] ?? notStored();
    }
  } catch (cause) {
    if (!isRefusal(cause) && (cause as RowdexError).code !== 'INVALID_VALUE') throw cause;
    const message = `A row of ${layout.name} has no ${names.join(' or ')} yet, and this instance cannot give it the default. Read it once with the models and a role that may write, or set it in SQL.`;
    throw new RowdexError('SCHEMA_MISMATCH', message, { table: layout.name, field: names[0], cause });
  }
}

export function notStored(): never {
  throw new RowdexError('PERMISSION_DENIED', 'A trigger or a row security policy stopped the update.');
}

/** The values of `layout.identity`, from a row's as the model stores them. */
export function identityOf({ sequence, columns, primaryKey }: Layout, values: readonly unknown[]): unknown[] {
  return sequence ? [values[columns.length]] : primaryKey.map((column) => values[columns.indexOf(column)]);
}

export function identityCells(layout: Layout, values: readonly unknown[]): Cell[] {
  return identityOf(layout, values).map((value, i) => (layout.identity[i] as Column).type.write(value));
}
