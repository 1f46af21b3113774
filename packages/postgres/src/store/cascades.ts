// A trigger that skips a row also stops a cascade, and the server then keeps the row that refers to nothing.
import type { Selection } from '@rowdex/runtime/engine';
import { keysSql } from '../layout/conditions.js';
import type { Column, Layout } from '../layout/layout.js';
import { batchesOf } from '../server/cursor.js';
import { selectionSql } from '../sql/select.js';
import { Parameters, type Run, type Statement } from '../sql/statement.js';
import { brokenCascade, type ReadableLink } from './interceptors.js';
import { deletedWith, type Link } from './references.js';

/** How many of a selection's keys are held in memory. */
const SLICE_KEYS = 100_000;

/** Keys by their text, since equal dates are not one object. */
type Keys = Map<string, unknown>;

/** A table that others refer to has a key of one field. */
const keyColumnOf = ({ primaryKey }: Layout): Column => primaryKey[0] as Column;

/** The primary keys of a selection, as they were at the start. `run` must be inside a transaction. */
export async function* keySlices(run: Run, layout: Layout, selection: Selection): AsyncGenerator<unknown[]> {
  const [{ sql, type }, parameters] = [keyColumnOf(layout), new Parameters()];
  // A limit counts the rows that can be locked, as it does in the delete.
  const forUpdate = Number.isFinite(selection.limit);
  const rows = selectionSql(layout, { ...selection, includeExpired: true, forUpdate }, parameters);
  const statement = { text: `SELECT ${type.select(sql)} AS ":key" ${rows}`, values: parameters.values };
  const keys: unknown[] = [];
  for await (const batch of batchesOf(run, statement)) {
    for (const [cell] of batch) keys.push(type.read(cell as string));
    if (keys.length >= SLICE_KEYS) yield keys.splice(0);
  }
  if (keys.length > 0) yield keys;
}

/** Runs a delete of rows that have these primary keys, and returns its count. It throws if it has left a row that refers to a deleted one. */
export async function deleteWithCascades(
  run: Run,
  layout: Layout,
  links: readonly ReadableLink[],
  keys: readonly unknown[],
  statement: Statement,
): Promise<number> {
  const doubtful = links.filter(({ hasTrigger }) => hasTrigger);
  if (doubtful.length === 0) return (await run(statement)).rowCount as number;
  const onTheWay = links.filter(
    ({ child, rule }) =>
      rule === 'cascade' && doubtful.some(({ parent }) => deletedWith(child).includes(parent)),
  );
  const { sql, type } = keyColumnOf(layout);
  const given = (): Keys => new Map(keys.map((key) => [type.write(key), key]));
  const doomed = await keysAlong(run, onTheWay, layout, given());
  const { rows } = await run({ ...statement, text: `${statement.text} RETURNING ${type.select(sql)}` });
  // A row that a trigger or a policy has kept has rightly kept all that refers to it.
  const kept = given();
  for (const [cell] of rows) kept.delete(type.write(type.read(cell as string)));
  for (const [table, spared] of await keysAlong(run, onTheWay, layout, kept))
    for (const text of spared.keys()) doomed.get(table)?.delete(text);
  for (const link of doubtful) {
    const { text, values = [] } = referring(link, '', [...(doomed.get(link.parent)?.values() ?? [])]);
    if ((await run({ text: `${text} LIMIT 1`, values })).rowCount === 1) throw await brokenCascade(run, link);
  }
  return rows.length;
}

/** By table, these keys and those of the rows that go with them. */
async function keysAlong(
  run: Run,
  links: readonly Link[],
  start: Layout,
  keys: Keys,
): Promise<Map<Layout, Keys>> {
  const found = new Map([[start, keys]]);
  const levels: [Layout, readonly unknown[]][] = keys.size === 0 ? [] : [[start, [...keys.values()]]];
  for (const [parent, parentKeys] of levels) {
    for (const link of links.filter((each) => each.parent === parent)) {
      const { child } = link;
      const { sql, type } = keyColumnOf(child);
      const known: Keys = found.get(child) ?? new Map();
      const fresh: unknown[] = [];
      for (const [cell] of (await run(referring(link, type.select(sql), parentKeys))).rows) {
        const key = type.read(cell as string);
        if (!known.has(type.write(key))) fresh.push(key);
        known.set(type.write(key), key);
      }
      found.set(child, known);
      if (fresh.length > 0) levels.push([child, fresh]);
    }
  }
  return found;
}

function referring({ child, column }: Link, outputs: string, keys: readonly unknown[]): Statement {
  const parameters = new Parameters();
  const tuples = keys.map((key) => [key]);
  const text = `SELECT ${outputs} FROM ${child.sql} WHERE ${keysSql([column], tuples, parameters)}`;
  return { text, values: parameters.values };
}
