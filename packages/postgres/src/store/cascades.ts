// A trigger that skips a row also stops a cascade, and the server then keeps the row that refers to nothing.
import { keysSql } from '../layout/conditions.js';
import type { Column, Layout } from '../layout/layout.js';
import { Parameters, type Run, type Statement } from '../sql/statement.js';
import { brokenCascade, type Interceptors } from './interceptors.js';
import { deletedWith, type Link } from './references.js';

/** Runs `remove`, which deletes the rows with these primary keys, and throws if it has left a row that refers to a deleted one. */
export async function withCheckedCascades(
  run: Run,
  layout: Layout,
  interceptors: Interceptors,
  keys: readonly unknown[],
  remove: () => Promise<void>,
): Promise<void> {
  const links = await interceptors.readableLinks(run);
  const doubtful = links.filter(({ hasTrigger }) => hasTrigger);
  const onTheWay = links.filter(
    ({ child, rule }) =>
      rule === 'cascade' && doubtful.some(({ parent }) => deletedWith(child).includes(parent)),
  );
  const doomed = await keysAlong(run, onTheWay, layout, keys);
  await remove();
  for (const link of doubtful) {
    const { text, values = [] } = referring(link, '', doomed.get(link.parent) ?? []);
    if ((await run({ text: `${text} LIMIT 1`, values })).rowCount === 1) throw await brokenCascade(run, link);
  }
}

/** By table, these keys and those of the rows that go with them. */
async function keysAlong(
  run: Run,
  links: readonly Link[],
  start: Layout,
  keys: readonly unknown[],
): Promise<Map<Layout, unknown[]>> {
  const found = new Map([[start, [...keys]]]);
  const seen = new Set<string>();
  const levels: [Layout, readonly unknown[]][] = [[start, keys]];
  for (const [parent, parentKeys] of levels) {
    for (const link of links.filter((each) => each.parent === parent)) {
      const { child } = link;
      const { sql, type } = child.primaryKey[0] as Column;
      const fresh: unknown[] = [];
      for (const [cell] of (await run(referring(link, type.select(sql), parentKeys))).rows) {
        if (seen.has(child.sql + cell)) continue;
        seen.add(child.sql + cell);
        fresh.push(type.read(cell as string));
      }
      if (fresh.length === 0) continue;
      found.set(child, (found.get(child) ?? []).concat(fresh));
      levels.push([child, fresh]);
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
