// Writes to a table that is not managed leave alone what they do not give, so its rows go in runs that give the same columns.
import { isUnfilled } from '@rowdex/runtime/engine';
import type { Row } from '@rowdex/runtime/tools';
import type { Column } from '../layout/layout.js';
import type { TableStore } from './table-store.js';

export interface Alike<Item> {
  readonly columns: readonly Column[];
  readonly items: Item[];
}

/** The columns of a new row that are not for the server to fill in. */
export function givenColumns({ layout, model }: TableStore, row: Row): Column[] {
  const values = model.valuesOf(row);
  return layout.columns.filter(({ field }, i) => !isUnfilled(layout.description, field, values[i]));
}

/** With `keepsOrder`, only neighbours go together. */
export function alike<Item>(
  items: readonly Item[],
  columnsOf: (item: Item) => Column[],
  keepsOrder: boolean,
): Alike<Item>[] {
  const [runs, open] = [[] as Alike<Item>[], new Map<string, Alike<Item>>()];
  for (const item of items) {
    const columns = columnsOf(item);
    const name = columns.map(({ sql }) => sql).join();
    if (open.get(name)?.items.push(item)) continue;
    if (keepsOrder) open.clear();
    runs.push({ columns, items: [item] });
    open.set(name, runs.at(-1) as Alike<Item>);
  }
  return runs;
}
