// How rows that were checked elsewhere reach a table: from a snapshot, a log, a server or a backup. No rule applies to them.
import type { Writes } from '../model/commit.js';
import type { Row } from '../model/field.js';
import { NO_ID } from '../structures/key-table.js';
import type { Table } from './table.js';

/** Hears of a row that is left out, since another has one of its unique keys. */
export type OnRefused = (error: unknown, row: Row) => void;

export function applyWrites(table: Table, writes: Writes, onRefused: OnRefused): void {
  const left: Row[] = [];
  for (const [key, row] of writes) if (!overwrite(table, table.primary.idOf(key), row)) left.push(row as Row);
  insertTrusted(table, left, onRefused);
}

/**
 * Replaces or deletes the row in a slot, if there is one. Returns `false` if `row` has to be inserted after the other writes:
 * it is new, or a row that they change still holds one of its unique keys.
 */
function overwrite(table: Table, slot: number, row: Row | undefined): boolean {
  if (slot !== NO_ID && row && table.tryReplace(slot, row) === undefined) return true;
  if (slot !== NO_ID) table.remove(slot);
  return row === undefined;
}

/** Of two rows with one unique key, as where a save was lost, the later is kept. */
export function insertTrusted(table: Table, rows: readonly Row[], onRefused: OnRefused): void {
  try {
    table.insertAll(rows);
  } catch {
    table.inBulk(rows.length, () => {
      for (const row of rows.toReversed()) {
        try {
          table.insert(row);
        } catch (error) {
          onRefused(error, row);
        }
      }
    });
  }
}
