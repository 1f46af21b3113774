import type { Reference } from '@rowdex/runtime/tools';
import type { Effect } from '../protocol.js';
import { valueText } from './filter-text.js';
import { equalTo, type Filter, type Row, type Table } from './table.js';

/** An effect with its rows. */
export interface Impact {
  readonly action: Effect['action'];
  readonly table: Table;
  readonly field?: string;
  /** Only the first few of those that restrict the delete. */
  readonly rows: readonly Row[];
  readonly count: number;
}

export const EXAMPLES = 5;

type Read = (table: Table, where: Filter) => Row[] | Promise<Row[]>;

/** Empty if there is no such row. `read` fetches the rows that would change. */
export async function impactsOf(root: Table, id: string, read: Read): Promise<Impact[]> {
  const doomed = await doomedRows(root, await read(root, root.filterAt(id)), read);
  const impacts = [...doomed].map(
    ([table, rows]): Impact => ({ action: 'delete', table, rows: [...rows.values()], count: rows.size }),
  );
  for (const [parent, going] of doomed) {
    for (const { table, reference } of parent.referrers) {
      const { onDelete } = reference;
      if (onDelete === 'cascade') continue;
      const [where, gone] = [referring(reference, parent, [...going.values()]), doomed.get(table)];
      // However many rows prevent the delete, it is enough to count them.
      const isCounted = onDelete !== 'setNull' && gone === undefined;
      const found = await (isCounted
        ? table.repository.findMany({ where, limit: EXAMPLES })
        : read(table, where));
      const rows = found.filter((row) => !gone?.has(table.idOf(row)));
      const count = isCounted ? await table.repository.count(where) : rows.length;
      if (count > 0)
        impacts.push({
          action: onDelete === 'setNull' ? 'clear' : 'restrict',
          table,
          field: reference.name,
          rows,
          count,
        });
    }
  }
  return impacts;
}

function referring(reference: Reference, parent: Table, rows: readonly Row[]): Filter {
  const keys = rows.map((row) => parent.heldBy(reference, row)).filter((key) => key !== undefined);
  // One list for each combination of the leading fields, of which there are few.
  const lists = new Map<string, { leading: unknown[]; last: unknown[] }>();
  for (const key of keys) {
    const leading = key.slice(0, -1);
    const text = leading.map(valueText).join();
    if (!lists.has(text)) lists.set(text, { leading, last: [] });
    lists.get(text)?.last.push(key.at(-1));
  }
  return {
    OR: [...lists.values()].map(({ leading, last }) => equalTo(reference.fields, [...leading, { in: last }])),
  };
}

/** By id, so that a row which two cascades reach is there once. */
async function doomedRows(root: Table, first: Row[], read: Read): Promise<Map<Table, Map<string, Row>>> {
  const doomed = new Map<Table, Map<string, Row>>();
  const waves = [{ parent: root, found: first }];
  for (const { parent, found } of waves) {
    const known = doomed.get(parent) ?? new Map<string, Row>();
    const fresh = found.filter((row) => known.size < known.set(parent.idOf(row), row).size);
    if (fresh.length === 0) continue;
    doomed.set(parent, known);
    for (const { table, reference } of parent.referrers)
      if (reference.onDelete === 'cascade')
        waves.push({ parent: table, found: await read(table, referring(reference, parent, fresh)) });
  }
  return doomed;
}
