// The trigger of a table that is not managed records the names of its columns, and the row as PostgreSQL's text for it.
import { sqlColumnOf } from '@rowdex/runtime/tools';
import type { FoundColumn, FoundTable } from '../existing/found-tables.js';
import { arrayText } from '../layout/column-types.js';
import type { Cell } from '../layout/layout.js';
import type { Run } from '../sql/statement.js';
import type { TableStore } from '../store/table-store.js';
import type { ChangeRecord } from './commits.js';

/** Takes a row's text, such as `(1,,"a ""b""")`. */
function valuesIn(text: string): Cell[] {
  const values: Cell[] = [];
  for (let start = 1, end = 1; start < text.length; start = ++end) {
    if (text[start] === '"') {
      do end = text.indexOf('"', end + 1) + 1;
      while (text[end] === '"');
      values.push(text.slice(start + 1, end - 1).replace(/(["\\])\1/g, '$1'));
    } else {
      while (end < text.length - 1 && text[end] !== ',') end++;
      values.push(end === start ? null : text.slice(start, end));
    }
  }
  return values;
}

/** `undefined` if it was recorded while one of these columns had another name, or none. */
function textsIn(json: string, columns: readonly FoundColumn[]): Cell[] | undefined {
  const [names, row]: [string[] | null, string] = JSON.parse(json);
  const values = valuesIn(row);
  const texts = columns.map(({ name }) => values[names?.indexOf(name) ?? -1]);
  return texts.includes(undefined) ? undefined : (texts as Cell[]);
}

/** An enum or a citext is read as its text anyway, so no type of the owner's is needed. */
function typeOf({ type, isArray }: FoundColumn): string {
  return `${type.isBuiltIn ? type.sql : 'text'}${isArray ? '[]' : ''}`;
}

/** Has the server make the cells of `store`'s records, with the very expressions of a SELECT. */
export async function withCells(
  run: Run,
  records: readonly ChangeRecord[],
  store: TableStore,
  table: FoundTable,
): Promise<ChangeRecord[]> {
  const { columns: own, outputs } = store.whole;
  const columns = own.map(
    ({ field }) => table.columns.find(({ name }) => name === sqlColumnOf(field)) as FoundColumn,
  );
  const sides = records.flatMap((record) => (record.store === store ? [record.before, record.after] : []));
  const readable = [...new Set(sides)].flatMap((json) => {
    const texts = json === null ? undefined : textsIn(json, columns);
    return texts ? { json: json as string, texts } : [];
  });
  // Two fields may stand for one column.
  const typed = new Map(columns.map((column, i) => [own[i]?.sql, `"${i}"::${typeOf(column)}`]));
  const { rows } = await run({
    text: `SELECT ${outputs} FROM (SELECT ":place", ${[...typed].map(([sql, value]) => `${value} AS ${sql}`).join(', ')}
      FROM unnest(${columns.map((_, i) => `$${i + 1}::text[]`).join(', ')})
      WITH ORDINALITY texts (${columns.map((_, i) => `"${i}"`).join(', ')}, ":place")) typed ORDER BY ":place"`,
    values: columns.map((_, i) => arrayText(readable.map(({ texts }) => texts[i] as Cell))),
    prepare: true,
  });
  const byColumn = (cells: readonly Cell[] = []): string =>
    JSON.stringify(Object.fromEntries(own.map(({ sql }, i) => [sql, cells[i]])));
  const decoded = new Map<string | null, string | null>(
    readable.map(({ json }, i) => [json, byColumn(rows[i])]),
  );
  decoded.set(null, null);
  return records.map((record) => {
    if (record.store !== store) return record;
    const [before, after] = [decoded.get(record.before), decoded.get(record.after)];
    if (before === undefined || after === undefined) return { ...record, before: null, after: null };
    // A change to what the model lacks is no news.
    return { ...record, before, after, isParked: before === after && record.before !== record.after };
  });
}
