// A written migration, or a change of a column's type: every row passes through the runtime's own conversion, so both
// engines allow and refuse the same. The table stays, and only the columns and the rows that differ are updated.
import { RowdexError } from '@rowdex/runtime';
import { type TableConversion, withoutDuplicates } from '@rowdex/runtime/engine';
import type { Model, Row } from '@rowdex/runtime/tools';
import { COLUMN_TYPES } from '../layout/column-types.js';
import { type Cell, type Layout, writtenOf } from '../layout/layout.js';
import { dollarQuoted, literal, quoted } from '../layout/names.js';
import {
  type ColumnPart,
  columnPartsOf,
  type ForeignKeyPart,
  foreignKeysOf,
  indexesOf,
  indexUnder,
} from '../layout/parts.js';
import { Reading } from '../layout/reading.js';
import { batchesOf } from '../server/cursor.js';
import type { Run } from '../sql/statement.js';
import { inserts } from '../sql/writes.js';
import { RowWriter } from '../store/row-writer.js';
import { TableStore } from '../store/table-store.js';
import { TableWrite } from '../store/table-write.js';
import { stagingOf } from './column-steps.js';
import { addForeignKey, createIndex, dropForeignKey, dropIndex, indexesBeyond } from './part-steps.js';
import { skippedUpdate, unfenced } from './row-work.js';

const PLACE = { sql: '":place"', type: { ...COLUMN_TYPES.string, name: 'tid' } };

export interface Converted {
  /** Store the converted rows. Every table's way is made first, since a table with checks pending cannot be altered. */
  readonly updates: string[];
  /** Make again the keys that had to go while their values changed. */
  readonly keys: string[];
  readonly uniques: string[];
  readonly foreignKeys: string[];
}

/** The table is locked, has its new columns, and still has its old ones. `others` are all the tables, as they will be. */
export async function convertRows(
  run: Run,
  from: Layout,
  to: Layout,
  model: Model,
  conversion: TableConversion,
  others: readonly Layout[],
): Promise<Converted> {
  const converted = `pg_temp.${quoted(to.nameOf('converted'))}`;
  const parts = columnPartsOf(to);
  const olds = new Map(columnPartsOf(from).map((part, i) => [part.sql, { type: part.type, at: i }]));
  const sameAt = parts.map(({ sql, type }) => (olds.get(sql)?.type === type ? olds.get(sql)?.at : undefined));
  const changed = new Set<ColumnPart>();
  const reading = new Reading(from);
  const isMigrated = from.description.version !== to.description.version;
  const gaps = from.columns.flatMap(({ field: { name } }, at) =>
    from.stored.unfilled.includes(name) ? { name, at } : [],
  );
  // A migration expects the old model's default, which only that model has.
  const defaultOf = (name: string): unknown => {
    if (!isMigrated && model.fields.get(name)?.description.defaulted) return model.storedDefaults([name])[0];
    throw notFilled(from, name);
  };
  if (to.counter) {
    const { rows } = await run({ text: `SELECT pg_sequence_last_value(${literal(to.counter)})` });
    conversion.lastIncrement = Number(rows[0]?.[0] ?? 0);
  }
  const convert = (record: Cell[]): Cell[][] => {
    const values = reading.read(record);
    const before = from.write(values);
    for (const { name, at } of gaps) values[at] ??= defaultOf(name);
    const after = to.write(model.valuesOf(conversion.toRow(values)));
    const differing = parts.filter(
      (_, i) => after[i] !== (sameAt[i] === undefined ? undefined : before[sameAt[i]]),
    );
    for (const part of differing) changed.add(part);
    return differing.length === 0 ? [] : [[record.at(-1) as Cell, ...after]];
  };

  await run({
    text: `CREATE TABLE ${converted} (${PLACE.sql} tid, ${parts.map(({ sql, type }) => `${sql} ${type}`).join(', ')})`,
  });
  const inOrder = from.identity.map(({ order }) => order).join(', ');
  for await (const batch of batchesOf(run, {
    text: `SELECT ${reading.outputs}, ctid FROM ${from.sql} ORDER BY ${inOrder}`,
  })) {
    const columns = [PLACE, ...writtenOf(to.columns)];
    for (const { text, values = [] } of inserts(
      { sql: converted, fence: 'TRUE' },
      columns,
      batch.flatMap(convert),
    ))
      await run({ text, values });
  }
  const inPlace = [...changed].filter((part) => sameAt[parts.indexOf(part)] !== undefined);
  const restoring = await makeWay(run, from, to, inPlace, others);
  const targets = [...changed].map((part) => {
    const isStaged = olds.has(part.sql) && !inPlace.includes(part);
    return { target: isStaged ? stagingOf(part) : part.sql, source: `converted.${part.sql}` };
  });
  restoring.updates.unshift(...storing(to, converted, targets), `DROP TABLE ${converted}`);
  if (to.description.primaryKey.generate === 'increment' && conversion.lastIncrement > 0)
    await new TableWrite(run, new TableStore(to, model)).passKey(conversion.lastIncrement);
  return restoring;
}

/** Copies the converted values, and fails if a row that needs them has stayed in its place, as one does that a trigger skips. */
function storing(
  to: Layout,
  converted: string,
  columns: readonly { target: string; source: string }[],
): string[] {
  if (columns.length === 0) return [];
  const isSame = `stored.ctid = converted.${PLACE.sql}`;
  const assignments = columns.map(({ target, source }) => `${target} = ${source}`);
  const differences = columns.map(
    ({ target, source }) => `stored.${target}::text IS DISTINCT FROM ${source}::text`,
  );
  const skipped = `SELECT FROM ${to.sql} stored, ${converted} converted WHERE ${isSame} AND (${differences.join(' OR ')})`;
  const raise = `RAISE insufficient_privilege USING MESSAGE = ${literal(skippedUpdate(to))}, TABLE = ${literal(to.name)}`;
  return [
    `UPDATE ${to.sql} stored SET ${assignments.join(', ')} FROM ${converted} converted WHERE ${isSame}`,
    `DO ${dollarQuoted(`BEGIN IF EXISTS (${skipped}) THEN ${raise}; END IF; END`)}`,
  ];
}

/** The server checks a unique key row by row, so one whose values change is dropped, and made again afterwards. */
async function makeWay(
  run: Run,
  from: Layout,
  to: Layout,
  changed: readonly ColumnPart[],
  others: readonly Layout[],
): Promise<Converted> {
  const restoring: Converted = { updates: [], keys: [], uniques: [], foreignKeys: [] };
  const obsolete = indexesBeyond(from, to).map(({ name }) => name);
  for (const index of indexesOf(from)) {
    // A path's column, and those of a partial index's filter, are in its text alone.
    const reads = ({ sql }: ColumnPart): boolean =>
      index.on.includes(sql) || index.columns.some((column) => column.sql === sql);
    if (!index.isUnique || !changed.some(reads)) continue;
    const isKey = index.constraint === 'PRIMARY KEY';
    const stays = !obsolete.includes(index.name);
    const restsOnIt = (part: ForeignKeyPart): boolean =>
      part.parent === to.name && indexUnder(part, to)?.name === index.name;
    for (const child of stays ? others : []) {
      for (const part of foreignKeysOf(child).filter(restsOnIt)) {
        await run({ text: dropForeignKey(child, part) });
        // The plan may add it too.
        restoring.foreignKeys.push(dropForeignKey(child, part), addForeignKey(child, part));
      }
    }
    await run({ text: dropIndex(to, index) });
    // A published table cannot be updated without something that names its rows.
    const text = "SELECT FROM pg_class WHERE oid = $1::regclass AND relreplident = 'd'";
    if (isKey && (await run({ text, values: [to.sql] })).rowCount === 1) {
      await run({ text: `ALTER TABLE ${to.sql} REPLICA IDENTITY FULL` });
      restoring.keys.push(`ALTER TABLE ${to.sql} REPLICA IDENTITY DEFAULT`);
    }
    if (stays) (isKey ? restoring.keys : restoring.uniques).push(createIndex(to, index));
  }
  return restoring;
}

/** In a bag, rows that a conversion has made identical merge. It holds the rows of one key at a time. */
export async function mergeDuplicates(run: Run, layout: Layout, model: Model): Promise<void> {
  const store = new TableStore(unfenced(layout), model);
  const { keyOf } = model.primaryKey;
  const duplicates: Row[] = [];
  let group: Row[] = [];
  const endGroup = (): void => {
    const kept = new Set(group.length > 1 ? withoutDuplicates(model, group) : group);
    for (const row of group) if (!kept.has(row)) duplicates.push(row);
    group = [];
  };
  const write = new RowWriter(run, store, true);
  for await (const rows of store.streamAll(run)) {
    for (const row of rows) {
      if (group.length > 0 && keyOf(row) !== keyOf(group[0] as Row)) endGroup();
      group.push(row);
    }
    await write.remove(duplicates.splice(0));
  }
  endGroup();
  await write.remove(duplicates);
}

export function hiddenRows({ name: table }: Layout): RowdexError {
  const message = `Row security may hide rows of ${table} from this role, and this migration has to see them all. Nothing has changed. Run \`rowdex migrate\` as a role with BYPASSRLS, or lift FORCE ROW LEVEL SECURITY meanwhile.`;
  return new RowdexError('SCHEMA_MISMATCH', message, { table });
}

function notFilled({ name: table }: Layout, field: string): RowdexError {
  const message = `Some rows of ${table} have no ${field} yet, since SQL or an older version inserted them. Nothing has changed. Read them once with the models that the table has now, which gives them the default, or set it in SQL.`;
  return new RowdexError('SCHEMA_MISMATCH', message, { table, field });
}
