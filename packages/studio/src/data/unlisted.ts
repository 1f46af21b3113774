// A server's cascades reach rows that row security hides, and tables that the models lack. Its triggers may delete more.
import type { Tally } from '@rowdex/runtime/tools';
import type { Unlisted } from '../protocol.js';
import { Refusal } from '../refusal.js';
import type { Impact } from './effects.js';

/** What a delete has done besides `impacts`, which begin with its own table. */
export function unlistedIn(tallies: readonly Tally[], impacts: readonly Impact[]): Unlisted[] {
  const { opened } = (impacts[0] as Impact).table;
  const ruled = impacts
    .flatMap(({ action, table }) => (action === 'delete' ? table.referrers : []))
    .filter(({ reference }) => reference.onDelete !== undefined);
  const isCounting = tallies.some(({ deleted }) => deleted > 0);
  return tallies.flatMap(({ table, deleted, updated, mayHideRows }) => {
    const rules = ruled.flatMap((each) => (each.table.name === table ? each.reference.onDelete : []));
    if (!isCounting && mayHideRows && rules.length > 0)
      throw new Refusal({
        message: `Nothing was deleted. Row security may hide rows of ${table} that this would reach, and the database cannot count those while its setting track_counts is off.`,
      });
    const listed = (action: Impact['action']): number =>
      impacts
        .filter((impact) => impact.action === action && impact.table.name === table)
        .reduce((sum, { count }) => sum + count, 0);
    // A row may be cleared just before a cascade takes it, so updates are heeded only where the plan could have missed some.
    const mayMissUpdates =
      (mayHideRows && rules.includes('setNull')) || !Object.hasOwn(opened.db.info().tables, table);
    const more = [
      { action: 'delete', count: deleted - listed('delete') },
      { action: 'change', count: mayMissUpdates ? updated - listed('clear') : 0 },
    ] as const;
    return more
      .filter(({ count }) => count > 0)
      .map((each) => ({ ...each, table, mayBeHidden: mayHideRows }));
  });
}
