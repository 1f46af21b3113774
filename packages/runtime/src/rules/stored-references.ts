// References among tables that were just read, and have no journal.
import type { RowdexError } from '../errors.js';
import type { Row } from '../schema/field.js';
import type { Key } from '../schema/key.js';
import type { Model } from '../schema/model.js';
import type { Table } from '../table/table.js';
import { linksAmong, noParent, References } from './references.js';

/** An error for each link with a row that refers to nothing. */
export function danglingReferences(tables: readonly Table[]): RowdexError[] {
  return linksAmong(tables).flatMap((link) => {
    const key = link.index.keyTable.keys.find(
      (held) => held !== undefined && link.parent.get(held) === undefined,
    );
    return key === undefined ? [] : noParent(link, link.index.rowsOf(key, false, 1)[0] as Row);
  });
}

/** Applies the delete rules to tables that have no journal yet, for rows that were left out of them. */
export function followAbsentRows(tables: readonly Table[], absent: readonly [Model, Key][]): void {
  const slotOf = (table: Table, row: Row): number => table.primary.idOf(table.keyOf(row));
  const references = new References(linksAmong(tables), {
    liveTest: () => undefined,
    remove(table, row) {
      table.remove(slotOf(table, row));
      references.noteDelete(table.model, table.keyOf(row));
    },
    clearField: (table, row, field) =>
      table.replace(slotOf(table, row), table.model.patch(row, { [field.name]: null })),
  });
  for (const [model, key] of absent) references.noteDelete(model, key);
  references.applyRules(0);
}
