// The rows that a delete would reach.
import type { FieldDescription } from '@rowdex/runtime';
import type { Effect } from '../protocol.js';
import type { Filter, Row, Table } from './table.js';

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
    for (const { table, field } of parent.referrers) {
      const { onDelete } = field.references ?? {};
      if (onDelete === 'cascade') continue;
      const [where, gone] = [referring(field, parent, [...going.values()]), doomed.get(table)];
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
          field: field.name,
          rows,
          count,
        });
    }
  }
  return impacts;
}

function referring({ name }: FieldDescription, parent: Table, rows: readonly Row[]): Filter {
  return { [name]: { in: rows.map((row) => parent.keyOf(row)) } };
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
    for (const { table, field } of parent.referrers)
      if (field.references?.onDelete === 'cascade')
        waves.push({ parent: table, found: await read(table, referring(field, parent, fresh)) });
  }
  return doomed;
}
