// What a copy of a table has to ask the server, besides its rows.
import type { AdoptedTable } from '@rowdex/runtime/tools';
import { quoted } from '../layout/names.js';
import type { Run } from '../sql/statement.js';
import type { FoundColumn, FoundTable } from './found-tables.js';

/** A test for the values that a field holds only in part, and what becomes of them. */
function lossIn({
  name,
  type,
  isArray,
  isNullable,
}: FoundColumn): readonly [test: string, loss: string] | undefined {
  const sql = quoted(name);
  const isFine = (value: string): string => `${value} <> date_trunc('milliseconds', ${value})`;
  if (type.name === 'timestamp' || type.name === 'timestamptz')
    return [
      isArray ? `EXISTS (SELECT FROM unnest(${sql}) ":item" WHERE ${isFine('":item"')})` : isFine(sql),
      'has lost its microseconds, since a Date has only milliseconds',
    ];
  if (isArray) return [`array_lower(${sql}, 1) <> 1`, 'has lost the number at which its array starts'];
  return isNullable && (type.name === 'json' || type.name === 'jsonb')
    ? [`${type.name}_typeof(${sql}) = 'null'`, "holds JSON's null, which the copy cannot tell from SQL's"]
    : undefined;
}

/** A sentence for each column with values that its field does not hold exactly. */
export async function lossesOf(
  run: Run,
  namespace: string,
  found: FoundTable,
  { columns }: AdoptedTable,
): Promise<string[]> {
  const kept = new Set([...columns.values()].map(({ name }) => name));
  const lossy = found.columns.flatMap((column) => {
    const loss = kept.has(column.name) && lossIn(column);
    return loss ? { name: column.name, test: loss[0], loss: loss[1] } : [];
  });
  if (lossy.length === 0) return [];
  const counts = lossy.map(({ test }) => `count(*) FILTER (WHERE ${test})`);
  const { rows } = await run({
    text: `SELECT ${counts.join(', ')} FROM ${quoted(namespace)}.${quoted(found.name)}`,
  });
  return lossy.flatMap(({ name, loss }, i) => {
    const count = Number(rows[0]?.[i]);
    return count === 0
      ? []
      : `In ${count.toLocaleString('en-US')} ${count === 1 ? 'row' : 'rows'}, ${found.name}.${name} ${loss}.`;
  });
}

/** The last number that the column's sequence has given out. `undefined` if the role may not see that. */
export async function lastCounted(
  run: Run,
  namespace: string,
  table: FoundTable,
  column: string,
): Promise<number | undefined> {
  const preset = table.columns.find(({ name }) => name === column)?.default ?? '';
  const named = /^nextval\('(.+)'::regclass\)$/s.exec(preset)?.[1]?.replaceAll("''", "'") ?? null;
  const { rows } = await run({
    text: `SELECT CASE WHEN has_sequence_privilege(counter, 'SELECT, USAGE') THEN coalesce(pg_sequence_last_value(counter), 0) END
      FROM (SELECT coalesce($1, pg_get_serial_sequence($2, $3))::regclass) own (counter)`,
    values: [named, `${quoted(namespace)}.${quoted(table.name)}`, column],
  });
  return rows[0]?.[0] === null ? undefined : Number(rows[0]?.[0]);
}
