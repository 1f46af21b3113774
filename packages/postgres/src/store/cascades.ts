// A trigger that skips a row also stops a cascade, and the server then keeps the row that refers to nothing.
import type { Selection } from '@rowdex/runtime/engine';
import { keysSql } from '../layout/conditions.js';
import type { Cell, Column, Layout } from '../layout/layout.js';
import { batchesOf } from '../server/cursor.js';
import { selectionSql } from '../sql/select.js';
import { Parameters, type Run, type Statement } from '../sql/statement.js';
import { brokenCascade, type ReadableLink } from './interceptors.js';
import { deletedWith, type Link, linksTo } from './references.js';

/** How many of a selection's keys are held in memory. */
const SLICE_KEYS = 100_000;

/** The values of some columns. */
type Key = readonly unknown[];
/** Rows by the text of their primary key, since equal dates are not one object. Each has the values of `keyColumnsOf`. */
type Keys = Map<string, Key>;

/** Those of its primary key, and then the others that are referred to. */
function keyColumnsOf(layout: Layout): Column[] {
  return [...new Set([...layout.primaryKey, ...linksTo(layout).flatMap(({ key }) => key)])];
}

function outputsOf(columns: readonly Column[]): string {
  return columns.map(({ sql, type }, i) => `${type.select(sql)} AS ":${i}"`).join(', ');
}

function keyIn(columns: readonly Column[], cells: readonly Cell[]): Key {
  return columns.map(({ type }, i) => (cells[i] === null ? undefined : type.read(cells[i] as string)));
}

function textOf({ primaryKey }: Layout, key: Key): string {
  return JSON.stringify(primaryKey.map(({ type }, i) => type.write(key[i])));
}

/** The primary keys of a selection, as they were at the start. `run` must be inside a transaction. */
export async function* keySlices(run: Run, layout: Layout, selection: Selection): AsyncGenerator<Key[]> {
  const parameters = new Parameters();
  // A limit counts the rows that can be locked, as it does in the delete.
  const forUpdate = Number.isFinite(selection.limit);
  const rows = selectionSql(layout, { ...selection, includeExpired: true, forUpdate }, parameters);
  const statement = { text: `SELECT ${outputsOf(layout.primaryKey)} ${rows}`, values: parameters.values };
  const keys: Key[] = [];
  for await (const batch of batchesOf(run, statement)) {
    for (const cells of batch) keys.push(keyIn(layout.primaryKey, cells));
    if (keys.length >= SLICE_KEYS) yield keys.splice(0);
  }
  if (keys.length > 0) yield keys;
}

/** Runs a delete of rows that have these primary keys, and returns its count. It throws if it has left a row that refers to a deleted one. */
export async function deleteWithCascades(
  run: Run,
  layout: Layout,
  links: readonly ReadableLink[],
  keys: readonly Key[],
  statement: Statement,
): Promise<number> {
  const doubtful = links.filter(({ hasTrigger }) => hasTrigger);
  if (doubtful.length === 0) return (await run(statement)).rowCount as number;
  const onTheWay = links.filter(
    ({ child, rule }) =>
      rule === 'cascade' && doubtful.some(({ parent }) => deletedWith(child).includes(parent)),
  );
  const { primaryKey } = layout;
  const isKnown = keyColumnsOf(layout).length === primaryKey.length;
  const found = isKnown ? keys : await keysWhere(run, layout, primaryKey, keys);
  const given = (): Keys => new Map(found.map((key) => [textOf(layout, key), key]));
  const doomed = await keysAlong(run, onTheWay, layout, given());
  const { rows } = await run({ ...statement, text: `${statement.text} RETURNING ${outputsOf(primaryKey)}` });
  // A row that a trigger or a policy has kept has rightly kept all that refers to it.
  const kept = given();
  for (const cells of rows) kept.delete(textOf(layout, keyIn(primaryKey, cells)));
  for (const [table, spared] of await keysAlong(run, onTheWay, layout, kept))
    for (const text of spared.keys()) doomed.get(table)?.delete(text);
  for (const link of doubtful) {
    const { text, values = [] } = having(
      link.child,
      link.columns,
      heldBy(link, [...(doomed.get(link.parent)?.values() ?? [])]),
      '',
    );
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
  const levels: [Layout, readonly Key[]][] = keys.size === 0 ? [] : [[start, [...keys.values()]]];
  for (const [parent, parentKeys] of levels) {
    for (const link of links.filter((each) => each.parent === parent)) {
      const { child } = link;
      const known: Keys = found.get(child) ?? new Map();
      const fresh = (await keysWhere(run, child, link.columns, heldBy(link, parentKeys))).filter(
        (key) => known.size < known.set(textOf(child, key), key).size,
      );
      found.set(child, known);
      if (fresh.length > 0) levels.push([child, fresh]);
    }
  }
  return found;
}

/** What the rows that refer to these hold. */
function heldBy({ parent, key }: Link, rows: readonly Key[]): Key[] {
  const positions = key.map((column) => keyColumnsOf(parent).indexOf(column));
  return rows.map((row) => positions.map((at) => row[at])).filter((held) => !held.includes(undefined));
}

/** For the rows that have one of the keys in these columns. */
async function keysWhere(
  run: Run,
  layout: Layout,
  columns: readonly Column[],
  keys: readonly Key[],
): Promise<Key[]> {
  const wanted = keyColumnsOf(layout);
  return (await run(having(layout, columns, keys, outputsOf(wanted)))).rows.map((cells) =>
    keyIn(wanted, cells),
  );
}

function having(
  { sql }: Layout,
  columns: readonly Column[],
  keys: readonly Key[],
  outputs: string,
): Statement {
  const parameters = new Parameters();
  return {
    text: `SELECT ${outputs} FROM ${sql} WHERE ${keysSql(columns, keys, parameters)}`,
    values: parameters.values,
  };
}
