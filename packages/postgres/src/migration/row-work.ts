// The steps that go through a table's rows beside its writers.

import { RowdexError } from '@rowdex/runtime';
import type { Model } from '@rowdex/runtime/tools';
import { type Cell, type Column, Layout, listed } from '../layout/layout.js';
import { dollarQuoted, literal, PARKING, quoted } from '../layout/names.js';
import type { TakenPart } from '../layout/parts.js';
import type { Run } from '../sql/statement.js';
import { updates } from '../sql/writes.js';
import { recompute, staleSql } from '../store/computed.js';
import { TableStore } from '../store/table-store.js';
import type { Workplace } from './steps.js';

const BATCH_ROWS = 2000;

/** Locks the rows that meet a condition, a batch in each transaction, and gives `work` their identities. */
async function inBatches(
  { briefly }: Workplace,
  layout: Layout,
  condition: string,
  work: (run: Run, identities: Cell[][]) => Promise<unknown>,
): Promise<void> {
  const { identity } = layout;
  const key = listed(identity, 'match');
  const outputs = identity.map(({ sql, type }, i) => `${type.select(sql)} AS ":${i}"`).join(', ');
  const beyond = ` AND (${key}) > (${identity.map(({ type }, i) => `$${i + 1}::${type.name}`).join(', ')})`;
  const batchAfter = (last: Cell[] | undefined): Promise<Cell[][]> =>
    briefly(async (run) => {
      const { rows } = await run({
        text: `SELECT ${outputs} FROM ${layout.sql} WHERE (${condition})${last ? beyond : ''} ORDER BY ${key} LIMIT ${BATCH_ROWS} FOR NO KEY UPDATE`,
        values: last ?? [],
      });
      const identities = rows.map((cells) =>
        identity.map(({ type }, i) => type.write(type.read(cells[i] as string))),
      );
      if (rows.length > 0) await work(run, identities);
      return identities;
    });
  for (let batch = await batchAfter(undefined); batch.length > 0; ) batch = await batchAfter(batch.at(-1));
}

/** The table as statements see it during a migration, when it has no epoch to be held to. */
export function unfenced(layout: Layout): Layout {
  return new Layout(layout.namespace, layout.stored, false);
}

export function skippedUpdate({ name }: Layout): string {
  return `A trigger kept the migration from updating a row of ${name}. Disable the trigger while it runs`;
}

export function fillDefaults(
  place: Workplace,
  to: Layout,
  columns: readonly Column[],
  model: Model,
): Promise<void> {
  const names = columns.map(({ field }) => field.name);
  const isMissing = columns.map(({ sql }) => `${sql} IS NULL`).join(' OR ');
  return inBatches(place, to, isMissing, async (run, identities) => {
    const rows = identities.map((identity) => [
      ...to.write(model.storedDefaults(names), columns),
      ...identity,
    ]);
    await run({ text: `SET LOCAL ${PARKING} = on` });
    // Where a default is missing too, the update may change nothing, and a trigger may rightly skip it.
    let left = rows.filter((cells) => !cells.includes(null)).length;
    for (const statement of updates(unfenced(to), columns, rows, { onlyIfNull: true }))
      left -= (await run(statement)).rowCount ?? 0;
    if (left > 0) throw new RowdexError('PERMISSION_DENIED', `${skippedUpdate(to)}.`, { table: to.name });
  });
}

/** Holds from the first identity of a batch to its last, which `endsOf` gives as its values. */
function inBatchSql({ identity }: Layout): string {
  const end = (first: number): string =>
    identity.map(({ type }, i) => `$${first + i}::${type.name}`).join(', ');
  return `(${listed(identity, 'match')}) BETWEEN (${end(1)}) AND (${end(1 + identity.length)})`;
}

const endsOf = (batch: readonly Cell[][]): Cell[] => [...(batch[0] ?? []), ...(batch.at(-1) ?? [])];

/** A model without its class leaves the rows stale, for the first query that has it. */
export async function fillComputed(
  place: Workplace,
  to: Layout,
  model: Model,
  inSteps: boolean,
): Promise<void> {
  const [store, isStale] = [new TableStore(unfenced(to), model), staleSql(to)];
  if (store.computed.length === 0) return;
  if (!inSteps) await recompute(place.run, store, isStale);
  else
    await inBatches(place, to, isStale, (run, batch) =>
      recompute(run, store, `${isStale} AND ${inBatchSql(to)}`, { values: endsOf(batch) }),
    );
}

/** The trigger is at work already, so an item that is there may be this row's own. `takenCheck` tells afterwards. */
export function fillTaken(place: Workplace, layout: Layout, { name, column }: TakenPart): Promise<void> {
  const text = `INSERT INTO ${quoted(layout.namespace, name)} SELECT unnest(${column.key}) FROM (
    SELECT ${column.twin ?? column.sql} FROM ${layout.sql} WHERE ${inBatchSql(layout)} FOR SHARE
  ) batch ON CONFLICT DO NOTHING`;
  return inBatches(place, layout, 'TRUE', (run, batch) => run({ text, values: endsOf(batch) }));
}

/** A statement that fails, as a constraint would, unless each item is one row's alone. */
export function takenCheck(layout: Layout, { name, column }: TakenPart): string {
  const items = `SELECT items.":item" FROM ${layout.sql}, LATERAL (SELECT DISTINCT unnest(${column.key})) items (":item")`;
  const query = `${items} GROUP BY 1 HAVING count(*) > 1 OR NOT EXISTS (SELECT FROM ${quoted(layout.namespace, name)} taken WHERE taken.item = items.":item")`;
  const field = column.field.name;
  const problem = `Two rows of ${layout.name} have the same item in ${field}.`;
  const raise = `RAISE unique_violation USING MESSAGE = ${literal(problem)}, TABLE = ${literal(layout.name)}, COLUMN = ${literal(field)}`;
  return `DO ${dollarQuoted(`BEGIN IF EXISTS (${query}) THEN ${raise}; END IF; END`)}`;
}
