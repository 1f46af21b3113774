import { RowdexError } from '../errors.js';
import { References } from '../rules/references.js';
import { findInconsistency } from '../table/consistency.js';
import type { Table } from '../table/table.js';

/** What is wrong in memory: references that lead nowhere, and indexes that disagree with their rows. */
export function findProblems(tables: readonly Table[]): RowdexError[] {
  const problems = new References(tables).dangling();
  for (const table of tables) {
    const unsound = table.rows.findUnsound();
    if (unsound)
      problems.push(unsound.error('CORRUPT', 'has texts that its file gave wrongly. Restore a backup.'));
    const field = findInconsistency(table);
    if (field === undefined) continue;
    const { name } = table.model;
    problems.push(
      new RowdexError('CORRUPT', `The index ${field} of ${name} disagrees with the rows. Call reindex().`, {
        table: name,
        field,
      }),
    );
  }
  return problems;
}
